//! The objective, the optimality conditions and the duality gap of every model, by none of Krylith's code.

use std::collections::BTreeMap;

use krylith::io::SparseMatrix;
use krylith::lasso::{Fit, Loss, Model, Options};
use krylith_tests::{product, triplets};

pub struct Verdict {
    pub objective: f64,
    /// Absolute, for the residual scaled until it is feasible.
    pub gap: f64,
    /// The largest violation of the optimality conditions.
    pub violation: f64,
    /// The largest slope along an intercept or an unpenalised coefficient, over α.
    pub imbalance: f64,
}

fn x_log_x(x: f64) -> f64 {
    x * x.max(1e-300).ln()
}

fn norm(entries: impl Iterator<Item = f64>) -> f64 {
    entries.fold(0.0, f64::hypot)
}

/// A row's loss, and its derivative in each score. Labels are 0 or 1 here.
fn loss(options: &Options, z: &[f64], y: &[f64]) -> (f64, Vec<f64>) {
    let (delta, residuals) = (options.delta, z.iter().zip(y).map(|(z, y)| z - y));
    match options.loss {
        Loss::Squared => (norm(residuals.clone()).powi(2) / 2.0, residuals.collect()),
        Loss::Huber => match z[0] - y[0] {
            r if r.abs() <= delta => (r * r / 2.0, vec![r]),
            r => (delta * (r.abs() - delta / 2.0), vec![delta * r.signum()]),
        },
        Loss::Poisson => (z[0].exp() - y[0] * z[0], vec![z[0].exp() - y[0]]),
        Loss::Logistic => (
            z[0].exp().ln_1p() - y[0] * z[0],
            vec![1.0 / (1.0 + (-z[0]).exp()) - y[0]],
        ),
        _ => {
            let total: f64 = z.iter().map(|z| z.exp()).sum();
            let own: f64 = z.iter().zip(y).map(|(z, y)| z * y).sum();
            (
                total.ln() - own,
                z.iter().zip(y).map(|(z, y)| z.exp() / total - y).collect(),
            )
        }
    }
}

/// One score's term of the loss's convex conjugate.
fn conjugate(loss: Loss, u: f64, y: f64) -> f64 {
    match loss {
        Loss::Squared | Loss::Huber => u * (u / 2.0 + y),
        Loss::Poisson => x_log_x(y + u) - (y + u),
        Loss::Logistic => x_log_x(y + u) + x_log_x(1.0 - y - u),
        _ => x_log_x(y + u),
    }
}

/// Each block of the penalty: its factor, and its coefficients as (output, column).
fn blocks(options: &Options, p: usize, k: usize) -> Vec<(f64, Vec<(usize, usize)>)> {
    let mut groups = BTreeMap::<usize, Vec<usize>>::new();
    for j in 0..p {
        let label = options.groups.as_ref().map_or(j, |labels| labels[j]);
        groups.entry(label).or_default().push(j);
    }
    let mut blocks = Vec::new();
    for (place, columns) in groups.values().enumerate() {
        let factor =
            (options.penalty_factors.as_ref()).map_or((columns.len() as f64).sqrt(), |f| f[place]);
        let members: Vec<_> = columns
            .iter()
            .flat_map(|&j| (0..k).map(move |c| (c, j)))
            .collect();
        let size = if options.loss == Loss::Multinomial {
            1
        } else {
            members.len()
        };
        blocks.extend(
            members
                .chunks(size)
                .map(|members| (factor, members.to_vec())),
        );
    }
    blocks
}

