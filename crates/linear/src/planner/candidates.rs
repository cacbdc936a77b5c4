//! The plans that a matrix and the caller's choices allow.

use krylith_core::Collective;
use krylith_krylov::Needs;
use krylith_runtime::Error;

use super::plan::Plan;
use crate::methods::Method;
use crate::options::{Options, Preconditioner};
use crate::problem::Problem;
use crate::recipes::{Class, RecipeId};

/// Each plan with its tier. A later tier is more general, and is tried only if the earlier ones fail.
pub fn candidates(problem: &Problem<'_>, options: &Options) -> Result<Vec<(Plan, usize)>, Error> {
    let (method, profile) = (options.method, &problem.profile);
    let named = match (options.preconditioner, problem.given.inverse()) {
        (Preconditioner::Auto, Some(_)) => Preconditioner::Given,
        (Preconditioner::Given, None) => {
            return Err(Error::input("no preconditioner was given with the matrix"));
        }
        (Preconditioner::Auto, None) if method == Method::Jacobi => Preconditioner::Jacobi,
        (named, _) => named,
    };
    let methods: &[Method] = match method {
        // Across ranks a named factorisation is of each rank's block, and so no direct method.
        Method::Auto
            if matches!(named, Preconditioner::Ldlt | Preconditioner::Lu)
                && problem.layout.is_distributed() =>
        {
            &[Method::Gmres]
        }
        Method::Auto if matches!(named, Preconditioner::Ldlt | Preconditioner::Lu) => {
            &[Method::Direct]
        }
        Method::Auto if named == Preconditioner::Ilu || !profile.is_symmetric() => {
            &[Method::Bicgstab, Method::Gmres]
        }
        Method::Auto if profile.may_be_definite() => &[Method::Cg, Method::Minres],
        Method::Auto => &[Method::Minres],
        _ => &[method],
    };
    let mut plans = Vec::new();
    for &id in RecipeId::ALL
        .iter()
        .filter(|id| id.get().applies(problem, options))
    {
        let recipe = id.get();
        let plan = |method, reason| Plan {
            method,
            recipe: id,
            reason,
        };
        let is_factorisation = recipe.class() == Class::Factorisation;
        let reason = match named {
            Preconditioner::Auto => recipe.reason(problem),
            _ => (recipe.name() == named).then_some("it was asked for"),
        };
        let Some(reason) = reason.filter(|_| is_factorisation || method != Method::Direct) else {
            continue;
        };
        if !is_factorisation || named != Preconditioner::Auto {
            plans.extend(methods.iter().map(|&method| plan(method, reason)).zip(0..));
        } else if method.needs() == Needs::Nothing || recipe.name() == Preconditioner::Cholesky {
            let tier = match recipe.name() {
                Preconditioner::Cholesky => 0,
                Preconditioner::Ldlt => usize::from(profile.may_be_definite()),
                _ => 2 * usize::from(profile.is_symmetric()),
            };
            plans.push((
                plan(
                    if method == Method::Auto {
                        Method::Direct
                    } else {
                        method
                    },
                    reason,
                ),
                tier,
            ));
        }
    }
    refusal(problem, (method, named), plans.is_empty())
        .map_or(Ok(plans), |cause| Err(Error::input(cause)))
}

fn refusal(
    problem: &Problem<'_>,
    (method, named): (Method, Preconditioner),
    is_empty: bool,
) -> Option<String> {
    if is_empty {
        let what = if named == Preconditioner::Auto {
            method.name()
        } else {
            named.name()
        };
        return Some(match problem.entries() {
            None => format!("{what} needs the matrix's entries, and a closure has none"),
            Some(_) if method == Method::Direct => {
                format!("the direct method factorises by cholesky, ldlt or lu, not by {named}")
            }
            Some(_) => format!("{what} across ranks needs a symmetric matrix, and this one is not"),
        });
    }
    if (method, named) != (Method::Jacobi, Preconditioner::Jacobi) {
        return None;
    }
    let zero = problem.profile.diagonal.iter().position(|&d| d == 0.0);
    let i = 1 + problem
        .comm()
        .least_index(zero.map(|i| problem.layout.first + problem.renumbering.given(i)))?;
    Some(format!(
        "the Jacobi iteration divides by the diagonal, and entry ({i}, {i}) is zero"
    ))
}
