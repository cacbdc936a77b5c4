//! The elastic net's moves: one coefficient at a time, and Newton steps where those are slow.

use super::moves::{Moves, Support, Tally};
use super::newton::Newton;
use super::quadratic::Quadratic;
use crate::budget::Supervisor;
use crate::penalties::elastic_net::ElasticNet;
use crate::penalty::Penalty;

pub struct Single(Newton);

impl Moves for Single {
    type Penalty = ElasticNet;

    fn new(_: usize) -> Self {
        Self(Newton::default())
    }

    #[inline(always)]
    fn update(
        &mut self,
        model: &mut impl Quadratic,
        penalty: &ElasticNet,
        j: usize,
        (w, slopes): (&mut [f64], &mut [f64]),
        tally: &mut Tally,
    ) {
        let (old, curvature, mut slope) = (w[j], model.curvature(j), [0.0]);
        model.slopes(j, &mut slope);
        slopes[j] = slope[0];
        penalty.accumulate(&mut tally.sums, j, w, slopes);
        w[j] = penalty.minimize_along(j, curvature * old - slope[0], curvature);
        if w[j] != old {
            model.shift(j, &[w[j] - old]);
        }
        tally.moved += curvature * (w[j] - old).powi(2);
        tally.size += curvature * old * old;
    }

    /// It goes as far as lowers the objective, with no coefficient passing through a kink.
    fn line_search(
        model: &mut impl Quadratic,
        penalty: &ElasticNet,
        w: &mut [f64],
        support: &Support,
        point: &mut [f64],
    ) {
        let (mut slope, mut curvature, zeros) = (0.0, 0.0, vec![0.0; w.len()]);
        for (&j, d) in support.members.iter().zip(&mut *point) {
            let keeps_sign = *d * w[j] > 0.0 || !penalty.has_kink(j);
            *d = if keeps_sign { *d - w[j] } else { -w[j] };
            slope -= penalty.stationary_slope(j, w, &zeros) * *d;
            curvature += penalty.ridge(j) * *d * *d;
        }
        let along = model.probe(&support.unknowns, point);
        let best = -(slope + along.0) / (curvature + along.1);
        // Above a half, the full step lowers the objective too, and it leaves exact zeros.
        let step = if best > 0.6 { 1.0 } else { best };
        if step > 0.0 {
            model.commit(step);
            (support.members.iter().zip(point)).for_each(|(&j, d)| w[j] += step * *d);
        }
    }

    fn leap(
        &mut self,
        model: &mut impl Quadratic,
        penalty: &ElasticNet,
        w: &[f64],
        (sweep_cost, row_cost): (f64, f64),
        supervisor: &Supervisor<'_>,
    ) -> Option<Vec<f64>> {
        if self.0.is_due(penalty, w, row_cost) {
            return Some(self.0.minimize(model, penalty, w, supervisor));
        }
        self.0.sweep_costs += sweep_cost;
        None
    }
}
