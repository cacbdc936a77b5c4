// The bindings that all kernels share, in bind group 0. Expects the type `real`, the constants
// WORKGROUP, TRAIL_SLOTS, SCALAR_SLOTS and PARTIAL_SLOTS, and the kernel's own `Params`.

// Eight bytes in either precision, so that f32 and f64 kernels share one state.
struct Slot {
    @size(8) value: real,
}

struct State {
    // A guard is a stopping test that runs on the device. This is 0 until one fails, and then the
    // number of guards up to and including that one. `trail` records the values that they tested.
    halted_after: u32,
    sentinel: u32,
    trail: array<Slot, TRAIL_SLOTS>,
    scalars: array<Slot, SCALAR_SLOTS>,
    // One partial sum for each workgroup of a reduction.
    partials: array<Slot, PARTIAL_SLOTS>,
    // Partial sums of a second reduction, or of the pieces of long rows.
    spare_partials: array<Slot, PARTIAL_SLOTS>,
}

const NO_SCALAR = 0xffffffffu;

struct Factor {
    @align(16) @size(8) constant: real,
    numerator: u32,
    denominator: u32,
}

// The operands of an entry-wise kernel. Each workgroup handles `stretch` entries.
struct Sweep {
    a: Factor,
    b: Factor,
    c: Factor,
    d: Factor,
    len: u32,
    stretch: u32,
    // Which of the kernel's optional terms are present.
    flags: u32,
    first_partial: u32,
    // For a shard of a multivector: where its rows start in a plain vector's shard, and the first
    // of the columns to copy.
    first_row: u32,
    first_vector: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read_write> state: State;

// After a guard has failed, kernels do no work. They cannot return early, as barriers need uniform
// control flow.
fn running() -> bool {
    return state.halted_after == 0u;
}

fn evaluate(factor: Factor) -> real {
    if factor.numerator == NO_SCALAR {
        return factor.constant;
    }
    let ratio = state.scalars[factor.numerator].value / state.scalars[factor.denominator].value;
    return factor.constant * ratio;
}

// A thread's entries: `first`, `first + WORKGROUP`, ... below `end`. This stride coalesces the
// reads.
struct Share {
    first: u32,
    end: u32,
}

fn share_of(sweep: Sweep, thread: Thread) -> Share {
    let start = thread.group.x * sweep.stretch;
    let end = min(start + sweep.stretch, sweep.len);
    return Share(start + rank(thread), select(0u, end, running()));
}

// Stores the workgroup's partial sums of two reductions.
fn leave_sums(thread: Thread, first_partial: u32, first: real, second: real) {
    let sum = team_sum(thread, WORKGROUP, first);
    let spare_sum = team_sum(thread, WORKGROUP, second);
    if rank(thread) == 0u {
        state.partials[first_partial + thread.group.x].value = sum;
        state.spare_partials[first_partial + thread.group.x].value = spare_sum;
    }
}
