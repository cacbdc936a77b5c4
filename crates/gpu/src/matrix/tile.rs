//! Packs a block of a matrix into the layout that its plan chose, and uploads it.

use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;

use super::blocks::Block;
use super::plan::{self, Plan, ThreadSpan};
use super::values::{HalfScale, narrowest};
use crate::device::Device;
use crate::kernel::{Columns, Format, Kernel, MAX_GROUPS, Rows, SLICE, Values, WORKGROUP};
use crate::link::{Staging, claim, put};
use crate::params;
use crate::precision::Precision;
use crate::storage::Storage;
use crate::stream::Launch;

const WIDE_PADDING: u32 = u32::MAX;
const PACKED_PADDING: u32 = 0xffff;
/// How many slices one host thread packs at a time.
const SLICES_PER_TASK: usize = 256;
/// The size of an element of the plan's tables.
const TABLE_ENTRY: usize = 16;

/// The part of a matrix that one dispatch multiplies.
pub(super) struct Tile {
    pub row_shard: usize,
    pub column_shard: usize,
    pub format: Format,
    pub params: params::Product,
    pub groups: u32,
    pub long_rows: u32,
    pub plan: Storage,
    pub columns: Storage,
    pub values: Storage,
    pub bytes: u64,
    half_scale: Option<HalfScale>,
}

impl Tile {
    /// Stores a block in as many tiles as the device's limits demand.
    pub fn cover(device: &Device, real: Precision, block: Block<'_>) -> Vec<Self> {
        if device.0.link.has_failed() {
            return Vec::new();
        }
        match Self::new(device, real, block) {
            Some(tile) => vec![tile],
            None => (block.halves().into_iter())
                .flat_map(|half| Self::cover(device, real, half))
                .collect(),
        }
    }

    /// `None` if the block exceeds a binding. A single row always fits, as it is no longer than a
    /// shard of x.
    fn new(device: &Device, real: Precision, block: Block<'_>) -> Option<Self> {
        let limit = device.0.binding_bytes;
        let half_scale = HalfScale::of(block.own_values());
        let values = narrowest(real, block.own_values(), half_scale);
        if block.own_values().len() * values.bytes() > limit {
            return None;
        }
        let sorted = (block.is_full() && !has_sorted_rows(block)).then(|| sort_full_rows(block));
        let block = sorted.as_ref().map_or(block, |(offsets, values)| Block {
            offsets,
            columns: &[],
            values,
            ..block
        });
        let entry_bytes = (block.area() * values.bytes()).max(size_of::<u32>());
        let plan = Plan::new(block, limit / (SLICE * entry_bytes));
        let layout = Layout::new(plan, values, half_scale);
        let fits = layout.plan.row_blocks.len() <= MAX_GROUPS
            && layout.buffer_bytes().iter().all(|&bytes| bytes <= limit);
        fits.then(|| layout.upload(device))
    }

    /// Replaces values in `f32` by the nearest in 16 bits. The device converts them.
    pub fn round_to_half(&mut self, device: &Device) {
        if self.format.values != Values::Single || self.half_scale.is_none() {
            return;
        }
        let bytes = self.values.buffer.size() as usize / 2;
        let (halves, words) = (device.storage("values", bytes), bytes / size_of::<u32>());
        let groups = words.div_ceil(WORKGROUP).min(MAX_GROUPS);
        device.stream().launch(Launch {
            kernel: Kernel::Round,
            real: Precision::F32,
            params: params::Round {
                words: words as u32,
                threads: (groups * WORKGROUP) as u32,
                bias: self.params.bias,
            },
            operands: &[&halves, &self.values],
            groups: groups as u32,
        });
        (self.values, self.format.values) = (halves, Values::Half);
        self.bytes -= bytes as u64;
    }

    pub fn layout(&self) -> &'static str {
        match (self.format.columns, self.format.rows) {
            _ if self.format.shape != (1, 1) => "blocks",
            (Columns::Implied, _) => "dense",
            (_, Rows::Single) => "sliced",
            (_, Rows::Teams) => "lanes",
            (_, Rows::Listed) => "balanced",
        }
    }
}

fn has_sorted_rows(full: Block<'_>) -> bool {
    (full.columns[full.entries()].par_chunks(full.cols)).all(|row| row.is_sorted())
}

