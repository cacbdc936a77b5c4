// Sums across invocations, by subgroup operations of any width. Expects `real` and WORKGROUP.

struct Thread {
    @builtin(workgroup_id) group: vec3<u32>,
    @builtin(subgroup_id) subgroup: u32,
    @builtin(subgroup_size) width: u32,
    @builtin(subgroup_invocation_id) lane: u32,
}

// The thread's index in its workgroup. `local_invocation_index` need not follow the order of the
// subgroups.
fn rank(thread: Thread) -> u32 {
    return thread.subgroup * thread.width + thread.lane;
}

const NARROWEST_SUBGROUP = 4u;

var<workgroup> subgroup_sums: array<real, WORKGROUP / NARROWEST_SUBGROUP>;

// The sum over each run of `lanes` threads, valid in the run's first thread. `lanes` is a power
// of two, and the whole workgroup calls this with the same one.
fn team_sum(thread: Thread, lanes: u32, value: real) -> real {
    var sum = value;
    if lanes < thread.width {
        for (var gap = lanes / 2u; gap > 0u; gap /= 2u) {
            sum += subgroupShuffleXor(sum, gap);
        }
    } else {
        sum = subgroupAdd(sum);
    }
    if lanes > thread.width {
        workgroupBarrier();
        if thread.lane == 0u {
            subgroup_sums[thread.subgroup] = sum;
        }
        workgroupBarrier();
        if (rank(thread) & (lanes - 1u)) == 0u {
            for (var k = 1u; k * thread.width < lanes; k++) {
                sum += subgroup_sums[thread.subgroup + k];
            }
        }
    }
    return sum;
}
