//! What coordinate descent does differently for each kind of penalty.

use super::quadratic::Quadratic;
use crate::budget::Supervisor;
use crate::penalty::{GapSums, Penalty};

/// The blocks on which w is not 0, and their unknowns and coefficients.
pub struct Support {
    pub blocks: Vec<usize>,
    pub unknowns: Vec<usize>,
    pub members: Vec<usize>,
}

impl Support {
    pub fn new(penalty: &impl Penalty, w: &[f64], tasks: usize) -> Self {
        let is_used = |&block: &usize| penalty.members(block).any(|j| w[j] != 0.0);
        let blocks: Vec<usize> = (0..penalty.blocks()).filter(is_used).collect();
        let members: Vec<usize> = blocks
            .iter()
            .flat_map(|&block| penalty.members(block))
            .collect();
        let unknowns = members.iter().step_by(tasks).map(|j| j / tasks).collect();
        Self {
            blocks,
            unknowns,
            members,
        }
    }
}

/// What a sweep learns on its way.
#[derive(Default)]
pub struct Tally {
    pub sums: GapSums,
    /// The squared lengths of the step and of w, for columns of unit norm.
    pub moved: f64,
    pub size: f64,
}

/// A value of this type serves one Hessian, which may gain unknowns.
pub trait Moves {
    type Penalty: Penalty;

    /// For unknowns with this many coefficients each.
    fn new(tasks: usize) -> Self;

    /// Minimises over a block, and leaves its slopes from before in `slopes`.
    fn update(
        &mut self,
        model: &mut impl Quadratic,
        penalty: &Self::Penalty,
        block: usize,
        state: (&mut [f64], &mut [f64]),
        tally: &mut Tally,
    );

    /// Moves the support towards a point, if that lowers the objective.
    fn line_search(
        model: &mut impl Quadratic,
        penalty: &Self::Penalty,
        w: &mut [f64],
        support: &Support,
        point: &mut [f64],
    );

    /// The minimum over the support, if that is by now a better buy than a sweep. `costs` are the model's.
    fn leap(
        &mut self,
        _model: &mut impl Quadratic,
        _penalty: &Self::Penalty,
        _w: &[f64],
        _costs: (f64, f64),
        _supervisor: &Supervisor<'_>,
    ) -> Option<Vec<f64>> {
        None
    }
}
