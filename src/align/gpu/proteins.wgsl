// The recurrence of proteins.rs. Each lane of a vector has one group of a tile, so that `cells[k]` is
// column k of four consecutive groups.

// A row has a spare vector, so that different rows begin in different banks. Only the index of the row
// varies, so only that is checked.
var<workgroup> table: array<array<vec4<f16>, GROUP + 1>, TABLE_ROWS>;

var<private> cells: array<vec4<f16>, GROUP>;
var<private> jumps: vec4<f16>;
var<private> best: vec4<f16>;
// What passes from tile to tile in a step: a cell for each residue, and then `left`.
var<private> edge: array<vec4<f16>, 3>;

// Fills the table from the words of a tile, in which so many groups belong to the model.
fn load(words: u32, groups: u32, thread: u32) {
    for (var at = thread; at < TABLE_ROWS * GROUP; at += THREADS) {
        let symbol = at / GROUP;
        let k = at % GROUP;
        var scores: vec4<f16>;
        if STRIDE == 1 {
            scores = scores_of(models[words + at]);
        } else {
            let first = scores_of(models[words + symbol / ROWS * (GROUP + 1) + k]);
            let second = scores_of(models[words + symbol % ROWS * (GROUP + 1) + k + 1u]);
            scores = clamp(first + second, vec4(-128.0h), vec4(127.0h));
        }
        table[symbol][k] = select(BARRED, scores, vec4(0u, 1u, 2u, 3u) < vec4(groups));
    }
}

fn sum(diagonal: vec4<f16>, scores: vec4<f16>) -> vec4<f16> {
    return clamp(diagonal + scores, ZEROS, vec4(255.0h));
}

// Moves on by one symbol. Takes the last two cells of the tile before, and gives this tile's.
fn advance(symbol: u32, entering: vec2<f16>) -> vec2<f16> {
    let last = cells[GROUP - 1];
    let second_last = cells[GROUP - 2];
    @each(INNER) cells[GROUP - 1 - #] = sum(cells[INNER - 1 - #], table[symbol][GROUP - 1 - #]);
    cells[STRIDE - 1] = sum(vec4(entering.y, last.xyz), table[symbol][STRIDE - 1]);
    if STRIDE == 2 {
        cells[0] = sum(vec4(entering.x, second_last.xyz), table[symbol][0]);
    }
    return vec2(second_last.w, last.w);
}

fn land() {
    @each(GROUP) cells[#] = max(cells[#], jumps);
}

// Takes a symbol at its place in the step. That is a constant in each call.
fn take(place: u32, symbol: u32) {
    if place == LANDING {
        land();
    }
    let vector = place * STRIDE / 4u;
    let first = place * STRIDE % 4u;
    let last = first + (STRIDE - 1);
    let leaving = advance(symbol, vec2(edge[vector][first], edge[vector][last]));
    edge[vector][first] = leaving.x;
    edge[vector][last] = leaving.y;
}

// Ends a step. Takes `left` of the group before this tile, and gives that of its last.
fn leave(before: f16) -> f16 {
    var highest = ZEROS;
    @each(GROUP) highest = max(highest, cells[#]);
    best = max(best, highest);
    let left = max(max(highest - JUMP, jumps - WAIT), ZEROS);
    jumps = max(left, vec4(before, left.xyz));
    return left.w;
}

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let share = share_of(group.y);
    let block = 4u * group.x;
    let width = texts[block + 1u];
    let is_used = thread < width;
    let own = texts[block] + select(0u, thread, is_used);
    let steps = select(0u, texts[own + width] & 0xffffffu, is_used);
    // The first carry holds the best score between launches. Three follow for each step.
    let saved = share.carries + texts[block + 2u] + thread;
    if is_used && share.first > share.start {
        best = carries[saved];
    }
    for (var tile = share.first; tile < share.end; tile++) {
        let words = words_of(tile);
        let head = models[words + 1u];
        let is_first = (head & FIRST) != 0u;
        let is_last = (head & LAST) != 0u;
        workgroupBarrier();
        load(words + 2u, head >> 8u & 0xffu, thread);
        workgroupBarrier();

        @each(GROUP) cells[#] = ZEROS;
        jumps = ZEROS;
        best = select(best, ZEROS, is_first);
        for (var step = 0u; step < steps; step++) {
            var symbols: array<u32, STEP_WORDS>;
            @each(STEP_WORDS) symbols[#] = texts[own + (2u + step * STEP_WORDS + #) * width];
            let at = saved + (1u + 3u * step) * width;
            edge = array(ZEROS, ZEROS, ZEROS);
            if !is_first {
                edge = array(carries[at], carries[at + width], carries[at + 2u * width]);
            }
            @each(SYMBOLS) take(#, symbols[# / 4] >> (8 * (# % 4)) & 0xffu);
            edge[2].x = leave(edge[2].x);
            if !is_last {
                carries[at] = edge[0];
                carries[at + width] = edge[1];
                carries[at + 2u * width] = edge[2];
            }
        }
        if is_used && is_last {
            let score = u32(max(max(best.x, best.y), max(best.z, best.w)));
            let least = (bitcast<i32>(head) >> 16u) + i32(texts[own + width] >> 24u);
            if i32(score) >= min(least, 255) {
                report(vec4(models[words], texts[own], score, 0u));
            }
        }
    }
    if is_used {
        carries[saved] = best;
    }
}
