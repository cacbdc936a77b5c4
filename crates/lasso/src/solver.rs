//! The outer loop: a proximal Newton method on growing working sets, stopped by the duality gap.
//!
//! Each round costs a pass over X. Its model starts from the exact gradient, so it also corrects the
//! rounding errors of the last round. It follows skglm (Bertrand et al., 2022).

use krylith_core::{DeviceError, Status};
use krylith_cpu::memory::{tabulate, zeroed};
use krylith_cpu::rows;

use crate::budget::Budget;
use crate::columns::Selection;
use crate::model::Model;
use crate::options::Options;
use crate::penalty::{Gap, Penalty};
use crate::problem::{Evaluation, Problem};
use crate::refinement::{COMBINATION_ERROR, Refinement, affordable_columns, refine};
use crate::response::StepKind;
use crate::solution::Fit;
use crate::subproblem::{InnerSolver, Subproblem};
use crate::working_set::WorkingSet;

/// Rounds in a row without progress before every affordable column is refined, and before giving up.
const STALLED: usize = 2;
const STAGNATED: usize = 6;
/// With this many iterations a round costs more than a cheap refinement.
const SLOW_ROUND: usize = 200;
/// The tolerance on the gradient at α = 0, as a share of that on a gap.
const GRADIENT_TOLERANCE: f64 = 1e-4;

/// The coefficients along a path.
pub struct Solver<'a, P> {
    problem: &'a Problem<'a>,
    options: &'a Options,
    alpha_max: f64,
    inner: Box<dyn InnerSolver<P>>,
    w: Vec<f64>,
    pub evaluation: Evaluation,
    /// It holds the support.
    set: WorkingSet,
    /// How many leading columns of the set the inner solver has.
    kept: usize,
}

/// The state of the rounds for one α.
struct Rounds<P> {
    alpha: f64,
    /// The number of values of α that follow.
    remaining: usize,
    penalty: P,
    tolerance: f64,
    count: usize,
    /// The least gap and objective so far, and the rounds since either fell.
    best: (f64, f64),
    idle: usize,
    /// The relative distance that w has moved in those rounds.
    drift: f64,
    /// The kind of the last step, where that matters: at α = 0.
    last_step: StepKind,
    was_refined: bool,
    /// Whether a round has taken many iterations, which shows an ill-conditioned problem.
    is_slow: bool,
}

impl<'a, P: Penalty> Solver<'a, P> {
    /// Starts from the caller's coefficients, or from 0.
    pub fn new(
        problem: &'a Problem<'a>,
        options: &'a Options,
        inner: Box<dyn InnerSolver<P>>,
    ) -> Self {
        let (features, alpha_max) = (&problem.features, P::alpha_max(problem, options));
        let (p, penalty) = (features.norms.len(), P::new(problem, options, 1.0));
        let mut set = WorkingSet::new(p);
        let (w, evaluation) = match options.start.as_ref().filter(|_| alpha_max > 0.0) {
            None => (zeroed(p), problem.null.clone()),
            Some(start) => {
                let w = tabulate(p, |j| match features.norms[j] > 0.0 {
                    true => {
                        penalty.project(start[j]) * features.transform(j).1 / problem.response.unit
                    }
                    false => 0.0,
                });
                set.add((0..p as u32).filter(|&j| w[j as usize] != 0.0));
                let evaluation = problem.evaluate(&w);
                (w, evaluation)
            }
        };
        Self {
            problem,
            options,
            alpha_max,
            inner,
            w,
            evaluation,
            set,
            kept: 0,
        }
    }

    /// Goes on with another inner solver, as after a device has failed.
    pub fn replace_inner(&mut self, inner: Box<dyn InnerSolver<P>>) {
        (self.inner, self.kept) = (inner, 0);
    }

