//! The group Lasso's moves: all of a group's coefficients at once.

use super::metric::Metric;
use super::moves::{Moves, Support, Tally};
use super::quadratic::Quadratic;
use crate::penalties::group::GroupLasso;
use crate::penalty::Penalty;

pub struct Blockwise {
    tasks: usize,
    /// Of the groups that have left 0.
    metrics: Vec<Option<Metric>>,
    /// Room for a group's coefficients.
    old: Vec<f64>,
    new: Vec<f64>,
    spare: Vec<f64>,
}

impl Moves for Blockwise {
    type Penalty = GroupLasso;

    fn new(tasks: usize) -> Self {
        let (metrics, old, new, spare) = Default::default();
        Self {
            tasks,
            metrics,
            old,
            new,
            spare,
        }
    }

    #[inline(always)]
    fn update(
        &mut self,
        model: &mut impl Quadratic,
        penalty: &GroupLasso,
        group: usize,
        (w, slopes): (&mut [f64], &mut [f64]),
        tally: &mut Tally,
    ) {
        let Self {
            tasks,
            metrics,
            old,
            new,
            spare,
        } = self;
        let (span, tasks) = (penalty.span(group), *tasks);
        let unknowns = span.start / tasks..span.end / tasks;
        for (u, slopes) in unknowns.clone().zip(slopes[span.clone()].chunks_mut(tasks)) {
            model.slopes(u, slopes);
        }
        penalty.accumulate(&mut tally.sums, group, w, slopes);
        let (w, scales) = (&mut w[span.clone()], &penalty.scales[span.clone()]);
        if w.iter().all(|&w| w == 0.0) && penalty.score(group, slopes).0 <= penalty.weights(group).0
        {
            return;
        }
        metrics.resize_with(penalty.blocks(), || None);
        let may_rotate = !penalty.strengths().is_positive;
        let metric = metrics[group]
            .get_or_insert_with(|| Metric::new(model, unknowns.clone(), scales, may_rotate));

        old.clear();
        old.extend(w.iter().zip(scales).map(|(w, s)| w * s));
        new.clear();
        new.extend(slopes[span].iter().zip(scales).map(|(g, s)| -g / s));
        metric.rotate(old, spare, false);
        metric.rotate(new, spare, false);
        for ((target, v), d) in new.iter_mut().zip(&*old).zip(&metric.diagonal) {
            *target += d * v;
        }
        penalty.minimize_over(group, &metric.diagonal, new);
        for ((new, old), d) in new.iter().zip(&*old).zip(&metric.diagonal) {
            tally.moved += d * (new - old).powi(2);
            tally.size += d * old * old;
        }
        metric.rotate(new, spare, true);
        for ((change, w), s) in new.iter_mut().zip(w).zip(scales) {
            (*change, *w) = (*change / s - *w, *change / s);
        }
        for (u, deltas) in unknowns.zip(new.chunks(tasks)) {
            model.shift(u, deltas);
        }
    }

    /// It takes the whole step or none.
    fn line_search(
        model: &mut impl Quadratic,
        penalty: &GroupLasso,
        w: &mut [f64],
        support: &Support,
        point: &mut [f64],
    ) {
        let mut step = vec![0.0; w.len()];
        for (&j, d) in support.members.iter().zip(&mut *point) {
            *d = penalty.strengths().project(*d) - w[j];
            step[j] = *d;
        }
        let changes = support
            .blocks
            .iter()
            .map(|&group| penalty.change(group, w, |j| step[j]));
        let (slope, curvature) = model.probe(&support.unknowns, point);
        if slope + 0.5 * curvature + changes.sum::<f64>() < 0.0 {
            model.commit(1.0);
            w.iter_mut().zip(step).for_each(|(w, d)| *w += d);
        }
    }
}
