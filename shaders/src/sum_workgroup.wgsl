// Sums across invocations, through workgroup memory. Expects `real` and WORKGROUP.

struct Thread {
    @builtin(workgroup_id) group: vec3<u32>,
    @builtin(local_invocation_index) index: u32,
}

// The thread's place in its workgroup.
fn rank(thread: Thread) -> u32 {
    return thread.index;
}

// Two rounds of at most this many terms cover a workgroup, with fewer barriers than a binary tree.
const RADIX = 16u;

var<workgroup> terms: array<real, WORKGROUP>;

// The sum over each run of `lanes` threads, valid in the run's first thread. `lanes` is a power
// of two, and the whole workgroup calls this with the same one.
fn team_sum(thread: Thread, lanes: u32, value: real) -> real {
    let lane = thread.index & (lanes - 1u);
    var sum = value;
    workgroupBarrier();
    terms[thread.index] = sum;
    workgroupBarrier();
    if lanes > RADIX {
        if lane < RADIX {
            for (var k = RADIX; k < lanes; k += RADIX) {
                sum += terms[thread.index + k];
            }
            terms[thread.index] = sum;
        }
        workgroupBarrier();
    }
    if lane == 0u {
        for (var k = 1u; k < min(lanes, RADIX); k++) {
            sum += terms[thread.index + k];
        }
    }
    return sum;
}
