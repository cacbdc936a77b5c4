//! The last steps of a run and their changes of gradient, in the caller's units.

use std::collections::VecDeque;

use krylith_core::{Descent, DeviceError};

use super::bounds::HostBounds;
use super::units::Units;
use crate::dense::dot;
use crate::objective::Point;

type Pair = (Vec<f64>, Vec<f64>);

pub struct Secants {
    capacity: usize,
    /// (s, y), oldest first.
    pub pairs: VecDeque<Pair>,
    /// The last iterate and its gradient.
    last: Option<Pair>,
}

impl Secants {
    pub fn new(capacity: usize) -> Self {
        Self {
            capacity,
            pairs: VecDeque::new(),
            last: None,
        }
    }

    /// Forgets the last iterate, as a restart may change how gradients are computed.
    pub fn restart(&mut self) {
        self.last = None;
    }

    /// Records the step to `point`, which has `size` unknowns.
    pub fn record<B: Descent>(
        &mut self,
        backend: &B,
        (units, bounds): (&Units, Option<&HostBounds>),
        point: &Point<B>,
        size: usize,
    ) -> Result<(), DeviceError> {
        if self.capacity == 0 {
            return Ok(());
        }
        let (mut x, mut gradient) = (vec![0.0; size], vec![0.0; size]);
        units.download(backend, bounds, &point.x, &mut x)?;
        backend.download(&point.gradient, &mut gradient)?;
        units.unscale_gradient(&mut gradient);
        if let Some((mut s, mut y)) = self.last.take() {
            for (old, new) in s.iter_mut().zip(&x).chain(y.iter_mut().zip(&gradient)) {
                *old = new - *old;
            }
            if (f64::MIN_POSITIVE..f64::MAX).contains(&dot(&s, &y)) {
                if self.pairs.len() == self.capacity {
                    self.pairs.pop_front();
                }
                self.pairs.push_back((s, y));
            }
        }
        self.last = Some((x, gradient));
        Ok(())
    }
}
