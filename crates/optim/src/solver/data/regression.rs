//! Least squares, logistic regression and Huber's fit: a mean loss of Ax against b.

use krylith_core::{
    Collective, Communicator, Csr, CsrView, Descent, Loss, Misfit, Structure, WithTranspose,
    power_of_two_near,
};
use krylith_cpu::memory::tabulate;
use krylith_cpu::rows;
use krylith_runtime::{Error, agree, check_entries, check_vector, labels};
use krylith_sparse::{map_values, transpose};

use super::columns::accumulate;
use super::given::{Given, MODERATE, Summary};
use crate::objective::Objective;
use crate::objectives;
use crate::solver::units::Units;

/// All but `given` is in working units.
pub struct Regression<'g> {
    pub comm: &'g dyn Communicator,
    /// The rows of the whole communicator.
    pub samples: f64,
    given: CsrView<'g>,
    pub a: Csr<'g>,
    /// The given A is `a` times this.
    a_unit: f64,
    pub loss: Loss,
    pub targets: Vec<f64>,
    pub ridge: f64,
    /// Each column's mean and mean square.
    pub moments: Vec<[f64; 2]>,
}

pub fn prepare<'g>(
    comm: &'g dyn Communicator,
    given: &'g Given<'g>,
    loss: Loss,
    l2: f64,
    extent: f64,
) -> Result<(Regression<'g>, Summary), Error> {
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
    let largest_entry = |a: CsrView<'_>| {
        agree(comm, check_entries(a))
            .map(|()| comm.largest(rows::max(a.nonzeros(), |k| a.values[k].abs())))
    };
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

    // One pass gives f(0), its gradient and each column's squares, count of entries and sum.
    let scan = |a: CsrView<'_>| {
        accumulate(comm, a, |i, sums| {
            let (value, slope) = loss.evaluate(0.0, targets[i]);
            for (j, a) in a.entries(i) {
                let [gradient, squares, count, sum] = sums[j];
                sums[j] = [
                    gradient + slope * a,
                    squares + a * a,
                    count + f64::from(a != 0.0),
                    sum + a,
                ];
            }
            value
        })
    };
    let (mut a, mut a_unit, (value, mut sums)) = (Csr::from(entries), 1.0, scan(entries));
    let heaviest = rows::max(a.cols, |j| sums[j][1] / samples).max(l2).sqrt();
    if !MODERATE.contains(&heaviest) || sums.iter().any(|sums| sums[1].is_nan()) {
        a_unit = power_of_two_near(largest_entry(entries)?.max(l2.sqrt()));
        a = map_values(entries, |_, _, value| value / a_unit);
        sums = scan(a.view()).1;
    }
    let (ridge, curvature) = (l2 / a_unit / a_unit, loss.most_curvature() / samples);
    // Rare columns count as having the mean number of entries. The loss is often flat on their few
    // rows, and scaling them up would spread the eigenvalues that the ridge holds together.
    let usual = if n < a.cols {
        0.0
    } else {
        rows::sum(a.cols, |j| sums[j][2]) / a.cols as f64
    };
    let squares = |j: usize| sums[j][1] * (usual / sums[j][2].max(1.0)).max(1.0);
    let summary = Summary {
        units: Units {
            x: b_unit / a_unit,
            value: b_unit * b_unit,
            gradient: b_unit * a_unit,
            ..Units::GIVEN
        },
        diagonal: tabulate(a.cols, |j| curvature * squares(j) + ridge),
        origin: (value / samples, tabulate(a.cols, |j| sums[j][0] / samples)),
    };
    let regression = Regression {
        comm,
        samples,
        given: entries,
        a,
        a_unit,
        loss,
        targets,
        ridge,
        moments: tabulate(sums.len(), |j| {
            [sums[j][3], sums[j][1]].map(|sum| sum / samples)
        }),
    };
    Ok((regression, summary))
}

impl Regression<'_> {
    pub fn on<B: Descent>(&self, backend: &B) -> Box<dyn Objective<B>> {
        let misfit = Misfit {
            loss: self.loss,
            targets: backend.vector(&self.targets),
            weights: None,
            scale: self.samples.recip(),
        };
        let store = |a: CsrView<'_>| backend.matrix(a, Structure::GENERAL);
        let (forward, backward) = (store(self.a.view()), store(transpose(self.a.view()).view()));
        let a = Box::new(WithTranspose { forward, backward });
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
        let penalty = |j: usize| self.ridge * (x[j] / units.x);
        (
            losses / n + 0.5 * rows::sum(x.len(), |j| penalty(j) * (x[j] / units.x)),
            tabulate(x.len(), |j| sums[j][0] / self.a_unit / n + penalty(j)),
        )
    }

    /// Why a logistic loss without a penalty has no minimiser, where x or one column shows it.
    pub fn separation(&self, x: &[f64]) -> Option<String> {
        if self.loss != Loss::Logistic || self.ridge > 0.0 {
            return None;
        }
        let (a, labels) = (self.given, &self.targets);
        let (misclassified, counts) = accumulate(self.comm, a, |i, counts: &mut [[f64; 2]]| {
            for (j, a) in a.entries(i).filter(|entry| entry.1 != 0.0) {
                counts[j][usize::from(a * labels[i] > 0.0)] += 1.0;
            }
            f64::from(a.row_dot(i, x) * labels[i] <= 0.0)
        });
        let cause = match counts
            .iter()
            .position(|&[against, with]| (against == 0.0) != (with == 0.0))
        {
            _ if misclassified == 0.0 => "the labels are separable".to_owned(),
            column => format!(
                "the rows in which column {} is not zero are separable by it",
                column? + 1
            ),
        };
        Some(format!(
            "{cause}, so f falls for ever as x grows: add an l2 term"
        ))
    }
}
