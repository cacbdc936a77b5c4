//! The factorisations, each refused beforehand if it would not fit.

use super::{
    DenseFactors, Factors, Gram, NormalEquations, NormalFactors, Problem, SparseQrAnalysis,
};
use krylith_direct::Failure;

use super::Method;
use krylith_runtime::{Budget, Error, Notes};

/// Dense QR refines better and tells the rank, so it is kept up to this many multiply-adds.
const QUICK_DENSE_QR: f64 = 1e9;

#[derive(Clone, Copy)]
pub(super) struct Factoriser<'p> {
    pub problem: &'p Problem<'p>,
    pub nonzeros: f64,
    pub budget: Budget,
}

impl Factoriser<'_> {
    /// The factors for a method that the caller named.
    pub fn named(self, method: Method, notes: &mut Notes) -> Result<Box<dyn Factors>, Error> {
        match method {
            Method::Normal => {
                let gram = Gram::of(self.problem);
                let mut factors = self.cholesky(&self.normal_equations(gram)?)?;
                // With dependent rows, the multipliers that give x would grow without bound.
                if !factors.is_reliable && gram == Gram::Rows {
                    factors = self.cholesky(&self.normal_equations(Gram::Columns)?)?;
                }
                if !factors.is_reliable {
                    notes.warn(
                        "the normal equations are singular or nearly so, and x may be far from \
                         the minimum-norm solution even if it meets the test: use the method qr",
                    );
                }
                Ok(Box::new(factors))
            }
            Method::Svd => {
                self.fits("the dense SVD", DenseFactors::bytes(self.problem, true))?;
                let factors = DenseFactors::svd(self.problem).ok_or_else(|| {
                    Error::system("the singular values did not converge: use the method qr")
                })?;
                Ok(Box::new(factors))
            }
            _ if self.prefers_sparse_qr() => self.sparse_qr().or_else(|error| {
                notes.decide(format!("dense QR, as {error}"));
                let both = |dense| Error::system(format!("{error}, and {dense}"));
                self.dense_qr().map_err(both)
            }),
            _ => self.dense_qr(),
        }
    }

    pub fn prefers_sparse_qr(self) -> bool {
        let (rows, cols) = self.problem.shape();
        let is_slow = DenseFactors::flops(self.problem) > QUICK_DENSE_QR;
        (rows >= cols || self.problem.is_damped())
            && self.nonzeros < 0.1 * rows as f64 * cols as f64
            && (is_slow
                || self
                    .fits("", DenseFactors::bytes(self.problem, false))
                    .is_err())
    }

    pub fn normal_equations(self, gram: Gram) -> Result<NormalEquations, Error> {
        let bytes = 32.0 * gram.forecast(self.problem).fill + 24.0 * self.nonzeros;
        self.fits("forming the normal equations", bytes)?;
        NormalEquations::new(self.problem, gram).map_err(|failure| refusal("Cholesky", failure))
    }

    pub fn cholesky(self, equations: &NormalEquations) -> Result<NormalFactors, Error> {
        self.fits("the Cholesky factor", equations.forecast().bytes())?;
        (equations.factor()).map_err(|failure| refusal("Cholesky", failure))
    }

    pub fn sparse_qr(self) -> Result<Box<dyn Factors>, Error> {
        let refuse = |failure| refusal("sparse QR", failure);
        // One dense row fills R, and the analysis itself would then not fit.
        let least_fill = Gram::Columns.forecast(self.problem).fill / 2.0;
        self.fits("sparse QR", 8.0 * least_fill)?;
        let analysis = SparseQrAnalysis::new(self.problem).map_err(refuse)?;
        self.fits("sparse QR", analysis.bytes())?;
        Ok(Box::new(analysis.factor().map_err(refuse)?))
    }

    pub fn dense_qr(self) -> Result<Box<dyn Factors>, Error> {
        self.fits("dense QR", DenseFactors::bytes(self.problem, false))?;
        Ok(Box::new(DenseFactors::qr(self.problem)))
    }

    fn fits(self, what: &str, bytes: f64) -> Result<(), Error> {
        self.budget.check(what, bytes, 24.0 * self.nonzeros)
    }
}

fn refusal(what: &str, failure: Failure) -> Error {
    match failure {
        Failure::TooLarge => Error::system(format!("{what} needs more memory than there is")),
        _ => Error::input(format!("{what} found the matrix rank-deficient")),
    }
}
