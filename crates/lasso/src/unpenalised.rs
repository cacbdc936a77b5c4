//! Newton's method on the coefficients that have no penalty.
//!
//! A dual point must be orthogonal to their columns, which no scaling can bring about. So, like the
//! intercepts, they are at their optimum wherever the gap is measured, and the residual is that point.

use std::borrow::Cow;

use krylith_runtime::Error;

use crate::cholesky::Cholesky;
use crate::design::Design;
use crate::features::Features;
use crate::gram::Gram;
use crate::hessian::{Curvature, Damping, Selection};
use crate::line::Line;
use crate::options::Options;
use crate::response::{Prediction, Response, StepKind};
use crate::working_set::WorkingSet;

/// Their Hessian and its factor then take 300 MB.
const MOST_UNKNOWNS: usize = 5000;
/// A Newton decrement below this share of the loss at w = 0 may be rounding error.
const NEGLIGIBLE: f64 = 1e-18;

pub struct Unpenalised {
    /// The coefficients, in ascending order.
    pub members: Vec<u32>,
    x: Design<'static>,
    centres: Vec<f64>,
    is_positive: bool,
    null_loss: f64,
    /// For least squares, the Hessian.
    fixed: Option<Hessian>,
}

#[derive(Clone)]
struct Hessian {
    gram: Gram,
    /// Of the whole matrix, unless there are bounds.
    factor: Cholesky,
}

impl Unpenalised {
    /// `None` if every column that takes part has a penalty.
    pub fn new(
        features: &Features<'_>,
        response: &Response<'_>,
        options: &Options,
        null_loss: f64,
    ) -> Result<Option<Self>, Error> {
        let (factors, k) = (&features.factors, response.outputs as u32);
        let is_free = |&j: &u32| factors[j as usize] == 0.0 && features.norms[j as usize] > 0.0;
        let members: Vec<u32> = (0..factors.len() as u32).filter(is_free).collect();
        let columns: Vec<u32> = members.iter().step_by(k as usize).map(|j| j / k).collect();
        match if response.is_softmax {
            members.len()
        } else {
            columns.len()
        } {
            0 => return Ok(None),
            count if count > MOST_UNKNOWNS => {
                return Err(Error::input(format!(
                    "{count} coefficients have no penalty, and at most {MOST_UNKNOWNS} may: give them a small one"
                )));
            }
            _ => {}
        }
        let mut free = Self {
            x: features.x.extract(&columns, None),
            centres: members
                .iter()
                .map(|&j| features.centre(j as usize))
                .collect(),
            members,
            is_positive: options.positive,
            null_loss: null_loss.max(f64::MIN_POSITIVE),
            fixed: None,
        };
        if response.datafit.is_least_squares() {
            free.fixed = Some(free.hessian(response, &Prediction::default(), Damping::FIRST));
        }
        Ok(Some(free))
    }

    fn hessian(
        &self,
        response: &Response<'_>,
        prediction: &Prediction,
        damping: Damping,
    ) -> Hessian {
        let (mut all, mut gram) = (WorkingSet::new(self.members.len()), Gram::default());
        all.add(0..self.members.len() as u32);
        let curvature = Curvature::new(response, prediction, damping);
        gram.extend(
            &Selection::new(&self.x, response, &all, &curvature),
            &|_| false,
        );
        let unknowns: Vec<usize> = (0..gram.size).filter(|_| !self.is_positive).collect();
        let factor = factorize(&gram, &unknowns);
        Hessian { gram, factor }
    }

