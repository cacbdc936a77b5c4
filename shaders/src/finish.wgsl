// One workgroup adds up partial sums into scalars, and then runs the guards (stopping tests) that
// were queued after them.
// Expects GUARDS_PER_FINISH and `is_finite`.

struct Guard {
    @align(16) @size(8) bound: real,
    scalar: u32,
    // The index in `state.trail` at which the tested value is recorded.
    place: u32,
}

struct Params {
    guards: array<Guard, GUARDS_PER_FINISH>,
    guard_count: u32,
    partial_count: u32,
    // The scalars that receive the totals of `partials` and of `spare_partials`, or NO_SCALAR.
    result: u32,
    spare_result: u32,
    // Whether the results already hold the sums of earlier partials.
    accumulates: u32,
    // 1, or the length of the runs that `fold` has added into their first partial sums.
    stride: u32,
}

fn deliver(scalar: u32, sum: real) {
    if scalar != NO_SCALAR {
        let earlier = select(real(0), state.scalars[scalar].value, params.accumulates != 0u);
        state.scalars[scalar].value = earlier + sum;
    }
}

fn test_guards() {
    for (var k = 0u; k < params.guard_count; k++) {
        let guard = params.guards[k];
        let value = state.scalars[guard.scalar].value;
        state.trail[guard.place].value = value;
        if !(is_finite(value) && guard.bound < value) {
            state.halted_after = guard.place + 1u;
            return;
        }
    }
}

// The totals of both kinds of partial sum, from `start` to `end`, valid in the first thread.
fn totals(thread: Thread, start: u32, end: u32, stride: u32) -> vec2<real> {
    let has_spare = params.spare_result != NO_SCALAR;
    var sum = real(0);
    var spare_sum = real(0);
    for (var i = start + rank(thread) * stride; i < end; i += WORKGROUP * stride) {
        sum += state.partials[i].value;
        if has_spare {
            spare_sum += state.spare_partials[i].value;
        }
    }
    sum = team_sum(thread, WORKGROUP, sum);
    if has_spare {
        spare_sum = team_sum(thread, WORKGROUP, spare_sum);
    }
    return vec2(sum, spare_sum);
}

// Runs before `main` where the partial sums are many. Each workgroup adds up one run of them.
@compute @workgroup_size(WORKGROUP)
fn fold(thread: Thread) {
    let start = thread.group.x * params.stride;
    let sums = totals(thread, start, min(start + params.stride, params.partial_count), 1u);
    if rank(thread) == 0u {
        state.partials[start].value = sums.x;
        state.spare_partials[start].value = sums.y;
    }
}

@compute @workgroup_size(WORKGROUP)
fn main(thread: Thread) {
    let sums = totals(thread, 0u, params.partial_count, params.stride);
    if rank(thread) == 0u && running() {
        deliver(params.result, sums.x);
        deliver(params.spare_result, sums.y);
        test_guards();
    }
}
