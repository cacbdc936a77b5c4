// Each workgroup's partial sums of p·q and r·s.

alias Params = Sweep;

@group(1) @binding(0) var<storage> p: array<real>;
@group(1) @binding(1) var<storage> q: array<real>;
@group(1) @binding(2) var<storage> r: array<real>;
@group(1) @binding(3) var<storage> s: array<real>;

@compute @workgroup_size(WORKGROUP)
fn main(thread: Thread) {
    let share = share_of(params, thread);
    var pq = real(0);
    var rs = real(0);
    for (var i = share.first; i < share.end; i += WORKGROUP) {
        pq += p[i] * q[i];
        rs += r[i] * s[i];
    }
    leave_sums(thread, params.first_partial, pq, rs);
}
