// A workgroup's share of a launch. The page of models is described in spans.rs.
struct Share {
    // The span's first tile, and its tiles in this launch.
    start: u32,
    first: u32,
    end: u32,
    // Where the span's carries begin.
    carries: u32,
}

fn share_of(place: u32) -> Share {
    let own = launch.own[0];
    let start = models[1u + own.x + place];
    return Share(start, start + own.y, min(start + own.z, models[2u + own.x + place]), place * own.w);
}

// Where a tile's words begin.
fn words_of(tile: u32) -> u32 {
    return 2u + models[0] + tile * TILE_WORDS;
}

// A score that brings any cell to 0.
const BARRED = vec4(-256.0h);
const ZEROS = vec4(0.0h);
