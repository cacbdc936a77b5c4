//! A backend under test, and what it means for its results to match the reference.

use krylith_core::{Backend, Random, Real};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};

/// How large a subject's problems may be.
#[derive(Clone, Copy, PartialEq)]
pub enum Size {
    Full,
    /// For tiny bindings, under which a few hundred rows already take many dispatches.
    Small,
}

pub struct Subject<B> {
    pub backend: B,
    size: Size,
}

/// A reference value, with the sum of the magnitudes of its terms, which bounds its rounding.
#[derive(Clone, Copy, Debug)]
pub struct Sum {
    pub value: f64,
    magnitude: f64,
    terms: usize,
}

impl Sum {
    pub fn of(terms: impl IntoIterator<Item = f64>) -> Self {
        let zero = Self {
            value: 0.0,
            magnitude: 0.0,
            terms: 0,
        };
        terms.into_iter().fold(zero, Self::plus)
    }

    pub fn plus(self, term: f64) -> Self {
        Self {
            value: self.value + term,
            magnitude: self.magnitude + term.abs(),
            terms: self.terms + 1,
        }
    }

    pub fn times(self, factor: f64) -> Self {
        Self {
            value: self.value * factor,
            magnitude: self.magnitude * factor.abs(),
            ..self
        }
    }

    /// Terms of either sign make rounding errors that grow far more slowly than their number.
    fn admits<T: Real>(self, actual: f64) -> bool {
        let roundings = 8.0 + (self.terms as f64).sqrt();
        (actual - self.value).abs() <= roundings * T::EPSILON * self.magnitude
    }
}

impl<B: Backend> Subject<B> {
    pub fn new(backend: B, size: Size) -> Self {
        Self { backend, size }
    }

    pub fn pick<T>(&self, full: T, small: T) -> T {
        if self.size == Size::Full { full } else { small }
    }

    /// The number as the backend stores it.
    pub fn round(&self, value: f64) -> f64 {
        B::Real::of(value).wide()
    }

    /// Random numbers that the backend stores exactly, on the host and on the backend.
    pub fn random(&self, random: &mut Random, len: usize) -> (Vec<f64>, B::Vector) {
        let mut host = random.vector(len);
        host.iter_mut().for_each(|v| *v = self.round(*v));
        let vector = self.backend.vector(&host);
        (host, vector)
    }

    pub fn nans(&self, len: usize) -> B::Vector {
        self.backend.vector(&vec![f64::NAN; len])
    }

    pub fn fetch(&self, x: &B::Vector, len: usize) -> Vec<f64> {
        fetch(&self.backend, x, len)
    }

    #[track_caller]
    pub fn expect(&self, what: &str, x: &B::Vector, len: usize, entry: impl Fn(usize) -> Sum) {
        for (i, actual) in self.fetch(x, len).into_iter().enumerate() {
            let expected = entry(i);
            assert!(
                expected.admits::<B::Real>(actual),
                "{what}: entry {i} of {len} is {actual}, not {expected:?}"
            );
        }
    }

    #[track_caller]
    pub fn expect_scalar(&self, what: &str, scalar: &B::Scalar, expected: Sum) {
        let actual = self.backend.value(scalar).unwrap();
        assert!(
            expected.admits::<B::Real>(actual),
            "{what} is {actual}, not {expected:?}"
        );
    }
}

pub fn fetch<B: Backend>(backend: &B, x: &B::Vector, len: usize) -> Vec<f64> {
    let mut host = vec![f64::NAN; len];
    backend.download(x, &mut host).unwrap();
    host
}

/// Runs `test` on the same `cases` inputs every time, each with a generator for its numbers.
pub fn for_all<S: Strategy>(cases: u32, inputs: S, test: impl Fn(S::Value, &mut Random)) {
    let mut runner = TestRunner::new(Config {
        cases,
        rng_seed: RngSeed::Fixed(0x6b72_796c),
        failure_persistence: None,
        max_shrink_iters: 32,
        ..Config::default()
    });
    let outcome = runner.run(&(inputs, any::<u64>().no_shrink()), |(input, seed)| {
        test(input, &mut Random::new(seed));
        Ok(())
    });
    outcome.unwrap_or_else(|failure| panic!("{failure}"));
}
