//! Line searches. They see only numbers: φ(t) − φ(0) and φ′(t), for φ(t) = f(x + td).

mod armijo;
mod exact;
mod line;
mod wolfe;

pub(crate) use line::Limited;
pub use line::{Line, Sample, Start};

use crate::objective::Halt;

/// What a search asks of a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A minimiser of φ.
    Exact,
    /// φ(t) ≤ φ(0) + c₁tφ′(0).
    Armijo,
    /// That, and φ′(t) ≥ c₂φ′(0).
    Wolfe,
    /// That, and |φ′(t)| ≤ c₂|φ′(0)|.
    StrongWolfe,
    /// Armijo's condition, from a running mean of past values in place of φ(0).
    Nonmonotone,
}

/// A line search, with what it remembers from one line to the next.
#[derive(Clone, Copy, Debug)]
pub struct LineSearch {
    kind: Kind,
    c1: f64,
    c2: f64,
    mean: armijo::RunningMean,
}

impl LineSearch {
    /// For 0 < c₁ < c₂ < 1.
    pub fn new(kind: Kind, c1: f64, c2: f64) -> Self {
        let mean = armijo::RunningMean::default();
        Self { kind, c1, c2, mean }
    }

    /// An acceptable sample, or `None` where no step was found to lower φ.
    pub fn search(&mut self, line: &mut dyn Line, start: Start) -> Result<Option<Sample>, Halt> {
        let (c1, flat) = (self.c1, -self.c2 * start.slope);
        match self.kind {
            Kind::Exact => exact::search(line, start),
            Kind::Armijo => armijo::search(line, start, c1),
            Kind::Wolfe => wolfe::search(line, start, c1, -flat..=f64::INFINITY),
            Kind::StrongWolfe => wolfe::search(line, start, c1, -flat..=flat),
            Kind::Nonmonotone => self.mean.search(line, start, c1),
        }
    }
}