    /// Moves them, and the prediction, until the Newton decrement is at most `tolerance` times the loss
    /// at w = 0. Says whether they have a minimum, which they lack if they separate the rows.
    pub fn minimize(
        &self,
        response: &Response<'_>,
        w: &mut [f64],
        prediction: &mut Prediction,
        tolerance: f64,
    ) -> bool {
        let (k, mut damping, mut last) = (response.outputs, Damping::FIRST, f64::INFINITY);
        let mut own: Vec<f64> = self.members.iter().map(|&j| w[j as usize]).collect();
        let (most_steps, mut has_minimum) =
            (200 + 2 * own.len() * usize::from(self.is_positive), true);
        for _ in 0..most_steps {
            let slopes = response.slopes(prediction);
            let (mut gradient, totals) = (
                self.x.transpose_products(&slopes, k),
                response.totals(&slopes),
            );
            response.comm.sum(&mut gradient);
            (0..own.len()).for_each(|j| gradient[j] -= self.centres[j] * totals[j % k]);
            let hessian = match &self.fixed {
                Some(fixed) => Cow::Borrowed(fixed),
                None => Cow::Owned(self.hessian(response, prediction, damping)),
            };
            let step = self.newton_step(&hessian, &own, &gradient);
            let decrement = -Line::Dense(&step).dot(&gradient);
            let (share, before) = (decrement / self.null_loss, last);
            last = share;
            if !share.is_finite()
                || share <= tolerance
                || share <= NEGLIGIBLE && share > 0.25 * before
            {
                break;
            }
            let Some((trial, halvings)) =
                self.line_search(response, prediction, &mut own, (&step, decrement))
            else {
                break;
            };
            damping.adapt(halvings);
            let change = |e: usize| trial.scores[e] - prediction.scores[e];
            has_minimum =
                share > 1e-9 || response.classify(prediction, change) != StepKind::Receding;
            *prediction = trial;
            if !has_minimum {
                break;
            }
        }
        if last > NEGLIGIBLE {
            prediction.imbalance += last.sqrt();
        }
        (self.members.iter().zip(own)).for_each(|(&j, own)| w[j as usize] = own);
        has_minimum
    }

    /// With bounds, the step leaves out the coefficients at 0 that it would make negative.
    fn newton_step(&self, hessian: &Hessian, w: &[f64], gradient: &[f64]) -> Vec<f64> {
        let (tasks, mut step) = (w.len() / hessian.gram.size, vec![0.0; w.len()]);
        for task in 0..tasks {
            let at = |u: usize| u * tasks + task;
            let may_move = |u: usize, d: f64| !self.is_positive || w[at(u)] > 0.0 || d > 0.0;
            let mut unknowns: Vec<usize> = (0..hessian.gram.size)
                .filter(|&u| may_move(u, -gradient[at(u)]))
                .collect();
            loop {
                let mut d: Vec<f64> = unknowns.iter().map(|&u| -gradient[at(u)]).collect();
                match self.is_positive {
                    true => factorize(&hessian.gram, &unknowns).solve(&mut d),
                    false => hessian.factor.solve(&mut d),
                }
                let Some(held) = (0..d.len()).find(|&m| !may_move(unknowns[m], d[m])) else {
                    unknowns.iter().zip(d).for_each(|(&u, d)| step[at(u)] = d);
                    break;
                };
                unknowns.remove(held);
            }
        }
        step
    }

    /// Moves w along a step, as far as the bounds and Armijo's test allow. Gives the number of halvings too.
    fn line_search(
        &self,
        response: &Response<'_>,
        start: &Prediction,
        w: &mut [f64],
        (step, decrement): (&[f64], f64),
    ) -> Option<(Prediction, i32)> {
        let k = response.outputs;
        let reach = |j: usize| match self.is_positive && step[j] < 0.0 {
            true => -w[j] / step[j],
            false => f64::INFINITY,
        };
        let longest = (0..w.len()).map(reach).fold(1.0, f64::min);
        let (mut change, mut shifts) = (self.x.products(step, k), vec![0.0; k]);
        (0..w.len()).for_each(|j| shifts[j % k] -= self.centres[j] * step[j]);
        response.shift(&mut change, &shifts);
        let ceiling = start.loss + 1e-14 * self.null_loss.max(start.loss) + response.noise;
        let (trial, length, halvings) = (0..60).find_map(|halvings| {
            let length = longest * 0.5_f64.powi(halvings);
            let (mut scores, mut intercepts) = (start.scores.clone(), start.intercepts.clone());
            Line::Dense(&change).add_to(length, &mut scores);
            Line::Dense(&shifts).add_to(length, &mut intercepts);
            let trial = response.fit_intercepts(scores, intercepts);
            (trial.loss <= ceiling - 1e-3 * length * decrement).then_some((trial, length, halvings))
        })?;
        let moved = |j: usize| {
            if reach(j) <= length {
                0.0
            } else {
                w[j] + length * step[j]
            }
        };
        let next: Vec<f64> = (0..w.len()).map(moved).collect();
        w.copy_from_slice(&next);
        Some((trial, halvings))
    }
}

fn factorize(gram: &Gram, unknowns: &[usize]) -> Cholesky {
    let mut factor = Cholesky::default();
    for (k, &u) in unknowns.iter().enumerate() {
        let row = gram.row(u);
        factor.append(unknowns[..k].iter().map(|&v| row[v]).collect(), row[u]);
    }
    factor
}
