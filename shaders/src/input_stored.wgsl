// The x of a product, as a stored vector. Expects VECTORS.

@group(1) @binding(1) var<storage> x: array<real>;

fn x_at(row: u32, vector: u32) -> real {
    return x[row * VECTORS + vector];
}

fn keep_x(row: u32, vector: u32) {}
