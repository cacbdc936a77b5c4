// IEEE half precision without subnormal numbers, times a power of two. Integer operations convert
// it, so it needs no feature of the device, and rounds alike on all. `bias` is what separates the
// exponents of the two formats, at its place in an f32.

// Takes the low 16 bits.
fn from_half(bits: u32, bias: u32) -> f32 {
    let magnitude = (bits & 0x7fffu) << 13u;
    return bitcast<f32>(select(((bits & 0x8000u) << 16u) | (magnitude + bias), 0u, magnitude == 0u));
}

fn to_half(value: f32, bias: u32) -> u32 {
    let bits = bitcast<u32>(value);
    let magnitude = i32(((bits & 0x7fffffffu) + 0x1000u) >> 13u) - (bitcast<i32>(bias) >> 13u);
    return select(((bits >> 16u) & 0x8000u) | u32(magnitude), 0u, magnitude < 0x400 || value == 0.0);
}