    /// Moves to the optimum for `alpha`, which `remaining` smaller values will follow.
    pub fn solve(
        &mut self,
        alpha: f64,
        remaining: usize,
        budget: &mut Budget<'_>,
    ) -> Result<Fit, DeviceError> {
        let problem = self.problem;
        if alpha >= self.alpha_max {
            if self.support().next().is_some() {
                self.w.fill(0.0);
                self.evaluation = problem.null.clone();
            }
            return Ok(self.fit(
                alpha,
                problem.null.prediction.loss,
                0.0,
                Status::Converged,
                0,
            ));
        }
        let mut rounds = Rounds {
            alpha,
            remaining,
            penalty: P::new(problem, self.options, alpha),
            tolerance: self.options.tol
                * if alpha == 0.0 {
                    GRADIENT_TOLERANCE
                } else {
                    1.0
                },
            count: 0,
            best: (f64::INFINITY, f64::INFINITY),
            idle: 0,
            drift: 0.0,
            last_step: self.unknown_step(alpha),
            was_refined: false,
            is_slow: false,
        };
        loop {
            let Evaluation {
                prediction,
                gradient,
            } = &self.evaluation;
            let loss_gap = |s| problem.response.loss_gap(prediction, None, s);
            let gap = rounds.penalty.gap_at(&self.w, gradient, loss_gap);
            let objective = prediction.loss + gap.penalty;
            let has_gap_fallen = gap.relative < 0.9 * rounds.best.0;
            rounds.idle += 1;
            if has_gap_fallen || objective < (1.0 - 1e-13) * rounds.best.1 {
                (rounds.idle, rounds.drift) = (0, 0.0);
            }
            rounds.best = (
                rounds.best.0.min(gap.relative),
                rounds.best.1.min(objective),
            );
            budget.gap = gap.relative;
            budget.spend(0);

            let is_met = gap.relative <= rounds.tolerance;
            let may_refine = match alpha {
                _ if !(gap.relative + objective).is_finite() => false,
                0.0 => is_met || !has_gap_fallen || rounds.is_slow,
                _ => !is_met,
            };
            let refinement = may_refine.then(|| self.refine(&rounds, budget)).flatten();
            if let Some((status, gap)) =
                self.stopping_test(&rounds, gap, refinement.as_ref(), budget)
            {
                return Ok(self.fit(alpha, objective, gap, status, budget.iterations));
            }
            // A refinement may leave columns out, so the inner solver takes over once it gains little.
            let is_worthwhile = |refinement: &Refinement| {
                let gains = refinement.decrease > 0.1 * self.options.tol * objective;
                !rounds.was_refined || (gains || refinement.is_complete) && rounds.idle == 0
            };
            match refinement.filter(is_worthwhile) {
                Some(Refinement { w, .. }) => {
                    self.set
                        .add((0..w.len() as u32).filter(|&j| w[j as usize] != 0.0));
                    self.line_search(&mut rounds, self.set.gather(&w));
                    (rounds.was_refined, rounds.last_step) = (true, self.unknown_step(alpha));
                    budget.spend(1);
                }
                None => self.inner_round(&mut rounds, gap, budget)?,
            }
        }
    }

    /// The present coefficients for an α that a stopped path never reached. Their gap is for θ = 0.
    pub fn skip(&self, alpha: f64, status: Status) -> Fit {
        let penalty = P::new(self.problem, self.options, alpha).restrict(&self.set.columns);
        let objective = self.evaluation.prediction.loss + penalty.value(&self.set.gather(&self.w));
        let null = self.problem.null.prediction.loss.max(f64::MIN_POSITIVE);
        self.fit(alpha, objective, objective / null, status, 0)
    }

    /// What to assume until the inner solver has made a step. A penalty ensures that a minimiser exists.
    fn unknown_step(&self, alpha: f64) -> StepKind {
        match alpha > 0.0 || self.problem.response.datafit.is_least_squares() {
            true => StepKind::Short,
            false => StepKind::Long,
        }
    }

