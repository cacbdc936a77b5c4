//! What the planner's forecasts are made of, in nanoseconds on two cores. Only their ratios matter.
//!
//! `benches/compare rates` measures them. They are fixed rather than measured at run time, so that
//! `auto` makes the same choices, and gives the same bits, on every machine and thread count.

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
pub const PRODUCT: Rate = rate(0.3, 0.3);
/// Reading or writing a vector.
pub const VECTOR_PASS: Rate = rate(0.0, 0.15);
/// Storing a matrix in a backend's layout.
pub const STORE: Rate = rate(3.0, 10.0);
/// Starting an iteration of any size: its workspace, and the first use of its kernels.
pub const START: f64 = 1e5;
/// Matrices and vectors of up to this many bytes stay in the cache, where passes take half the time.
pub const CACHE: f64 = 1e7;

/// An incomplete factorisation with no fill, and a solve with it.
pub const INCOMPLETE: [Rate; 2] = [rate(12.0, 30.0), rate(1.5, 5.0)];
/// The same for a spanning tree.
pub const TREE: [Rate; 2] = [rate(16.0, 60.0), rate(0.0, 10.0)];
/// For approximate Cholesky.
pub const APPROXIMATE_CHOLESKY: [Rate; 2] = [rate(160.0, 600.0), rate(4.0, 15.0)];
/// Multigrid's set-up and a cycle: classical, with an aggressive first level.
pub const AGGRESSIVE: [Rate; 2] = [rate(20.0, 70.0), rate(1.2, 6.0)];
/// Smoothed aggregation.
pub const AGGREGATION: [Rate; 2] = [rate(32.0, 120.0), rate(1.4, 6.0)];

/// Ordering a matrix for a factorisation, and finding its supernodes.
pub const ANALYSIS: Rate = rate(12.0, 300.0);
/// Touching and assembling an entry of the factors, in `f64` and in `f32`.
pub const FACTOR_ENTRY: [f64; 2] = [6.0, 4.0];
/// A floating-point operation in the dense kernels.
pub const FLOP: [f64; 2] = [0.022, 0.012];
/// A solve with the factors, by their entries and rows.
pub const FACTOR_SOLVE: [Rate; 2] = [rate(0.7, 20.0), rate(0.4, 20.0)];
