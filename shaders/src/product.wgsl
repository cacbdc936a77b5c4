// Products of one tile of a matrix and a vector, or a multivector of VECTORS columns.
// Expects the type `stored` of the values, IS_HALF, SLICE, HEIGHT, WIDTH, ROWS, COLUMNS and
// EPILOGUE, half.wgsl and one of the two input files.
//
// An entry is a full block of HEIGHT by WIDTH values, which is often 1 by 1, and rows and columns
// count blocks. One or more threads share each row. The values of SLICE neighbouring threads are
// interleaved in memory, so that every read of the matrix is coalesced.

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
    // The weight of the step that input_relaxed.wgsl makes.
    @size(8) first_weight: real,
    first_row: u32,
    rows: u32,
    cols: u32,
    lanes: u32,
    // The offsets of the tables in `plan`. The table of slices starts at 0.
    row_blocks_at: u32,
    long_rows_at: u32,
    row_list_at: u32,
    first_partial: u32,
    // As in half.wgsl.
    bias: u32,
}

@group(1) @binding(0) var<storage, read_write> y: array<real>;
@group(1) @binding(2) var<storage> plan: array<vec4<u32>>;
@group(1) @binding(3) var<storage> columns: array<u32>;
@group(1) @binding(4) var<storage> values: array<stored>;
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

fn value_at(place: u32) -> real {
    if IS_HALF {
        return real(from_half(u32(values[place / 2u]) >> (place % 2u * 16u), params.bias));
    }
    return real(values[place]);
}

// A thread's part of the product: for each line of its blocks, one sum for each vector.
alias Sums = array<real, HEIGHT * VECTORS>;

// The distance between a thread's entries in `values`.
const STEP = SLICE * HEIGHT * WIDTH;

// Branch-free, so that loads can overlap. A padding entry must not bring a NaN in x into the sums.
fn add_entry(sums: ptr<function, Sums>, entry: u32, column: u32, is_present: bool) {
    let first = select(0u, column * WIDTH, is_present);
    for (var j = 0u; j < WIDTH; j++) {
        var factors: array<real, VECTORS>;
        for (var v = 0u; v < VECTORS; v++) {
            factors[v] = select(real(0), x_at(first + j, v), is_present);
        }
        for (var i = 0u; i < HEIGHT; i++) {
            let value = value_at(entry + (j * HEIGHT + i) * SLICE);
            for (var v = 0u; v < VECTORS; v++) {
                (*sums)[i * VECTORS + v] += value * factors[v];
            }
        }
    }
}

fn add_packed(sums: ptr<function, Sums>, entry: u32, lowest_column: u32, offset: u32) {
    add_entry(sums, entry, lowest_column + offset, offset != PACKED_PADDING);
}

// The sums of one thread's entries. It is number `lane` of the `lanes` threads of its row.
fn thread_sums(global_thread: u32, lane: u32, lanes: u32, is_running: bool) -> Sums {
    let slice = plan[global_thread / SLICE];
    var entry = slice.x + global_thread % SLICE;
    var word = slice.y + global_thread % SLICE;
    let end = select(0u, entry + slice.z * STEP, is_running);
    var sums = Sums();
    if COLUMNS == WIDE {
        for (; entry < end; entry += STEP) {
            let column = columns[word];
            add_entry(&sums, entry, column, column != WIDE_PADDING);
            word += SLICE;
        }
    } else if COLUMNS == PACKED {
        for (; entry + STEP < end; entry += 2u * STEP) {
            let pair = columns[word];
            add_packed(&sums, entry, slice.w, pair & 0xffffu);
            add_packed(&sums, entry + STEP, slice.w, pair >> 16u);
            word += SLICE;
        }
        if entry < end {
            add_packed(&sums, entry, slice.w, columns[word] & 0xffffu);
        }
    } else {
        for (var column = lane; entry < end; entry += STEP) {
            add_entry(&sums, entry, column, column < params.cols);
            column += lanes;
        }
    }
    return sums;
}

// Writes one entry of y, and returns its term of x·y. `line` counts single rows, not blocks.
fn conclude(line: u32, vector: u32, sum: real) -> real {
    let place = line * VECTORS + vector;
    if EPILOGUE == ACCUMULATE {
        y[place] += params.a * sum;
    } else if EPILOGUE == RESIDUAL {
        y[place] = b[place] - sum;
        keep_x(line, vector);
    } else if EPILOGUE == RELAX {
        y[place] = x_at(line, vector) + params.a * (d[line] * (b[place] - sum));
    } else {
        y[place] = sum;
    }
    if EPILOGUE == ASSIGN_DOT {
        return x_at(line, vector) * sum;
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
    var sums = thread_sums(global_thread, row_block.first_lane + lane, row_block.lanes, is_running);
    if ROWS != SINGLE {
        if team_size > 1u {
            for (var k = 0u; k < HEIGHT * VECTORS; k++) {
                sums[k] = team_sum(thread, team_size, sums[k]);
            }
        }
    }

    var xy = real(0);
    if lane == 0u && team < row_block.rows && is_running {
        if ROWS == LISTED && row_block.lanes > WORKGROUP {
            // Rows are split only where there is one sum.
            state.spare_partials[group].value = sums[0];
        } else {
            let first = row_at(row_block.first + team) * HEIGHT;
            for (var k = 0u; k < HEIGHT * VECTORS; k++) {
                xy += conclude(first + k / VECTORS, k % VECTORS, sums[k]);
            }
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
        state.partials[params.first_partial + first_piece].value = conclude(row, 0u, sum);
    }
}
