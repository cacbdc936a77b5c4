//! Which plan runs, and which comes next: always the one that is forecast to finish first.

use krylith_core::Status;
use krylith_krylov::Needs;
use krylith_runtime::{Context, Error};

use super::candidates::candidates;
use super::plan::Plan;
use crate::methods::Method;
use crate::options::{Options, Preconditioner};
use crate::problem::Problem;
use crate::recipes::{Analyses, Class, Facts, Forecast};

/// On a GPU, a triangular solve on the host costs two transfers and leaves the device idle.
const HOST_PENALTY: f64 = 20.0;
/// Beyond this forecast, about a quarter of an hour, a last resort is left to the caller.
const LONGEST_SETUP: f64 = 1e12;

/// Multigrid needs some iterations for each negative eigenvalue, and nothing tells how many there are.
const INDEFINITE_CYCLES: f64 = 300.0;

/// The plans for one matrix, and how each has fared. Across ranks, its methods are collective.
pub struct Planner {
    pub options: Options,
    pub analyses: Analyses,
    /// Solves so far. The more there have been, the more a better set-up is worth.
    pub solves: usize,
    candidates: Vec<Candidate>,
    current: usize,
    /// Whether a plan has shown that the matrix is not definite.
    is_indefinite: bool,
}

struct Candidate {
    plan: Plan,
    tier: usize,
    state: State,
    /// The time of applying its preconditioner, once a set-up has shown it.
    apply: Option<f64>,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Untried,
    /// Left for being slow, with the time that it would take to go back to it.
    Left(f64),
    /// It failed, or it does not fit in memory.
    Out,
}

impl Planner {
    /// Starts on the plan with the shortest forecast that fits in memory.
    pub fn new(
        problem: &Problem<'_>,
        options: &Options,
        analyses: Analyses,
        context: &Context,
    ) -> Result<Self, Error> {
        let candidates: Vec<_> = (candidates(problem, options)?.into_iter())
            .map(|(plan, tier)| Candidate {
                plan,
                tier,
                state: State::Untried,
                apply: None,
            })
            .collect();
        let (hardware, is_distributed) = (&options.hardware, problem.layout.is_distributed());
        let analyses = analyses.for_solver(
            is_distributed
                && options.preconditioner != Preconditioner::Auto
                && options.method != Method::Direct,
            candidates
                .iter()
                .any(|each| each.plan.class() != Class::Factorisation),
        );
        let mut planner = Self {
            options: options.clone(),
            analyses,
            solves: 0,
            candidates,
            current: usize::MAX,
            is_indefinite: false,
        };
        // Who asks for a GPU, for ranks or for an iterative method expects those to be tried first.
        let is_expected = |plan: Plan| match plan.class() {
            class if hardware.asks_for_gpu() && class.needs_host() => false,
            Class::Factorisation => !is_distributed && options.method == Method::Auto,
            _ => true,
        };
        let mut refusal = None;
        let first = (0..3).find_map(|tier| {
            let mut choose = |admits: &dyn Fn(Plan) -> bool| {
                let time = |planner: &Self, each: &Candidate| {
                    (each.tier <= tier && admits(each.plan))
                        .then(|| planner.time(problem, each.plan))
                };
                planner.quickest(problem, context, &time, &mut refusal)
            };
            choose(&is_expected).or_else(|| choose(&|_| true))
        });
        planner.current =
            first.ok_or_else(|| refusal.expect("only memory rules a first plan out"))?;
        Ok(planner)
    }

    pub fn plan(&self) -> Plan {
        self.candidates[self.current].plan
    }

    /// The plans that may take over if this one is slow.
    pub fn alternatives(&self) -> impl Iterator<Item = Plan> {
        let tier = self.candidates[self.current].tier;
        self.others()
            .filter(move |(_, each)| each.tier <= tier)
            .map(|(_, each)| each.plan)
    }

    fn others(&self) -> impl Iterator<Item = (usize, &Candidate)> {
        (self.candidates.iter().enumerate())
            .filter(|(k, each)| *k != self.current && each.state != State::Out)
    }

    /// Starts from a plan on which a matrix with the same pattern ended, if it suits this one.
    pub fn resume(&mut self, plan: Plan) {
        let same = self
            .others()
            .find(|(_, each)| each.plan == plan)
            .map(|(k, _)| k);
        self.current = same.unwrap_or(self.current);
    }

    /// Takes in what the current plan's set-up has shown.
    pub fn learn(&mut self, facts: &Facts) {
        self.candidates[self.current].apply = facts.apply;
    }

    pub fn forecast(&self, problem: &Problem<'_>, plan: Plan) -> Forecast {
        let mut own = plan.recipe.get().forecast(problem, &self.analyses);
        let same = self
            .candidates
            .iter()
            .filter(|each| each.plan.recipe == plan.recipe);
        own.apply = same
            .filter_map(|each| each.apply)
            .next()
            .unwrap_or(own.apply);
        if self.is_indefinite && plan.class() == Class::Multigrid {
            own.iterations = own.iterations.max(INDEFINITE_CYCLES);
        }
        let forecast = plan.forecast(problem, &self.options, own);
        let on_host = self.options.hardware.asks_for_gpu() && plan.class().needs_host();
        let penalty = if on_host { HOST_PENALTY } else { 1.0 };
        Forecast {
            setup: penalty * forecast.setup,
            apply: penalty * forecast.apply,
            ..forecast
        }
    }

    /// The time to set a plan up and to make as many solves again as there have been.
    fn time(&self, problem: &Problem<'_>, plan: Plan) -> f64 {
        let Forecast {
            setup,
            apply,
            iterations,
            ..
        } = self.forecast(problem, plan);
        setup + self.solves.max(1) as f64 * iterations * apply
    }

