//! A quadratic kept as the Gram matrix of its columns: the covariance updates of Friedman, Hastie and
//! Tibshirani (2010). An update costs one row of that matrix, however tall X is.

use krylith_cpu::Isa;

use super::cost;
use super::quadratic::Quadratic;
use crate::gram::Gram;
use crate::line::Line;
use crate::passes::interleave;

pub struct Covariance<'a> {
    gram: &'a Gram,
    tasks: usize,
    /// The gradient, and the Hessian times the probed direction: one response after another.
    gradient: Vec<f64>,
    probed: Vec<f64>,
}

impl<'a> Covariance<'a> {
    /// Starts from a point with this gradient.
    pub fn new(gram: &'a Gram, gradient: &[f64]) -> Self {
        Self {
            gram,
            tasks: gradient.len() / gram.size,
            gradient: interleave(gradient, gram.size),
            probed: vec![0.0; gradient.len()],
        }
    }
}

#[inline(always)]
fn add_row(gram: &Gram, u: usize, multiples: &[f64], vectors: &mut [f64]) {
    for (task, &multiple) in multiples.iter().enumerate() {
        Line::Dense(gram.row(u)).add_to(multiple, &mut vectors[task * gram.size..]);
    }
}

impl Quadratic for Covariance<'_> {
    #[inline(always)]
    fn curvature(&self, u: usize) -> f64 {
        self.gram.row(u)[u]
    }

    #[inline(always)]
    fn slopes(&self, u: usize, slopes: &mut [f64]) {
        for (task, slope) in slopes.iter_mut().enumerate() {
            *slope = self.gradient[task * self.gram.size + u];
        }
    }

    #[inline(always)]
    fn shift(&mut self, u: usize, deltas: &[f64]) {
        add_row(self.gram, u, deltas, &mut self.gradient);
    }

    fn probe(&mut self, unknowns: &[usize], direction: &[f64]) -> (f64, f64) {
        let (gram, tasks, probed) = (self.gram, self.tasks, &mut self.probed);
        probed.fill(0.0);
        Isa::best().run(
            #[inline(always)]
            || {
                for (&u, deltas) in unknowns.iter().zip(direction.chunks(tasks)) {
                    add_row(gram, u, deltas, probed);
                }
            },
        );
        let places = || {
            unknowns
                .iter()
                .flat_map(|u| (0..tasks).map(move |task| task * gram.size + u))
        };
        let along = |v: &[f64]| places().zip(direction).map(|(at, d)| v[at] * d).sum();
        (along(&self.gradient), along(probed))
    }

    fn commit(&mut self, step: f64) {
        Line::Dense(&self.probed).add_to(step, &mut self.gradient);
    }

    fn rows(&mut self, terms: &[(usize, f64)], others: &[usize]) -> Vec<f64> {
        let mut sums = vec![0.0; others.len()];
        for &(u, multiple) in terms {
            let row = self.gram.row(u);
            (sums.iter_mut().zip(others)).for_each(|(sum, &v)| *sum += multiple * row[v]);
        }
        sums
    }

    fn costs(&self, unknowns: &[usize]) -> (f64, f64) {
        let sweep = cost::STREAMED * (unknowns.len() * self.gradient.len()) as f64;
        (sweep, unknowns.len() as f64)
    }
}
