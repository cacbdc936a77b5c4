//! Parallel passes over a design's lines, whose sums do not depend on the number of threads.

use std::ops::Range;

use krylith_cpu::Isa;
use krylith_cpu::memory::{split_by, zeroed};
use rayon::prelude::*;

use crate::design::Design;
use crate::line::Line;

/// A task of a pass takes at least this many entries.
const TASK_ENTRIES: usize = 1 << 16;
const MOST_ACCUMULATORS: usize = 32;

/// Cuts `0..count` into this many even ranges.
pub fn even_ranges(count: usize, parts: usize) -> Vec<Range<usize>> {
    let start = |part: usize| count * part / parts;
    (0..parts)
        .map(|part| start(part)..start(part + 1))
        .collect()
}

/// Adds up the sums of some blocks, in their order.
pub fn total(mut all: Vec<Vec<f64>>) -> Vec<f64> {
    const CHUNK: usize = TASK_ENTRIES / 4;
    let (total, others) = all.split_first_mut().expect("there is a block");
    total
        .par_chunks_mut(CHUNK)
        .enumerate()
        .for_each(|(k, total)| {
            for other in &*others {
                Line::Dense(&other[k * CHUNK..]).add_to(1.0, total);
            }
        });
    all.swap_remove(0)
}

/// A rows × `width` matrix by rows, from one by columns, or the reverse with the sides exchanged.
pub fn interleave(columns: &[f64], width: usize) -> Vec<f64> {
    let rows = columns.len() / width.max(1);
    let mut result = zeroed(columns.len());
    for (i, row) in result.chunks_mut(width.max(1)).enumerate() {
        for (k, entry) in row.iter_mut().enumerate() {
            *entry = columns[k * rows + i];
        }
    }
    result
}

impl Design<'_> {
    /// How many tasks a pass is worth, up to `most`.
    pub(crate) fn tasks(&self, most: usize) -> usize {
        (self.entries() / TASK_ENTRIES).clamp(1, most)
    }

    /// How many blocks can have `len` sums of their own, at a small share of a pass's cost.
    pub(crate) fn accumulators(&self, len: usize) -> usize {
        let affordable = self.entries() / (32 * len.max(1));
        self.tasks(1 << affordable.clamp(2, MOST_ACCUMULATORS).ilog2())
    }

    /// This many ranges of lines, with about equal entries.
    pub(crate) fn blocks(&self, parts: usize) -> Vec<Range<usize>> {
        if self.is_dense() {
            return even_ranges(self.lines.0, parts);
        }
        let (offsets, share) = (self.reader().offsets, self.entries() / parts);
        let start = |part: usize| match part == parts {
            true => self.lines.0,
            false => offsets.partition_point(|&offset| offset < share * part),
        };
        (0..parts)
            .map(|part| start(part)..start(part + 1))
            .collect()
    }

    /// Has `fill(k, line k, items)` write `width` items for each line.
    #[inline(always)]
    pub(crate) fn map(
        &self,
        width: usize,
        fill: impl Fn(usize, Line<'_>, &mut [f64]) + Sync,
    ) -> Vec<f64> {
        let blocks = self.blocks(self.tasks(usize::MAX));
        let fill = {
            #[inline(always)]
            |k, line: Line<'_>, items: &mut [f64], _: &mut [f64]| fill(k, line, items)
        };
        self.run(blocks, (width, 0), fill).0
    }

    /// As [`map`](Self::map), where `fill(k, line k, items, sums)` also adds to `len` sums.
    #[inline(always)]
    pub(crate) fn fold(
        &self,
        (width, len): (usize, usize),
        fill: impl Fn(usize, Line<'_>, &mut [f64], &mut [f64]) + Sync,
    ) -> (Vec<f64>, Vec<f64>) {
        let (items, sums) = self.run(self.blocks(self.accumulators(len)), (width, len), fill);
        (items, total(sums))
    }

    #[inline(always)]
    fn run(
        &self,
        blocks: Vec<Range<usize>>,
        (width, len): (usize, usize),
        fill: impl Fn(usize, Line<'_>, &mut [f64], &mut [f64]) + Sync,
    ) -> (Vec<f64>, Vec<Vec<f64>>) {
        let (reader, mut items) = (self.reader(), zeroed(self.lines.0 * width));
        let parts = split_by(&mut items, blocks.iter().map(|block| block.len() * width));
        let run = |(block, part): (Range<usize>, &mut [f64])| {
            let (mut sums, mut buffer) = (zeroed(len), Vec::new());
            Isa::best().run(
                #[inline(always)]
                || {
                    let sums = &mut sums[..];
                    for (place, k) in block.enumerate() {
                        let items = &mut part[place * width..][..width];
                        fill(k, reader.line(k, &mut buffer), items, sums);
                    }
                },
            );
            sums
        };
        let sums = (blocks, parts).into_par_iter().map(run).collect();
        (items, sums)
    }

    /// Into how many strips a sum of lines must be cut to give each thread a task.
    pub(crate) fn strips(&self, width: usize) -> usize {
        let blocks = self.accumulators(self.lines.1 * width);
        self.tasks(rayon::current_num_threads()).div_ceil(blocks)
    }

    /// The sum of the lines, each times its `width` multiples. The result is interleaved like those.
    ///
    /// Long lines leave room for only a few blocks with sums of their own. Further threads share a
    /// block by strips of indices, which changes the order of no sum.
    pub(crate) fn combine(&self, multiples: &[f64], width: usize) -> Vec<f64> {
        let (reader, len) = (self.reader(), self.lines.1);
        let (blocks, strips) = (self.accumulators(len * width), self.cut(self.strips(width)));
        let in_strip = |block: Range<usize>, strip: &Range<usize>, sums: &mut [f64]| {
            let mut buffer = Vec::new();
            Isa::best().run(
                #[inline(always)]
                || {
                    for k in block {
                        let multiples = &multiples[k * width..][..width];
                        if multiples.iter().any(|&a| a != 0.0) {
                            (reader.line(k, &mut buffer)).add_to_each(
                                multiples,
                                strip.clone(),
                                sums,
                            );
                        }
                    }
                },
            );
            if self.is_dense() && width > 1 {
                let interleaved = interleave(sums, width);
                sums.copy_from_slice(&interleaved);
            }
        };
        let in_block = |block: Range<usize>| {
            let mut sums = zeroed(len * width);
            let parts = split_by(&mut sums, strips.iter().map(|strip| strip.len() * width));
            let tasks = (&strips, parts).into_par_iter();
            tasks.for_each(|(strip, part)| in_strip(block.clone(), strip, part));
            sums
        };
        total(self.blocks(blocks).into_par_iter().map(in_block).collect())
    }

    /// At most this many ranges of indices, with about equal entries by a sample of them.
    fn cut(&self, strips: usize) -> Vec<Range<usize>> {
        const SAMPLES: usize = 64;
        let (indices, len) = (self.reader().indices, self.lines.1);
        let mut ranges = even_ranges(len, strips);
        if strips > 1 && !self.is_dense() {
            let step = (indices.len() / (SAMPLES * strips)) | 1;
            let mut sample: Vec<u32> = indices.iter().step_by(step).copied().collect();
            sample.sort_unstable();
            for k in 1..strips {
                let bound = sample[sample.len() * k / strips] as usize;
                (ranges[k - 1].end, ranges[k].start) = (bound, bound);
            }
        }
        ranges.retain(|range| !range.is_empty());
        ranges
    }
}
