// Projects y onto bounds. Or, given a point and its gradient, sets y to the mask of the variables
// that no bound holds.

alias Params = Sweep;

@group(1) @binding(0) var<storage, read_write> y: array<real>;
@group(1) @binding(1) var<storage> lower: array<real>;
@group(1) @binding(2) var<storage> upper: array<real>;
@group(1) @binding(3) var<storage> x: array<real>;
@group(1) @binding(4) var<storage> gradient: array<real>;

@compute @workgroup_size(WORKGROUP)
fn main(thread: Thread) {
    let share = share_of(params, thread);
    for (var i = share.first; i < share.end; i += WORKGROUP) {
        if params.flags == 0u {
            y[i] = min(max(y[i], lower[i]), upper[i]);
        } else {
            let is_held = (x[i] <= lower[i] && gradient[i] > 0.0) || (x[i] >= upper[i] && gradient[i] < 0.0);
            y[i] = select(real(1), real(0), is_held);
        }
    }
}
