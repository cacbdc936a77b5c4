// The baseline: y = Ax in CSR, one row to a thread. Expects the type `real`.

@group(0) @binding(0) var<storage, read_write> y: array<real>;
@group(0) @binding(1) var<storage> x: array<real>;
@group(0) @binding(2) var<storage> offsets: array<u32>;
@group(0) @binding(3) var<storage> columns: array<u32>;
@group(0) @binding(4) var<storage> values: array<real>;

@compute @workgroup_size(256)
fn main(@builtin(global_invocation_id) id: vec3<u32>) {
    let row = id.x;
    if row >= arrayLength(&y) {
        return;
    }
    var sum = real(0);
    let end = offsets[row + 1u];
    for (var k = offsets[row]; k < end; k++) {
        sum += values[k] * x[columns[k]];
    }
    y[row] = sum;
}
