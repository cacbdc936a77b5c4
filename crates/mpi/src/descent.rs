//! The minimisers' operations: the local backend's, with sums that span the ranks.

use krylith_core::pace::{ALIGNMENT, CURVATURE, LENGTH};
use krylith_core::{Bounds, Descent, Factor, Misfit, Motion, Pace, PaceRule, Prox};
use krylith_cpu::Cpu;

use crate::backend::{Distributed, constant};

impl<B: Descent> Distributed<B> {
    /// Runs a local kernel on the pace, and takes back the sums that it left in these places.
    fn paced(
        &self,
        pace: &mut Pace<Self>,
        (sums, are_parts): (&[usize], bool),
        kernel: impl FnOnce(&mut Pace<B>),
    ) {
        let mut local = pace.map(|value| self.local.scalar(value));
        kernel(&mut local);
        let totals = self.totals(&local, are_parts);
        sums.iter().for_each(|&place| pace[place] = totals[place]);
    }
}

impl<B: Descent> Descent for Distributed<B> {
    fn dots<'v>(
        &self,
        pair: &(dyn Fn(usize) -> (&'v B::Vector, &'v B::Vector) + Sync),
        results: &mut [f64],
    ) {
        let mut parts: Vec<_> = results.iter().map(|_| self.local.scalar(0.0)).collect();
        self.local.dots(pair, &mut parts);
        results.copy_from_slice(&self.totals(&parts, self.splits_unknowns()));
    }

    fn combine<'v>(
        &self,
        count: usize,
        term: &(dyn Fn(usize) -> (f64, &'v B::Vector) + Sync),
        y: &mut B::Vector,
    ) {
        self.local.combine(count, term, y);
    }

    fn misfit(
        &self,
        misfit: &Misfit<B::Vector>,
        u: &B::Vector,
        along: Option<(Factor<'_, f64>, &B::Vector)>,
        gradient: &mut B::Vector,
        sums: Option<&mut [f64; 2]>,
    ) {
        let mut parts = sums
            .is_some()
            .then(|| [0.0; 2].map(|value| self.local.scalar(value)));
        self.local.misfit(
            misfit,
            u,
            along.map(|(t, q)| (constant(t), q)),
            gradient,
            parts.as_mut(),
        );
        if let Some((sums, parts)) = sums.zip(parts) {
            sums.copy_from_slice(&self.totals(&parts, true));
        }
    }

    fn curvature(&self, misfit: &Misfit<B::Vector>, u: &B::Vector, diagonal: &mut B::Vector) {
        self.local.curvature(misfit, u, diagonal);
    }

    fn project(&self, bounds: &Bounds<B::Vector>, x: &mut B::Vector) {
        self.local.project(bounds, x);
    }

    fn mark_free(
        &self,
        bounds: &Bounds<B::Vector>,
        x: &B::Vector,
        gradient: &B::Vector,
        mask: &mut B::Vector,
    ) {
        self.local.mark_free(bounds, x, gradient, mask);
    }

    fn proximal_step(
        &self,
        prox: &Prox<B::Vector>,
        gradient: &B::Vector,
        x: &mut Motion<B::Vector>,
        pace: &mut Pace<Self>,
    ) {
        self.paced(
            pace,
            (&[LENGTH, ALIGNMENT], self.splits_unknowns()),
            |pace| self.local.proximal_step(prox, gradient, x, pace),
        );
    }

    fn follow(
        &self,
        misfit: &Misfit<B::Vector>,
        velocity: &B::Vector,
        u: &mut Motion<B::Vector>,
        pace: &mut Pace<Self>,
    ) {
        self.paced(pace, (&[CURVATURE], true), |pace| {
            self.local.follow(misfit, velocity, u, pace)
        });
    }

    fn adapt(&self, rule: PaceRule, pace: &mut Pace<Self>) {
        Cpu::<f64>::default().adapt(rule, pace);
    }
}