/// The offsets and values of a full block with each row in the order of its columns.
fn sort_full_rows(full: Block<'_>) -> (Vec<usize>, Vec<f64>) {
    let mut values = vec![0.0; full.entries().len()];
    let rows = values.par_chunks_mut(full.cols).enumerate();
    rows.for_each(|(row, sorted)| {
        for k in full.span(row) {
            sorted[full.columns[k] as usize] = full.values[k];
        }
    });
    let offsets = (0..=full.rows()).map(|row| row * full.cols).collect();
    (offsets, values)
}

/// An element of the shader's table of slices.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Slice {
    first_value: u32,
    first_word: u32,
    steps: u32,
    lowest_column: u32,
}

/// A tile whose buffer sizes are known, but whose data is not yet written.
struct Layout<'a> {
    plan: Plan<'a>,
    format: Format,
    slices: Vec<Slice>,
    value_count: usize,
    word_count: usize,
    half_scale: Option<HalfScale>,
}

impl<'a> Layout<'a> {
    fn new(plan: Plan<'a>, values: Values, half_scale: Option<HalfScale>) -> Self {
        let is_full = plan.block.is_full();
        let (mut slices, spreads): (Vec<_>, Vec<_>) = (0..plan.slices())
            .into_par_iter()
            .with_min_len(SLICES_PER_TASK)
            .map(|index| {
                let thread_spans = plan.thread_spans(index);
                let (lowest_column, spread) = match is_full {
                    true => (0, 0),
                    false => column_range(plan.block, &thread_spans),
                };
                let slice = Slice {
                    steps: plan::steps(&thread_spans) as u32,
                    lowest_column,
                    ..Slice::zeroed()
                };
                (slice, spread)
            })
            .unzip();
        let columns = if is_full {
            Columns::Implied
        } else if spreads.iter().all(|&spread| spread < PACKED_PADDING) {
            Columns::Packed
        } else {
            Columns::Wide
        };

        let (mut value_count, mut word_count) = (0, 0);
        for slice in &mut slices {
            (slice.first_value, slice.first_word) = (value_count as u32, word_count as u32);
            value_count += SLICE * slice.steps as usize * plan.block.area();
            word_count += SLICE * words_per_thread(columns, slice);
        }
        let format = Format {
            rows: plan.rows,
            columns,
            values,
            shape: plan.block.shape,
        };
        Self {
            plan,
            format,
            slices,
            value_count,
            word_count,
            half_scale,
        }
    }

    /// The tables of slices, of each workgroup's rows, of long rows and of the row order, which are
    /// stored end to end in one buffer.
    fn tables(&self) -> [&[u8]; 4] {
        let is_listed = self.format.rows == Rows::Listed;
        [
            bytemuck::cast_slice(&self.slices),
            bytemuck::cast_slice(if is_listed {
                &self.plan.row_blocks
            } else {
                &[]
            }),
            bytemuck::cast_slice(&self.plan.long_rows),
            bytemuck::cast_slice(&self.plan.order),
        ]
    }

    /// The sizes of the plan, the columns and the values.
    fn buffer_bytes(&self) -> [usize; 3] {
        let table_bytes: usize = self.tables().iter().map(|table| table.len()).sum();
        [
            table_bytes.next_multiple_of(TABLE_ENTRY),
            self.word_count * size_of::<u32>(),
            self.value_count * self.format.values.bytes(),
        ]
    }

    fn upload(&self, device: &Device) -> Tile {
        let store = |label, bytes, fill: &dyn Fn(Staging<'_>)| {
            let storage = device.storage(label, bytes);
            device.0.link.upload(&storage.buffer, 0, bytes, fill);
            device.stream().drain_uploads();
            storage
        };
        let [plan_bytes, column_bytes, value_bytes] = self.buffer_bytes();
        let [slices, row_blocks, long_rows, _] =
            self.tables().map(|t| (t.len() / TABLE_ENTRY) as u32);
        let block = self.plan.block;
        Tile {
            row_shard: block.row_shard,
            column_shard: block.column_shard,
            format: self.format,
            params: params::Product {
                first_row: block.first_row as u32,
                rows: block.rows() as u32,
                cols: block.cols as u32,
                lanes: self.plan.lanes as u32,
                row_blocks_at: slices,
                long_rows_at: slices + row_blocks,
                row_list_at: slices + row_blocks + long_rows,
                bias: self.half_scale.map_or(0, HalfScale::bias),
                ..params::Product::zeroed()
            },
            groups: self.plan.row_blocks.len() as u32,
            long_rows,
            plan: store("tables", plan_bytes, &|staging| self.write_tables(staging)),
            columns: store("columns", column_bytes, &|staging| {
                self.write_columns(staging)
            }),
            values: store("values", value_bytes, &|staging| match (
                self.format.values,
                self.half_scale,
            ) {
                (Values::Half, Some(scale)) => {
                    self.write_values(staging, |value| scale.encode(value))
                }
                (Values::Double, _) => self.write_values(staging, |value| value),
                _ => self.write_values(staging, |value| value as f32),
            }),
            half_scale: self.half_scale,
            bytes: (plan_bytes + column_bytes + value_bytes) as u64,
        }
    }

