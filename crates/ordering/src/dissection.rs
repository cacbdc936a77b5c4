//! Orders by nested dissection: the two sides of a small separator first, and the separator last.
//!
//! It is the method for large meshes, where it can save many times the flops of minimum fill. Each
//! level costs a few passes over the graph, so a part is split only while the flops at stake repay
//! that. Minimum fill orders the rest, with the separators around a part as its halo (Pellegrini,
//! Roman and Amestoy, 2000).

use krylith_cpu::memory::zeroed;

use crate::bisect::{Cut, Search, bisect, coarsest};
use crate::coarsen::{Coarse, restrict};
use crate::cost::{Stop, minimum_fill_time, stake};
use crate::graph::{Graph, gather, select};
use crate::minimum_fill::minimum_fill;
use crate::separator::Bisection;
use crate::symbolic::eliminate_separator;
use crate::tree::{Column, Root};

/// Orders a graph, given its shared levels and its first cut.
pub fn dissect(
    graph: &Graph,
    weights: &[u32],
    levels: &[Coarse],
    cut: &Cut,
    stop: Stop<'_>,
) -> Option<Vec<Column>> {
    let original = &Vec::from_iter(0..graph.len() as u32);
    let mut columns = zeroed(graph.len());
    Part {
        graph,
        weights,
        levels,
        original,
        first: 0,
        width: 0.0,
        stop,
    }
    .split(cut, &mut columns)?;
    Some(columns)
}

/// A subgraph with its halo.
struct Part<'a> {
    graph: &'a Graph,
    weights: &'a [u32],
    levels: &'a [Coarse],
    /// Each interior vertex's number in the whole graph.
    original: &'a [u32],
    /// The position of its first column.
    first: usize,
    /// The weight that was forecast for its separator.
    width: f64,
    stop: Stop<'a>,
}

impl Part<'_> {
    /// Orders both sides of a cut, and then its separator.
    fn split(&self, cut: &Cut, columns: &mut [Column]) -> Option<Vec<Root>> {
        let Bisection {
            part, separator, ..
        } = &cut.bisection;
        let start = columns.len() - separator.len();
        let middle = part.iter().filter(|&&side| side == 0).count();
        let (left, right) = columns[..start].split_at_mut(middle);
        let (roots, more) = rayon::join(
            || self.order_side(cut, 0, left, 0),
            || self.order_side(cut, 1, right, middle),
        );
        let mut roots = roots?;
        roots.extend(more?);
        let roots = eliminate_separator(
            self.graph,
            self.weights,
            separator,
            roots,
            columns,
            self.first,
        );
        self.relabel(&mut columns[start..]);
        Some(roots)
    }

    /// Orders one side of a cut into `columns`, which lie `offset` after this part's first.
    fn order_side(
        &self,
        cut: &Cut,
        side: u8,
        columns: &mut [Column],
        offset: usize,
    ) -> Option<Vec<Root>> {
        if (self.stop)() {
            return None;
        }
        let Bisection {
            part,
            sizes,
            separator,
        } = &cut.bisection;
        let mut vertices = select(self.graph.interior(), |v| part[v] == side);
        let interior = vertices.len();
        let around = separator
            .iter()
            .copied()
            .chain(self.graph.interior() as u32..self.graph.len() as u32);
        vertices.extend(around.filter(|&v| {
            self.graph
                .neighbours(v as usize)
                .iter()
                .any(|&u| part[u as usize] == side)
        }));
        let (graph, weights) = (
            &self.graph.with_halo(&vertices, interior),
            &gather(self.weights, &vertices),
        );
        // A narrow neck or a gap between components says little about the separators to come. They
        // shrink as the 1/2 power of the size in two dimensions, and the 2/3 power in three.
        let share = f64::from(sizes[side as usize]) / f64::from(sizes.iter().sum::<u32>());
        let width = f64::from(sizes[2]).max(0.8 * self.width) * share.powf(0.6);
        let original = &gather(self.original, &vertices[..interior]);
        let own = Part {
            graph,
            weights,
            levels: &[],
            original,
            first: self.first + offset,
            width,
            stop: self.stop,
        };
        let stake = stake(graph, weights, width);
        let mut roots = if repays_a_split(graph, stake, cut.search) {
            let levels = if cut.search == Search::LevelSets {
                &[]
            } else {
                self.levels
            };
            let levels = &restrict(
                levels,
                &vertices[..interior],
                &weights[..interior],
                coarsest() / 2,
            );
            let cut = bisect(graph, weights, levels, cut.search, stake);
            match cut.bisection.is_balanced() {
                true => Part { levels, ..own }.split(&cut, columns),
                false => own.leaf(columns),
            }
        } else {
            own.leaf(columns)
        }?;
        for row in roots.iter_mut().flat_map(|root| &mut root.rows) {
            *row = vertices[*row as usize];
        }
        Some(roots)
    }

    fn leaf(&self, columns: &mut [Column]) -> Option<Vec<Root>> {
        let roots = minimum_fill(self.graph, self.weights, columns, self.first, self.stop)?;
        self.relabel(columns);
        Some(roots)
    }

    fn relabel(&self, columns: &mut [Column]) {
        for column in columns {
            column.vertex = self.original[column.vertex as usize];
        }
    }
}

/// A large part is always split: that shares out the work, and corrects a forecast that was too low.
fn repays_a_split(graph: &Graph, stake: f64, search: Search) -> bool {
    let least = if search == Search::LevelSets {
        3.0
    } else {
        6.0
    };
    graph.interior() > 60 && (stake > least || minimum_fill_time(graph) > 15e6)
}
