//! A Newton step from a QR factorisation, and the dual point that it gives.
//!
//! The usual dual point is the residual, scaled until |xᵀθ| ≤ α for each column. That fails if a column
//! is so large that the rounding of xᵀθ exceeds α, as with timestamps or raw powers, and it does not
//! exist at α = 0. The residual after an exact Newton step is feasible on the step's columns by
//! construction, so its gap measures the true distance from the optimum.
//!
//! The factorisation is Gram-Schmidt with reorthogonalisation. It costs 8nk² flops for k columns, so
//! it takes only the columns most at risk. Unlike a Gram matrix, it does not square the condition number.

use krylith_core::Collective;
use krylith_cpu::memory::{tabulate, zeroed};
use krylith_cpu::rows;

use crate::active_set::{ActiveSet, TINY};
use crate::budget::Supervisor;
use crate::design::Design;
use crate::hessian::Curvature;
use crate::line::Line;
use crate::penalties::elastic_net::ElasticNet;
use crate::penalty::Penalty;
use crate::problem::{Evaluation, Problem};
use crate::response::StepKind;

/// The relative error of a linear combination of columns: a few units in the last place.
pub const COMBINATION_ERROR: f64 = 16.0 * f64::EPSILON;

pub struct Refinement {
    /// The coefficients after the step.
    pub w: Vec<f64>,
    pub kind: StepKind,
    /// The fall in the loss that the step predicts.
    pub decrease: f64,
    /// The relative duality gap before the step, for the new dual point. It is NaN if that is infeasible.
    pub gap: f64,
    /// Whether it took every column that is in the support or violates the optimality conditions.
    pub is_complete: bool,
}

/// How many columns may be factorised: (for the cost of a few rounds, at the most).
pub fn affordable_columns(problem: &Problem<'_>) -> (usize, usize) {
    let (n, entries) = (
        problem.response.samples as f64,
        problem.features.x.entries() as f64,
    );
    let entries = problem.response.comm.total(entries).max(n);
    let within = |work: f64| (work / n).sqrt();
    // The dense copy may be as large as X, plus 200 MB.
    let most = within(2.5e8 + 100.0 * entries).min((2.5e7 + entries) / n);
    (within(1e7 + 4.0 * entries) as usize, most as usize)
}

/// Refines w on at most `room` columns, those of the highest `risk`. It is `None` if interrupted.
pub fn refine(
    problem: &Problem<'_>,
    penalty: &ElasticNet,
    (w, evaluation): (&[f64], &Evaluation),
    (room, risk): (usize, impl Fn(usize) -> f64),
    supervisor: &Supervisor<'_>,
) -> Option<Refinement> {
    let (response, features) = (&problem.response, &problem.features);
    let Evaluation {
        prediction,
        gradient,
    } = evaluation;
    let violation = |j: usize| penalty.violation(j, w, gradient);
    let mut columns: Vec<usize> = (0..w.len())
        .filter(|&j| w[j] != 0.0 || violation(j) != 0.0)
        .collect();
    let is_complete = columns.len() <= room;
    columns.sort_by(|&a, &b| risk(b).total_cmp(&risk(a)));
    columns.truncate(room);
    // Of columns that depend on each other, the factorisation keeps the first.
    columns.sort_by_key(|&j| w[j] == 0.0);
    let curvatures = match response.datafit.is_least_squares() {
        true => &response.weights[..],
        false => &prediction.curvatures,
    };
    let chosen: Vec<u32> = columns.iter().map(|&j| j as u32).collect();
    let curvature = Curvature::diagonal(response, curvatures.into());
    let (mut active, magnitudes) = factorize(problem, (&chosen, &curvature), penalty, supervisor)?;

    let mut next = w.to_vec();
    for &j in active.members.iter().filter(|&&j| w[j] == 0.0) {
        next[j] = TINY.copysign(-violation(j));
    }
    active.minimize(penalty, &mut next, gradient, None);
    let mut change = features.x.product(&tabulate(w.len(), |j| next[j] - w[j]));
    let sum = |term: &(dyn Fn(usize) -> f64 + Sync)| {
        response.comm.total(rows::sum(curvatures.len(), term))
    };
    if response.has_intercept {
        let mean = sum(&|i| curvatures[i] * change[i]) / sum(&|i| curvatures[i]);
        rows::update(&mut change, |_, entry| *entry -= mean);
    }

    let mut dual = response.slopes(prediction).into_owned();
    rows::update(&mut dual, |i, slope| *slope += curvatures[i] * change[i]);
    let mut correlations = problem.gradient(&dual);
    // Any other column counts as feasible if only the rounding of its product says otherwise.
    let noise = response.summation_error() * (2.0 * prediction.loss).sqrt();
    for (&j, magnitude) in columns.iter().zip(magnitudes) {
        let slope = penalty.stationary_slope(j, &next, &correlations);
        if active.members.contains(&j) || (correlations[j] - slope).abs() <= noise * magnitude {
            correlations[j] = slope;
        }
    }
    let loss_gap = |s| response.loss_gap(prediction, Some(&change), s);
    // No scaling of the dual point makes up for an unpenalised column that was left out.
    let is_balanced = |&j: &u32| penalty.violation(j as usize, &next, &correlations) == 0.0;
    let gap = match problem.unpenalised().iter().all(is_balanced) {
        true => penalty.gap_at(w, &correlations, loss_gap).relative,
        false => f64::NAN,
    };
    Some(Refinement {
        kind: response.classify(prediction, |i| change[i]),
        decrease: 0.5 * sum(&|i| curvatures[i] * change[i] * change[i]),
        gap,
        w: next,
        is_complete,
    })
}

