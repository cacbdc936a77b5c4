//! BFGS, DFP and the family between them: d = −H∇f, for a dense H that is updated so that Hy = s.
//!
//! Superlinear from gradients alone, for small problems. An iteration costs about 5n² operations.
//!
//! Nocedal and Wright, Numerical Optimization, sections 6.1 and 6.3.

use krylith_core::Descent;

use super::line_search::{DefaultSearch, Direction, Proposal, with_line_search};
use super::minimiser::{Minimiser, Parameters, Properties};
use crate::dense::{Secant, add_outer, dot, multiply, set_identity};
use crate::objective::Halt;
use crate::state::IterationState;

pub const PROPERTIES: Properties = Properties {
    dense_matrices: |_| 1,
    ..Properties::LINE_SEARCH
};

pub fn new<B: Descent>(
    state: &mut IterationState<'_, '_, B>,
    parameters: &Parameters,
    weight: Option<f64>,
) -> Box<dyn Minimiser<B>> {
    let (n, weight) = (state.info.size, weight.unwrap_or(parameters.broyden_weight));
    let direction = Broyden {
        weight,
        h: vec![0.0; n * n],
        is_fresh: true,
        secant: Secant::new(n),
        work: vec![0.0; n],
    };
    // DFP recovers slowly from an inexact step.
    let search = if weight < 0.5 {
        DefaultSearch::Tight
    } else {
        DefaultSearch::TightIfCheap
    };
    with_line_search(direction, search, state, parameters)
}

struct Broyden {
    /// 0 for DFP and 1 for BFGS.
    weight: f64,
    h: Vec<f64>,
    is_fresh: bool,
    secant: Secant,
    work: Vec<f64>,
}

impl Broyden {
    /// H += ssᵀ/sᵀy − HyyᵀH/yᵀHy + weight·(yᵀHy)wwᵀ, with w = s/sᵀy − Hy/yᵀHy.
    fn update(&mut self) {
        let (Secant { s, y, .. }, h, hy) = (&self.secant, &mut self.h, &mut self.work);
        let (sy, yy) = (dot(s, y), dot(y, y));
        if sy <= f64::EPSILON * dot(s, s).sqrt() * yy.sqrt() {
            return;
        }
        if std::mem::take(&mut self.is_fresh) {
            set_identity(h, s.len(), sy / yy);
        }
        multiply(h, y, hy);
        let mut yhy = dot(y, hy);
        // The nearer to DFP, the more slowly an H that is too small grows, so it is scaled up.
        if self.weight < 1.0 && yhy < sy {
            let growth = (sy / yhy).powf(1.0 - self.weight);
            h.iter_mut()
                .chain(&mut *hy)
                .for_each(|entry| *entry *= growth);
            yhy *= growth;
        }
        add_outer(h, sy.recip(), s);
        add_outer(h, -yhy.recip(), hy);
        let w = hy;
        w.iter_mut()
            .zip(s)
            .for_each(|(w, s)| *w = s / sy - *w / yhy);
        add_outer(h, self.weight * yhy, w);
    }
}

impl<B: Descent> Direction<B> for Broyden {
    fn propose(&mut self, state: &mut IterationState<'_, '_, B>) -> Result<Proposal, Halt> {
        if self.is_fresh {
            return Proposal::steepest(state, state.first_step);
        }
        let (g, d) = (&self.secant.gradient, &mut self.work);
        multiply(&self.h, g, d);
        d.iter_mut().for_each(|d| *d = -*d);
        state.backend.upload(d, &mut state.direction);
        let slope = dot(g, d);
        Ok(Proposal { slope, step: 1.0 })
    }

    fn update(&mut self, state: &mut IterationState<'_, '_, B>, step: f64) -> Result<(), Halt> {
        let gradients = [&state.other.gradient, &state.current.gradient];
        (self.secant).fetch(state.backend, (step, &state.direction), gradients)?;
        self.update();
        Ok(())
    }

    fn reset(&mut self) -> bool {
        !std::mem::replace(&mut self.is_fresh, true)
    }
}
