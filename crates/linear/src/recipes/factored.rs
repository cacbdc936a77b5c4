//! Solves with finished factors, on one process or across ranks.

use krylith_direct::Factor;
use krylith_precond::Sweep;
use krylith_runtime::Layout;

pub struct Factored {
    pub factor: Factor,
    /// Present where every rank has the factors of the whole matrix.
    pub gathered: Option<Layout>,
}

impl Sweep for Factored {
    fn solve(&mut self, x: &mut [f64]) {
        let Some(layout) = &self.gathered else {
            return self.factor.solve(x);
        };
        let mut whole = layout.gather(x);
        self.factor.solve(&mut whole);
        x.copy_from_slice(&whole[layout.first..][..x.len()]);
    }

    fn takes_multivectors(&self) -> bool {
        self.gathered.is_none()
    }
}
