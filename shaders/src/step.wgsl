// CG's update: x += ap and r -= aq, with each workgroup's partial sum of r·r and, optionally, of
// r·(d∘r).

alias Params = Sweep;

@group(1) @binding(0) var<storage, read_write> x: array<real>;
@group(1) @binding(1) var<storage, read_write> r: array<real>;
@group(1) @binding(2) var<storage> p: array<real>;
@group(1) @binding(3) var<storage> q: array<real>;
@group(1) @binding(4) var<storage> d: array<real>;

@compute @workgroup_size(WORKGROUP)
fn main(thread: Thread) {
    let share = share_of(params, thread);
    let a = evaluate(params.a);
    let is_weighted = params.flags != 0u;
    var rr = real(0);
    var rdr = real(0);
    for (var i = share.first; i < share.end; i += WORKGROUP) {
        x[i] += a * p[i];
        let residual = r[i] - a * q[i];
        r[i] = residual;
        rr += residual * residual;
        if is_weighted {
            rdr += residual * (d[i] * residual);
        }
    }
    rr = team_sum(thread, WORKGROUP, rr);
    if is_weighted {
        rdr = team_sum(thread, WORKGROUP, rdr);
    }
    if rank(thread) == 0u {
        let place = params.first_partial + thread.group.x;
        state.partials[place].value = rr;
        state.spare_partials[place].value = rdr;
    }
}
