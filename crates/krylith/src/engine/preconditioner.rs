//! From a recipe to a preconditioner on a backend.

use std::sync::Arc;

use krylith_core::{Backend, Csr, CsrView};
use krylith_cpu::memory::tabulate;
use krylith_direct::Failure;
use krylith_precond::graph::{approximate_cholesky, spanning_tree};
use krylith_precond::{
    BlockJacobi, Chebyshev, Ilu, Jacobi, OnHost, absolute_inverse_diagonal, incomplete_cholesky,
};
use krylith_sparse::symmetric_part;

use super::{Boxed, Setup, multigrid};
use crate::Method;
use crate::auto::{Plan, Recipe};
use crate::problem::{Problem, Symmetry};

/// Blocks for block Jacobi where the matrix has none of its own.
const DEFAULT_BLOCK: usize = 4;

/// `stored` gives the working matrix on the backend, and uploads it at the first call.
pub fn build<B: Backend>(
    backend: &B,
    plan: Plan,
    stored: &mut dyn FnMut() -> Option<Arc<B::Matrix>>,
    setup: &mut Setup<'_, '_>,
) -> Result<Boxed<B>, Failure> {
    let Setup {
        problem,
        factorisations,
        ..
    } = *setup;
    let definite = plan.method.needs_symmetry();
    let diagonal = &problem.profile.diagonal;
    let positive = || match problem.entries() {
        Some(a) => absolute_inverse_diagonal(a, diagonal),
        None => tabulate(diagonal.len(), |i| {
            Some(diagonal[i].abs().recip())
                .filter(|d| d.is_normal())
                .unwrap_or(1.0)
        }),
    };
    let signed = || {
        let mut d = positive();
        if !definite && problem.profile.negative > 0 {
            d.iter_mut()
                .zip(diagonal)
                .for_each(|(d, sign)| *d = d.copysign(*sign));
        }
        d
    };
    let a = match (plan.recipe, problem.entries()) {
        // The engine applies a given one itself, as it may not keep what the matrix borrows.
        (Recipe::Identity | Recipe::Given, _) => {
            // The stationary iteration is not indifferent to the scale of M.
            let identity = if plan.method == Method::Jacobi {
                problem.scale.recip()
            } else {
                1.0
            };
            return Ok(Box::new(Jacobi::new(
                backend,
                &vec![identity; problem.size()],
            )));
        }
        (Recipe::Jacobi, _) | (_, None) => return Ok(Box::new(Jacobi::new(backend, &signed()))),
        (_, Some(a)) => a,
    };
    Ok(match plan.recipe {
        Recipe::Identity | Recipe::Given | Recipe::Jacobi => {
            unreachable!("they need no entries, and returned above")
        }
        Recipe::BlockJacobi => {
            let size = if problem.block > 1 {
                problem.block
            } else {
                DEFAULT_BLOCK
            };
            Box::new(BlockJacobi::new(backend, a, size, definite, &signed()))
        }
        Recipe::Chebyshev => Box::new(Chebyshev::new(
            backend,
            stored().expect("there are entries"),
            a,
            &positive(),
        )),
        Recipe::Ilu => Box::new(OnHost::new(Ilu::new(a, &positive()))),
        Recipe::Ic => {
            let (factor, shift) = incomplete_cholesky(symmetric(problem, a).view(), &positive());
            if shift > 0.0 {
                setup.notes.warn(format!("incomplete Cholesky broke down, and ran after a shift of {shift} times the diagonal"));
            }
            Box::new(OnHost::new(factor))
        }
        Recipe::Amg(kind) => {
            multigrid::build(backend, kind, symmetric(problem, a).view(), stored, setup)
        }
        Recipe::Tree => Box::new(OnHost::new(spanning_tree(
            symmetric(problem, a).view(),
            &positive(),
        ))),
        Recipe::Elimination => {
            // It counts each edge from both ends, so even rounding must not tell them apart.
            let a = if problem.profile.symmetry == Symmetry::Exact {
                a.into()
            } else {
                symmetric_part(a)
            };
            Box::new(OnHost::new(approximate_cholesky(a.view(), &positive())))
        }
        Recipe::Cholesky => {
            let factor = factorisations
                .symmetric(problem)?
                .cholesky(symmetric(problem, a).view())?;
            *setup.is_singular = factor.is_shifted();
            Box::new(OnHost::new(factor))
        }
        Recipe::Ldlt => Box::new(OnHost::new(
            factorisations
                .symmetric(problem)?
                .ldlt(symmetric(problem, a).view())?,
        )),
        Recipe::Lu => {
            let factor = factorisations.general(problem)?.factor(a)?;
            *setup.is_singular = factor.is_shifted();
            Box::new(OnHost::new(factor))
        }
    })
}

/// The symmetric preconditioners stand for an unsymmetric matrix by its symmetric part.
fn symmetric<'a>(problem: &Problem<'_>, a: CsrView<'a>) -> Csr<'a> {
    if problem.profile.is_symmetric() {
        a.into()
    } else {
        symmetric_part(a)
    }
}
