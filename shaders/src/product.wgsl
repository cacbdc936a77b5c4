// Products of one tile of a matrix and a vector.
// Expects the type `stored` of the values, and SLICE, ROWS, COLUMNS and EPILOGUE.
//
// One or more threads share each row. The entries of SLICE neighbouring threads are interleaved in
// memory, so that every read of the matrix is coalesced.

// ROWS: which row a thread works on.
const SINGLE = 0u; // One thread to a row, in order.
const TEAMS = 1u; // `params.lanes` threads to a row, in order.
const LISTED = 2u; // As the plan lists, with teams sized by the row.

// COLUMNS: how an entry's column is stored.
const WIDE = 0u; // In 32 bits.
const PACKED = 1u; // In 16 bits, counted from the slice's lowest column.
const IMPLIED = 2u; // Not at all: the tile is full.

// EPILOGUE: how the product s = Ax is combined into y.
const ASSIGN = 0u; // y = s
const ASSIGN_DOT = 1u; // y = s, with each workgroup's part of x·y
const ACCUMULATE = 2u; // y += as
const RESIDUAL = 3u; // y = b - s
const RELAX = 4u; // y = x + a d∘(b - s)

const WIDE_PADDING = 0xffffffffu;
const PACKED_PADDING = 0xffffu;

struct Params {
    @size(8) a: real,
    first_row: u32,
    rows: u32,
    cols: u32,
    lanes: u32,
    // The offsets of the tables in `plan`. The table of slices starts at 0.
    row_blocks_at: u32,
    long_rows_at: u32,
    row_list_at: u32,
    first_partial: u32,
}

@group(1) @binding(0) var<storage, read_write> y: array<real>;
@group(1) @binding(1) var<storage> plan: array<vec4<u32>>;
@group(1) @binding(2) var<storage> columns: array<u32>;
@group(1) @binding(3) var<storage> values: array<stored>;
@group(1) @binding(4) var<storage> x: array<real>;
@group(1) @binding(5) var<storage> b: array<real>;
@group(1) @binding(6) var<storage> d: array<real>;

// The rows that one workgroup multiplies, with `lanes` threads for each. Where `lanes` exceeds
// WORKGROUP, the workgroup has one piece of a single long row.
struct RowBlock {
    first: u32,
    rows: u32,
    lanes: u32,
    first_lane: u32,
}

fn row_block_of(group: u32) -> RowBlock {
    if ROWS == LISTED {
        let entry = plan[params.row_blocks_at + group];
        return RowBlock(entry.x, entry.y, entry.z, entry.w);
    }
    let lanes = select(params.lanes, 1u, ROWS == SINGLE);
    let rows = WORKGROUP >> firstTrailingBit(lanes);
    return RowBlock(group * rows, min(rows, params.rows - group * rows), lanes, 0u);
}

fn row_at(place: u32) -> u32 {
    if ROWS == LISTED {
        return params.first_row + plan[params.row_list_at + place / 4u][place % 4u];
    }
    return params.first_row + place;
}

// Branch-free, so that loads can overlap. A padding entry must not bring a NaN in x into the sum.
fn term(entry: u32, column: u32, is_present: bool) -> real {
    return select(real(0), real(values[entry]) * x[select(0u, column, is_present)], is_present);
}

fn packed_term(entry: u32, lowest_column: u32, offset: u32) -> real {
    return term(entry, lowest_column + offset, offset != PACKED_PADDING);
}

// The sum of one thread's entries. It is number `lane` of the `lanes` threads of its row.
fn thread_sum(global_thread: u32, lane: u32, lanes: u32, is_running: bool) -> real {
    let slice = plan[global_thread / SLICE];
    var entry = slice.x + global_thread % SLICE;
    var word = slice.y + global_thread % SLICE;
    let end = select(0u, entry + slice.z * SLICE, is_running);
    var sum = real(0);
    if COLUMNS == WIDE {
        for (; entry < end; entry += SLICE) {
            let column = columns[entry];
            sum += term(entry, column, column != WIDE_PADDING);
        }
    } else if COLUMNS == PACKED {
        for (; entry + SLICE < end; entry += 2u * SLICE) {
            let pair = columns[word];
            sum += packed_term(entry, slice.w, pair & 0xffffu);
            sum += packed_term(entry + SLICE, slice.w, pair >> 16u);
            word += SLICE;
        }
        if entry < end {
            sum += packed_term(entry, slice.w, columns[word] & 0xffffu);
        }
    } else {
        for (var column = lane; entry < end; entry += SLICE) {
            sum += term(entry, column, column < params.cols);
            column += lanes;
        }
    }
    return sum;
}

// Writes a row's result, and returns that row's term of x·y.
fn conclude(row: u32, sum: real) -> real {
    if EPILOGUE == ACCUMULATE {
        y[row] += params.a * sum;
    } else if EPILOGUE == RESIDUAL {
        y[row] = b[row] - sum;
    } else if EPILOGUE == RELAX {
        y[row] = x[row] + params.a * (d[row] * (b[row] - sum));
    } else {
        y[row] = sum;
    }
    if EPILOGUE == ASSIGN_DOT {
        return x[row] * sum;
    }
    return real(0);
}

@compute @workgroup_size(WORKGROUP)
fn main(thread: Thread) {
    let group = thread.group.x;
    let row_block = row_block_of(group);
    let team_size = min(row_block.lanes, WORKGROUP);
    let team = rank(thread) >> firstTrailingBit(team_size);
    let lane = rank(thread) & (team_size - 1u);

    let is_running = running();
    let global_thread = group * WORKGROUP + rank(thread);
    var sum = thread_sum(global_thread, row_block.first_lane + lane, row_block.lanes, is_running);
    if ROWS != SINGLE {
        if team_size > 1u {
            sum = team_sum(thread, team_size, sum);
        }
    }

    var xy = real(0);
    if lane == 0u && team < row_block.rows && is_running {
        if ROWS == LISTED && row_block.lanes > WORKGROUP {
            state.spare_partials[group].value = sum;
        } else {
            xy = conclude(row_at(row_block.first + team), sum);
        }
    }
    if EPILOGUE == ASSIGN_DOT {
        xy = team_sum(thread, WORKGROUP, xy);
        if rank(thread) == 0u {
            state.partials[params.first_partial + group].value = xy;
        }
    }
}

// Runs after `main`. One workgroup for each long row adds up the sums of that row's pieces.
@compute @workgroup_size(WORKGROUP)
fn join(thread: Thread) {
    let long_row = plan[params.long_rows_at + thread.group.x];
    let row = params.first_row + long_row.x;
    let first_piece = long_row.y;
    let pieces = long_row.z;

    var sum = real(0);
    for (var piece = rank(thread); piece < pieces; piece += WORKGROUP) {
        sum += state.spare_partials[first_piece + piece].value;
    }
    sum = team_sum(thread, WORKGROUP, sum);
    if rank(thread) == 0u && running() {
        state.partials[params.first_partial + first_piece].value = conclude(row, sum);
    }
}
