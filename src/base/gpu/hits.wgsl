// What every kernel begins with: its buffers, and the way to report a hit.
//
// Cells are 16-bit floats, four to a vector. Cards add and compare two of these in one register, and
// whole numbers up to 2,048 are exact in them.
enable f16;

struct Launch {
    own: array<vec4<u32>, 2>,
    // Only the hits whose keys lie between these two are reported.
    first_key: u32,
    last_key: u32,
    capacity: u32,
}

struct Hits {
    // It also counts those for which there was no room.
    count: atomic<u32>,
    all: array<vec4<u32>>,
}

@group(0) @binding(0) var<uniform> launch: Launch;
@group(0) @binding(1) var<storage, read> models: array<u32>;
@group(0) @binding(2) var<storage, read> texts: array<u32>;
@group(0) @binding(3) var<storage, read_write> carries: array<vec4<f16>>;
@group(0) @binding(4) var<storage, read_write> hits: Hits;

// The first two words of a hit must tell it from nearly all others.
fn report(hit: vec4<u32>) {
    let key = hit.x * 0x9e3779b1u + hit.y * 0x85ebca77u;
    if key >= launch.first_key && key <= launch.last_key {
        let place = atomicAdd(&hits.count, 1u);
        if place < launch.capacity {
            hits.all[place] = hit;
        }
    }
}

// The four signed bytes of a word.
fn scores_of(word: u32) -> vec4<f16> {
    return vec4<f16>((vec4(bitcast<i32>(word)) << vec4(24u, 16u, 8u, 0u)) >> vec4(24u));
}
