//! Passes that take both a multivector and plain vectors.
//!
//! Shards have one length, so [`VECTORS`] of a multivector's hold the rows of one of a plain vector's.

use krylith_core::Factor;

use crate::backend::{Gpu, assert_same_lengths, is_zero, sweep_over};
use crate::kernel::{FirstTerm, Kernel, VECTORS};
use crate::params::Sweep;
use crate::precision::{GpuReal, Precision};
use crate::state::Scalar;
use crate::storage::Storage;
use crate::stream::Launch;
use crate::vector::Vector;

/// The columns that one dispatch copies, of the seven operands that it can have.
const BATCH: usize = 4;

impl<T: GpuReal> Gpu<T> {
    /// Writes the columns into the multivector, and zeros after them.
    pub(crate) fn gather_columns(&self, columns: &[&Vector<T>], multivector: &mut Vector<T>) {
        let mut batches = columns.chunks(BATCH);
        for first in (0..VECTORS).step_by(BATCH) {
            self.copy_batch(
                Kernel::Interleave,
                multivector,
                first,
                batches.next().unwrap_or(&[]),
            );
        }
    }

    /// Writes the columns from the first of the multivector's.
    pub(crate) fn scatter_columns(&self, multivector: &Vector<T>, columns: &[&Vector<T>]) {
        for (first, batch) in (0..VECTORS).step_by(BATCH).zip(columns.chunks(BATCH)) {
            self.copy_batch(Kernel::Deinterleave, multivector, first, batch);
        }
    }

    fn copy_batch(
        &self,
        kernel: Kernel,
        multivector: &Vector<T>,
        first: usize,
        batch: &[&Vector<T>],
    ) {
        for column in batch {
            assert_same_lengths([multivector.len(), VECTORS * column.len()]);
        }
        let shared = &self.device().0;
        if shared.link.has_failed() {
            return;
        }
        for (k, shard) in multivector.shards.iter().enumerate() {
            let columns = |absent| {
                [0, 1, 2, 3].map(|c| {
                    batch
                        .get(c)
                        .map_or(absent, |column| &column.shards[k / VECTORS].storage)
                })
            };
            let operands = if kernel == Kernel::Interleave {
                let [p, q, r, s] = columns(&shared.placeholder);
                [&shard.storage, p, q, r, s]
            } else {
                let [p, q, r, s] = columns(&shared.sink);
                [p, q, r, s, &shard.storage]
            };
            let (mut params, groups) =
                sweep_over::<T>(shard.len / VECTORS, &[], batch.len() as u32);
            params.first_vector = first as u32;
            self.launch_on_shard(k, kernel, (params, groups), &operands);
        }
    }

    /// y = a(d∘x) + by in each column.
    pub(crate) fn weigh_rows(
        &self,
        (a, d, x): (f64, &Vector<T>, &Vector<T>),
        b: Factor<'_, Scalar<T>>,
        y: &mut Vector<T>,
    ) {
        assert_same_lengths([y.len(), x.len(), VECTORS * d.len()]);
        if self.device().0.link.has_failed() {
            return;
        }
        let kernel = Kernel::Update(FirstTerm::RowsWeighted, Precision::of::<T>());
        for (k, shard) in y.shards.iter().enumerate() {
            let operands =
                [shard, &x.shards[k], &d.shards[k / VECTORS]].map(|shard| &shard.storage);
            let sweep = sweep_over(shard.len, &[a.into(), b], u32::from(!is_zero(b)));
            self.launch_on_shard(k, kernel, sweep, &operands);
        }
    }

    fn launch_on_shard(
        &self,
        shard: usize,
        kernel: Kernel,
        (mut params, groups): (Sweep, u32),
        operands: &[&Storage],
    ) {
        params.first_row = (shard % VECTORS * (self.device().0.shard_len / VECTORS)) as u32;
        let real = Precision::of::<T>();
        (self.device().stream()).launch(Launch {
            kernel,
            real,
            params,
            operands,
            groups,
        });
    }
}
