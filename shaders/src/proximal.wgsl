// Momentum, a gradient step and a proximal map in one pass, with each workgroup's partial sums of
// d·d and d·velocity, where d is the step. The scalar factors are the step length and the momentum.

const IS_KINKED = 1u;

alias Params = Sweep;

@group(1) @binding(0) var<storage, read_write> x: array<real>;
@group(1) @binding(1) var<storage, read_write> velocity: array<real>;
@group(1) @binding(2) var<storage> gradient: array<real>;
// The lower and upper bounds, or for a penalty such as l1, its slopes below and above the kink.
@group(1) @binding(3) var<storage> below: array<real>;
@group(1) @binding(4) var<storage> above: array<real>;
@group(1) @binding(5) var<storage> kink: array<real>;
@group(1) @binding(6) var<storage> ridge: array<real>;

@compute @workgroup_size(WORKGROUP)
fn main(thread: Thread) {
    let share = share_of(params, thread);
    let tau = evaluate(params.a);
    let beta = evaluate(params.b);
    var dd = real(0);
    var dv = real(0);
    for (var i = share.first; i < share.end; i += WORKGROUP) {
        let z = x[i] + beta * velocity[i];
        var next: real;
        if params.flags == IS_KINKED {
            let shrink = 1.0 / (1.0 + tau * ridge[i]);
            let least = (z - tau * (gradient[i] + above[i])) * shrink;
            let most = (z - tau * (gradient[i] + below[i])) * shrink;
            next = min(max(kink[i], least), most);
        } else {
            next = min(max(z - tau * gradient[i], below[i]), above[i]);
        }
        let moved = next - (x[i] + min(beta, 0.0) * velocity[i]);
        x[i] = next;
        velocity[i] = moved;
        dd += (next - z) * (next - z);
        dv += (next - z) * moved;
    }
    leave_sums(thread, params.first_partial, dd, dv);
}
