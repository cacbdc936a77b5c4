// A linear combination of up to four vectors, which is added to y or overwrites it.

// The low bits of the flags count the terms.
const ACCUMULATES = 8u;

alias Params = Sweep;

@group(1) @binding(0) var<storage, read_write> y: array<real>;
@group(1) @binding(1) var<storage> p: array<real>;
@group(1) @binding(2) var<storage> q: array<real>;
@group(1) @binding(3) var<storage> r: array<real>;
@group(1) @binding(4) var<storage> s: array<real>;

@compute @workgroup_size(WORKGROUP)
fn main(thread: Thread) {
    let share = share_of(params, thread);
    let count = params.flags % ACCUMULATES;
    for (var i = share.first; i < share.end; i += WORKGROUP) {
        var sum = params.a.constant * p[i];
        if count > 1u {
            sum += params.b.constant * q[i];
        }
        if count > 2u {
            sum += params.c.constant * r[i];
        }
        if count > 3u {
            sum += params.d.constant * s[i];
        }
        if params.flags >= ACCUMULATES {
            sum += y[i];
        }
        y[i] = sum;
    }
}
