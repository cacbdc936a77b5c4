// The x of a product, as a guess of zero after one Jacobi step. Each thread computes the entries
// that it needs, which saves a dispatch and a pass. Expects VECTORS, b and d.

@group(1) @binding(1) var<storage, read_write> x: array<real>;

fn x_at(row: u32, vector: u32) -> real {
    return params.first_weight * (d[row] * b[row * VECTORS + vector]);
}

fn keep_x(row: u32, vector: u32) {
    x[row * VECTORS + vector] = x_at(row, vector);
}
