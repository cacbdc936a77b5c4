//! What a factorisation costs, and what it costs to order for it.
//!
//! Times are nominal nanoseconds on one core of a 2 GHz Zen 1. Only their ratios matter, and they
//! come from counts, so an ordering depends on neither the machine nor the number of threads.

use crate::graph::{Graph, total};

/// The size of a Cholesky factorisation.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Estimate {
    /// The entries of L, with the diagonal.
    pub fill: f64,
    /// The sum of the squares of L's column counts.
    pub flops: f64,
}

impl Estimate {
    /// A dense block of `width` columns, with `below` more rows under its triangle.
    pub(crate) fn of_front(width: f64, below: f64) -> Self {
        let triangle = width * (width + 1.0) / 2.0;
        Self {
            fill: triangle + width * below,
            flops: triangle * (2.0 * width + 1.0) / 3.0 + below * (2.0 * triangle + width * below),
        }
    }

    /// So many `columns` that share `fill` entries equally.
    pub(crate) fn of_equal_columns(columns: f64, fill: f64) -> Self {
        Self {
            fill,
            flops: fill * fill / columns,
        }
    }

    /// The time to factorise in `f32`, at 15 Gflop/s and 8 ns for each entry of the factor.
    pub(crate) fn time(self) -> f64 {
        self.flops / 15.0 + 8.0 * self.fill
    }
}

impl std::ops::Add for Estimate {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            fill: self.fill + other.fill,
            flops: self.flops + other.flops,
        }
    }
}

/// The time to order a graph by minimum fill.
pub fn minimum_fill_time(graph: &Graph) -> f64 {
    45.0 * graph.entries() as f64 + 700.0 * graph.len() as f64
}

/// The time to bisect a graph with the least effort, given its clusters, and to copy out the sides.
pub fn bisection_time<E>(graph: &Graph<E>) -> f64 {
    6.0 * graph.entries() as f64 + 40.0 * graph.len() as f64 + 150e3
}

/// The time to factorise a separator of this `width`, as a multiple of the time to find it.
///
/// The halo is the rest of the separator's front. The separator is in turn the halo of the fronts
/// below it, which counts for about as much as a halo of its own width.
pub fn stake(graph: &Graph, weights: &[u32], width: f64) -> f64 {
    let halo = total(&weights[graph.interior()..]);
    Estimate::of_front(width, width + halo).time() / bisection_time(graph)
}

/// Says whether the caller has given up.
pub type Stop<'a> = &'a (dyn Fn() -> bool + Sync);
