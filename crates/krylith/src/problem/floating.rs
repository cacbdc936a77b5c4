//! Components with no ground: Neumann problems and graph Laplacians.
//!
//! Every row of such a component sums to zero, so its indicator is a null vector. A solution
//! exists only if the right-hand side sums to zero there too.

use krylith_core::CsrView;
use krylith_sparse::DisjointSets;

use super::profile::ROUNDING;

/// The members of each floating component, one component after another.
pub struct Floating {
    members: Vec<(u32, u32)>,
}

impl Floating {
    pub fn of(a: CsrView<'_>) -> Self {
        let mut sets = DisjointSets::new(a.rows());
        for i in 0..a.rows() {
            for (j, _) in a
                .entries(i)
                .take_while(|&(j, _)| j < i)
                .filter(|&(_, a)| a != 0.0)
            {
                sets.join(i as u32, j as u32);
            }
        }
        let mut is_grounded = vec![false; a.rows()];
        for i in 0..a.rows() {
            let (sum, size) = a
                .entries(i)
                .fold((0.0, 0.0), |(sum, size), (_, a)| (sum + a, size + a.abs()));
            is_grounded[sets.root(i as u32) as usize] |= sum.abs() > ROUNDING * size;
        }
        let labelled = (0..a.rows() as u32).map(|i| (sets.root(i), i));
        let mut members: Vec<_> = labelled
            .filter(|&(root, _)| !is_grounded[root as usize])
            .collect();
        members.sort_unstable();
        Self { members }
    }

    pub fn is_empty(&self) -> bool {
        self.members.is_empty()
    }

    /// Removes each component's mean from `v`, and gives the norm of what was removed.
    pub fn project(&self, v: &mut [f64]) -> f64 {
        let mut removed = 0.0_f64;
        for component in self.members.chunk_by(|x, y| x.0 == y.0) {
            let count = component.len() as f64;
            let mean = component
                .iter()
                .map(|&(_, i)| v[i as usize] / count)
                .sum::<f64>();
            component.iter().for_each(|&(_, i)| v[i as usize] -= mean);
            removed = removed.hypot(mean * count.sqrt());
        }
        removed
    }
}
