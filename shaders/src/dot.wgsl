// Each workgroup's partial sum of x·y.

alias Params = Sweep;

@group(1) @binding(0) var<storage> x: array<real>;
@group(1) @binding(1) var<storage> y: array<real>;

@compute @workgroup_size(WORKGROUP)
fn main(thread: Thread) {
    let share = share_of(params, thread);
    var xy = real(0);
    for (var i = share.first; i < share.end; i += WORKGROUP) {
        xy += x[i] * y[i];
    }
    xy = team_sum(thread, WORKGROUP, xy);
    if rank(thread) == 0u {
        state.partials[params.first_partial + thread.group.x].value = xy;
    }
}
