//! The backend's operations: the local backend's, with sums that span the ranks.

use std::sync::{Arc, OnceLock};

use krylith_core::{
    Backend, Communicator, CsrView, DeviceError, Factor, LinearOperator, Step, Structure,
};

use crate::matrix::Split;
use crate::part::Part;
use crate::ranks::Ranks;

/// Which vectors are split among the ranks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Spread {
    /// All, as the rows of a square matrix are.
    Unknowns,
    /// Those with an entry for each row of a design matrix. Every rank has all the coefficients.
    Samples,
}

/// A local backend on each rank. Vectors are this rank's parts, and scalars are whole, on the host.
#[derive(Clone)]
pub struct Distributed<B> {
    /// This rank's own backend.
    pub local: B,
    ranks: Ranks,
    spread: Spread,
    /// Set on all the ranks at once.
    failure: Arc<OnceLock<DeviceError>>,
}

impl<B: Backend> Distributed<B> {
    /// Wraps this rank's backend.
    pub fn new(local: B, ranks: &Ranks, spread: Spread) -> Self {
        Self {
            local,
            ranks: ranks.clone(),
            spread,
            failure: Arc::default(),
        }
    }

    /// Stores rows that are coupled to other ranks'. [`Backend::matrix`] stores rows that are not.
    pub fn store(&self, part: &Part<'_>, structure: Structure) -> Split<B> {
        self.store_with(part, part.own_block().view(), structure)
    }

    /// The same, given the part's own block.
    pub fn store_with(&self, part: &Part<'_>, own: CsrView<'_>, structure: Structure) -> Split<B> {
        Split::new(&self.local, part, own, structure)
    }

    /// The ranks that it spans.
    pub fn ranks(&self) -> &Ranks {
        &self.ranks
    }

    pub(crate) fn splits_unknowns(&self) -> bool {
        self.spread == Spread::Unknowns
    }

    /// Reads local scalars, and adds them up over the ranks in one reduction if they are `parts`.
    pub(crate) fn totals(&self, scalars: &[B::Scalar], are_parts: bool) -> Vec<f64> {
        let mut values = vec![f64::NAN; scalars.len()];
        let outcome = self.local.read(scalars, &mut values);
        if are_parts {
            self.share(outcome, &mut values);
        }
        values
    }

    /// Sums `values` over the ranks, and in the same message learns whether any device has failed.
    fn share(&self, outcome: Result<(), DeviceError>, values: &mut Vec<f64>) {
        values.push(outcome.is_err().into());
        self.ranks.sum(values);
        if values.pop() != Some(0.0) {
            let own = outcome.err().map(|error| (0, error.to_string()));
            let first = self.ranks.first_fault(own).unwrap_or_default();
            self.failure.get_or_init(|| DeviceError::Failed(first.1));
        }
    }

    fn health(&self) -> Result<(), DeviceError> {
        self.failure.get().cloned().map_or(Ok(()), Err)
    }

    fn product_sum(&self, x: &B::Vector, y: &B::Vector, is_split: bool) -> f64 {
        let mut part = self.local.scalar(0.0);
        self.local.dot(x, y, &mut part);
        self.totals(&[part], is_split)[0]
    }
}

pub(crate) fn constant<'a, S>(factor: Factor<'_, f64>) -> Factor<'a, S> {
    (factor.constant * factor.ratio.map_or(1.0, |(above, below)| above / below)).into()
}

impl<B: Backend> Backend for Distributed<B> {
    type Real = B::Real;
    type Vector = B::Vector;
    type Scalar = f64;
    type Matrix = Split<B>;
    type Single = Distributed<B::Single>;

    fn zeros(&self, len: usize) -> B::Vector {
        self.local.zeros(len)
    }

    fn scalar(&self, value: f64) -> f64 {
        value
    }

    fn matrix(&self, a: CsrView<'_>, structure: Structure) -> Split<B> {
        Split::local(&self.local, a, structure)
    }

    fn layout(&self, a: &Split<B>) -> (&'static str, u64) {
        self.local.layout(&a.own)
    }

    fn upload(&self, x: &[f64], y: &mut B::Vector) {
        self.local.upload(x, y);
    }

    fn download(&self, x: &B::Vector, y: &mut [f64]) -> Result<(), DeviceError> {
        self.share(self.local.download(x, y), &mut Vec::new());
        self.health()
    }

    fn read(&self, scalars: &[f64], values: &mut [f64]) -> Result<(), DeviceError> {
        values.copy_from_slice(scalars);
        self.health()
    }

    fn on_host(
        &self,
        x: &B::Vector,
        y: &mut B::Vector,
        compute: impl FnOnce(&[B::Real], &mut [B::Real]),
    ) {
        self.local.on_host(x, y, compute);
    }

