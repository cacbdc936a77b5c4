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

@compute @workgroup_size(WORKGROUP)
fn main(thread: Thread) {
    let has_spare = params.spare_result != NO_SCALAR;
    var sum = real(0);
    var spare_sum = real(0);
    for (var i = rank(thread); i < params.partial_count; i += WORKGROUP) {
        sum += state.partials[i].value;
        if has_spare {
            spare_sum += state.spare_partials[i].value;
        }
    }
    sum = team_sum(thread, WORKGROUP, sum);
    if has_spare {
        spare_sum = team_sum(thread, WORKGROUP, spare_sum);
    }
    if rank(thread) == 0u && running() {
        deliver(params.result, sum);
        deliver(params.spare_result, spare_sum);
        test_guards();
    }
}