    /// The status and the gap to end with, if the rounds are over.
    fn stopping_test(
        &self,
        rounds: &Rounds<P>,
        gap: Gap,
        refinement: Option<&Refinement>,
        budget: &Budget<'_>,
    ) -> Option<(Status, f64)> {
        let (response, prediction) = (&self.problem.response, &self.evaluation.prediction);
        if !(gap.relative + gap.penalty + prediction.loss).is_finite() {
            return Some((Status::NonFinite, gap.relative));
        }
        let (mut least_gap, mut is_confirmed) = (gap.relative, true);
        if rounds.alpha > 0.0 {
            least_gap = refinement.map_or(least_gap, |refined| least_gap.min(refined.gap));
        } else {
            // A small gradient proves little if columns are nearly collinear, or no minimiser exists.
            let step = match refinement {
                Some(refined) if refined.is_complete => refined.kind,
                Some(refined) => refined.kind.max(rounds.last_step),
                None => rounds.last_step,
            };
            let is_flat = gap.relative <= Options::DEFAULT_TOL * GRADIENT_TOLERANCE;
            if is_flat && step == StepKind::Receding || response.is_separated_by(prediction) {
                return Some((Status::Unbounded, gap.relative));
            }
            let noise = (COMBINATION_ERROR * self.magnitude()).powi(2);
            let allowed = self.options.tol * prediction.loss + noise;
            is_confirmed = step == StepKind::Short
                && refinement.is_some_and(|refined| refined.decrease <= allowed);
        }
        let status = match refinement {
            _ if least_gap <= rounds.tolerance && is_confirmed => Status::Converged,
            Some(refined) if rounds.idle >= STAGNATED => {
                match is_confirmed && self.is_rounding_limited(rounds, refined) {
                    true => Status::RoundingLimited,
                    false => Status::Stagnated,
                }
            }
            _ => return budget.ended.map(|status| (status, gap.relative)),
        };
        Some((status, least_gap))
    }

    /// Whether rounding explains every violation, and the steps still to be had are negligible.
    fn is_rounding_limited(&self, rounds: &Rounds<P>, refined: &Refinement) -> bool {
        const MOST_ERROR: f64 = 1e-6;
        let (problem, gradient) = (self.problem, &self.evaluation.gradient);
        let noise = problem.response.summation_error() * self.magnitude();
        let violation = |j| rounds.penalty.violation(j, &self.w, gradient).abs();
        let is_noise = |j| violation(j) <= noise * problem.features.magnitude(j);
        let step = self.relative_distance((0..self.w.len()).map(|j| (j, refined.w[j])));
        let error = step
            + if refined.is_complete {
                0.0
            } else {
                rounds.drift
            };
        !self.options.demands_tolerance() && error <= MOST_ERROR && (0..self.w.len()).all(is_noise)
    }

    /// A refinement, if rounding may keep the usual gap above the tolerance or progress has stalled.
    fn refine(&self, rounds: &Rounds<P>, budget: &Budget<'_>) -> Option<Refinement> {
        let features = &self.problem.features;
        let risk = |j: usize| match rounds.alpha {
            // Columns whose means dwarf their spreads are nearly parallel.
            0.0 => features.means[j].abs() / features.magnitude(j),
            _ => features.magnitude(j) / rounds.penalty.slope_scale(j),
        };
        // The gap is quadratic in the error of a slope.
        let allowed = 0.1 * rounds.tolerance.max(f64::EPSILON).sqrt();
        let noise = f64::EPSILON * self.magnitude();
        let is_noisy = |&&j: &&u32| rounds.alpha > 0.0 && noise * risk(j as usize) > allowed;
        let noisy = self.set.columns.iter().filter(is_noisy).count();
        if rounds.alpha > 0.0 && noisy == 0 && rounds.idle < STALLED {
            return None;
        }
        let (cheap, most) = affordable_columns(self.problem);
        let room = match rounds.idle {
            STALLED.. => most,
            // Where most columns are at risk, only a stall justifies the cost.
            _ if noisy > most => return None,
            _ => cheap.max(2 * noisy).min(most),
        };
        let state = (&self.w[..], &self.evaluation);
        refine(
            self.problem,
            &rounds.penalty,
            state,
            (room, risk),
            budget.supervisor,
        )
    }

