//! The rounds that take the coefficients to a certified optimum, for one α after another.

use krylith_core::{Collective, DeviceError, Status};
use krylith_cpu::memory::{tabulate, zeroed};

use crate::certificate::{Standing, Verdict};
use crate::columns::Selection;
use crate::engine::Task;
use crate::penalty::Penalty;
use crate::working_set::WorkingSet;
use crate::{Budget, Engine, Problem};

/// Rounds in a row that gain nothing before the solver gives up.
const PATIENCE: usize = 6;
/// The share of the tolerance that a last round aims for, as it only estimates its gap.
const MARGIN: f64 = 0.4;
/// The tolerance on a gradient, where there is no penalty, as a share of that on a gap.
const UNPENALISED_TOLERANCE: f64 = 1e-4;

/// The answer for one α, in the caller's units.
#[derive(Clone, Debug)]
pub struct Fit {
    /// The non-zero coefficients, by column.
    pub selected: Vec<(usize, f64)>,
    /// The best for them.
    pub intercept: f64,
    /// The loss and the penalty.
    pub objective: f64,
    /// The duality gap, over the objective at w = 0.
    pub gap: f64,
    /// Why the solver stopped.
    pub status: Status,
    /// Sweeps of coordinate descent, or proximal steps.
    pub iterations: usize,
}

/// Coefficients on their way along a path.
pub struct Solver<'a> {
    problem: &'a Problem<'a>,
    engine: Box<dyn Engine + 'a>,
    w: Vec<f64>,
    standing: Standing,
    set: WorkingSet,
    /// How many columns of the set the engine has taken in.
    assembled: usize,
}

impl<'a> Solver<'a> {
    /// Starts from the given coefficients, or from 0.
    pub fn new(
        problem: &'a Problem<'a>,
        engine: Box<dyn Engine + 'a>,
        start: Option<&[f64]>,
    ) -> Self {
        let features = problem.x.shape().1;
        let mut set = WorkingSet::new(features);
        let (w, standing) = match start.filter(|_| problem.alpha_max() > 0.0) {
            None => (zeroed(features), problem.null_standing()),
            Some(start) => {
                let w = tabulate(features, |j| problem.to_working(j, start[j]));
                set.add((0..features as u32).filter(|&j| w[j as usize] != 0.0));
                let standing = problem.standing(&w);
                (w, standing)
            }
        };
        Self {
            problem,
            engine,
            w,
            standing,
            set,
            assembled: 0,
        }
    }

    /// Carries on with another engine, as after a device has failed.
    pub fn replace_engine(&mut self, engine: Box<dyn Engine + 'a>) {
        (self.engine, self.assembled) = (engine, 0);
    }

    /// Moves to the optimum for `alpha`. `ahead` is the number of values of α that will follow.
    pub fn solve(
        &mut self,
        alpha: f64,
        tolerance: f64,
        ahead: usize,
        budget: &mut Budget<'_>,
    ) -> Result<Fit, DeviceError> {
        let (problem, penalty) = (self.problem, self.problem.penalty(alpha));
        let tolerance = tolerance
            * if alpha == 0.0 {
                UNPENALISED_TOLERANCE
            } else {
                1.0
            };
        if alpha >= problem.alpha_max() {
            return Ok(self.null_fit());
        }
        let (mut best, mut idle_rounds) = ((f64::INFINITY, f64::INFINITY), 0);
        let mut round = 0;
        loop {
            let verdict = problem.judge(&penalty, &self.w, &self.standing);
            let has_gained =
                verdict.gap < 0.9 * best.0 || verdict.objective < (1.0 - 1e-13) * best.1;
            best = (best.0.min(verdict.gap), best.1.min(verdict.objective));
            idle_rounds = if has_gained { 0 } else { idle_rounds + 1 };
            budget.gap = verdict.gap;
            budget.spend(0);
            let status = match verdict.gap {
                gap if !(gap + verdict.objective).is_finite() => Some(Status::NonFinite),
                gap if gap <= tolerance => Some(Status::Converged),
                _ if idle_rounds >= PATIENCE => Some(Status::Stagnated),
                _ => budget.ended,
            };
            if let Some(status) = status {
                return Ok(self.fit(verdict, status, budget.iterations));
            }
            let unsettled = self.grow(&penalty, verdict, ahead);
            let reduction = match problem.form.is_logistic {
                // A Newton step's model is good only so far.
                true => (0.1 * unsettled).max(0.3 * verdict.gap.sqrt()).min(0.1),
                // On a path, the few columns that α's last fall lets in are usually all.
                false if ahead > 0 && round == 0 && unsettled < 0.3 => 0.0,
                // While columns are still missing, precision on the others would be wasted.
                false => (0.1 * unsettled).min(0.1),
            };
            let aim = MARGIN * tolerance.min(verdict.gap * 0.1_f64.powi(idle_rounds as i32));
            let target = aim.max(reduction * verdict.gap);
            self.descend(&penalty, (verdict.gap, target), ahead, budget)?;
            round += 1;
        }
    }

