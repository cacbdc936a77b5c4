//! A plan set up on one backend.

use std::sync::Arc;

use krylith_core::{DeviceError, LinearOperator, Preconditioner, Random, Real, Status};
use krylith_cpu::memory::tabulate;
use krylith_krylov::{BlockDriver, Cg, Driver, Needs, References, Richardson, Run, Shared};
use krylith_precond::Scaled;
use krylith_runtime::{Apply, Context, Form, Target, on_target};

use crate::backend::{Boxed, LinearBackend};
use crate::certificate::Iterate;
use crate::methods::Method;
use crate::operator::{ActionOn, ClosureOn, Weighted, plain_rows};
use crate::planner::{Plan, Planner};
use crate::problem::Problem;
use crate::recipes::{Class, Facts, RecipeId, Setup, SetupFailure};

/// A shared product saves most of the matrix's bytes, and moves four more vectors. Below this many
/// vectors' worth of matrix, the columns would only crowd each other out of the cache.
const LIGHTEST_SHARED: usize = 12;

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

    /// Makes room for a block of columns, where the installed `plan` gains by that. Says whether it has.
    fn open_block(
        &mut self,
        problem: &Problem<'_>,
        plan: Plan,
        has_room: &dyn Fn() -> bool,
    ) -> bool;

    /// As [`run`](Self::run), in that room.
    fn run_block(
        &mut self,
        problem: &Problem<'_>,
        iterates: &mut dyn References,
        runs: &mut [Run<'_>],
    ) -> Result<Vec<Status>, DeviceError>;

    /// Frees that room.
    fn close_block(&mut self);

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
            block: None,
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
    block: Option<BlockDriver<B>>,
}

impl<B: LinearBackend> Engine for EngineOn<B> {
    fn install(
        &mut self,
        problem: &Problem<'_>,
        planner: &mut Planner,
        context: &mut Context,
    ) -> Result<Facts, SetupFailure> {
        let (plan, mut facts) = (planner.plan(), Facts::default());
        (self.installed, self.block) = (None, None);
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

    fn open_block(
        &mut self,
        problem: &Problem<'_>,
        plan: Plan,
        has_room: &dyn Fn() -> bool,
    ) -> bool {
        // A constant condition keeps the block driver out of other backends' code.
        if const { B::WIDTH > 1 } && self.block.is_none() {
            self.block = self.block_driver(problem, plan, has_room);
        }
        self.block.is_some()
    }

    fn run_block(
        &mut self,
        problem: &Problem<'_>,
        iterates: &mut dyn References,
        runs: &mut [Run<'_>],
    ) -> Result<Vec<Status>, DeviceError> {
        if const { B::WIDTH > 1 }
            && let (Some(driver), Some((m, _)), Some(rows)) =
                (&mut self.block, &mut self.installed, problem.entries())
        {
            let a: &dyn LinearOperator<B> = match &self.matrix {
                Some(matrix) => &**matrix,
                None => &plain_rows(rows),
            };
            return driver.solve((&self.backend, a, &mut **m), iterates, runs);
        }
        unreachable!("a block is open")
    }

    fn close_block(&mut self) {
        self.block = None;
    }

    fn precondition(&mut self, vector: &mut [f64]) -> Result<(), DeviceError> {
        let (m, driver) = self.installed.as_mut().expect("a plan is installed");
        driver.precondition(&self.backend, &mut **m, vector)
    }
}

impl<B: LinearBackend> EngineOn<B> {
    fn block_driver(
        &mut self,
        problem: &Problem<'_>,
        plan: Plan,
        has_room: &dyn Fn() -> bool,
    ) -> Option<BlockDriver<B>> {
        let (backend, (m, _)) = (&self.backend, self.installed.as_mut()?);
        let (method, a) = (staged_iteration(plan)?, problem.entries()?);
        let bytes = match &self.matrix {
            Some(matrix) => backend.layout(matrix).1 as usize,
            None if B::Real::IS_SINGLE => 0,
            None => 12 * a.nonzeros(),
        };
        let is_heavy = bytes >= LIGHTEST_SHARED * size_of::<B::Real>() * a.rows();
        let may_gain = is_heavy || plan.class() != Class::OneLevel;
        if !may_gain || self.given_scale.is_some() || !has_room() {
            return None;
        }
        let shared = Shared {
            a: is_heavy,
            m: m.set_width(backend, 1),
        };
        (shared.a || shared.m).then(|| match method {
            Method::Cg => BlockDriver::new(backend, a.rows(), Cg::new, shared),
            _ => BlockDriver::new(backend, a.rows(), Richardson::new, shared),
        })
    }
}

/// The iteration that runs a block of columns for a plan. Under a factorisation, plain refinement
/// stands in for a method that has no stages.
pub fn staged_iteration(plan: Plan) -> Option<Method> {
    match plan.iteration() {
        method @ (Method::Cg | Method::Jacobi) => Some(method),
        _ => (plan.method == Method::Direct).then_some(Method::Jacobi),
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
