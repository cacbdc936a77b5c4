//! Newton steps on the support, with a Cholesky factor that is updated from one call to the next.

use krylith_cpu::Isa;

use super::cost;
use super::quadratic::Quadratic;
use crate::active_set::ActiveSet;
use crate::budget::Supervisor;
use crate::penalties::elastic_net::ElasticNet;
use crate::penalty::Penalty;

#[derive(Default)]
pub struct Newton {
    active: ActiveSet,
    /// The ridge's weight when the factor was made.
    ridge: f64,
    /// The cost of the sweeps over the support since the last steps.
    pub sweep_costs: f64,
}

impl Newton {
    /// Whether sweeps have by now cost as much as it would take to bring the factor up to date.
    pub fn is_due(&mut self, penalty: &ElasticNet, w: &[f64], row_cost: f64) -> bool {
        /// 130 MB.
        const MOST_MEMBERS: usize = 4000;
        if self.ridge != penalty.strengths().l2 {
            (self.active, self.ridge) = (ActiveSet::default(), penalty.strengths().l2);
        }
        let (members, size) = (
            &self.active.members,
            w.iter().filter(|&&w| w != 0.0).count(),
        );
        let kept = members.iter().filter(|&&j| w[j] != 0.0).count();
        let changes = (size - kept) + (members.len() - kept);
        // A new factor is small while most of its rows are added.
        let share = if kept == 0 { 0.4 } else { 1.0 };
        let solve_cost = cost::STREAMED * (size * size) as f64;
        size <= MOST_MEMBERS && self.sweep_costs >= share * changes as f64 * (row_cost + solve_cost)
    }

    /// The minimum over w's support, or over what is left of it.
    pub fn minimize(
        &mut self,
        model: &mut impl Quadratic,
        penalty: &ElasticNet,
        w: &[f64],
        supervisor: &Supervisor<'_>,
    ) -> Vec<f64> {
        let (active, mut w) = (&mut self.active, w.to_vec());
        let (mut is_member, mut slopes) = (vec![false; w.len()], vec![0.0; w.len()]);
        Isa::best().run(
            #[inline(always)]
            || {
                for place in (0..active.members.len()).rev() {
                    is_member[active.members[place]] = true;
                    if w[active.members[place]] == 0.0 {
                        active.remove(place);
                    }
                }
                for j in (0..w.len()).filter(|&j| w[j] != 0.0 && !is_member[j]) {
                    if supervisor.should_stop("Newton steps", j as f64 / w.len() as f64) {
                        break;
                    }
                    let diagonal = model.curvature(j) + penalty.ridge(j);
                    active
                        .factor
                        .append(model.rows(&[(j, 1.0)], &active.members), diagonal);
                    active.members.push(j);
                }
                for &j in &active.members {
                    model.slopes(j, &mut slopes[j..=j]);
                }
                active.minimize(penalty, &mut w, &slopes, Some(supervisor));
            },
        );
        self.sweep_costs = 0.0;
        w
    }
}