    /// The error on held-out rows with these weights: the mean squared error, or the mean logistic loss.
    pub fn validation_error(&self, weights: &[f64]) -> f64 {
        let (
            Standing {
                products,
                intercept,
                ..
            },
            problem,
        ) = (&self.standing, self.problem);
        let rows = (0..weights.len()).filter(|&i| weights[i] > 0.0);
        let losses = rows.map(|i| {
            weights[i]
                * problem
                    .loss()
                    .evaluate(products[i] + intercept, problem.y[i])
                    .0
        });
        let [loss, weight] = problem.comm.totals([losses.sum(), weights.iter().sum()]);
        loss / weight
            * if problem.form.is_logistic {
                1.0
            } else {
                2.0 * problem.unit * problem.unit
            }
    }

    fn support(&self) -> impl Iterator<Item = (usize, f64)> {
        let entries = self
            .set
            .columns
            .iter()
            .map(|&j| (j as usize, self.w[j as usize]));
        entries.filter(|&(_, w)| w != 0.0)
    }

    fn fit(&self, verdict: Verdict, status: Status, iterations: usize) -> Fit {
        let (selected, intercept) = self
            .problem
            .to_given(self.support(), self.standing.intercept);
        let is_finite = intercept.is_finite() && selected.iter().all(|(_, w)| w.is_normal());
        Fit {
            selected,
            intercept,
            objective: verdict.objective * self.problem.unit * self.problem.unit,
            gap: verdict.gap,
            status: if is_finite { status } else { Status::NonFinite },
            iterations,
        }
    }

    /// From α_max on, w = 0 is exact.
    fn null_fit(&mut self) -> Fit {
        if self.support().next().is_some() {
            self.w.fill(0.0);
            self.standing = self.problem.null_standing();
        }
        let verdict = Verdict {
            objective: self.standing.loss,
            gap: 0.0,
            shrinkage: 1.0,
        };
        self.fit(verdict, Status::Converged, 0)
    }

    /// Adds columns if any outside the set should leave 0. Gives their number over the support's.
    fn grow(&mut self, penalty: &Penalty<'_>, verdict: Verdict, ahead: usize) -> f64 {
        let problem = self.problem;
        // Columns that pull nearly hard enough come along, and more of them where α will fall.
        let share = if ahead > 0 { 0.6 } else { 0.8 };
        let state = (penalty, &self.standing, verdict);
        let mut candidates = self.set.candidates(problem, state, share, ahead == 0);
        let violators = candidates
            .iter()
            .filter(|candidate| candidate.violates())
            .count();
        if problem.form.is_logistic {
            self.assembled = 0;
        }
        if violators == 0 {
            return 0.0;
        }
        let support = self.support().count();
        if problem.form.is_logistic || !self.engine.keeps_columns() {
            self.set.retain(|j| self.w[j] != 0.0);
            candidates = self.set.candidates(problem, state, share, ahead == 0);
            self.assembled = 0;
        }
        // A round costs a pass over X, so the set starts large and grows fast.
        let room = (problem.samples.min(self.w.len()) / 12)
            .max(100)
            .max(support * 3 / 2);
        self.set.admit(candidates, room);
        violators as f64 / support.max(1) as f64
    }

