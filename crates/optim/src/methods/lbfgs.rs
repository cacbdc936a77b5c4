//! L-BFGS: d = −H∇f, for the BFGS updates of γI by the last few steps s and changes of gradient y.
//!
//! The first choice for a smooth function. The two-loop recursion runs on inner products alone, so
//! an iteration reads the history twice: for one batch of those, and to combine it into d.
//!
//! Under bounds it is a two-metric projection. Variables that a gradient step would take to a bound
//! take that step, and H acts on the others.
//!
//! Liu and Nocedal, Math. Program. 45 (1989). Under bounds: Bertsekas, SIAM J. Control Optim. 20 (1982).

use std::mem::swap;

use krylith_core::{BATCH_LIMIT, Descent, Real};

use super::line_search::{DefaultSearch, Direction, Proposal, with_line_search};
use super::minimiser::{Minimiser, Parameters, Properties};
use crate::objective::Halt;
use crate::state::{IterationState, add};

pub const PROPERTIES: Properties = Properties {
    takes_bounds: true,
    extra_vectors: |parameters| 2 * parameters.memory,
    ..Properties::LINE_SEARCH
};

pub fn new<B: Descent>(
    state: &mut IterationState<'_, '_, B>,
    parameters: &Parameters,
) -> Box<dyn Minimiser<B>> {
    let memory = parameters.memory;
    assert!((1..=MEMORY_LIMIT).contains(&memory));
    let zeros = || state.backend.zeros(state.info.size);
    let direction = Lbfgs {
        pairs: (0..memory).map(|_| (zeros(), zeros())).collect(),
        count: 0,
        sy: vec![Row::default(); memory],
        yy: vec![Row::default(); memory],
        sg: Row::default(),
        yg: Row::default(),
        gg: 0.0,
        gamma: state.first_step,
        reduction: state.constraints.as_ref().map(|_| Reduction {
            mask: zeros(),
            gradient: zeros(),
        }),
    };
    with_line_search(direction, DefaultSearch::TightIfCheap, state, parameters)
}

/// The longest memory, whose inner products still make one batch.
pub const MEMORY_LIMIT: usize = BATCH_LIMIT / 4 - 2;

type Row = [f64; MEMORY_LIMIT];

struct Lbfgs<B: Descent> {
    /// The first `count` pairs (s, y) are in use, oldest first.
    pairs: Vec<(B::Vector, B::Vector)>,
    count: usize,
    /// `sy[j][i]` = sᵢ·yⱼ and `yy[j][i]` = yᵢ·yⱼ, for i ≤ j.
    sy: Vec<Row>,
    yy: Vec<Row>,
    sg: Row,
    yg: Row,
    gg: f64,
    gamma: f64,
    reduction: Option<Reduction<B>>,
}

/// The variables on which H acts.
struct Reduction<B: Descent> {
    mask: B::Vector,
    /// The gradient within the mask, and room to work once that is used.
    gradient: B::Vector,
}

impl<B: Descent> Lbfgs<B> {
    /// The coefficients a and c in Hg = γ(g − Σ aᵢyᵢ) + Σ cᵢsᵢ.
    fn two_loops(&self) -> (Row, Row) {
        let Self { sy, yy, count, .. } = self;
        let (mut a, mut c) = (Row::default(), Row::default());
        for i in (0..*count).rev() {
            let later: f64 = (i + 1..*count).map(|j| a[j] * sy[j][i]).sum();
            a[i] = (self.sg[i] - later) / sy[i][i];
        }
        for i in 0..*count {
            let removed: f64 = (0..*count).map(|j| a[j] * yy[i.max(j)][i.min(j)]).sum();
            let earlier: f64 = (0..i).map(|j| c[j] * sy[i][j]).sum();
            c[i] = a[i] - (self.gamma * (self.yg[i] - removed) + earlier) / sy[i][i];
        }
        (a, c)
    }

    fn drop_oldest(&mut self) {
        self.pairs.rotate_left(1);
        for table in [&mut self.sy, &mut self.yy] {
            table.rotate_left(1);
            table.iter_mut().for_each(|row| row.rotate_left(1));
        }
        self.count -= 1;
    }

