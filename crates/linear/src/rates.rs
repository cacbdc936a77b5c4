//! What the planner's forecasts are made of, in nanoseconds on two cores. Only their ratios matter.
//!
//! `benches/compare rates` fitted them on Zen 1, to within 36% of each run. They are fixed rather than
//! measured at run time, so that `auto` makes the same choices, and gives the same bits, on every
//! machine and thread count. Those that the script does not fit say where they come from.

/// A cost that is linear in the size of a matrix.
#[derive(Clone, Copy)]
pub struct Rate {
    entry: f64,
    row: f64,
}

const fn rate(entry: f64, row: f64) -> Rate {
    Rate { entry, row }
}

impl Rate {
    /// For this many entries and rows.
    pub fn of(self, (entries, rows): (f64, f64)) -> f64 {
        self.entry * entries + self.row * rows
    }
}

/// A product with a stored matrix.
pub const PRODUCT: Rate = rate(0.62, 0.0);
/// Reading or writing a vector.
pub const VECTOR_PASS: Rate = rate(0.0, 0.51);
/// Storing a matrix in a backend's layout.
pub const STORE: Rate = rate(12.0, 0.0);
/// Starting an iteration of any size: about the time of a whole solve with 100 unknowns.
pub const START: f64 = 3e5;
/// Matrices and vectors of up to this many bytes stay in a usual cache, where passes take half the time.
pub const CACHE: f64 = 1e7;

/// An incomplete factorisation with no fill, and a solve with it.
pub const INCOMPLETE: [Rate; 2] = [rate(31.0, 0.0), rate(2.1, 11.0)];
/// The same for a spanning tree.
pub const TREE: [Rate; 2] = [rate(43.0, 0.0), rate(1.8, 9.4)];
/// For approximate Cholesky, which no flag forces: put at ten times a tree's set-up and three times its solve.
pub const APPROXIMATE_CHOLESKY: [Rate; 2] = [rate(430.0, 0.0), rate(5.4, 28.0)];
/// Multigrid's set-up and a cycle: classical, with an aggressive first level.
pub const AGGRESSIVE: [Rate; 2] = [rate(62.0, 190.0), rate(1.3, 19.0)];
/// Smoothed aggregation on a structure's rigid motions.
pub const AGGREGATION: [Rate; 2] = [rate(110.0, 180.0), rate(2.7, 16.0)];

/// Building a matrix's graph and estimating its fill: about 30 products, by docs/ordering.md.
pub const ESTIMATE: Rate = rate(19.0, 0.0);
/// The part of ordering and factorising that does not grow with the fill.
pub const ANALYSIS: Rate = rate(0.0, 250.0);
/// The part for each entry of the factors, in `f64` and in `f32`.
pub const FACTOR_ENTRY: [f64; 2] = [21.0, 12.0];
/// A multiply-add in the dense kernels.
pub const FLOP: [f64; 2] = [0.052, 0.027];
/// A solve with the factors, by their entries and rows.
pub const FACTOR_SOLVE: [Rate; 2] = [rate(0.89, 100.0), rate(0.67, 75.0)];
