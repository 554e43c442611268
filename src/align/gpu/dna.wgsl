// The recurrence of dna.rs. Lane j of `cells[k]` is column j * VECTORS + k of a tile.

const COLUMNS = 4 * VECTORS;
const OVERFLOW = vec4(256.0h);

// A row has a spare vector, so that different rows begin in different banks.
var<workgroup> table: array<array<vec4<f16>, VECTORS + 1>, CODES>;

var<private> cells: array<vec4<f16>, VECTORS>;

// A bit for each of the first so many columns of a tile.
fn columns_below(count: i32) -> vec2<u32> {
    let counts = vec2<u32>(clamp(vec2(count, count - 32), vec2(0), vec2(32)));
    return vec2(extractBits(0xffffffffu, 0u, counts.x), extractBits(0xffffffffu, 0u, counts.y));
}

// Moves on to a row, which is the thread's `index`th in this tile. Takes the last cell of the tile
// before, and gives this tile's.
fn advance(code: u32, entering: f16, index: i32, row: i32, tile: u32) -> f16 {
    let last = cells[VECTORS - 1];
    @each(INNER) cells[INNER - #] = max(cells[INNER - 1 - #] + table[code][INNER - #], ZEROS);
    cells[0] = max(vec4(entering, last.xyz) + table[code][0], ZEROS);
    var highest = ZEROS;
    @each(VECTORS) highest = max(highest, cells[#]);
    if any(highest >= OVERFLOW) {
        var bits = vec4(0u);
        @each(VECTORS) bits |= select(vec4(0u), vec4(1u << #), cells[#] >= OVERFLOW);
        @each(VECTORS) cells[#] = select(cells[#], ZEROS, cells[#] >= OVERFLOW);
        // The other cells lie on the diagonals of the neighbouring threads.
        let own = columns_below(index + 1) & ~columns_below(index + 1 - DIAGONALS);
        let columns = (bits.xz | bits.yw << vec2(16u)) & own;
        if any(columns != vec2(0u)) {
            report(vec4(u32(row), tile, columns));
        }
    }
    return last.w;
}

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let share = share_of(group.y);
    // The row at which the thread's first diagonal meets the span's first column.
    let origin = i32((group.x * THREADS + thread) * DIAGONALS) - i32(launch.own[1].x);
    let saved = share.carries + group.x * THREADS * (DIAGONALS / STEP) + thread;
    for (var tile = share.first; tile < share.end; tile++) {
        workgroupBarrier();
        for (var at = thread; at < CODES * VECTORS; at += THREADS) {
            let scores = select(scores_of(models[words_of(tile) + at]), BARRED, at < VECTORS);
            table[at / VECTORS][at % VECTORS] = scores;
        }
        workgroupBarrier();

        @each(VECTORS) cells[#] = ZEROS;
        let first_row = origin + i32((tile - share.start) * COLUMNS);
        let rows = min(DIAGONALS + COLUMNS, i32(8u * arrayLength(&texts)) - first_row);
        for (var index = 0; index < rows; index += STEP) {
            let row = first_row + index;
            var codes = 0u;
            if row >= 0 {
                codes = texts[u32(row) / 8u] >> (4u * (u32(row) % 8u));
            }
            var edge = ZEROS;
            if tile > share.start && index < DIAGONALS {
                edge = carries[saved + u32(index / STEP) * THREADS];
            }
            @each(STEP) edge[#] = advance(codes >> (4 * #) & 15u, edge[#], index + #, row + #, tile);
            if index >= COLUMNS {
                carries[saved + u32((index - COLUMNS) / STEP) * THREADS] = edge;
            }
        }
    }
}