    /// The size of the terms that add up to the residual, to which its rounding error is proportional.
    fn magnitude(&self) -> f64 {
        let terms = self
            .support()
            .map(|(j, w)| self.problem.features.magnitude(j) * w.abs());
        (2.0 * self.evaluation.prediction.loss).sqrt() + terms.sum::<f64>()
    }

    /// How far some new coefficients are from w, relative to it, for columns of unit norm.
    fn relative_distance(&self, entries: impl Iterator<Item = (usize, f64)>) -> f64 {
        let norms = &self.problem.features.norms;
        let distance: f64 = entries
            .map(|(j, w)| (norms[j] * (w - self.w[j])).powi(2))
            .sum();
        let size: f64 = self.support().map(|(j, w)| (norms[j] * w).powi(2)).sum();
        (distance / size).sqrt()
    }

    fn support(&self) -> impl Iterator<Item = (usize, f64)> {
        let columns = self.set.columns.iter().map(|&j| j as usize);
        columns.map(|j| (j, self.w[j])).filter(|&(_, w)| w != 0.0)
    }

    /// The present coefficients, in the caller's units.
    fn fit(&self, alpha: f64, objective: f64, gap: f64, status: Status, iterations: usize) -> Fit {
        let (response, features) = (&self.problem.response, &self.problem.features);
        let unscale = |(j, w)| (j, w * response.unit / features.transform(j).1);
        let mut selected: Vec<(usize, f64)> = self.support().map(unscale).collect();
        selected.sort_unstable_by_key(|&(j, _)| j);
        let shift: f64 = selected
            .iter()
            .map(|&(j, w)| features.transform(j).0 * w)
            .sum();
        let intercept =
            response.centre + response.unit * self.evaluation.prediction.intercept - shift;
        let is_finite = intercept.is_finite() && selected.iter().all(|(_, w)| w.is_normal());
        Fit {
            model: Model::new(self.options, alpha, self.w.len(), selected, intercept),
            status: if is_finite { status } else { Status::NonFinite },
            objective: objective * response.unit * response.unit,
            gap,
            iterations,
        }
    }

    /// Adds columns if any outside the set should leave 0. Gives their number over the support's.
    fn grow(&mut self, rounds: &Rounds<P>, gap: Gap) -> f64 {
        let (problem, gradient) = (self.problem, &self.evaluation.gradient);
        let outside = |set: &WorkingSet| {
            set.candidates(
                problem,
                &rounds.penalty,
                gradient,
                gap,
                rounds.remaining == 0,
            )
        };
        let mut candidates = outside(&self.set);
        let violators = candidates.iter().filter(|(_, gain)| *gain > 0.0).count();
        if violators == 0 {
            return 0.0;
        }
        let support = self.support().count();
        if !(problem.response.datafit.is_least_squares() && self.inner.keeps_columns()) {
            self.set.retain(|j| self.w[j] != 0.0);
            (candidates, self.kept) = (outside(&self.set), 0);
        }
        // A round costs a pass over X, so the set starts large and grows fast.
        let first_size = (problem.response.samples.min(self.w.len()) / 12).max(100);
        self.set.admit(candidates, first_size.max(support * 3 / 2));
        violators as f64 / support.max(1) as f64
    }

