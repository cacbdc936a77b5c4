//! The GPU's implementation of [`Backend`]: one kernel launch for each shard of a vector.

use std::marker::PhantomData;
use std::sync::{Arc, Mutex};

use krylith_core::{
    Backend, CsrView, DeviceError, Factor, Map, Preconditioner, Real, Step, Structure,
};

use crate::device::Device;
use crate::kernel::{FirstTerm, Kernel, VECTORS, WORKGROUP};
use crate::lock::lock;
use crate::matrix::{Matrix, Product};
use crate::params::{self, NO_SCALAR, Sweep};
use crate::precision::{GpuReal, Precision};
use crate::recording::Recording;
use crate::reduction::Reduction;
use crate::state::{SLOT_BYTES, Scalar, scalar_at};
use crate::storage::Storage;
use crate::stream::Launch;
use crate::vector::{Shard, Vector};

/// Iterations between synchronisations with the host: enough to hide the latency, yet few to waste
/// after convergence.
const LOOKAHEAD: usize = 16;
/// The fewest entries of a vector that one thread handles, to amortise its fixed costs.
const SWEEP_PASSES: usize = 8;
/// The most workgroups for one shard. Beyond it, each thread handles more entries.
const SWEEP_GROUPS: usize = 4096;

/// The backend that computes in `T` on a [`Device`]. It is a cheap handle.
#[derive(Clone, Debug)]
pub struct Gpu<T> {
    device: Device,
    /// While a kernel is being fused, products are written here instead of being run.
    pub(crate) recording: Option<Arc<Mutex<Recording>>>,
    real: PhantomData<T>,
}

/// The operands of a pass over vectors.
pub(crate) struct Pass<'a, T, const N: usize> {
    pub kernel: Kernel,
    /// Up to four scalar factors.
    pub factors: &'a [Factor<'a, Scalar<T>>],
    pub flags: u32,
    pub vectors: [&'a [Shard]; N],
}

impl<T: GpuReal> Gpu<T> {
    /// Fails for `f64` on a device that was opened without it.
    pub fn new(device: &Device) -> Result<Self, DeviceError> {
        if !T::IS_SINGLE && !device.has_f64() {
            let name = &device.adapter().name;
            let reason = format!("{name} was opened without f64");
            return Err(DeviceError::Unavailable(reason));
        }
        Ok(Self {
            device: device.clone(),
            recording: None,
            real: PhantomData,
        })
    }

    /// The device that it computes on.
    pub fn device(&self) -> &Device {
        &self.device
    }

    /// Has `record` encode the caller's own commands, which run in order with the backend's.
    ///
    /// It receives the shards of `x` and of `y`: storage buffers that hold consecutive entries and
    /// nothing else. A vector that fits one binding has one shard. Like
    /// [`on_host`](Backend::on_host), the commands run even after a guard has failed. An error in
    /// them fails the device, and on a failed device `record` is not called.
    pub fn encode(
        &self,
        x: &Vector<T>,
        y: &mut Vector<T>,
        record: impl FnOnce(&mut wgpu::CommandEncoder, &[wgpu::Buffer], &[wgpu::Buffer]),
    ) {
        let link = &self.device.0.link;
        if !link.has_failed() {
            let commands = link.encode(|encoder| record(encoder, &x.buffers(), &y.buffers()));
            let traffic = (x.len() + y.len()) * size_of::<T>();
            self.device.stream().append(commands, traffic as u64);
        }
    }

