//! Newton's method: (∇²f + E)d = −∇f, where E is 0 if that is safely positive definite.
//!
//! Quadratic convergence for small problems. An iteration costs the dense Hessian and n³/3
//! operations for each factorisation, or some twenty times that for the eigenvalues.
//!
//! Nocedal and Wright, Numerical Optimization, section 3.4.

use krylith_core::Descent;

use super::line_search::{DefaultSearch, Direction, Proposal, with_line_search};
use super::minimiser::{Minimiser, Modification, Parameters, Properties};
use crate::dense::{Cholesky, Eigen, dot};
use crate::hessian::DenseHessian;
use crate::objective::Halt;
use crate::search::Kind;
use crate::state::IterationState;

pub const PROPERTIES: Properties = Properties {
    dense_matrices: |parameters| match parameters.modification {
        Modification::Clip => 7,
        _ => 2,
    },
    ..Properties::LINE_SEARCH
};

pub fn new<B: Descent>(
    state: &mut IterationState<'_, '_, B>,
    parameters: &Parameters,
) -> Box<dyn Minimiser<B>> {
    let n = state.info.size;
    let solver = match parameters.modification {
        Modification::Shift => Solver::Shift(Cholesky::new(n)),
        Modification::Clip => Solver::Clip(Eigen::new(n)),
        Modification::Cholesky => Solver::Modified(Cholesky::new(n)),
    };
    let direction = Newton {
        hessian: DenseHessian::new(state.backend, n),
        solver,
        g: vec![0.0; n],
        d: vec![0.0; n],
        uses_hessian: true,
    };
    with_line_search(
        direction,
        DefaultSearch::Loose(Kind::StrongWolfe),
        state,
        parameters,
    )
}

enum Solver {
    Shift(Cholesky),
    Clip(Eigen),
    Modified(Cholesky),
}

struct Newton<B: Descent> {
    hessian: DenseHessian<B>,
    solver: Solver,
    g: Vec<f64>,
    d: Vec<f64>,
    uses_hessian: bool,
}

impl Solver {
    /// d = −(H + E)⁻¹g, unless H is zero.
    fn solve(&mut self, h: &[f64], g: &[f64], d: &mut [f64]) -> Option<()> {
        let largest = h.iter().fold(0.0, |largest, h| h.abs().max(largest));
        largest.is_normal().then_some(())?;
        match self {
            Self::Shift(cholesky) => {
                let raised = (0..16).map(|k| largest * 10f64.powi(k - 10));
                let mut shifts = std::iter::once(0.0).chain(raised);
                let shift = shifts.find(|&shift| cholesky.factorise(h, shift))?;
                // A shift that only just suffices would leave the matrix all but singular.
                (shift == 0.0 || cholesky.factorise(h, 2.0 * shift)).then(|| cholesky.step(g, d))
            }
            Self::Modified(cholesky) => {
                cholesky.factorise_modified(h);
                cholesky.step(g, d);
                Some(())
            }
            Self::Clip(eigen) => eigen.decompose(h).then(|| {
                eigen.resolve(g);
                eigen.step(|value| value.abs().max(1e-14 * largest), d);
            }),
        }
    }
}

impl<B: Descent> Direction<B> for Newton<B> {
    fn propose(&mut self, state: &mut IterationState<'_, '_, B>) -> Result<Proposal, Halt> {
        if self.uses_hessian {
            let Self { g, d, .. } = self;
            self.hessian.update(state, 1.0)?;
            state.backend.download(&state.current.gradient, g)?;
            if self.solver.solve(&self.hessian.entries, g, d).is_some() {
                state.backend.upload(d, &mut state.direction);
                let slope = dot(g, d);
                return Ok(Proposal { slope, step: 1.0 });
            }
        }
        Proposal::steepest(state, state.first_step)
    }

    fn update(&mut self, _: &mut IterationState<'_, '_, B>, _: f64) -> Result<(), Halt> {
        self.uses_hessian = true;
        Ok(())
    }

    fn reset(&mut self) -> bool {
        std::mem::take(&mut self.uses_hessian)
    }
}
