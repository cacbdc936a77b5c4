//! Anderson extrapolation: the combination of recent iterates whose steps most nearly cancel.

use crate::cholesky::Cholesky;
use crate::line::Line;

/// The steps that one extrapolation draws on.
const DEPTH: usize = 5;

#[derive(Default)]
pub struct Anderson {
    iterates: [Vec<f64>; DEPTH + 1],
    count: usize,
}

impl Anderson {
    /// Records an iterate. After every few it gives a better guess, and starts afresh.
    pub fn extrapolate(&mut self, iterate: impl Iterator<Item = f64>) -> Option<&mut [f64]> {
        self.iterates[self.count].clear();
        self.iterates[self.count].extend(iterate);
        self.count = (self.count + 1) % (DEPTH + 1);
        if self.count > 0 {
            return None;
        }
        // All but the last iterate become steps.
        for k in 0..DEPTH {
            let (step, later) = self.iterates[k..].split_first_mut()?;
            step.iter_mut()
                .zip(&later[0])
                .for_each(|(step, later)| *step = later - *step);
        }
        let (point, steps) = self.iterates.split_last_mut()?;
        let mut factor = Cholesky::default();
        for (k, step) in steps.iter().enumerate() {
            let product = |other: &Vec<f64>| Line::Dense(step).dot(other);
            factor.append(steps[..k].iter().map(product).collect(), product(step));
        }
        let mut weights = [1.0; DEPTH];
        factor.solve(&mut weights);
        let (total, mut earlier): (f64, f64) = (weights.iter().sum(), 0.0);
        for (step, weight) in steps.iter().zip(weights) {
            Line::Dense(step).add_to(-earlier / total, point);
            earlier += weight;
        }
        total.is_normal().then_some(point)
    }
}