    fn write_tables(&self, mut staging: Staging<'_>) {
        for table in self.tables() {
            put(&mut staging, table);
        }
        staging.fill(0);
    }

    fn write_columns(&self, staging: Staging<'_>) {
        let (format, columns) = (self.format.columns, self.plan.block.columns);
        let words = |slice: &Slice| words_per_thread(format, slice);
        if format == Columns::Wide {
            self.interleave(staging, words, |_, step| {
                move |thread_span: ThreadSpan| {
                    thread_span.entry(step).map_or(WIDE_PADDING, |k| columns[k])
                }
            });
        } else {
            self.interleave(staging, words, |slice, word| {
                move |thread_span: ThreadSpan| {
                    let offset = |k: usize| columns[k] - slice.lowest_column;
                    let half = |step| thread_span.entry(step).map_or(PACKED_PADDING, offset);
                    half(2 * word) | half(2 * word + 1) << 16
                }
            });
        }
    }

    /// Each entry is written column by column.
    fn write_values<P: Pod>(&self, staging: Staging<'_>, encode: impl Fn(f64) -> P + Sync) {
        let Block { values, shape, .. } = self.plan.block;
        let (height, area) = (shape.0, self.plan.block.area());
        let encode = &encode;
        self.interleave(
            staging,
            |slice| slice.steps as usize * area,
            |_, item| {
                let (step, place) = (item / area, (item % height, item % area / height));
                move |thread_span: ThreadSpan| {
                    (thread_span.value(step, place, shape))
                        .map_or(P::zeroed(), |k| encode(values[k]))
                }
            },
        );
    }

    /// Writes each slice interleaved: the first item of every thread, then the second, and so on.
    ///
    /// `item` takes a slice and an item's number, and gives what finds that item for any thread.
    fn interleave<P: Pod, Find: Fn(ThreadSpan) -> P>(
        &self,
        mut staging: Staging<'_>,
        items_per_thread: impl Fn(&Slice) -> usize + Sync,
        item: impl Fn(Slice, usize) -> Find + Sync,
    ) {
        let claim_for = |slices: &'_ [Slice]| {
            let items = SLICE * slices.iter().map(&items_per_thread).sum::<usize>();
            claim(&mut staging, items * size_of::<P>())
        };
        let tasks: Vec<_> = self.slices.chunks(SLICES_PER_TASK).map(claim_for).collect();
        let tasks = tasks.into_par_iter().enumerate();
        tasks.for_each(|(task, mut staging)| {
            let slices = self.slices.iter().enumerate().skip(task * SLICES_PER_TASK);
            for (index, slice) in slices.take(SLICES_PER_TASK) {
                let thread_spans = self.plan.thread_spans(index);
                for k in 0..items_per_thread(slice) {
                    put(&mut staging, &thread_spans.map(item(*slice, k)));
                }
            }
        });
    }
}

fn words_per_thread(columns: Columns, slice: &Slice) -> usize {
    match columns {
        Columns::Wide => slice.steps as usize,
        Columns::Packed => slice.steps.div_ceil(2) as usize,
        Columns::Implied => 0,
    }
}

/// The lowest column among the threads' entries, and the distance from it to the highest.
fn column_range(block: Block<'_>, thread_spans: &[ThreadSpan]) -> (u32, u32) {
    let (mut lowest, mut highest) = (u32::MAX, 0);
    for thread_span in thread_spans {
        for k in (0..).map_while(|step| thread_span.entry(step)) {
            lowest = lowest.min(block.columns[k]);
            highest = highest.max(block.columns[k]);
        }
    }
    (lowest.min(highest), highest.saturating_sub(lowest))
}
