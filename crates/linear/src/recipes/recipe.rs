//! What every preconditioner tells the planner, and what its set-up is given.

use std::sync::Arc;

use krylith_core::{Collective, Csr, CsrView, Status};
use krylith_cpu::memory::tabulate;
use krylith_krylov::Needs;
use krylith_precond::absolute_inverse_diagonal;
use krylith_runtime::{CollectiveStop, Error, Notes};
use krylith_sparse::symmetric_part;

use super::analyses::Analyses;
use crate::backend::{Boxed, LinearBackend};
use crate::methods::Method;
use crate::options::{Options, Preconditioner};
use crate::problem::Problem;

/// A way to build a preconditioner.
pub trait Recipe: Sync {
    /// The name that it is asked for and reported by.
    fn name(&self) -> Preconditioner;

    /// What tells it from others of that name, if there are any.
    fn variant(&self) -> Option<&'static str> {
        None
    }

    fn class(&self) -> Class;

    /// Whether it can be built at all. Most need the matrix's entries.
    fn applies(&self, problem: &Problem<'_>, _options: &Options) -> bool {
        problem.entries().is_some()
    }

    /// Why `auto` should consider it for this matrix, if it should.
    fn reason(&self, _problem: &Problem<'_>) -> Option<&'static str> {
        None
    }

    fn forecast(&self, problem: &Problem<'_>, analyses: &Analyses) -> Forecast;

    /// Spends time on a better forecast. Says whether there was any to be had.
    fn refine(&self, _: &Problem<'_>, _: &mut Analyses, _: &CollectiveStop) -> bool {
        false
    }

    fn build<B: LinearBackend>(
        &self,
        setup: &mut Setup<'_, '_, B>,
    ) -> Result<Boxed<B>, SetupFailure>
    where
        Self: Sized;
}

/// The kinds of preconditioner, from the weakest to the strongest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Class {
    /// Made of products with the diagonal, or with the matrix or others like it.
    OneLevel,
    /// Triangular solves with approximate factors.
    Incomplete,
    Multigrid,
    Factorisation,
}

impl Class {
    /// Triangular solves do not run on a GPU.
    pub fn needs_host(self) -> bool {
        matches!(self, Self::Incomplete | Self::Factorisation)
    }
}

/// Times are in the units of `rates`.
#[derive(Clone, Copy, Debug)]
pub struct Forecast {
    pub setup: f64,
    /// The time of one application.
    pub apply: f64,
    /// The iterations to expect before any has been seen. Where they are hard to tell and a trial
    /// is cheap, it errs low, so that the trial is made.
    pub iterations: f64,
    /// Its peak memory.
    pub bytes: f64,
}

/// Why a set-up gave no preconditioner.
pub enum SetupFailure {
    /// The solve may go on with another plan, or end with this status.
    Ended(Status),
    Error(Error),
}

/// What a set-up has found out.
#[derive(Clone, Default)]
pub struct Facts {
    pub levels: Vec<(usize, usize)>,
    /// The time of one application, where the set-up has shown it better than the forecast did.
    pub apply: Option<f64>,
    pub factor_entries: Option<usize>,
    pub inertia: Option<[usize; 3]>,
    pub log_determinant: Option<f64>,
    /// A factorisation met a zero pivot.
    pub is_singular: bool,
    /// It is a stable factorisation of the matrix in `f64`, so no other plan can do better.
    pub is_exact: bool,
}

/// What a set-up draws on.
pub struct Setup<'s, 'a, B: LinearBackend> {
    pub backend: &'s B,
    pub problem: &'s Problem<'a>,
    pub options: &'s Options,
    /// The iteration that it is for.
    pub method: Method,
    pub analyses: &'s mut Analyses,
    pub stop: &'s CollectiveStop,
    pub notes: &'s mut Notes,
    pub facts: &'s mut Facts,
    /// The working matrix on the backend, once something has needed it.
    pub matrix: &'s mut Option<Arc<B::Matrix>>,
}

impl<'s, B: LinearBackend> Setup<'s, '_, B> {
    /// This rank's rows of the working matrix, for a recipe that applies only where there are entries.
    pub fn rows(&self) -> CsrView<'s> {
        self.problem.entries().expect("the recipe applies")
    }

    /// Why a set-up that was stopped on every rank ended.
    pub fn stopped(&self) -> SetupFailure {
        let is_late = self.problem.comm().any(self.stop.is_late());
        SetupFailure::Ended(if is_late {
            Status::TimeLimit
        } else {
            Status::Interrupted
        })
    }

    /// The working matrix on the backend. The first call stores it.
    pub fn stored(&mut self) -> Arc<B::Matrix> {
        let (
            a,
            Self {
                backend,
                problem,
                matrix,
                ..
            },
        ) = (self.rows(), self);
        let store = || {
            backend
                .store(a, &problem.layout, problem.structure())
                .into()
        };
        matrix.get_or_insert_with(store).clone()
    }

    /// The square block on this rank's diagonal, which on one process is the whole matrix.
    pub fn own_block(&self) -> Csr<'s> {
        self.problem.layout.own_block(self.rows())
    }

    /// The same, or its symmetric part: a symmetric preconditioner stands for an unsymmetric matrix by that.
    pub fn symmetric_block(&self) -> Csr<'s> {
        let block = self.own_block();
        if self.problem.profile.is_symmetric() {
            block
        } else {
            symmetric_part(block.view())
        }
    }

    /// The inverse of a positive diagonal that stands for the matrix, even where aᵢᵢ is zero.
    pub fn positive_inverse_diagonal(&self) -> Vec<f64> {
        let (d, profile) = (&self.problem.profile.diagonal, &self.problem.profile);
        if self.problem.entries().is_some() && profile.positive + profile.negative < profile.size {
            return absolute_inverse_diagonal(self.own_block().view(), d);
        }
        tabulate(d.len(), |i| {
            if d[i].is_normal() {
                d[i].abs().recip()
            } else {
                1.0
            }
        })
    }

    /// The same with the diagonal's signs, unless the method needs a definite preconditioner.
    pub fn inverse_diagonal(&self) -> Vec<f64> {
        let (mut inverse, profile) = (self.positive_inverse_diagonal(), &self.problem.profile);
        if self.method.needs() == Needs::Nothing && profile.negative > 0 {
            (inverse.iter_mut().zip(&profile.diagonal))
                .for_each(|(d, sign)| *d = d.copysign(*sign));
        }
        inverse
    }
}