    fn single(&self) -> Self::Single {
        let (ranks, failure) = (self.ranks.clone(), self.failure.clone());
        Distributed {
            local: self.local.single(),
            ranks,
            spread: self.spread,
            failure,
        }
    }

    fn narrow(&self, x: &B::Vector, y: &mut <B::Single as Backend>::Vector) {
        self.local.narrow(x, y);
    }

    fn widen(&self, x: &<B::Single as Backend>::Vector, y: &mut B::Vector) {
        self.local.widen(x, y);
    }

    fn scale(&self, a: f64, y: &mut B::Vector) {
        self.local.scale(a, y);
    }

    fn axpby(&self, a: Factor<'_, f64>, x: &B::Vector, b: Factor<'_, f64>, y: &mut B::Vector) {
        self.local.axpby(constant(a), x, constant(b), y);
    }

    fn multiply(
        &self,
        a: f64,
        d: &B::Vector,
        x: &B::Vector,
        b: Factor<'_, f64>,
        y: &mut B::Vector,
    ) {
        self.local.multiply(a, d, x, constant(b), y);
    }

    fn dot(&self, x: &B::Vector, y: &B::Vector, result: &mut f64) {
        *result = self.product_sum(x, y, self.splits_unknowns());
    }

    fn dot_over_rows(&self, x: &B::Vector, y: &B::Vector, result: &mut f64) {
        *result = self.product_sum(x, y, true);
    }

    fn sum_over_rows(&self, len: usize, y: &mut B::Vector) {
        if !self.splits_unknowns() {
            let mut values = vec![0.0; len];
            self.share(self.local.download(y, &mut values), &mut values);
            self.local.upload(&values, y);
        }
    }

    fn step(
        &self,
        Step {
            alpha,
            p,
            q,
            x,
            r,
            rr,
            weighted,
        }: Step<'_, Self>,
    ) {
        let (mut parts, (d, weighted_rr)) = (
            [0.0; 2].map(|value| self.local.scalar(value)),
            weighted.unzip(),
        );
        let [plain, scaled] = &mut parts;
        self.local.step(Step {
            alpha: constant(alpha),
            p,
            q,
            x,
            r,
            rr: plain,
            weighted: d.map(|d| (d, scaled)),
        });
        let totals = self.totals(&parts, self.splits_unknowns());
        *rr = totals[0];
        weighted_rr.into_iter().for_each(|sum| *sum = totals[1]);
    }

    fn add_product(&self, a: &Split<B>, x: &B::Vector, y: &mut B::Vector) {
        a.overlap(
            &self.local,
            x,
            y,
            |y| self.local.add_product(&a.own, x, y),
            |_| (),
        );
    }

    fn residual(&self, a: &Split<B>, b: &B::Vector, x: &B::Vector, r: &mut B::Vector) {
        let local = &self.local;
        a.overlap(
            local,
            x,
            r,
            |r| local.residual(&a.own, b, x, r),
            |border| local.scale(-1.0, &mut border.image),
        );
    }

    fn relax(
        &self,
        a: &Split<B>,
        (omega, d): (f64, &B::Vector),
        b: &B::Vector,
        x: &B::Vector,
        y: &mut B::Vector,
    ) {
        let local = &self.local;
        a.overlap(
            local,
            x,
            y,
            |y| local.relax(&a.own, (omega, d), b, x, y),
            |border| {
                let [weights, product] = &mut border.spare;
                border.pick.apply(local, d, weights);
                local.multiply(-omega, weights, &border.image, 0.0.into(), product);
                std::mem::swap(&mut border.image, product);
            },
        );
    }

    fn guard(&self, &value: &f64, floor: f64, trail: &mut Vec<f64>) -> bool {
        trail.push(value);
        floor < value && value < f64::INFINITY
    }

    fn settle(&self, _: &mut Vec<f64>) -> Result<(), DeviceError> {
        self.health()
    }
}

impl<B: Backend> LinearOperator<Distributed<B>> for Split<B> {
    fn shape(&self) -> (usize, usize) {
        self.own.shape()
    }

    fn apply(&self, backend: &Distributed<B>, x: &B::Vector, y: &mut B::Vector) {
        self.overlap(
            &backend.local,
            x,
            y,
            |y| self.own.apply(&backend.local, x, y),
            |_| (),
        );
    }

    fn apply_dot(&self, backend: &Distributed<B>, x: &B::Vector, y: &mut B::Vector, xy: &mut f64) {
        let local = &backend.local;
        let mut parts = [0.0; 2].map(|value| local.scalar(value));
        let [inner, outer] = &mut parts;
        self.overlap(
            local,
            x,
            y,
            |y| self.own.apply_dot(local, x, y, inner),
            |border| {
                border.pick.apply(local, x, &mut border.spare[0]);
                local.dot(&border.spare[0], &border.image, outer);
            },
        );
        *xy = backend
            .totals(&parts, backend.splits_unknowns())
            .iter()
            .sum();
    }
}
