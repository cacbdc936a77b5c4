// Rounds a tile's values to 16 bits, two to a word. It belongs to a set-up, so guards do not stop it.

struct Params {
    words: u32,
    // The threads of the whole dispatch.
    threads: u32,
    bias: u32,
}

@group(1) @binding(0) var<storage, read_write> halves: array<u32>;
@group(1) @binding(1) var<storage> values: array<vec2<f32>>;

@compute @workgroup_size(WORKGROUP)
fn main(thread: Thread) {
    for (var i = thread.group.x * WORKGROUP + rank(thread); i < params.words; i += params.threads) {
        halves[i] = to_half(values[i].x, params.bias) | (to_half(values[i].y, params.bias) << 16u);
    }
}