    /// y = t + by, for the given kind of term t and an x of either precision.
    pub(crate) fn update<S: GpuReal>(
        &self,
        first_term: FirstTerm,
        (a, d, x): (Factor<'_, Scalar<T>>, Option<&Vector<T>>, &Vector<S>),
        b: Factor<'_, Scalar<T>>,
        y: &mut Vector<T>,
    ) {
        assert_same_lengths([y.len(), x.len(), d.map_or(x.len(), Vector::len)]);
        let d_shards = d.map_or(&[][..], |d| &d.shards);
        let pass = Pass {
            kernel: Kernel::Update(first_term, Precision::of::<S>()),
            factors: &[a, b],
            flags: u32::from(!is_zero(b)),
            vectors: [&y.shards, &x.shards, d_shards],
        };
        self.sweep(pass, None);
    }

    /// Launches a kernel on each shard. A vector without shards binds the placeholder.
    pub(crate) fn sweep<const N: usize>(
        &self,
        pass: Pass<'_, T, N>,
        mut reduction: Option<Reduction>,
    ) {
        let mut stream = self.device.stream();
        for (k, &Shard { len, .. }) in pass.vectors[0].iter().enumerate() {
            let (mut params, groups) = sweep_over(len, pass.factors, pass.flags);
            if let Some(reduction) = &mut reduction {
                params.first_partial = reduction.reserve(&mut stream, groups);
            }
            let operands: [&Storage; N] = (pass.vectors).map(|shards| {
                shards
                    .get(k)
                    .map_or(&self.device.0.placeholder, |s| &s.storage)
            });
            stream.launch(Launch {
                kernel: pass.kernel,
                real: Precision::of::<T>(),
                params,
                operands: &operands,
                groups,
            });
        }
        if let Some(reduction) = reduction {
            reduction.finish(&mut stream);
        }
    }
}

impl<T: GpuReal> Backend for Gpu<T> {
    type Real = T;
    type Vector = Vector<T>;
    type Scalar = Scalar<T>;
    type Matrix = Matrix<T>;
    type Single = Gpu<f32>;

    const WIDTH: usize = VECTORS;
    const HAS_HALF: bool = T::IS_SINGLE;

    fn zeros(&self, len: usize) -> Vector<T> {
        Vector::zeros(&self.device, len)
    }

    fn scalar(&self, value: f64) -> Scalar<T> {
        let value = Precision::of::<T>().encode(value);
        self.device.stream().scalar(value)
    }

    fn matrix(&self, a: CsrView<'_>, structure: Structure) -> Matrix<T> {
        Matrix::new(&self.device, a, structure.block)
    }

    fn round_to_half(&self, a: &mut Matrix<T>) {
        if Self::HAS_HALF {
            a.round_to_half(&self.device);
        }
    }

    fn layout(&self, a: &Matrix<T>) -> (&'static str, u64) {
        (a.layout(), a.bytes())
    }

    fn upload(&self, x: &[f64], y: &mut Vector<T>) {
        y.write(&self.device, x, T::of);
    }

    fn download(&self, x: &Vector<T>, y: &mut [f64]) -> Result<(), DeviceError> {
        x.read(&self.device, y, Real::wide)
    }

    fn read(&self, scalars: &[Scalar<T>], values: &mut [f64]) -> Result<(), DeviceError> {
        assert_same_lengths([scalars.len(), values.len()]);
        let indices = scalars.iter().map(|scalar| scalar.index);
        let (Some(first), Some(last)) = (indices.clone().min(), indices.clone().max()) else {
            return self.device.wait();
        };
        let (start, end) = (scalar_at(first), scalar_at(last) + SLOT_BYTES);
        let slots = self.device.stream().read_state(start, end)?;
        for (value, index) in values.iter_mut().zip(indices) {
            *value = Precision::of::<T>().decode(slots[(index - first) as usize]);
        }
        Ok(())
    }

    fn on_host(&self, x: &Vector<T>, y: &mut Vector<T>, compute: impl FnOnce(&[T], &mut [T])) {
        let (mut input, mut output) = (vec![T::ZERO; x.len()], vec![T::ZERO; y.len()]);
        if x.read(&self.device, &mut input, |entry| entry).is_ok() {
            compute(&input, &mut output);
            y.write(&self.device, &output, |entry| entry);
        }
    }

    fn single(&self) -> Gpu<f32> {
        Gpu {
            device: self.device.clone(),
            recording: None,
            real: PhantomData,
        }
    }

