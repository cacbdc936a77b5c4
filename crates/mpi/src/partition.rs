//! Who owns which rows: each rank a run of them, in the order of the ranks.

use std::ops::Range;

use crate::ranks::Ranks;

/// Where each rank's run starts, and then where the last ends.
#[derive(Clone, Debug)]
pub struct Partition(Vec<usize>);

impl Partition {
    /// From how many this rank owns.
    pub fn new(ranks: &Ranks, own: usize) -> Self {
        let ends = ranks.gather_counts(own).into_iter().scan(0, |end, count| {
            *end += count;
            Some(*end)
        });
        Self(std::iter::once(0).chain(ends).collect())
    }

    /// Cuts `len` rows into parts of about equal weight, from the weights of runs of `stride` rows.
    pub(crate) fn balanced(parts: usize, len: usize, stride: usize, weights: &[f64]) -> Self {
        let (total, mut before, mut run) = (weights.iter().sum::<f64>(), 0.0, 0);
        let mut cut = |part: usize| {
            while run < weights.len()
                && before + weights[run] / 2.0 < total * part as f64 / parts as f64
            {
                (before, run) = (before + weights[run], run + 1);
            }
            len.min(run * stride)
        };
        Self((0..parts).map(&mut cut).chain([len]).collect())
    }

    /// The number of rows on all the ranks.
    pub fn total(&self) -> usize {
        self.0[self.0.len() - 1]
    }

    /// A rank's rows.
    pub fn of(&self, rank: usize) -> Range<usize> {
        self.0[rank]..self.0[rank + 1]
    }

    /// How many rows each rank has.
    pub fn counts(&self) -> Vec<usize> {
        self.0.windows(2).map(|ends| ends[1] - ends[0]).collect()
    }

    pub(crate) fn owner(&self, row: usize) -> usize {
        self.0.partition_point(|&start| start <= row) - 1
    }
}
