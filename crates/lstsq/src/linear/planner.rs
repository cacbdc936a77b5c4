//! Which factorisation is worth its cost, given what has been spent on iterating.
//!
//! Nobody can tell beforehand how long LSMR will take. So it runs until it has cost as much as a
//! factorisation would, which bounds the loss either way. Costs count multiply-adds at the speed
//! of a sparse kernel, and no clock is read.

use krylith_core::Status;

use super::methods::{
    DenseFactors, Gram, Method, NormalEquations, Resources, SparseQr, prefers_sparse,
};
use super::problem::Problem;
use super::refine::Factors;
use crate::halt::Halt;

/// Below this cost nothing is worth saving, and QR is the surest.
const NEGLIGIBLE_COST: f64 = 1e6;
/// LSMR seldom costs less than this, or than so many iterations.
const LEAST_LSMR_COST: f64 = 2e7;
const FEW_ITERATIONS: f64 = 50.0;
/// What a factorisation may cost where the test alone is known not to vouch for x.
const COST_FOR_ACCURACY: f64 = 1e10;

const DENSE_QR_FLOP: f64 = 0.5;
const CHOLESKY_FLOP: f64 = 0.1;
/// Sorting and ordering one entry of the normal equations.
const ORDERING_ENTRY: f64 = 20.0;
const SPARSE_QR_OVER_CHOLESKY: f64 = 10.0;

/// The next step towards a factorisation.
enum Candidate {
    FormNormalEquations,
    Cholesky(Box<NormalEquations>),
    SparseQr,
    DenseQr,
    None,
}

/// A factorisation that can be trusted, and its method.
pub type Choice = (Method, Box<dyn Factors>);

pub struct Planner<'p> {
    problem: &'p Problem<'p>,
    resources: Resources,
    candidate: Candidate,
    cost: f64,
    /// Whether the normal equations have proved too ill-conditioned.
    pub is_ill_conditioned: bool,
    pub decisions: Vec<String>,
}

impl<'p> Planner<'p> {
    pub fn new(problem: &'p Problem<'p>, resources: Resources) -> Self {
        let forming = Gram::of(problem).forecast(problem);
        let (candidate, cost) = match dense_qr_cost(problem) {
            cost if cost <= NEGLIGIBLE_COST => (Candidate::DenseQr, cost),
            _ => (
                Candidate::FormNormalEquations,
                forming.flops + ORDERING_ENTRY * forming.fill,
            ),
        };
        Self {
            problem,
            resources,
            candidate,
            cost,
            is_ill_conditioned: false,
            decisions: Vec::new(),
        }
    }

    /// The factorisation that beats any likely run of LSMR, if there is one.
    pub fn at_once(&mut self) -> Result<Option<Choice>, Status> {
        let allowance = LEAST_LSMR_COST.max(FEW_ITERATIONS * self.iteration_cost());
        self.within(allowance, "it should cost less than iterating")
    }

    /// One that costs no more than these iterations did.
    pub fn after(&mut self, iterations: usize) -> Result<Option<Choice>, Status> {
        let allowance = iterations as f64 * self.iteration_cost();
        self.within(allowance, "lsmr has cost as much already")
    }

    /// One to replace an iteration that failed, or left x unsettled.
    pub fn last_resort(&mut self, iterations: usize) -> Result<Option<Choice>, Status> {
        let allowance = COST_FOR_ACCURACY.max(10.0 * iterations as f64 * self.iteration_cost());
        self.within(allowance, "lsmr did not settle")
    }

    fn iteration_cost(&self) -> f64 {
        let (rows, cols) = self.problem.shape();
        self.resources.nonzeros + 3.0 * (rows + cols) as f64
    }

    fn within(&mut self, allowance: f64, reason: &str) -> Result<Option<Choice>, Status> {
        while self.cost <= allowance || (self.is_ill_conditioned && self.cost <= COST_FOR_ACCURACY)
        {
            match self.try_candidate() {
                Ok(None) => {}
                Ok(Some(choice)) => {
                    let reason = match self.is_ill_conditioned {
                        true => "the normal equations are singular or nearly so",
                        false => reason,
                    };
                    self.decisions.push(format!("{}, as {reason}", choice.0));
                    return Ok(Some(choice));
                }
                Err(Halt::Error(error)) => self.decisions.push(format!("passed over: {error}")),
                Err(Halt::Status(status)) => return Err(status),
            }
        }
        Ok(None)
    }

    /// Does the current candidate's work, and moves to the next.
    fn try_candidate(&mut self) -> Result<Option<Choice>, Halt> {
        let (problem, resources, spent) = (self.problem, &self.resources, self.cost);
        let fallback;
        (fallback, self.cost) = match self.candidate {
            Candidate::DenseQr => (Candidate::None, f64::INFINITY),
            _ => (Candidate::DenseQr, dense_qr_cost(problem)),
        };
        Ok(match std::mem::replace(&mut self.candidate, fallback) {
            Candidate::FormNormalEquations => {
                let equations = NormalEquations::new(problem, Gram::of(problem), resources)?;
                let forecast = equations.forecast();
                self.cost = spent.max(CHOLESKY_FLOP * forecast.flops + forecast.fill);
                self.candidate = Candidate::Cholesky(equations.into());
                None
            }
            Candidate::Cholesky(equations) => {
                let factors = equations.factor(problem, resources)?;
                if factors.is_reliable() {
                    return Ok(Some((Method::Normal, Box::new(factors))));
                }
                self.is_ill_conditioned = true;
                if prefers_sparse(problem, resources) {
                    (self.candidate, self.cost) =
                        (Candidate::SparseQr, SPARSE_QR_OVER_CHOLESKY * spent);
                }
                None
            }
            Candidate::SparseQr => Some((Method::Qr, Box::new(SparseQr::new(problem, resources)?))),
            Candidate::DenseQr => Some((
                Method::Qr,
                Box::new(DenseFactors::by_qr(problem, resources)?),
            )),
            Candidate::None => None,
        })
    }
}

fn dense_qr_cost(problem: &Problem<'_>) -> f64 {
    DENSE_QR_FLOP * DenseFactors::flops(problem)
}
