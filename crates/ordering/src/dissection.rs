//! Orders by nested dissection: the two sides of a small separator first, and the separator last.
//!
//! It is the method for large meshes, where it can save many times the flops of minimum fill. Each
//! level costs a few passes over the graph, so a part is split only while the flops at stake repay
//! that. Minimum fill orders the rest, with the separators around a part as its halo (halo AMD,
//! as in Scotch).

use krylith_cpu::memory::zeroed;

use crate::bisect::{Cut, Search, bisect};
use crate::coarsen::{Coarse, restrict};
use crate::cost::{Stop, minimum_fill_time, stake};
use crate::graph::{Graph, gather, select};
use crate::minimum_fill::minimum_fill;
use crate::multilevel::COARSEST;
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
        let (vertices, interior) = self.side_and_halo(&cut.bisection, side);
        let inner = &vertices[..interior];
        let own = Part {
            graph: &self.graph.with_halo(&vertices, interior),
            weights: &gather(self.weights, &vertices),
            levels: &[],
            original: &gather(self.original, inner),
            first: self.first + offset,
            width: self.forecast_width(&cut.bisection, side),
            stop: self.stop,
        };
        let stake = stake(own.graph, own.weights, own.width);
        let mut roots = if repays_a_split(own.graph, stake) {
            let needs_levels = cut.search != Search::LevelSets;
            let levels = if needs_levels { self.levels } else { &[] };
            let levels = &restrict(levels, inner, &own.weights[..interior], COARSEST / 2);
            let cut = bisect(own.graph, own.weights, levels, cut.search, stake);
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

    /// The vertices of a side and then their neighbours, with the number of the former.
    fn side_and_halo(&self, bisection: &Bisection, side: u8) -> (Vec<u32>, usize) {
        let graph = self.graph;
        let is_inside = |v: usize| bisection.part[v] == side;
        let mut vertices = select(graph.interior(), is_inside);
        let interior = vertices.len();
        let halo = graph.interior() as u32..graph.len() as u32;
        for v in bisection.separator.iter().copied().chain(halo) {
            let mut neighbours = graph.neighbours(v as usize).iter();
            if neighbours.any(|&u| is_inside(u as usize)) {
                vertices.push(v);
            }
        }
        (vertices, interior)
    }

    /// Separators shrink as the 1/2 power of the size in two dimensions, and the 2/3 power in three.
    fn forecast_width(&self, bisection: &Bisection, side: u8) -> f64 {
        let sizes = bisection.sizes.map(f64::from);
        let share = sizes[side as usize] / sizes.iter().sum::<f64>();
        // A narrow neck or a gap between components says little about the separators to come.
        sizes[2].max(0.8 * self.width) * share.powf(0.6)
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
fn repays_a_split(graph: &Graph, stake: f64) -> bool {
    // One more level saves about a quarter of a front's time over minimum fill.
    const LEAST_STAKE: f64 = 4.0;
    const LONGEST_LEAF_TIME: f64 = 15e6;
    let is_large = minimum_fill_time(graph) > LONGEST_LEAF_TIME;
    graph.interior() > COARSEST && (stake > LEAST_STAKE || is_large)
}
