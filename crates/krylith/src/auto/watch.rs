//! Projects, from the residuals so far, how many iterations are still to come.

/// The rate of the first iterations says little.
const FIRST_LOOK: usize = 6;
/// A plateau proves little either, so no projection exceeds this many times the iterations made.
const FURTHEST: f64 = 14.0;

pub struct Watch {
    goal: f64,
    iterations: usize,
    lowest: f64,
    next_look: usize,
    /// (iterations, lowest residual) at the last two looks, the older first.
    looks: [(usize, f64); 2],
}

impl Watch {
    pub fn new(residual: f64, goal: f64) -> Self {
        Self {
            // A goal below rounding level says nothing about which plan is quicker.
            goal: goal.max(1e-16),
            iterations: 0,
            lowest: residual,
            next_look: FIRST_LOOK,
            looks: [(0, residual); 2],
        }
    }

    /// Notes an iteration. At ever longer intervals, gives the iterations that seem to remain.
    pub fn note(&mut self, residual: f64) -> Option<f64> {
        self.iterations += 1;
        self.lowest = self.lowest.min(residual);
        if self.iterations < self.next_look {
            return None;
        }
        let (then, earlier) = self.looks[0];
        self.looks = [self.looks[1], (self.iterations, self.lowest)];
        self.next_look = self.iterations * 4 / 3;
        let rate = (earlier / self.lowest).ln() / (self.iterations - then) as f64;
        let remaining = (self.lowest / self.goal).ln().max(0.0) / rate;
        Some(remaining.min(FURTHEST * self.iterations as f64))
    }
}
