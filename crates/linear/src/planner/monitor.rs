//! Projects, from the residuals so far, how many iterations are still to come.

/// The rate of the first iterations says little.
const FIRST_CHECK: usize = 6;
/// A plateau proves little either, so no projection exceeds this many times the iterations made.
/// A plan that has stalled is thus left once it has cost 1/14 of what the next one will.
const FURTHEST: f64 = 14.0;

/// A rate can also keep slowing, so no projection is under this share of the plan's iterations so far.
/// No plan thus costs much more than twice the forecast of the next.
const NEAREST: f64 = 0.5;

pub struct RateMonitor {
    goal: f64,
    /// The plan's iterations in earlier runs of this solve.
    earlier: usize,
    iterations: usize,
    lowest: f64,
    next_check: usize,
    /// (iterations, lowest residual) at the last two checks, the older first.
    checks: [(usize, f64); 2],
}

impl RateMonitor {
    pub fn new(residual: f64, goal: f64, earlier: usize) -> Self {
        Self {
            earlier,
            // A goal below rounding level says nothing about which plan is quicker.
            goal: goal.max(1e-16),
            iterations: 0,
            lowest: residual,
            next_check: FIRST_CHECK,
            checks: [(0, residual); 2],
        }
    }

    /// Records an iteration. At ever longer intervals, gives the iterations that seem to remain.
    pub fn record(&mut self, residual: f64) -> Option<f64> {
        self.iterations += 1;
        self.lowest = self.lowest.min(residual);
        if self.iterations < self.next_check {
            return None;
        }
        let (then, before) = self.checks[0];
        self.checks = [self.checks[1], (self.iterations, self.lowest)];
        self.next_check = self.iterations * 4 / 3;
        let rate = (before / self.lowest).ln() / (self.iterations - then) as f64;
        let remaining = (self.lowest / self.goal).ln().max(0.0) / rate;
        let made = (self.earlier + self.iterations) as f64;
        Some(remaining.min(FURTHEST * made).max(NEAREST * made))
    }
}
