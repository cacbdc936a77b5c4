//! What a factorisation costs, which is what an ordering minimises.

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

    /// Nanoseconds to factorise on two cores, at 30 Gflop/s and 4 ns for each entry of the factor.
    pub(crate) fn time(self) -> f64 {
        self.flops / 30.0 + 4.0 * self.fill
    }
}

impl std::ops::AddAssign for Estimate {
    fn add_assign(&mut self, other: Self) {
        self.fill += other.fill;
        self.flops += other.flops;
    }
}

/// An elimination order, and about what it costs.
#[derive(Default)]
pub struct Candidate {
    pub order: Vec<u32>,
    pub cost: Estimate,
}

/// Says whether the caller has given up.
pub type Stop<'a> = &'a (dyn Fn() -> bool + Sync);
