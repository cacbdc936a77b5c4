//! A plan set up on one backend.

use std::sync::Arc;

use krylith_core::{DeviceError, LinearOperator, Preconditioner, Random, Status};
use krylith_cpu::memory::tabulate;
use krylith_krylov::{Driver, Needs, Run};
use krylith_precond::Scaled;
use krylith_runtime::{Apply, Context, Form, Target, on_target};

use crate::backend::{Boxed, LinearBackend};
use crate::certificate::Iterate;
use crate::operator::{ActionOn, ClosureOn, Weighted, plain_rows};
use crate::planner::Planner;
use crate::problem::Problem;
use crate::recipes::{Class, Facts, RecipeId, Setup, SetupFailure};

/// Hides the backend's type, so that all above it is compiled once.
pub trait Engine: Send {
    /// Replaces the method and the preconditioner by the planner's current ones. The stored matrix stays.
    fn install(
        &mut self,
        problem: &Problem<'_>,
        planner: &mut Planner,
        context: &mut Context,
    ) -> Result<Facts, SetupFailure>;

    /// Iterates with what was installed.
    fn run(
        &mut self,
        problem: &Problem<'_>,
        iterate: &mut Iterate<'_, '_>,
        run: &mut Run<'_>,
    ) -> Result<Status, DeviceError>;

    /// Applies the installed preconditioner in place.
    fn precondition(&mut self, vector: &mut [f64]) -> Result<(), DeviceError>;
}

/// An engine with nothing installed.
pub fn engine(target: &Target) -> Result<Box<dyn Engine>, DeviceError> {
    fn on<B: LinearBackend>(backend: B) -> Box<dyn Engine> {
        Box::new(EngineOn {
            backend,
            matrix: None,
            installed: None,
            given_scale: None,
        })
    }
    #[cfg(feature = "mpi")]
    if let Some(ranks) = &target.ranks {
        use krylith_mpi::{Distributed, Spread};
        return Ok(
            on_target!(target, local => on(Distributed::new(Clone::clone(local), ranks, Spread::Unknowns))),
        );
    }
    Ok(on_target!(target, backend => on(Clone::clone(backend))))
}

struct EngineOn<B: LinearBackend> {
    backend: B,
    /// `None` for a closure, and until a plan needs it.
    matrix: Option<Arc<B::Matrix>>,
    installed: Option<(Boxed<B>, Driver<B>)>,
    /// What the caller's own preconditioner is multiplied by, where that is in use.
    given_scale: Option<f64>,
}

impl<B: LinearBackend> Engine for EngineOn<B> {
    fn install(
        &mut self,
        problem: &Problem<'_>,
        planner: &mut Planner,
        context: &mut Context,
    ) -> Result<Facts, SetupFailure> {
        let (plan, mut facts) = (planner.plan(), Facts::default());
        self.installed = None;
        let mut setup = Setup {
            backend: &self.backend,
            problem,
            options: &planner.options,
            method: plan.method,
            analyses: &mut planner.analyses,
            stop: &context.stop(),
            notes: &mut context.notes,
            facts: &mut facts,
            matrix: &mut self.matrix,
        };
        let m = plan.recipe.build(&mut setup)?;
        if problem.entries().is_some()
            && (plan.class() != Class::Factorisation || problem.layout.is_distributed())
        {
            setup.stored();
        }
        let given = problem
            .given
            .inverse()
            .filter(|_| plan.recipe == RecipeId::Given);
        self.given_scale =
            given.map(|inverse| scale_of_given(inverse, problem, plan.properties().needs));
        let restart = plan.restart(problem, &planner.options);
        self.installed = Some((
            m,
            plan.iteration()
                .driver(&self.backend, problem.rows(), restart),
        ));
        Ok(facts)
    }

    fn run(
        &mut self,
        problem: &Problem<'_>,
        iterate: &mut Iterate<'_, '_>,
        run: &mut Run<'_>,
    ) -> Result<Status, DeviceError> {
        let (backend, (m, driver)) = (
            &self.backend,
            self.installed.as_mut().expect("a plan is installed"),
        );
        let a: &dyn LinearOperator<B> = match (&self.matrix, &problem.given.0) {
            (Some(matrix), _) => &**matrix,
            (None, Form::Action(action)) => &ActionOn::new(action, problem.scale),
            (None, Form::Entries(given)) => &plain_rows(problem.entries().unwrap_or(given.view())),
        };
        let mut given = (problem.given.inverse().zip(self.given_scale))
            .map(|(inverse, scale)| ClosureOn::new(inverse, scale));
        let m = given
            .as_mut()
            .map_or(&mut **m as &mut dyn Preconditioner<B>, |given| given);
        let Some(w) = iterate.weights() else {
            return driver.solve((backend, a, m), iterate, run);
        };
        // WAW with W⁻¹M⁻¹W⁻¹ has the same spectrum, and residuals that weigh every field alike.
        let a = Weighted::new(backend, a, w);
        let mut m = Scaled::new(backend, &tabulate(w.len(), |i| w[i].recip()), m);
        driver.solve((backend, &a, &mut m), iterate, run)
    }

    fn precondition(&mut self, vector: &mut [f64]) -> Result<(), DeviceError> {
        let (m, driver) = self.installed.as_mut().expect("a plan is installed");
        driver.precondition(&self.backend, &mut **m, vector)
    }
}

/// Suits the caller's preconditioner to the working matrix. CG and MINRES need a positive one,
/// whatever the sign of A, and callers give either sign.
fn scale_of_given(inverse: &Apply<'_>, problem: &Problem<'_>, needs: Needs) -> f64 {
    if needs == Needs::Nothing {
        return problem.scale.recip();
    }
    let (r, mut z) = (
        Random::new(5).vector(problem.rows()),
        vec![0.0; problem.rows()],
    );
    inverse(&r, &mut z);
    problem
        .scale
        .recip()
        .copysign(r.iter().zip(&z).map(|(r, z)| r * z).sum())
}
