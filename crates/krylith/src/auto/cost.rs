//! Forecasts of time and memory. Times are nominal nanoseconds: only their ratios matter.

use std::sync::OnceLock;

use krylith_direct::{Failure, Forecast, LuAnalysis, SymmetricAnalysis};
use krylith_sparse::symmetric_part;

use super::{Amg, Plan, Recipe};
use crate::Method;
use crate::problem::Problem;

/// The orderings for factorisations, each computed when its forecast is first wanted.
#[derive(Default)]
pub struct Factorisations {
    symmetric: OnceLock<Result<SymmetricAnalysis, Failure>>,
    general: OnceLock<Result<LuAnalysis, Failure>>,
}

impl Factorisations {
    pub fn symmetric(&self, problem: &Problem<'_>) -> Result<&SymmetricAnalysis, Failure> {
        let analyse = || match problem.entries().ok_or(Failure::Singular)? {
            a if problem.profile.is_symmetric() => SymmetricAnalysis::new(a),
            a => SymmetricAnalysis::new(symmetric_part(a).view()),
        };
        self.symmetric
            .get_or_init(analyse)
            .as_ref()
            .map_err(|&failure| failure)
    }

    pub fn general(&self, problem: &Problem<'_>) -> Result<&LuAnalysis, Failure> {
        let analyse = || LuAnalysis::new(problem.entries().ok_or(Failure::Singular)?);
        self.general
            .get_or_init(analyse)
            .as_ref()
            .map_err(|&failure| failure)
    }

    fn forecast(&self, problem: &Problem<'_>, recipe: Recipe) -> Forecast {
        let forecast = match recipe {
            Recipe::Lu => self.general(problem).map(|analysis| analysis.forecast),
            _ => self.symmetric(problem).map(|analysis| analysis.forecast),
        };
        forecast.unwrap_or(Forecast {
            fill: f64::INFINITY,
            flops: f64::INFINITY,
        })
    }

    /// The time of one iteration.
    pub fn iteration_time(&self, problem: &Problem<'_>, plan: Plan) -> f64 {
        let (product, size) = (product_time(problem), problem.size() as f64);
        let preconditioner = match plan.recipe {
            Recipe::Identity | Recipe::Given | Recipe::Jacobi => 0.0,
            Recipe::BlockJacobi => 4.0 * size,
            Recipe::Tree => 10.0 * size,
            Recipe::Chebyshev | Recipe::Ic | Recipe::Ilu => 3.5 * product,
            Recipe::Amg(Amg::Lean | Amg::Aggregation) => 4.0 * product,
            Recipe::Amg(Amg::Thorough | Amg::Adaptive) | Recipe::Elimination => 10.0 * product,
            Recipe::Cholesky | Recipe::Ldlt | Recipe::Lu => {
                2.0 * self.forecast(problem, plan.recipe).fill
            }
        };
        match plan.iteration() {
            Method::Minres => product + preconditioner + 4.0 * size,
            Method::Bicgstab => 2.0 * (product + preconditioner) + 4.0 * size,
            Method::Gmres => product + preconditioner + 25.0 * size,
            _ => product + preconditioner,
        }
    }