    /// The other candidate with the least `time`, among those that have one and fit in memory.
    ///
    /// A forecast that is dear to improve starts as a guess, and is improved only while it leads.
    fn quickest(
        &mut self,
        problem: &Problem<'_>,
        context: &Context,
        time: &dyn Fn(&Self, &Candidate) -> Option<f64>,
        refusal: &mut Option<Error>,
    ) -> Option<usize> {
        loop {
            let timed = self
                .others()
                .filter_map(|(k, each)| Some((k, time(self, each)?)));
            let (leader, _) = timed.min_by(|x, y| x.1.total_cmp(&y.1))?;
            let plan = self.candidates[leader].plan;
            let bytes = self.forecast(problem, plan).bytes;
            if let Err(error) = context.check_memory(&plan.to_string(), bytes, problem.bytes()) {
                self.candidates[leader].state = State::Out;
                refusal.get_or_insert(error);
            } else if !plan
                .recipe
                .get()
                .refine(problem, &mut self.analyses, &context.stop())
            {
                return Some(leader);
            }
        }
    }

    /// What it would take to go on with another candidate, unless its set-up is too long to begin.
    fn time_to_switch(&self, problem: &Problem<'_>, each: &Candidate) -> Option<f64> {
        let limit = self
            .options
            .time_limit
            .map_or(f64::INFINITY, |limit| limit.as_nanos() as f64);
        let setup = each
            .plan
            .recipe
            .get()
            .forecast(problem, &self.analyses)
            .setup;
        (setup <= limit.min(LONGEST_SETUP)).then(|| match each.state {
            State::Left(time) => time,
            _ => self.time(problem, each.plan),
        })
    }

    /// Another candidate that is forecast to finish before this one's `remaining` iterations would.
    pub fn quicker(
        &mut self,
        problem: &Problem<'_>,
        context: &Context,
        remaining: f64,
    ) -> Option<usize> {
        let (&Candidate { plan, tier, .. }, limit) = (
            &self.candidates[self.current],
            self.time_of(problem, remaining),
        );
        let time = |planner: &Self, each: &Candidate| {
            let time = planner
                .time_to_switch(problem, each)
                .filter(|_| each.tier <= tier)?;
            let time = match (plan.class(), each.plan.class()) {
                // What slows a strong preconditioner slows Jacobi far more, and another of its kind in part.
                (Class::Multigrid | Class::Factorisation, Class::OneLevel) => return None,
                (Class::Factorisation, other) if other != Class::Factorisation => {
                    time + limit / 2.0
                }
                (Class::Multigrid, Class::Multigrid) => time + limit / 2.0,
                _ => time,
            };
            (time < limit).then_some(time)
        };
        self.quickest(problem, context, &time, &mut None)
    }

    fn time_of(&self, problem: &Problem<'_>, iterations: f64) -> f64 {
        self.solves.max(1) as f64 * iterations * self.forecast(problem, self.plan()).apply
    }

    /// Leaves a plan that would have needed `remaining` more iterations.
    ///
    /// Going back is put at four times that, so that switching to and fro costs a bounded share.
    pub fn switch_to(&mut self, problem: &Problem<'_>, next: usize, remaining: f64) {
        let time = self.time_of(problem, remaining);
        let state = &mut self.candidates[self.current].state;
        *state = State::Left(
            4.0 * if let State::Left(before) = *state {
                before.max(time)
            } else {
                time
            },
        );
        self.current = next;
    }

    /// Moves on from a plan that ended with `status`. Says whether any is left to try.
    pub fn after_failure(
        &mut self,
        problem: &Problem<'_>,
        context: &Context,
        status: Status,
    ) -> bool {
        let failed = self.plan();
        self.is_indefinite |= status == Status::Indefinite && failed.class() != Class::Multigrid;
        let is_ruled_out = |plan: Plan| match (failed.class(), plan.class()) {
            _ if status != Status::Indefinite => false,
            // Multigrid can itself be indefinite, which proves nothing of A.
            (Class::Multigrid, class) => class == Class::Multigrid && plan.method == failed.method,
            (Class::Factorisation, Class::Multigrid) => true,
            _ => {
                plan.properties().needs == Needs::Definiteness
                    || plan.name() == Preconditioner::Cholesky
            }
        };
        let ruled_out = self
            .candidates
            .iter_mut()
            .filter(|each| each.plan == failed || is_ruled_out(each.plan));
        ruled_out.for_each(|each| each.state = State::Out);
        let next = (0..3).find_map(|tier| {
            let time = |planner: &Self, each: &Candidate| {
                planner
                    .time_to_switch(problem, each)
                    .filter(|_| each.tier <= tier)
            };
            self.quickest(problem, context, &time, &mut None)
        });
        next.map(|next| self.current = next).is_some()
    }

    /// Passes over a trial of Jacobi, where no solve will show whether that would do.
    pub fn skip_trial(&mut self, problem: &Problem<'_>, context: &Context) {
        let Candidate { plan, tier, .. } = self.candidates[self.current];
        if plan.name() == Preconditioner::Jacobi {
            let time = |planner: &Self, each: &Candidate| {
                planner
                    .time_to_switch(problem, each)
                    .filter(|_| each.tier <= tier)
            };
            self.current = self
                .quickest(problem, context, &time, &mut None)
                .unwrap_or(self.current);
        }
    }

    /// Counts a new solve, and gives the current plan a new chance: failing on one right-hand side says little of the next.
    pub fn start_solve(&mut self) {
        self.solves += 1;
        let state = &mut self.candidates[self.current].state;
        if *state == State::Out {
            *state = State::Untried;
        }
    }
}