    fn narrow(&self, x: &Vector<T>, y: &mut Vector<f32>) {
        (self.single()).update(FirstTerm::Scaled, (1.0.into(), None, x), 0.0.into(), y);
    }

    fn widen(&self, x: &Vector<f32>, y: &mut Vector<T>) {
        self.update(FirstTerm::Scaled, (1.0.into(), None, x), 0.0.into(), y);
    }

    fn interleave<'v>(
        &self,
        columns: impl Iterator<Item = &'v Vector<T>>,
        multivector: &mut Vector<T>,
    ) {
        self.gather_columns(&columns.collect::<Vec<_>>(), multivector);
    }

    fn deinterleave<'v>(
        &self,
        multivector: &Vector<T>,
        columns: impl Iterator<Item = &'v mut Vector<T>>,
    ) {
        self.scatter_columns(
            multivector,
            &columns.map(|column| &*column).collect::<Vec<_>>(),
        );
    }

    fn scale(&self, a: f64, y: &mut Vector<T>) {
        let pass = Pass {
            kernel: Kernel::Update(FirstTerm::Nothing, Precision::of::<T>()),
            factors: &[0.0.into(), a.into()],
            flags: u32::from(a != 0.0),
            vectors: [&y.shards, &[], &[]],
        };
        self.sweep(pass, None);
    }

    fn axpby(
        &self,
        a: Factor<'_, Scalar<T>>,
        x: &Vector<T>,
        b: Factor<'_, Scalar<T>>,
        y: &mut Vector<T>,
    ) {
        self.update(FirstTerm::Scaled, (a, None, x), b, y);
    }

    fn multiply(
        &self,
        a: f64,
        d: &Vector<T>,
        x: &Vector<T>,
        b: Factor<'_, Scalar<T>>,
        y: &mut Vector<T>,
    ) {
        match &self.recording {
            Some(recording) if is_zero(b) => lock(recording).weigh(a, d, x, y),
            _ if x.len() != d.len() => self.weigh_rows((a, d, x), b, y),
            _ => self.update(FirstTerm::Weighted, (a.into(), Some(d), x), b, y),
        }
    }

    fn dot(&self, x: &Vector<T>, y: &Vector<T>, result: &mut Scalar<T>) {
        assert_same_lengths([x.len(), y.len()]);
        let pass = Pass {
            kernel: Kernel::Dot,
            factors: &[],
            flags: 0,
            vectors: [&x.shards, &y.shards],
        };
        let reduction = Reduction::new(Precision::of::<T>(), result.index, None);
        self.sweep(pass, Some(reduction));
    }

    fn step(&self, step: Step<'_, Self>) {
        let Step { p, q, x, r, .. } = step;
        let (d, weighted_rr) = step.weighted.map(|(d, sum)| (d, sum.index)).unzip();
        assert_same_lengths([x.len(), p.len(), r.len(), q.len(), d.unwrap_or(q).len()]);
        let d_shards = d.map_or(&[][..], |d| &d.shards);
        let pass = Pass {
            kernel: Kernel::Step,
            factors: &[step.alpha],
            flags: u32::from(d.is_some()),
            vectors: [&x.shards, &r.shards, &p.shards, &q.shards, d_shards],
        };
        let reduction = Reduction::new(Precision::of::<T>(), step.rr.index, weighted_rr);
        self.sweep(pass, Some(reduction));
    }

    fn add_product(&self, a: &Matrix<T>, x: &Vector<T>, y: &mut Vector<T>) {
        a.multiply(self, Product::Accumulate(1.0), x, y);
    }

    fn residual(&self, a: &Matrix<T>, b: &Vector<T>, x: &Vector<T>, r: &mut Vector<T>) {
        a.multiply(self, Product::Residual { b }, x, r);
    }

    fn relax(
        &self,
        a: &Matrix<T>,
        (omega, d): (f64, &Vector<T>),
        b: &Vector<T>,
        x: &Vector<T>,
        y: &mut Vector<T>,
    ) {
        a.multiply(self, Product::Relax { omega, d, b }, x, y);
    }

    fn residual_from_zero(
        &self,
        a: &Matrix<T>,
        weights: (f64, &Vector<T>),
        b: &Vector<T>,
        x: &mut Vector<T>,
        r: &mut Vector<T>,
    ) {
        a.multiply_from_zero(self, Product::Residual { b }, (weights, b), x, r);
    }

    fn relax_from_zero(
        &self,
        a: &Matrix<T>,
        ([first, omega], d): ([f64; 2], &Vector<T>),
        b: &Vector<T>,
        spare: &mut Vector<T>,
        y: &mut Vector<T>,
    ) {
        a.multiply_from_zero(
            self,
            Product::Relax { omega, d, b },
            ((first, d), b),
            spare,
            y,
        );
    }

    fn fuse(
        &self,
        len: usize,
        map: &mut Map<'_, Self>,
    ) -> Option<Box<dyn Preconditioner<Self> + Send>> {
        Some(Box::new(self.fused(len, map)?))
    }

    fn submit(&self) {
        self.device.stream().flush();
    }

    fn lookahead(&self) -> usize {
        LOOKAHEAD
    }

    fn guard(&self, value: &Scalar<T>, floor: f64, _: &mut Vec<f64>) -> bool {
        (self.device.stream()).guard(Precision::of::<T>(), value.index, floor);
        true
    }

    fn settle(&self, trail: &mut Vec<f64>) -> Result<(), DeviceError> {
        self.device.stream().settle(trail)
    }
}

