//! A method and a preconditioner, made real across the ranks.

use std::sync::Arc;

use krylith_core::{Backend, Collective, DeviceError, Real, Status, Structure};
use krylith_cpu::memory::tabulate;
use krylith_cpu::rows;
use krylith_krylov::{Reference, Run};
use krylith_mpi::{Distributed, Part, Ranks, Spread};
use krylith_precond::amg::{by_row_sums, distributed as multigrid};
use krylith_precond::{Chebyshev, InSingle, Jacobi, OnHost, Polynomial, Sweep};

use crate::engine::{Boxed, FEW_POSITIVE, SINGLE_RANGE, driver};
use crate::error::agree;
use crate::matrix::Form;
use crate::problem::owned;
use crate::report::Notes;
use crate::{ApproximateInverse, Error, Matrix, Method, Options, Precision, Preconditioner};

pub type Engine =
    Box<dyn FnMut(&mut dyn Reference, &mut Run<'_>) -> Result<Status, DeviceError> + Send>;

/// The working matrix, and what is known of it.
pub struct Setup<'s> {
    pub ranks: &'s Ranks,
    pub a: &'s Part<'s>,
    pub diagonal: &'s [f64],
    pub positive_share: f64,
    pub is_symmetric: bool,
    pub options: &'s Options,
}

pub fn build<B: Backend>(
    local: &B,
    (method, preconditioner): (Method, Preconditioner),
    setup: &Setup<'_>,
    notes: &mut Notes,
) -> Result<Engine, Error> {
    let Setup {
        ranks,
        a: part,
        options,
        ..
    } = *setup;
    let (backend, a) = (
        Distributed::new(local.clone(), ranks, Spread::Unknowns),
        part.rows.view(),
    );
    let (own, structure) = (
        part.own_block(),
        Structure {
            symmetric: setup.is_symmetric,
            ..Structure::GENERAL
        },
    );
    let stored = Arc::new(backend.store_with(part, own.view(), structure));
    let (size, diagonal) = (a.rows(), |i: usize| setup.diagonal[i]);
    let mut m: Boxed<Distributed<B>> = match preconditioner {
        Preconditioner::None => Box::new(Jacobi::new(&backend, &vec![1.0; size])),
        Preconditioner::Jacobi => {
            let entry = |i| {
                if method.needs_symmetry() {
                    diagonal(i).abs()
                } else {
                    diagonal(i)
                }
            };
            let inverse = |i| {
                Some(entry(i).recip())
                    .filter(|d: &f64| d.is_normal())
                    .unwrap_or(1.0)
            };
            Box::new(Jacobi::new(&backend, &tabulate(size, inverse)))
        }
        Preconditioner::Chebyshev => Box::new(Chebyshev::with_polynomial(
            &backend,
            stored.clone(),
            &by_row_sums(a),
            Polynomial::PRECONDITIONER,
        )),
        Preconditioner::Amg => {
            let spread = ranks.largest(rows::max(size, |i| diagonal(i).max(diagonal(i).recip())));
            let aggressive = setup.positive_share <= FEW_POSITIVE;
            if !B::Real::IS_SINGLE
                && options.hardware.precision != Precision::F64
                && spread < SINGLE_RANGE
            {
                let finest = backend
                    .single()
                    .store_with(part, own.view(), structure)
                    .into();
                drop(own);
                let cycle = multigrid::cycle(&backend.single(), part, finest, aggressive);
                notes.levels = cycle.sizes().to_vec();
                Box::new(InSingle::new(&backend, size, cycle))
            } else {
                drop(own);
                let cycle = multigrid::cycle(&backend, part, stored.clone(), aggressive);
                notes.levels = cycle.sizes().to_vec();
                Box::new(cycle)
            }
        }
        _ => {
            notes.decide(format!("{preconditioner} works on each rank's own block"));
            let options = Options {
                preconditioner,
                ..Options::default()
            };
            let block = (size > 0)
                .then(|| ApproximateInverse::new(Matrix(Form::Entries(owned(own))), &options));
            Box::new(OnHost::new(OwnBlock(agree(ranks, block.transpose())?)))
        }
    };
    let restart = options.restart.unwrap_or(40).min(part.columns.total());
    let mut driver = driver(&backend, method, size, restart);
    Ok(Box::new(move |reference, run| {
        driver.solve((&backend, &*stored, &mut *m), reference, run)
    }))
}

/// `None` on a rank with no rows.
struct OwnBlock(Option<ApproximateInverse<'static>>);

impl Sweep for OwnBlock {
    fn solve(&mut self, x: &mut [f64]) {
        match self.0.as_mut().map(|inverse| inverse.apply(x)) {
            Some(Ok(z)) => x.copy_from_slice(&z),
            // The next inner product carries this to every rank.
            _ => x.fill(f64::NAN),
        }
    }
}