/// The independent columns with the R of their QR factorisation, and for each selected column the
/// magnitude of the terms in its best approximation by the earlier ones.
fn factorize(
    problem: &Problem<'_>,
    (columns, curvature): (&[u32], &Curvature<'_>),
    penalty: &ElasticNet,
    supervisor: &Supervisor<'_>,
) -> Option<(ActiveSet, Vec<f64>)> {
    let (comm, n) = (problem.response.comm, curvature.weights.len());
    // The ridge adds a row for each column, on the first rank.
    let (len, has_ridge_rows) = (n + columns.len().max(1), comm.before(1) == 0);
    let weighted = problem
        .features
        .x
        .extract(columns, Some(&curvature.roots()));
    let mut basis = curvature.intercept_column();
    basis.resize(len, 0.0);
    let (mut active, mut norms, mut magnitudes) = (ActiveSet::default(), Vec::new(), Vec::new());
    for (k, &j) in columns.iter().enumerate() {
        if comm.any(supervisor.should_stop("refining", k as f64 / columns.len() as f64)) {
            return None;
        }
        let mut v = zeroed(len);
        weighted.reader().stored(k).add_to(1.0, &mut v);
        v[n + k] = f64::from(has_ridge_rows) * penalty.ridge(j as usize).sqrt();
        let (norm, mut row) = (
            rows::norm_of(comm, len, |i| v[i]),
            vec![0.0; 1 + norms.len()],
        );
        let transposed_q = Design::from_rows(len, &basis).expect("the rows are whole");
        for _ in 0..2 {
            let mut products = transposed_q.product(&v);
            comm.sum(&mut products);
            Line::Dense(&transposed_q.transpose_product(&products)).add_to(-1.0, &mut v);
            Line::Dense(&products).add_to(1.0, &mut row);
        }
        let mut combination = row[1..].to_vec();
        active.factor.solve_upper(&mut combination);
        let terms = combination
            .iter()
            .zip(&norms)
            .map(|(c, norm)| c.abs() * norm);
        magnitudes.push(norm + terms.sum::<f64>());
        let remainder = rows::norm_of(comm, len, |i| v[i]);
        if remainder > COMBINATION_ERROR * magnitudes[k] {
            active.factor.push_row(&row[1..], remainder);
            active.members.push(j as usize);
            basis.extend(v.iter().map(|entry| entry / remainder));
            norms.push(norm);
        }
    }
    Some((active, magnitudes))
}