    /// Stores the pair (s, y)/t, which makes the same update and whose s needs no copy.
    fn store(&mut self, state: &mut IterationState<'_, '_, B>, t: f64) {
        let (backend, (s, y)) = (state.backend, &mut self.pairs[self.count]);
        let (g, old) = (&state.current.gradient, &state.other.gradient);
        swap(s, &mut state.direction);
        // Biggs's scaling of y matches the curvature at the new point, not its mean over the step.
        let factor = if state.curvature_ratio.is_nan() {
            1.0
        } else {
            state.curvature_ratio.clamp(0.25, 4.0)
        } / t;
        let change = [(factor, g), (-factor, old)];
        let (Some(Reduction { mask, gradient }), Some(constraints)) =
            (&mut self.reduction, &state.constraints)
        else {
            return add(backend, change, y);
        };
        add(
            backend,
            [(1.0, &state.current.x), (-self.gamma, g)],
            gradient,
        );
        backend.mark_free(constraints.bounds, gradient, g, mask);
        add(backend, change, gradient);
        backend.multiply(1.0, mask, gradient, 0.0.into(), y);
        backend.multiply(1.0, mask, g, 0.0.into(), gradient);
    }
}

impl<B: Descent> Direction<B> for Lbfgs<B> {
    fn propose(&mut self, state: &mut IterationState<'_, '_, B>) -> Result<Proposal, Halt> {
        if self.count == 0 {
            return Proposal::steepest(state, self.gamma);
        }
        let (a, c) = self.two_loops();
        let (backend, g, d) = (state.backend, &state.current.gradient, &mut state.direction);
        let (pairs, gamma, terms) = (&self.pairs, self.gamma, 2 * self.count);
        let term = |k: usize| match (k / 2, k % 2) {
            _ if k == terms => (-gamma, g),
            (i, 0) => (-c[i], &pairs[i].0),
            (i, _) => (gamma * a[i], &pairs[i].1),
        };
        match &mut self.reduction {
            None => backend.combine(terms + 1, &term, d),
            Some(Reduction { mask, gradient }) => {
                backend.combine(terms, &term, gradient);
                backend.multiply(1.0, mask, gradient, 0.0.into(), d);
                backend.axpy(-gamma, g, d);
            }
        }
        let history = (0..self.count).map(|i| gamma * a[i] * self.yg[i] - c[i] * self.sg[i]);
        Ok(Proposal {
            slope: history.sum::<f64>() - gamma * self.gg,
            step: 1.0,
        })
    }

    fn update(&mut self, state: &mut IterationState<'_, '_, B>, t: f64) -> Result<(), Halt> {
        if self.count == self.pairs.len() {
            self.drop_oldest();
        }
        self.store(state, t);
        let (pairs, new) = (&self.pairs, self.count);
        let g = (self.reduction.as_ref()).map_or(&state.current.gradient, |free| &free.gradient);
        let pair = |k: usize| match pairs[..=new].get(k / 4) {
            Some((s, y)) => ([s, y][k / 2 % 2], [g, &pairs[new].1][k % 2]),
            None if k.is_multiple_of(4) => (g, g),
            None => (&pairs[new].0, &pairs[new].0),
        };
        let sums = &mut [0.0; BATCH_LIMIT][..4 * (new + 1) + 2];
        state.batch(&pair, sums)?;
        let (by_pair, rest) = sums.as_chunks();
        for (i, &[sg, sy, yg, yy]) in by_pair.iter().enumerate() {
            (self.sg[i], self.sy[new][i], self.yg[i], self.yy[new][i]) = (sg, sy, yg, yy);
        }
        self.gg = rest[0];

        // H stays positive definite only for a pair with positive curvature.
        let (ss, sy, yy) = (rest[1], self.sy[new][new], self.yy[new][new]);
        if sy > B::Real::EPSILON * ss.sqrt() * yy.sqrt() && (sy / yy).is_normal() {
            (self.count, self.gamma) = (new + 1, sy / yy);
        }
        Ok(())
    }

    fn reset(&mut self) -> bool {
        std::mem::take(&mut self.count) > 0
    }
}