pub fn judge(x: &SparseMatrix, y: &[f64], model: &Model, options: &Options) -> Verdict {
    let (n, p, k, w) = (x.rows(), x.cols(), model.outputs(), model.coefficients());
    let weights = options.weights.clone().unwrap_or(vec![1.0; n]);
    let total: f64 = weights.iter().sum();
    let column_means = |term: &dyn Fn(usize, f64) -> f64| {
        let mut means = vec![0.0; p];
        triplets(x).for_each(|(i, j, value)| means[j] += weights[i] * term(i, value) / total);
        means
    };
    let (centres, squares) = (column_means(&|_, x| x), column_means(&|_, x| x * x));
    let spread = |j: usize| {
        let variance = Some(squares[j] - centres[j].powi(2));
        (variance.filter(|&v| options.standardize && v > 1e-12)).map_or(1.0, f64::sqrt)
    };
    let offset =
        |i: usize, c: usize| (options.offset.as_ref()).map_or(0.0, |o| o[(c * n + i) % o.len()]);
    let target = |i: usize, c: usize| match (options.loss, model.all_classes()) {
        (Loss::Logistic, classes) => f64::from(y[i] == classes[1]),
        (Loss::Multinomial, classes) => f64::from(y[i] == classes[c]),
        _ => y[c * n + i],
    };
    let products: Vec<Vec<f64>> = w.chunks(p).map(|w| product(x, w)).collect();
    let (mut objective, mut slopes) = (0.0, Vec::new());
    for i in 0..n {
        let z: Vec<f64> = (0..k)
            .map(|c| products[c][i] + model.output(c).1 + offset(i, c))
            .collect();
        let (value, row) = loss(
            options,
            &z,
            &(0..k).map(|c| target(i, c)).collect::<Vec<_>>(),
        );
        objective += weights[i] * value / total;
        slopes.push(row);
    }
    let mean =
        |term: &dyn Fn(usize) -> f64| (0..n).map(|i| weights[i] * term(i)).sum::<f64>() / total;
    let gradient: Vec<_> = (0..k)
        .map(|c| column_means(&|i, x| x * slopes[i][c]))
        .collect();

    let (l1, l2) = (
        model.alpha * options.l1_ratio,
        model.alpha * (1.0 - options.l1_ratio),
    );
    let mut imbalance = norm(
        (0..k)
            .filter(|_| options.intercept)
            .map(|c| mean(&|i| slopes[i][c])),
    );
    let (mut violation, mut s, mut ridge) = (0.0_f64, 1.0_f64, 0.0);
    for (factor, members) in blocks(options, p, k) {
        let v = |(c, j): (usize, usize)| spread(j) * w[c * p + j];
        let g = |(c, j): (usize, usize)| gradient[c][j] / spread(j) + factor * l2 * v((c, j));
        let descent = |m| {
            if options.positive {
                (-g(m)).max(0.0)
            } else {
                g(m).abs()
            }
        };
        let members = members.into_iter();
        let (size, pull) = (
            norm(members.clone().map(v)),
            norm(members.clone().map(descent)),
        );
        assert!(!options.positive || members.clone().all(|m| v(m) >= 0.0));
        let error = |m| {
            if v(m) == 0.0 {
                descent(m)
            } else {
                g(m) + factor * l1 * v(m) / size
            }
        };
        let error = if size == 0.0 {
            pull - factor * l1
        } else {
            norm(members.map(error))
        };
        objective += factor * (l1 + l2 * size / 2.0) * size;
        ridge += factor * l2 * size * size / 2.0;
        violation = violation.max(error);
        match factor {
            0.0 => imbalance = imbalance.max(error),
            _ => s = s.min(factor * l1 / pull),
        }
    }
    let dual = |i: usize, c: usize| {
        let u = s * slopes[i][c];
        u * offset(i, c) - conjugate(options.loss, u, target(i, c))
    };
    Verdict {
        objective,
        gap: objective - mean(&|i| (0..k).map(|c| dual(i, c)).sum()) + s * s * ridge,
        violation,
        imbalance: imbalance / model.alpha,
    }
}

/// Checks a fit's objective, its gap relative to `null`, and its optimality conditions.
#[track_caller]
pub fn assert_optimal(x: &SparseMatrix, y: &[f64], fit: &Fit, null: f64, options: &Options) {
    let Verdict {
        objective,
        gap,
        violation,
        imbalance,
    } = judge(x, y, &fit.model, options);
    let gap = gap / null;
    let case = (
        options.loss,
        options.method,
        &options.hardware,
        fit.gap,
        gap,
        violation,
        imbalance,
    );
    assert!(
        (fit.objective - objective).abs() <= 1e-10 * null,
        "{case:?}"
    );
    assert!(
        gap <= options.tol + 1e-10 && (gap - fit.gap).abs() < 1e-9,
        "{case:?}"
    );
    assert!(
        violation <= 3.0 * (options.tol * null).sqrt() && imbalance <= 1e-7,
        "{case:?}"
    );
}
