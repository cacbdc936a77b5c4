//! Corrects several solutions at once, and finds their residuals in one pass over the matrix.

use krylith_core::{CsrView, DeviceError};
use krylith_cpu::multivector;
use krylith_krylov::{FEWEST_COLUMNS, Fetch, Reference, References};

use super::iterate::Iterate;

/// With shorter rows, interleaving the vectors costs as much as the shared pass saves.
const SHORTEST_ROWS: usize = 10;

/// Solutions of one problem, no more than a multivector holds.
pub struct Iterates<'i, 's, 'a>(pub Vec<&'i mut Iterate<'s, 'a>>);

impl Iterates<'_, '_, '_> {
    /// Adds a correction to each, in the given order.
    pub fn add(mut self, corrections: &[Vec<f64>]) {
        for (iterate, correction) in self.0.iter_mut().zip(corrections) {
            iterate.add_given(correction);
        }
        self.measure_changes();
    }

    /// The given matrix, where a shared pass over it pays.
    fn shared<'p>(iterate: &Iterate<'p, '_>, columns: usize) -> Option<CsrView<'p>> {
        let pays = |a: &CsrView<'_>| {
            columns >= FEWEST_COLUMNS
                && a.nonzeros() >= SHORTEST_ROWS * a.rows()
                && !iterate.problem.layout.is_distributed()
        };
        iterate.problem.given.entries().filter(pays)
    }

    fn measure_changes(mut self) {
        let iterates = &mut self.0;
        match iterates
            .first()
            .and_then(|first| Self::shared(first, iterates.len()))
        {
            Some(a) => {
                iterates.iter_mut().for_each(|each| each.impose());
                let mut pairs: Vec<_> = (iterates.iter_mut())
                    .map(|each| (&*each.x, &mut each.r[..]))
                    .collect();
                multivector::multiply_each(a, &mut pairs);
                for each in iterates.iter_mut() {
                    each.measure_from_product(each.problem.norm_of(each.x));
                }
            }
            None => iterates.iter_mut().for_each(|each| each.measure()),
        }
        iterates.iter_mut().for_each(|each| each.forget_worse());
    }
}

impl References for Iterates<'_, '_, '_> {
    fn column(&mut self, k: usize) -> &mut dyn Reference {
        self.0[k]
    }

    fn correct(&mut self, columns: &[usize], fetch: &mut Fetch<'_>) -> Result<(), DeviceError> {
        let mut changed = Iterates(Vec::new());
        let all = self.0.iter_mut().enumerate();
        let outcome = all
            .filter(|(k, _)| columns.contains(k))
            .try_for_each(|(k, iterate)| {
                iterate.add_fetched(&mut |correction| fetch(k, correction))?;
                changed.0.push(&mut **iterate);
                Ok(())
            });
        changed.measure_changes();
        outcome
    }
}
