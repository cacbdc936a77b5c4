//! Which factorisation is worth its price, given what has been spent on iterating.
//!
//! Nobody can tell beforehand how long LSMR will take. So it runs until it has cost as much as a
//! factorisation would, which bounds the loss either way. Prices count multiply-adds at the speed
//! of a sparse kernel, and no clock is read.

use super::{DenseFactors, Factors, Gram, NormalEquations};

use super::Method;
use super::factorise::Factoriser;

/// Below this price nothing is worth saving, and QR is the surest.
const TRIFLE: f64 = 1e6;
/// LSMR seldom costs less than this, or than so many iterations.
const HEAD_START: f64 = 2e7;
const FEW_ITERATIONS: f64 = 50.0;
/// What QR may cost where the test alone is known not to vouch for x.
const PRICE_OF_TRUST: f64 = 1e10;

const DENSE_QR_FLOP: f64 = 0.5;
const CHOLESKY_FLOP: f64 = 0.1;
/// Sorting and ordering one entry of the normal equations.
const ORDERING_ENTRY: f64 = 20.0;
const SPARSE_QR_OVER_CHOLESKY: f64 = 10.0;

/// The next thing to buy.
enum Rung {
    Form,
    Cholesky(Box<NormalEquations>),
    SparseQr,
    DenseQr,
    Exhausted,
}

/// A factorisation that can be trusted, and its method.
pub(super) type Choice = (Method, Box<dyn Factors>);

pub(super) struct Ladder<'p> {
    factoriser: Factoriser<'p>,
    rung: Rung,
    price: f64,
    /// Whether the matrix has proved rank-deficient or ill-conditioned.
    pub is_suspect: bool,
    pub decisions: Vec<String>,
}

impl<'p> Ladder<'p> {
    pub fn new(factoriser: Factoriser<'p>) -> Self {
        let forming = Gram::of(factoriser.problem).forecast(factoriser.problem);
        let mut ladder = Self {
            factoriser,
            rung: Rung::Form,
            price: forming.flops + ORDERING_ENTRY * forming.fill,
            is_suspect: false,
            decisions: Vec::new(),
        };
        if ladder.dense_qr().1 <= TRIFLE {
            (ladder.rung, ladder.price) = ladder.dense_qr();
        }
        ladder
    }

    /// The factorisation that beats any likely run of LSMR, if there is one.
    pub fn at_once(&mut self) -> Option<Choice> {
        let allowance = HEAD_START.max(FEW_ITERATIONS * self.iteration());
        self.within(allowance, "it should cost less than iterating")
    }

    /// One that costs no more than these iterations did.
    pub fn after(&mut self, iterations: usize) -> Option<Choice> {
        let allowance = iterations as f64 * self.iteration();
        self.within(allowance, "lsmr has cost as much already")
    }

    /// One to replace an iteration that failed, or left x unsettled.
    pub fn last_resort(&mut self, iterations: usize) -> Option<Choice> {
        let allowance = PRICE_OF_TRUST.max(10.0 * iterations as f64 * self.iteration());
        self.within(allowance, "lsmr did not settle")
    }

    fn iteration(&self) -> f64 {
        let (rows, cols) = self.factoriser.problem.shape();
        self.factoriser.nonzeros + 3.0 * (rows + cols) as f64
    }

    fn dense_qr(&self) -> (Rung, f64) {
        let flops = DenseFactors::flops(self.factoriser.problem);
        (Rung::DenseQr, DENSE_QR_FLOP * flops)
    }

    fn within(&mut self, allowance: f64, reason: &str) -> Option<Choice> {
        while self.price <= allowance || (self.is_suspect && self.price <= PRICE_OF_TRUST) {
            match self.buy() {
                Ok(None) => {}
                Ok(Some(choice)) => {
                    let reason = match self.is_suspect {
                        true => "the normal equations are singular or nearly so",
                        false => reason,
                    };
                    self.decisions.push(format!("{}, as {reason}", choice.0));
                    return Some(choice);
                }
                Err(error) => self.decisions.push(format!("passed over: {error}")),
            }
        }
        None
    }

    /// Pays for the current rung, and moves to the next.
    fn buy(&mut self) -> Result<Option<Choice>, krylith_runtime::Error> {
        let (factoriser, paid) = (self.factoriser, self.price);
        let (fallback, price) = match self.rung {
            Rung::DenseQr => (Rung::Exhausted, f64::INFINITY),
            _ => self.dense_qr(),
        };
        self.price = price;
        Ok(match std::mem::replace(&mut self.rung, fallback) {
            Rung::Form => {
                let equations = factoriser.normal_equations(Gram::of(factoriser.problem))?;
                let forecast = equations.forecast();
                self.price = paid.max(CHOLESKY_FLOP * forecast.flops + forecast.fill);
                self.rung = Rung::Cholesky(equations.into());
                None
            }
            Rung::Cholesky(equations) => {
                let factors = factoriser.cholesky(&equations)?;
                if factors.is_reliable {
                    return Ok(Some((Method::Normal, Box::new(factors))));
                }
                self.is_suspect = true;
                if factoriser.prefers_sparse_qr() {
                    (self.rung, self.price) = (Rung::SparseQr, SPARSE_QR_OVER_CHOLESKY * paid);
                }
                None
            }
            Rung::SparseQr => Some((Method::Qr, factoriser.sparse_qr()?)),
            Rung::DenseQr => Some((Method::Qr, factoriser.dense_qr()?)),
            Rung::Exhausted => None,
        })
    }
}
