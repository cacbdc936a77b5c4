//! Least squares, logistic regression and Huber's fit: a mean loss of Ax against b.

use crate::{Objective, objectives};
use krylith_core::{
    Backend, Collective, Communicator, Csr, CsrView, Descent, Loss, Misfit, Structure, Transpose,
    WithTranspose, power_of_two_near,
};
use krylith_cpu::memory::tabulate;
use krylith_cpu::rows;
use krylith_sparse::{map_values, transpose};

use super::columns::accumulate;
use super::{Data, Form, Given, MODERATE};
use crate::solver::units::Units;
use krylith_runtime::Error;
use krylith_runtime::labels;
use krylith_runtime::{agree, check_vector};

/// All but `given` is in working units.
pub struct Regression<'g> {
    comm: &'g dyn Communicator,
    /// The rows of the whole communicator.
    samples: f64,
    given: CsrView<'g>,
    a: Csr<'g>,
    /// The given A is `a` times this.
    a_unit: f64,
    loss: Loss,
    targets: Vec<f64>,
    ridge: f64,
}

/// Stores A and Aᵀ.
fn store<B: Backend>(backend: &B, a: CsrView<'_>) -> Box<dyn Transpose<B>> {
    Box::new(WithTranspose {
        forward: backend.matrix(a, Structure::GENERAL),
        backward: backend.matrix(transpose(a).view(), Structure::GENERAL),
    })
}

pub fn prepare<'g>(
    comm: &'g dyn Communicator,
    given: &'g Given<'g>,
    loss: Loss,
    l2: f64,
    extent: f64,
) -> Result<Data<'g>, Error> {
    let Some(entries) = given.a.entries() else {
        return Err(Error::input(
            "this objective needs Aᵀ, so A must be given by its entries",
        ));
    };
    let (n, b) = (entries.rows(), given.b);
    agree(comm, check_vector("b", b, n))?;
    let samples = comm.total(n as f64);
    if samples == 0.0 {
        return Err(Error::input("the matrix has no rows"));
    }
    let largest_b = comm.largest(rows::max(n, |i| b[i].abs()));
    let largest_entry = |a| agree(comm, largest_entry(a)).map(|largest| comm.largest(largest));
    let b_unit = match loss {
        Loss::Logistic => 1.0,
        _ if extent == 0.0 => power_of_two_near(largest_b),
        _ => power_of_two_near(largest_b.max(extent * largest_entry(entries)?)),
    };
    let (loss, targets) = match loss {
        Loss::Logistic => (loss, labels::classes(comm, b)?.1),
        Loss::Squared => (loss, tabulate(n, |i| b[i] / b_unit)),
        Loss::Huber(delta) if delta > 0.0 => {
            (Loss::Huber(delta / b_unit), tabulate(n, |i| b[i] / b_unit))
        }
        Loss::Huber(delta) => {
            return Err(Error::input(format!(
                "delta must be positive, but is {delta}"
            )));
        }
    };

    // One pass gives f(0), its gradient and each column's squares and count of entries.
    let survey = |a: CsrView<'_>| {
        accumulate(comm, a, |i, sums| {
            let (value, slope) = loss.evaluate(0.0, targets[i]);
            for (j, a) in a.entries(i) {
                let [pull, squares, count] = sums[j];
                sums[j] = [
                    pull + slope * a,
                    squares + a * a,
                    count + f64::from(a != 0.0),
                ];
            }
            value
        })
    };
    let (mut a, mut a_unit, (value, mut sums)) = (Csr::from(entries), 1.0, survey(entries));
    let heaviest = rows::max(a.cols, |j| sums[j][1] / samples).max(l2).sqrt();
    if !MODERATE.contains(&heaviest) || sums.iter().any(|sums| sums[1].is_nan()) {
        a_unit = power_of_two_near(largest_entry(entries)?.max(l2.sqrt()));
        a = map_values(entries, |_, _, value| value / a_unit);
        sums = survey(a.view()).1;
    }
    let (ridge, bend) = (l2 / a_unit / a_unit, loss.most_curvature() / samples);
    // Rare columns count as having the mean number of entries. The loss is often flat on their few
    // rows, and scaling them up would spread the eigenvalues that the ridge holds together.
    let usual = if n < a.cols {
        0.0
    } else {
        rows::sum(a.cols, |j| sums[j][2]) / a.cols as f64
    };
    let squares = |j: usize| sums[j][1] * (usual / sums[j][2].max(1.0)).max(1.0);
    Ok(Data {
        units: Units {
            x: b_unit / a_unit,
            value: b_unit * b_unit,
            gradient: b_unit * a_unit,
            ..Units::GIVEN
        },
        diagonal: tabulate(a.cols, |j| bend * squares(j) + ridge),
        origin: (value / samples, tabulate(a.cols, |j| sums[j][0] / samples)),
        form: Form::Regression(Regression {
            comm,
            samples,
            given: entries,
            a,
            a_unit,
            loss,
            targets,
            ridge,
        }),
    })
}

/// The largest magnitude in A, which is refused if an entry is not finite.
fn largest_entry(a: CsrView<'_>) -> Result<f64, Error> {
    let bad = |i: usize| {
        a.entries(i)
            .find(|entry| !entry.1.is_finite())
            .map(|entry| (i, entry))
    };
    match rows::find(a.rows(), bad) {
        Some((i, (j, value))) => Err(Error::input(format!(
            "entry ({}, {}) of the matrix is {value}",
            i + 1,
            j + 1
        ))),
        None => Ok(rows::max(a.nonzeros(), |k| a.values[k].abs())),
    }
}

impl Regression<'_> {
    pub fn on<B: Descent>(&self, backend: &B) -> Box<dyn Objective<B>> {
        let misfit = Misfit {
            loss: self.loss,
            targets: backend.vector(&self.targets),
            weights: None,
            scale: self.samples.recip(),
        };
        let a = store(backend, self.a.view());
        Box::new(objectives::Regression::new(backend, a, misfit, self.ridge))
    }

    pub fn check(&self, x: &[f64], units: &Units) -> (f64, Vec<f64>) {
        let (a, n, b_unit) = (self.given, self.samples, units.x * self.a_unit);
        let (losses, sums) = accumulate(self.comm, a, |i, sums: &mut [[f64; 1]]| {
            let (value, slope) = self
                .loss
                .evaluate(a.row_dot(i, x) / b_unit, self.targets[i]);
            a.entries(i).for_each(|(j, a)| sums[j][0] += slope * a);
            value
        });
        let pull = |j: usize| self.ridge * (x[j] / units.x);
        (
            losses / n + 0.5 * rows::sum(x.len(), |j| pull(j) * (x[j] / units.x)),
            tabulate(x.len(), |j| sums[j][0] / self.a_unit / n + pull(j)),
        )
    }
}
