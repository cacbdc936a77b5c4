//! An active-set Newton method for a quadratic plus a penalty with a kink at 0.
//!
//! With the signs fixed the objective is quadratic. Each step heads for that minimum, and stops where
//! a coefficient reaches 0, which then leaves the factorisation. A step costs O(k²) for k coefficients,
//! whatever the conditioning (Osborne, Presnell and Turlach, 2000).

use crate::budget::Supervisor;
use crate::cholesky::Cholesky;
use crate::penalties::elastic_net::ElasticNet;

/// Stands for a coefficient that has a sign, but no size yet.
pub const TINY: f64 = 1e-154;

#[derive(Default)]
pub struct ActiveSet {
    pub members: Vec<usize>,
    /// Of the Hessian and the ridge on the members.
    pub factor: Cholesky,
}

impl ActiveSet {
    #[inline(always)]
    pub fn remove(&mut self, place: usize) -> usize {
        self.factor.remove(place);
        self.members.remove(place)
    }

    /// Moves the members of w, none of which is 0, to the minimum over those that keep their signs.
    #[inline(always)]
    pub fn minimize(
        &mut self,
        penalty: &ElasticNet,
        w: &mut [f64],
        gradient: &[f64],
        supervisor: Option<&Supervisor<'_>>,
    ) {
        let negative_slope = |&j: &usize| -penalty.violation(j, w, gradient);
        let mut descent: Vec<f64> = self.members.iter().map(negative_slope).collect();
        while !supervisor.is_some_and(|supervisor| supervisor.should_stop("Newton steps", 1.0)) {
            let (members, mut d) = (&self.members, descent.clone());
            self.factor.solve(&mut d);
            let crossing = (0..d.len())
                .filter(|&k| penalty.has_kink(members[k]) && d[k] * w[members[k]].signum() < 0.0)
                .map(|k| (k, -w[members[k]] / d[k]))
                .min_by(|a, b| a.1.total_cmp(&b.1))
                .filter(|&(_, step)| step < 1.0);
            let step = crossing.map_or(1.0, |(_, step)| step);
            for (&j, d) in members.iter().zip(&d) {
                // A tie must not let rounding carry a coefficient just past 0.
                let next = w[j] + step * d;
                let has_crossed = penalty.has_kink(j) && next * w[j].signum() <= 0.0;
                w[j] = if has_crossed {
                    TINY.copysign(w[j])
                } else {
                    next
                };
            }
            let Some((place, _)) = crossing else { break };
            w[self.remove(place)] = 0.0;
            descent.remove(place);
            descent.iter_mut().for_each(|entry| *entry *= 1.0 - step);
        }
    }
}