    /// Grows the working set, and has the inner solver minimise the quadratic model on it.
    fn inner_round(
        &mut self,
        rounds: &mut Rounds<P>,
        gap: Gap,
        budget: &mut Budget<'_>,
    ) -> Result<(), DeviceError> {
        /// The share of the tolerance that a last round aims for, as it only estimates its gap.
        const MARGIN: f64 = 0.4;
        /// Keeps rows that are classified beyond doubt in the model.
        const LEAST_CURVATURE: f64 = 1e-12;
        let (problem, response) = (self.problem, &self.problem.response);
        let is_exact = response.datafit.is_least_squares();
        let (missing, gap) = (self.grow(rounds, gap), gap.relative);
        let reduction = match is_exact {
            // A Newton step is accurate only to second order.
            false => (0.1 * missing).max(0.3 * gap.sqrt()).min(0.1),
            // On a path, the first few columns to enter at a new α are usually all that do.
            true if rounds.remaining > 0 && rounds.count == 0 && missing < 0.3 => 0.0,
            // While columns are still missing, accuracy on the others would be wasted.
            true => (0.1 * missing).min(0.1),
        };
        let least_target = MARGIN * rounds.tolerance.min(gap * 0.1_f64.powi(rounds.idle as i32));
        let was_refined = std::mem::take(&mut rounds.was_refined);
        rounds.count += 1;
        if self.set.columns.is_empty() {
            return Ok(());
        }

        let mut curvatures;
        let selection = if is_exact {
            Selection::new(problem, &self.set, &response.weights, rounds.remaining)
        } else {
            curvatures = response.derivatives(&self.evaluation.prediction, 2);
            rows::update(&mut curvatures, |i, c| {
                *c = c.max(LEAST_CURVATURE * response.weights[i])
            });
            Selection::new(problem, &self.set, &curvatures, 0)
        };
        let subproblem = Subproblem {
            selection,
            kept: if is_exact { self.kept } else { 0 },
            penalty: &rounds.penalty.restrict(&self.set.columns),
            loss: self.evaluation.prediction.loss,
            gradient: &self.set.gather(&self.evaluation.gradient),
            gap,
            target: least_target.max(reduction * gap),
        };
        let (mut w, before) = (self.set.gather(&self.w), budget.iterations);
        self.inner.solve(&subproblem, &mut w, budget)?;
        rounds.is_slow |= budget.iterations - before >= SLOW_ROUND;
        self.kept = w.len();
        if !w.iter().all(|w| w.is_finite()) {
            budget.ended = Some(Status::NonFinite);
        } else if is_exact && !was_refined {
            self.set.scatter(&w, &mut self.w);
            self.evaluation = problem.evaluate(&self.w);
        } else {
            // Where a refinement was needed, rounding may have misled the inner solver.
            self.line_search(rounds, w);
        }
        Ok(())
    }

    /// Moves the working set's coefficients towards `w`, halving the step until Armijo's test holds.
    fn line_search(&mut self, rounds: &mut Rounds<P>, mut w: Vec<f64>) {
        const SUFFICIENT_DECREASE: f64 = 1e-3;
        let (problem, set, start) = (self.problem, &self.set, &self.evaluation.prediction);
        let (penalty, old) = (rounds.penalty.restrict(&set.columns), set.gather(&self.w));
        let columns = || set.columns.iter().map(|&j| j as usize);
        let along = |w: &[f64], entry: &dyn Fn(usize) -> f64| -> f64 {
            columns()
                .enumerate()
                .map(|(k, j)| entry(j) * (w[k] - old[k]))
                .sum()
        };
        let noise = f64::EPSILON * self.magnitude() * (2.0 * start.loss).sqrt();
        let ceiling = (start.loss + penalty.value(&old)) * (1.0 + 1e-14) + noise;
        let slope = along(&w, &|j| self.evaluation.gradient[j]);
        let mut predicted = (slope + penalty.value(&w) - penalty.value(&old)).min(0.0);
        rounds.drift += self.relative_distance(columns().zip(w.iter().copied()));
        rounds.last_step = StepKind::Short;
        for _ in 0..40 {
            set.scatter(&w, &mut self.w);
            let guess = start.intercept - along(&w, &|j| problem.features.centre(j));
            let products = problem.features.x.product(&self.w);
            let trial = problem.response.fit_intercept(products, guess);
            if trial.loss + penalty.value(&w) <= ceiling + SUFFICIENT_DECREASE * predicted {
                if rounds.alpha == 0.0 {
                    rounds.last_step = problem
                        .response
                        .classify(start, |i| trial.at(i) - start.at(i));
                }
                self.evaluation = problem.differentiate(trial);
                return;
            }
            (0..w.len()).for_each(|k| w[k] = w[k].midpoint(old[k]));
            predicted /= 2.0;
        }
        set.scatter(&old, &mut self.w);
    }
}
