// A sequence of small products. One workgroup runs them all, with a barrier where there would be a
// dispatch. Each column of a multivector has a workgroup and a workspace of its own.

// How a stage combines s = Ax into y.
const ASSIGN = 0u; // y = s
const ACCUMULATE = 1u; // y += as
const RESIDUAL = 2u; // y = b - s
const RELAX = 3u; // y = x + a d∘(b - s)
const WEIGH = 4u; // y = a d∘x, with no matrix

struct Stage {
    kind: u32,
    rows: u32,
    // The threads that share a row.
    lanes: u32,
    // Where the matrix's CSR arrays start in `indices`.
    offsets: u32,
    columns: u32,
    // Where its values, a and d start in `numbers`.
    values: u32,
    a: u32,
    d: u32,
    // Where the vectors start in the workspace.
    x: u32,
    b: u32,
    y: u32,
}

struct Params {
    len: u32,
    vectors: u32,
    stage_count: u32,
    workspace_len: u32,
    // Where the result ends up in the workspace. The input is copied to its start.
    result: u32,
}

@group(1) @binding(0) var<storage, read_write> result: array<real>;
@group(1) @binding(1) var<storage, read_write> work: array<real>;
@group(1) @binding(2) var<storage> source: array<real>;
@group(1) @binding(3) var<storage> stages: array<Stage>;
@group(1) @binding(4) var<storage> indices: array<u32>;
@group(1) @binding(5) var<storage> numbers: array<real>;

fn lane_sum(stage: Stage, base: u32, row: u32, lane: u32) -> real {
    var sum = real(0);
    let end = indices[stage.offsets + row + 1u];
    for (var k = indices[stage.offsets + row] + lane; k < end; k += stage.lanes) {
        sum += numbers[stage.values + k] * work[base + stage.x + indices[stage.columns + k]];
    }
    return sum;
}

fn conclude(stage: Stage, base: u32, row: u32, sum: real) {
    let place = base + row;
    let a = numbers[stage.a];
    var y = sum;
    if stage.kind == ACCUMULATE {
        y = work[place + stage.y] + a * sum;
    } else if stage.kind == RESIDUAL {
        y = work[place + stage.b] - sum;
    } else if stage.kind == RELAX {
        y = work[place + stage.x] + a * (numbers[stage.d + row] * (work[place + stage.b] - sum));
    } else if stage.kind == WEIGH {
        y = a * (numbers[stage.d + row] * work[place + stage.x]);
    }
    work[place + stage.y] = y;
}

@compute @workgroup_size(WORKGROUP)
fn main(thread: Thread) {
    let vector = thread.group.x;
    let base = vector * params.workspace_len;
    let is_running = running();
    let len = select(0u, params.len, is_running);
    for (var i = rank(thread); i < len; i += WORKGROUP) {
        work[base + i] = source[i * params.vectors + vector];
    }
    for (var k = 0u; k < params.stage_count; k++) {
        storageBarrier();
        let stage = stages[k];
        let lane = rank(thread) & (stage.lanes - 1u);
        for (var first = 0u; first < stage.rows; first += WORKGROUP / stage.lanes) {
            let row = first + rank(thread) / stage.lanes;
            let has_row = row < stage.rows && is_running;
            var sum = real(0);
            if has_row && stage.kind != WEIGH {
                sum = lane_sum(stage, base, row, lane);
            }
            if stage.lanes > 1u {
                sum = team_sum(thread, stage.lanes, sum);
            }
            if has_row && lane == 0u {
                conclude(stage, base, row, sum);
            }
        }
    }
    storageBarrier();
    for (var i = rank(thread); i < len; i += WORKGROUP) {
        result[i * params.vectors + vector] = work[base + params.result + i];
    }
}
