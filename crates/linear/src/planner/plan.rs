//! A method with a preconditioner, and what they cost together.

use krylith_krylov::Properties;

use crate::methods::Method;
use crate::options::{Options, Preconditioner};
use crate::problem::Problem;
use crate::rates;
use crate::recipes::{Class, Forecast, RecipeId};

/// A method, its preconditioner, and the reason for them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Plan {
    pub method: Method,
    pub recipe: RecipeId,
    pub reason: &'static str,
}

impl Plan {
    pub fn name(self) -> Preconditioner {
        self.recipe.get().name()
    }

    pub fn class(self) -> Class {
        self.recipe.get().class()
    }

    /// Whether it is a factorisation in `f32`.
    pub fn is_in_single(self) -> bool {
        self.class() == Class::Factorisation && self.recipe.get().variant().is_some()
    }

    /// The Krylov method that runs: under a factorisation it does the refinement.
    pub fn iteration(self) -> Method {
        match (self.method, self.name()) {
            (Method::Direct, Preconditioner::Cholesky) => Method::Cg,
            (Method::Direct, _) => Method::Gmres,
            (method, _) => method,
        }
    }

    pub fn properties(self) -> Properties {
        self.iteration().properties().expect("it is an iteration")
    }

    /// The iterations between restarts, for a method that has them.
    pub fn restart(self, problem: &Problem<'_>, options: &Options) -> usize {
        let default = if self.method == Method::Direct {
            15
        } else {
            40
        };
        options.restart.unwrap_or(default).min(problem.profile.size)
    }

    /// Adds the method's own costs to its preconditioner's. `apply` becomes a whole iteration.
    pub fn forecast(self, problem: &Problem<'_>, options: &Options, own: Forecast) -> Forecast {
        let (method, load @ (entries, rows)) = (self.properties(), problem.load);
        let basis = if method.restarts {
            self.restart(problem, options)
        } else {
            0
        };
        let vectors = 8.0 * rows * (6 + method.vectors + basis) as f64;
        let is_cached =
            self.class() == Class::OneLevel && 12.0 * entries + 48.0 * rows < rates::CACHE;
        let passes = method.products as f64 * rates::PRODUCT.of(load)
            + method.passes as f64 * rates::VECTOR_PASS.of(load);
        // A factorisation's few products are taken straight from the rows.
        let (store, stored) = match self.class() {
            Class::Factorisation => (0.0, 0.0),
            _ => (rates::START + rates::STORE.of(load), 10.0 * entries),
        };
        Forecast {
            setup: own.setup + store,
            apply: method.products as f64 * own.apply
                + if is_cached { passes / 2.0 } else { passes },
            iterations: own.iterations,
            bytes: own.bytes + stored + vectors,
        }
    }

    /// How many iterations it may make without lowering the residual.
    pub fn patience(self, problem: &Problem<'_>, is_mixed: bool) -> usize {
        match self.class() {
            Class::Factorisation
                if self.method == Method::Direct || !problem.layout.is_distributed() =>
            {
                30
            }
            class if is_mixed || class == Class::Multigrid || self.properties().restarts => 1000,
            // CG's residual can stay level until its steps have crossed the whole graph, and more.
            _ => 1000 + 2 * problem.profile.size,
        }
    }
}

impl std::fmt::Display for Plan {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} with {}", self.method, self.name())?;
        (self.recipe.get().variant()).map_or(Ok(()), |variant| write!(f, " ({variant})"))
    }
}