/// The parameters and the workgroups of a pass over `len` entries.
pub(crate) fn sweep_over<T: GpuReal>(
    len: usize,
    factors: &[Factor<'_, Scalar<T>>],
    flags: u32,
) -> (Sweep, u32) {
    let stretch = WORKGROUP * SWEEP_PASSES.max(len.div_ceil(WORKGROUP * SWEEP_GROUPS));
    let params = Sweep {
        factors: std::array::from_fn(|k| encode_factor(*factors.get(k).unwrap_or(&0.0.into()))),
        len: len as u32,
        stretch: stretch as u32,
        flags,
        ..bytemuck::Zeroable::zeroed()
    };
    (params, len.div_ceil(stretch) as u32)
}

/// Whether it is the constant 0, so that what it multiplies is not to be read.
pub(crate) fn is_zero<S>(factor: Factor<'_, S>) -> bool {
    factor.constant == 0.0 && factor.ratio.is_none()
}

fn encode_factor<T: GpuReal>(factor: Factor<'_, Scalar<T>>) -> params::Factor {
    let indices = factor
        .ratio
        .map(|(above, below)| (above.index, below.index));
    let (numerator, denominator) = indices.unwrap_or((NO_SCALAR, NO_SCALAR));
    params::Factor {
        constant: Precision::of::<T>().encode(factor.constant),
        numerator,
        denominator,
    }
}

#[track_caller]
pub(crate) fn assert_same_lengths<const N: usize>(lengths: [usize; N]) {
    let are_same = lengths.iter().all(|&len| len == lengths[0]);
    assert!(are_same, "the lengths differ: {lengths:?}");
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::adapter::adapters;
    use crate::device::Request;

    #[test]
    fn bind_groups_are_made_once_and_go_with_their_vectors() {
        let device = Device::open(&adapters()[0], &Request::default()).unwrap();
        let gpu = Gpu::<f32>::new(&device).unwrap();
        let x = gpu.vector(&[1.0; 10]);
        for _ in 0..3 {
            let mut y = gpu.zeros(10);
            for a in [1.0, 2.0, 3.0] {
                gpu.axpy(a, &x, &mut y);
            }
            assert_eq!(device.0.bind_groups.count(), 1);
        }
        assert_eq!(device.0.bind_groups.count(), 0);
        assert_eq!(device.wait(), Ok(()));
    }
}
