//! A matching of rows to columns with the largest product, by shortest augmenting paths.
//!
//! Its dual variables scale the matrix so that matched entries are 1 and no entry is larger. The
//! weights are coarse integer logarithms, so that nearly equal paths tie and searches end early.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use krylith_core::CsrView;

use crate::outcome::{Failure, Progress};

/// The weight of an entry that may not be matched.
pub const ABSENT: i32 = i32::MIN;
pub const UNMATCHED: u32 = u32::MAX;

/// A matching with weight(i, j) + row\[i\] + column\[j\] ≤ 0, and = 0 for matched entries.
///
/// In a structurally singular matrix the bound may fail in columns that too many rows need.
pub struct Matching {
    pub column_of: Vec<u32>,
    pub row_of: Vec<u32>,
    pub row_dual: Vec<i64>,
    pub column_dual: Vec<i64>,
}

impl Matching {
    /// Matches as many rows as can be. `weights` has one for each entry of `a`.
    pub fn new(a: CsrView<'_>, weights: &[i32], progress: &Progress<'_>) -> Result<Self, Failure> {
        let graph = Weighted { a, weights };
        let mut matching = Self::greedy(graph);
        let mut search = None;
        for row in 0..a.rows() {
            if matching.column_of[row] == UNMATCHED {
                let search = search.get_or_insert_with(|| Search::new(a.rows()));
                search.augment(graph, &mut matching, row);
                if search.scanned > 1 << 20 {
                    search.scanned = 0;
                    progress.poll()?;
                }
            }
        }
        Ok(matching)
    }

    /// Scales the rows and then the columns by their largest entries, and matches those that are
    /// 1, on the diagonal first. For most matrices that leaves few rows or none.
    fn greedy(graph: Weighted<'_>) -> Self {
        let size = graph.a.rows();
        let largest = |i| graph.row(i).map(|(_, weight)| weight).max().unwrap_or(0);
        let row_dual: Vec<i64> = (0..size).map(|i| -largest(i)).collect();
        let mut column_dual = vec![i64::MAX; size];
        for (i, dual) in row_dual.iter().enumerate() {
            graph
                .row(i)
                .for_each(|(j, weight)| column_dual[j] = column_dual[j].min(-weight - dual));
        }
        column_dual
            .iter_mut()
            .filter(|dual| **dual == i64::MAX)
            .for_each(|dual| *dual = 0);
        let mut matching = Self {
            column_of: vec![UNMATCHED; size],
            row_of: vec![UNMATCHED; size],
            row_dual,
            column_dual,
        };
        for is_diagonal in [true, false] {
            for i in 0..size {
                let is_free = |&(j, weight): &(usize, i64)| {
                    (j == i) == is_diagonal
                        && matching.row_of[j] == UNMATCHED
                        && matching.slack(i, j, weight) == 0
                };
                if matching.column_of[i] == UNMATCHED
                    && let Some((j, _)) = graph.row(i).find(is_free)
                {
                    (matching.column_of[i], matching.row_of[j]) = (j as u32, i as u32);
                }
            }
        }
        matching
    }

    fn slack(&self, i: usize, j: usize, weight: i64) -> i64 {
        -(weight + self.row_dual[i] + self.column_dual[j])
    }

    /// The row of each column, with unmatched rows dealt to unmatched columns, their own if free.
    pub fn complete(mut self) -> Vec<u32> {
        for (k, (row, column)) in (0..).zip(self.row_of.iter_mut().zip(&mut self.column_of)) {
            if *row == UNMATCHED && *column == UNMATCHED {
                (*row, *column) = (k, k);
            }
        }
        let spare = (0..).zip(self.column_of).filter(|&(_, j)| j == UNMATCHED);
        let free = self.row_of.iter_mut().filter(|row| **row == UNMATCHED);
        free.zip(spare).for_each(|(row, (i, _))| *row = i);
        self.row_of
    }
}

#[derive(Clone, Copy)]
struct Weighted<'a> {
    a: CsrView<'a>,
    weights: &'a [i32],
}

impl Weighted<'_> {
    fn row(self, i: usize) -> impl Iterator<Item = (usize, i64)> {
        let entries = self.a.row(i).0.iter().zip(&self.weights[self.a.span(i)]);
        entries
            .filter(|&(_, &weight)| weight != ABSENT)
            .map(|(&j, &weight)| (j as usize, weight.into()))
    }
}

/// Dijkstra's search from one unmatched row, over the slacks.
struct Search {
    /// For each column. It is `i64::MAX` if not reached, and −1 if it can lead to no free column.
    distance: Vec<i64>,
    /// The row from which each column was reached.
    from: Vec<u32>,
    reached: Vec<u32>,
    /// Distances, with the order of arrival, so that ties are searched breadth first.
    queue: BinaryHeap<Reverse<(i64, u32, u32)>>,
    scanned: usize,
}

impl Search {
    fn new(size: usize) -> Self {
        Self {
            distance: vec![i64::MAX; size],
            from: vec![0; size],
            reached: Vec::new(),
            queue: BinaryHeap::new(),
            scanned: 0,
        }
    }

    fn augment(&mut self, graph: Weighted<'_>, matching: &mut Matching, start: usize) {
        let Some((mut column, length)) = self.nearest_free_column(graph, matching, start) else {
            return self
                .reached
                .drain(..)
                .for_each(|j| self.distance[j as usize] = -1);
        };
        matching.row_dual[start] += length;
        for j in self.reached.drain(..) {
            let distance = std::mem::replace(&mut self.distance[j as usize], i64::MAX);
            if distance < length {
                matching.column_dual[j as usize] -= length - distance;
                matching.row_dual[matching.row_of[j as usize] as usize] += length - distance;
            }
        }
        while column != UNMATCHED {
            let row = self.from[column as usize];
            matching.row_of[column as usize] = row;
            column = std::mem::replace(&mut matching.column_of[row as usize], column);
        }
    }

    fn nearest_free_column(
        &mut self,
        graph: Weighted<'_>,
        matching: &Matching,
        start: usize,
    ) -> Option<(u32, i64)> {
        let (mut nearest, mut bound) = (None, i64::MAX);
        let (mut row, mut distance, mut arrivals) = (start, 0, 0);
        self.queue.clear();
        loop {
            self.scanned += graph.a.span(row).len();
            for (j, weight) in graph.row(row) {
                let through = distance + matching.slack(row, j, weight).max(0);
                if through < bound.min(self.distance[j]) {
                    if self.distance[j] == i64::MAX {
                        self.reached.push(j as u32);
                    }
                    (self.distance[j], self.from[j]) = (through, row as u32);
                    if matching.row_of[j] == UNMATCHED {
                        (nearest, bound) = (Some((j as u32, through)), through);
                    } else {
                        arrivals += 1;
                        self.queue.push(Reverse((through, arrivals, j as u32)));
                    }
                }
            }
            (row, distance) = loop {
                match self.queue.pop() {
                    Some(Reverse((distance, _, j))) if distance < bound => {
                        if distance == self.distance[j as usize] {
                            break (matching.row_of[j as usize] as usize, distance);
                        }
                    }
                    _ => return nearest,
                }
            };
        }
    }
}
