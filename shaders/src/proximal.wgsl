// Momentum, a gradient step and a proximal map in one pass, with each workgroup's partial sums of
// d·d and d·velocity, where d is the step. The scalar factors are the step length and the momentum.

const IS_KINKED = 1u;
const IS_GROUPED = 2u;
const IS_GROUPED_ONE_SIDED = 3u;

alias Params = Sweep;

@group(1) @binding(0) var<storage, read_write> x: array<real>;
@group(1) @binding(1) var<storage, read_write> velocity: array<real>;
@group(1) @binding(2) var<storage> gradient: array<real>;
// The lower and upper bounds, or for a penalty such as l1, its slopes below and above the kink.
// For groups, the thresholds and the linear term.
@group(1) @binding(3) var<storage> below: array<real>;
@group(1) @binding(4) var<storage> above: array<real>;
@group(1) @binding(5) var<storage> kink: array<real>;
@group(1) @binding(6) var<storage> ridge: array<real>;

// Moves entry i, and gives its terms of the two sums.
fn move_to(i: u32, next: real, beta: real) -> vec2<real> {
    let step = next - (x[i] + beta * velocity[i]);
    let moved = next - (x[i] + min(beta, 0.0) * velocity[i]);
    x[i] = next;
    velocity[i] = moved;
    return step * vec2(step, moved);
}

// One thread moves the whole group that starts at `first`. `step_groups` of the CPU backend derives
// the formula.
fn move_group(first: u32, tau: real, beta: real) -> vec2<real> {
    var end = first + 1u;
    var size = kink[first] * kink[first];
    for (; end < params.len && below[end] < 0.0; end++) {
        size += kink[end] * kink[end];
    }
    size = sqrt(size);
    let shrink = 1.0 / (1.0 + tau * ridge[first]);
    let reach = tau * shrink * below[first];
    var rho = real(0);
    var to_unit = real(0);
    if size > 0.0 {
        rho = size + reach;
        to_unit = -1.0 / size;
    }
    let is_one_sided = params.flags == IS_GROUPED_ONE_SIDED;
    var growth = real(0);
    var square = real(0);
    for (var i = first; i < end; i++) {
        let v = rho * to_unit * kink[i];
        var t = (x[i] + beta * velocity[i] - tau * (gradient[i] + above[i])) * shrink;
        t = select(t, -v, is_one_sided && t < -v);
        growth += (2.0 * v + t) * t;
        square += (v + t) * (v + t);
    }
    let norm = sqrt(square);
    var sums = vec2<real>();
    for (var i = first; i < end; i++) {
        let e = to_unit * kink[i];
        let t = (x[i] + beta * velocity[i] - tau * (gradient[i] + above[i])) * shrink;
        var next = kink[i];
        if norm > reach && !(is_one_sided && t < -rho * e) {
            next = t - reach / norm * (t - growth / (norm + rho) * e);
        }
        sums += move_to(i, next, beta);
    }
    return sums;
}

@compute @workgroup_size(WORKGROUP)
fn main(thread: Thread) {
    let share = share_of(params, thread);
    let tau = evaluate(params.a);
    let beta = evaluate(params.b);
    var sums = vec2<real>();
    for (var i = share.first; i < share.end; i += WORKGROUP) {
        if params.flags >= IS_GROUPED {
            if below[i] >= 0.0 {
                sums += move_group(i, tau, beta);
            }
            continue;
        }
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
        sums += move_to(i, next, beta);
    }
    leave_sums(thread, params.first_partial, sums.x, sums.y);
}
