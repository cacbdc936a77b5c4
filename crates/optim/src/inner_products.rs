//! Inner products that reach the host together, in one synchronisation.

use std::cell::{Cell, RefCell};

use krylith_core::{BATCH_LIMIT, Descent, DeviceError};

pub type Pair<'v, B> = (
    &'v <B as krylith_core::Backend>::Vector,
    &'v <B as krylith_core::Backend>::Vector,
);

/// Also computes the norm for the stopping test, as part of the first batch at each iterate.
pub struct InnerProducts<B: Descent> {
    scalars: RefCell<Vec<B::Scalar>>,
    pub norm: Cell<Option<f64>>,
}

impl<B: Descent> InnerProducts<B> {
    pub fn new(backend: &B) -> Self {
        Self {
            scalars: RefCell::new((0..BATCH_LIMIT).map(|_| backend.scalar(0.0)).collect()),
            norm: Cell::new(None),
        }
    }

    /// `results[k]` = x·y for (x, y) = `pair(k)`, and `norm` = ‖`tested`‖ unless it is known.
    pub fn batch<'v>(
        &self,
        backend: &B,
        tested: &'v B::Vector,
        pair: &(dyn Fn(usize) -> Pair<'v, B> + Sync),
        results: &mut [f64],
    ) -> Result<(), DeviceError> {
        let count = results.len();
        let total = count + usize::from(self.norm.get().is_none());
        if total == 0 {
            return Ok(());
        }
        let (scalars, mut values) = (&mut self.scalars.borrow_mut()[..total], [0.0; BATCH_LIMIT]);
        backend.dots(
            &|k| if k < count { pair(k) } else { (tested, tested) },
            scalars,
        );
        backend.read(scalars, &mut values[..total])?;
        results.copy_from_slice(&values[..count]);
        if total > count {
            self.norm.set(Some(values[count].sqrt()));
        }
        Ok(())
    }
}