    fn descend(
        &mut self,
        penalty: &Penalty<'_>,
        (gap, target): (f64, f64),
        ahead: usize,
        budget: &mut Budget<'_>,
    ) -> Result<(), DeviceError> {
        let problem = self.problem;
        let curvatures = problem
            .form
            .is_logistic
            .then(|| problem.curvatures(&self.standing));
        let selection = Selection {
            comm: problem.comm,
            x: &problem.x,
            set: &self.set,
            weights: curvatures.as_ref().unwrap_or(&problem.weights),
            is_centred: problem.form.has_intercept,
            reuses: if problem.form.is_logistic { 0 } else { ahead },
        };
        if self.assembled < self.set.columns.len() {
            self.engine.assemble(&selection, self.assembled)?;
            self.assembled = self.set.columns.len();
        }
        let within = |all: &[f64]| -> Vec<f64> {
            self.set.columns.iter().map(|&j| all[j as usize]).collect()
        };
        let (factors, gradient, mut w) = (
            within(penalty.factors),
            within(&self.standing.gradient),
            within(&self.w),
        );
        let penalty = Penalty {
            factors: &factors,
            ..*penalty
        };
        let task = Task {
            selection: &selection,
            penalty,
            loss: self.standing.loss,
            gradient: &gradient,
            gap,
            target,
        };
        let old = w.clone();
        self.engine.descend(&task, &mut w, budget)?;
        if !w.iter().all(|w| w.is_finite()) {
            budget.ended = Some(Status::NonFinite);
            return Ok(());
        }
        self.place(&w);
        match problem.form.is_logistic {
            true => self.backtrack(&penalty, &gradient, (&old, w)),
            false => self.standing = problem.standing(&self.w),
        }
        Ok(())
    }

    fn place(&mut self, w: &[f64]) {
        for (&j, &w) in self.set.columns.iter().zip(w) {
            self.w[j as usize] = w;
        }
    }

    /// Halves the step from `old` to `w` until the logistic objective falls as its model promised.
    fn backtrack(
        &mut self,
        penalty: &Penalty<'_>,
        gradient: &[f64],
        (old, mut w): (&[f64], Vec<f64>),
    ) {
        const SUFFICIENT_DECREASE: f64 = 1e-3;
        let problem = self.problem;
        let before = self.standing.loss + penalty.value(old);
        let slope: f64 = (0..w.len()).map(|k| gradient[k] * (w[k] - old[k])).sum();
        let mut promised = (slope + penalty.value(&w) - penalty.value(old)).min(0.0);
        for _ in 0..40 {
            let products = problem.x.predict(&self.w);
            let centres = self
                .set
                .columns
                .iter()
                .map(|&j| problem.centres[j as usize]);
            let drift: f64 = centres
                .zip(w.iter().zip(old))
                .map(|(centre, (w, old))| centre * (w - old))
                .sum();
            let (intercept, loss) =
                problem.best_intercept(&products, self.standing.intercept - drift);
            if loss + penalty.value(&w) <= before * (1.0 + 1e-14) + SUFFICIENT_DECREASE * promised {
                self.standing = problem.logistic_standing(products, intercept, loss);
                return;
            }
            w.iter_mut()
                .zip(old)
                .for_each(|(w, old)| *w = w.midpoint(*old));
            self.place(&w);
            promised /= 2.0;
        }
        self.place(old);
    }
}
