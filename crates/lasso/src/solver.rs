//! The outer loop: a proximal Newton method on growing working sets, stopped by the duality gap.
//!
//! Each round costs a pass over X. Its model starts from the exact gradient, so it also corrects the
//! rounding errors of the last round. It follows skglm (Bertrand et al., 2022).

use std::any::Any;

use krylith_core::{DeviceError, Status};
use krylith_cpu::memory::tabulate;

use crate::budget::Budget;
use crate::hessian::{Curvature, Damping, Selection};
use crate::model::Model;
use crate::options::Options;
use crate::penalties::elastic_net::ElasticNet;
use crate::penalty::{Gap, Penalty};
use crate::problem::{Evaluation, Problem};
use crate::refinement::{COMBINATION_ERROR, Refinement, affordable_columns, refine};
use crate::response::{Prediction, StepKind};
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
    /// Whole blocks of the penalty. They hold the support, and the unpenalised coefficients.
    set: WorkingSet,
    /// How many leading coefficients of the set the inner solver has.
    kept: usize,
    damping: Damping,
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
    /// Starts from the caller's coefficients, or from those at α_max.
    pub fn new(
        problem: &'a Problem<'a>,
        options: &'a Options,
        inner: Box<dyn InnerSolver<P>>,
    ) -> Self {
        let (features, alpha_max) = (&problem.features, P::alpha_max(problem, options));
        let (len, penalty) = (problem.len(), P::new(problem, options, 1.0));
        let mut set = WorkingSet::new(len);
        set.add(problem.unpenalised().iter().copied());
        let is_used = alpha_max > 0.0 && !problem.is_unbounded;
        let (w, evaluation) = match options.start.as_ref().filter(|_| is_used) {
            None => (problem.null_coefficients(), problem.null.clone()),
            Some(start) => {
                let (k, unit) = (problem.response.outputs, problem.response.unit);
                let given = |j: usize| {
                    penalty
                        .strengths()
                        .project(start[j % k * (len / k) + j / k])
                };
                let mut w = tabulate(len, |j| match features.norms[j] > 0.0 {
                    true => given(j) * features.transform(j).1 / unit,
                    false => 0.0,
                });
                set.add_support(&penalty, &w);
                let evaluation = problem.evaluate(&mut w, &set.members);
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
            damping: Damping::FIRST,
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
        if alpha >= self.alpha_max || problem.is_unbounded {
            return Ok(self.null_fit(alpha));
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
            let mut gap = rounds.penalty.gap_at(&self.w, gradient, loss_gap);
            gap.relative += prediction.imbalance;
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
                    self.set.add_support(&rounds.penalty, &w);
                    self.line_search(&mut rounds, self.set.gather(&w));
                    (rounds.was_refined, rounds.last_step) = (true, self.unknown_step(alpha));
                    budget.spend(1);
                }
                None => self.inner_round(&mut rounds, gap, budget)?,
            }
        }
    }

    /// Moves to the optimum at α_max.
    fn null_fit(&mut self, alpha: f64) -> Fit {
        let problem = self.problem;
        if self.support().next().is_some() || !problem.unpenalised().is_empty() {
            (self.w, self.evaluation) = (problem.null_coefficients(), problem.null.clone());
        }
        let Prediction {
            loss, imbalance, ..
        } = problem.null.prediction;
        let status = if problem.is_unbounded {
            Status::Unbounded
        } else if imbalance <= self.options.tol {
            Status::Converged
        } else {
            Status::Stagnated
        };
        self.fit(alpha, loss, imbalance, status, 0)
    }

    /// The present coefficients for an α that a stopped path never reached. Their gap is for θ = 0.
    pub fn skip(&self, alpha: f64, status: Status) -> Fit {
        let penalty = P::new(self.problem, self.options, alpha).restrict(&self.set.members);
        let objective = self.evaluation.prediction.loss + penalty.value(&self.set.gather(&self.w));
        let null = self.problem.null_loss.max(f64::MIN_POSITIVE);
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
            None if rounds.idle >= STAGNATED && self.refinable(rounds).is_none() => {
                Status::Stagnated
            }
            _ => return budget.ended.map(|status| (status, gap.relative)),
        };
        Some((status, least_gap))
    }

    /// The penalty, if the model can be refined: with one output, and without groups.
    fn refinable<'r>(&self, rounds: &'r Rounds<P>) -> Option<&'r ElasticNet> {
        let penalty: &dyn Any = &rounds.penalty;
        penalty
            .downcast_ref()
            .filter(|_| self.problem.response.outputs == 1)
    }

    /// Whether rounding explains every violation, and the steps still to be had are negligible.
    fn is_rounding_limited(&self, rounds: &Rounds<P>, refined: &Refinement) -> bool {
        const MOST_ERROR: f64 = 1e-6;
        let (problem, gradient) = (self.problem, &self.evaluation.gradient);
        let noise = problem.response.summation_error() * self.magnitude();
        let violations = rounds.penalty.violations(&self.w, gradient);
        let is_noise = |j: usize| violations[j].abs() <= noise * problem.features.magnitude(j);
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
        let (features, penalty) = (&self.problem.features, self.refinable(rounds)?);
        let risk = |j: usize| match rounds.alpha {
            // Columns whose means dwarf their spreads are nearly parallel.
            0.0 => features.means[j].abs() / features.magnitude(j),
            _ => features.magnitude(j) / penalty.slope_scale(j),
        };
        // The gap is quadratic in the error of a slope.
        let allowed = 0.1 * rounds.tolerance.max(f64::EPSILON).sqrt();
        let noise = f64::EPSILON * self.magnitude();
        let is_noisy = |&&j: &&u32| {
            let is_penalised = rounds.alpha > 0.0 && features.factors[j as usize] > 0.0;
            is_penalised && noise * risk(j as usize) > allowed
        };
        let noisy = self.set.members.iter().filter(is_noisy).count();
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
            penalty,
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
        let columns = self.set.members.iter().map(|&j| j as usize);
        columns.map(|j| (j, self.w[j])).filter(|&(_, w)| w != 0.0)
    }

    /// The present coefficients, in the caller's units.
    fn fit(&self, alpha: f64, objective: f64, gap: f64, status: Status, iterations: usize) -> Fit {
        let (response, features) = (&self.problem.response, &self.problem.features);
        let unscale = |(j, w)| (j, w * response.unit / features.transform(j).1);
        let (k, mut selected) = (
            response.outputs,
            self.support().map(unscale).collect::<Vec<_>>(),
        );
        selected.sort_unstable_by_key(|&(j, _)| j);
        let intercepts = response
            .centres
            .iter()
            .zip(&self.evaluation.prediction.intercepts);
        let mut outputs: Vec<_> = intercepts
            .map(|(centre, c)| (Vec::new(), centre + response.unit * c))
            .collect();
        for &(j, w) in &selected {
            outputs[j % k].0.push((j / k, w));
            outputs[j % k].1 -= features.transform(j).0 * w;
        }
        if response.is_softmax {
            // Only their differences matter.
            let mean = outputs.iter().map(|(_, c)| c).sum::<f64>() / k as f64;
            outputs.iter_mut().for_each(|(_, c)| *c -= mean);
        }
        let is_finite = outputs.iter().all(|(_, c)| c.is_finite())
            && selected.iter().all(|(_, w)| w.is_normal());
        Fit {
            model: Model::with_outputs(self.options, alpha, self.w.len() / k, outputs),
            status: if is_finite { status } else { Status::NonFinite },
            objective: objective * response.unit * response.unit + response.constant,
            gap,
            iterations,
        }
    }

    /// Adds blocks if any outside the set should leave 0. Gives their number over the support's.
    fn grow(&mut self, rounds: &Rounds<P>, gap: Gap) -> f64 {
        let (problem, penalty) = (self.problem, &rounds.penalty);
        let is_kept = problem.response.datafit.is_least_squares() && self.inner.keeps_columns();
        let last_gap = (rounds.remaining == 0).then_some(gap);
        let outside =
            |set: &WorkingSet| set.candidates(problem, penalty, &self.evaluation, last_gap);
        let mut candidates = outside(&self.set);
        let violators = candidates.iter().filter(|(_, gain)| *gain > 0.0).count();
        if violators == 0 {
            return 0.0;
        }
        let support = self.set.support(penalty, &self.w).count();
        if !is_kept {
            let members = self.set.support(penalty, &self.w).flatten();
            self.set
                .replace(members.chain(problem.unpenalised()).copied().collect());
            (candidates, self.kept) = (outside(&self.set), 0);
        }
        // A round costs a pass over X, so the set starts large and grows fast.
        let unknowns = problem.len() / self.options.responses;
        let first_size = (problem.response.samples.min(unknowns) / 12).max(100);
        let first_blocks = first_size.div_ceil(unknowns / penalty.blocks()).max(10);
        self.set
            .admit(penalty, candidates, first_blocks.max(support * 3 / 2));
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
        if self.set.members.is_empty() {
            return Ok(());
        }

        let curvature = Curvature::new(response, &self.evaluation.prediction, self.damping);
        let selection = Selection {
            reuses: if is_exact { rounds.remaining } else { 0 },
            ..Selection::new(&problem.features.x, response, &self.set, &curvature)
        };
        let subproblem = Subproblem {
            selection,
            kept: if is_exact { self.kept } else { 0 },
            penalty: &rounds.penalty.restrict(&self.set.members),
            loss: self.evaluation.prediction.loss,
            gradient: &self.set.gather(&self.evaluation.gradient),
            is_straight: !is_exact && !response.datafit.is_self_concordant(),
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
            self.evaluation = problem.evaluate(&mut self.w, &self.set.members);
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
        let (penalty, old) = (rounds.penalty.restrict(&set.members), set.gather(&self.w));
        let columns = || set.members.iter().map(|&j| j as usize);
        let noise =
            f64::EPSILON * self.magnitude() * (2.0 * start.loss).sqrt() + problem.response.noise;
        let ceiling = (start.loss + penalty.value(&old)) * (1.0 + 1e-14) + noise;
        let term = |(k, j): (usize, usize)| self.evaluation.gradient[j] * (w[k] - old[k]);
        let slope: f64 = columns().enumerate().map(term).sum();
        let mut predicted = (slope + penalty.value(&w) - penalty.value(&old)).min(0.0);
        rounds.drift += self.relative_distance(columns().zip(w.iter().copied()));
        rounds.last_step = StepKind::Short;
        for halvings in 0..40 {
            set.scatter(&w, &mut self.w);
            let changes = columns().enumerate().map(|(k, j)| (j, w[k] - old[k]));
            let trial = problem.predict(
                &self.w,
                problem.follow_intercepts(start.intercepts.clone(), changes),
            );
            if trial.loss + penalty.value(&w) <= ceiling + SUFFICIENT_DECREASE * predicted {
                if rounds.alpha == 0.0 {
                    rounds.last_step = problem
                        .response
                        .classify(start, |i| trial.scores[i] - start.scores[i]);
                }
                self.damping.adapt(halvings);
                self.evaluation = problem.differentiate(trial, &mut self.w);
                return;
            }
            (0..w.len()).for_each(|k| w[k] = w[k].midpoint(old[k]));
            predicted /= 2.0;
        }
        set.scatter(&old, &mut self.w);
        self.damping.adapt(40);
    }
}
