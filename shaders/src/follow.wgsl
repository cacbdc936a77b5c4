// Updates u = Ax after a proximal step, with each workgroup's partial sum of a bound on the
// curvature along it. Expects loss.wgsl before it. The scalar factors are the momentum, the scale,
// and Huber's delta.

alias Params = Sweep;

@group(1) @binding(0) var<storage, read_write> u: array<real>;
@group(1) @binding(1) var<storage, read_write> velocity: array<real>;
@group(1) @binding(2) var<storage> fresh: array<real>;
@group(1) @binding(3) var<storage> b: array<real>;
@group(1) @binding(4) var<storage> w: array<real>;

@compute @workgroup_size(WORKGROUP)
fn main(thread: Thread) {
    let share = share_of(params, thread);
    let beta = evaluate(params.a);
    var curvature = real(0);
    for (var i = share.first; i < share.end; i += WORKGROUP) {
        var weight = params.b.constant;
        if params.flags != 0u {
            weight *= w[i];
        }
        let q = fresh[i] - max(beta, 0.0) * velocity[i];
        let end = u[i] + min(beta, 0.0) * velocity[i] + fresh[i];
        u[i] = end;
        velocity[i] = fresh[i];
        curvature += weight * q * q * curvature_between(end - q, end, b[i], params.c.constant);
    }
    leave_sums(thread, params.first_partial, curvature, real(0));
}
