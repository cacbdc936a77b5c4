// Evaluates scale * sum of w * loss(u, b), or its derivatives, as TASK selects. Expects loss.wgsl
// before it. The scalar factors are the step t or the momentum, the scale, and Huber's delta.

const GRADIENT = 0u; // At u + tq, with each workgroup's part of the value and of the slope along q.
const CURVATURE = 1u;

const HAS_WEIGHTS = 1u;
const HAS_DIRECTION = 2u;

alias Params = Sweep;

@group(1) @binding(0) var<storage, read_write> result: array<real>;
@group(1) @binding(1) var<storage> u: array<real>;
@group(1) @binding(2) var<storage> q: array<real>;
@group(1) @binding(3) var<storage> b: array<real>;
@group(1) @binding(4) var<storage> w: array<real>;

@compute @workgroup_size(WORKGROUP)
fn main(thread: Thread) {
    let share = share_of(params, thread);
    let t = evaluate(params.a);
    let delta = params.c.constant;
    var value = real(0);
    var slope = real(0);
    for (var i = share.first; i < share.end; i += WORKGROUP) {
        var weight = params.b.constant;
        if (params.flags & HAS_WEIGHTS) != 0u {
            weight *= w[i];
        }
        var direction = real(0);
        if (params.flags & HAS_DIRECTION) != 0u {
            direction = q[i];
        }
        let z = u[i] + t * direction;
        if TASK == CURVATURE {
            result[i] = weight * curvature_between(z, z, b[i], delta);
        } else {
            let here = evaluate_loss(z, b[i], delta);
            result[i] = weight * here.slope;
            value += weight * here.value;
            slope += weight * here.slope * direction;
        }
    }
    leave_sums(thread, params.first_partial, value, slope);
}