    /// The time to set a plan up and to solve with it. It orders the matrix for a factorisation.
    pub fn total_time(&self, problem: &Problem<'_>, plan: Plan) -> f64 {
        let product = product_time(problem);
        // Multigrid is far less sure on what does not look like diffusion, or is not definite.
        let doubt = match problem.profile.is_like_diffusion()
            && problem.smoothness.remainder < 0.2
            && !problem.ordering.is_network
        {
            _ if plan.method != Method::Cg => 8.0,
            true => 1.0,
            false => 3.0,
        };
        let side = (problem.size() as f64).sqrt();
        let (setup, iterations) = match plan.recipe {
            Recipe::Identity | Recipe::Given | Recipe::Jacobi | Recipe::BlockJacobi => {
                (0.0, 200.0 + 10.0 * side)
            }
            Recipe::Chebyshev | Recipe::Ic | Recipe::Ilu => (20.0 * product, 50.0 + 2.0 * side),
            Recipe::Tree => (40.0 * product, 50.0),
            Recipe::Elimination => (400.0 * product, 30.0),
            Recipe::Amg(Amg::Lean | Amg::Aggregation) => (1e6 + 80.0 * product, 25.0 * doubt),
            Recipe::Amg(Amg::Thorough) => (1e6 + 200.0 * product, 20.0 * doubt),
            Recipe::Amg(Amg::Adaptive) => (
                3e6 + 150.0 * growth(problem, Amg::Adaptive) * product,
                20.0 * doubt,
            ),
            Recipe::Cholesky | Recipe::Ldlt | Recipe::Lu => {
                let Forecast { fill, flops } = self.forecast(problem, plan.recipe);
                (10.0 * fill + 0.07 * flops, 1.5)
            }
        };
        setup + iterations * self.iteration_time(problem, plan)
    }

    /// The peak memory of a plan, beside the matrix.
    pub fn bytes(&self, problem: &Problem<'_>, plan: Plan) -> f64 {
        let (entries, size) = (problem.nonzeros() as f64, problem.size() as f64);
        let preconditioner = match plan.recipe {
            Recipe::Identity | Recipe::Given | Recipe::Jacobi | Recipe::Chebyshev => 24.0 * size,
            Recipe::BlockJacobi => 120.0 * size,
            Recipe::Ic | Recipe::Ilu | Recipe::Tree => 18.0 * entries + 48.0 * size,
            Recipe::Amg(Amg::Lean) => 14.0 * entries + 100.0 * size,
            Recipe::Amg(kind @ (Amg::Aggregation | Amg::Adaptive)) => {
                22.0 * growth(problem, kind) * entries + 100.0 * size
            }
            Recipe::Amg(Amg::Thorough) | Recipe::Elimination => 60.0 * entries + 100.0 * size,
            Recipe::Cholesky | Recipe::Ldlt | Recipe::Lu => {
                24.0 * entries + self.forecast(problem, plan.recipe).bytes()
            }
        };
        let vectors = match plan.iteration() {
            Method::Gmres => 8 + gmres_cycle(plan),
            Method::Minres | Method::Bicgstab => 12,
            _ => 8,
        };
        10.0 * entries + 8.0 * size * vectors as f64 + preconditioner
    }
}

/// How many times more entries aggregation's coarse blocks have than the matrix's own.
fn growth(problem: &Problem<'_>, kind: Amg) -> f64 {
    let known = problem
        .candidates
        .as_ref()
        .map_or(problem.block, |given| given.count());
    let found = if kind == Amg::Adaptive {
        adapted_vectors(problem.block)
    } else {
        0
    };
    ((known + found) as f64 / problem.block as f64).powi(2)
}

/// The near-null vectors that adaptive multigrid looks for: a solid's rotations, as a rule.
pub fn adapted_vectors(block: usize) -> usize {
    if block == 2 { 1 } else { 3 }
}

/// The time to order the matrix, which a factorisation's forecast needs.
pub fn ordering_time(problem: &Problem<'_>) -> f64 {
    let (entries, size) = (problem.nonzeros() as f64, problem.size() as f64);
    // On a network the remaining graph turns dense, and minimum degree takes quadratic time.
    let dense = if problem.ordering.is_network {
        0.01 * entries * size
    } else {
        0.0
    };
    12.0 * entries + 200.0 * size + dense
}

/// The iterations of GMRES between restarts.
pub fn gmres_cycle(plan: Plan) -> usize {
    if plan.method == Method::Direct {
        15
    } else {
        40
    }
}

/// The time of a product with A and of CG's passes over vectors.
fn product_time(problem: &Problem<'_>) -> f64 {
    300.0 + 0.4 * problem.nonzeros() as f64 + 1.5 * problem.size() as f64
}
