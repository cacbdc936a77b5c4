//! The GPU's implementation of [`Backend`]: one kernel launch for each shard of a vector.

use std::marker::PhantomData;

use krylith_core::{Backend, CsrView, DeviceError, Factor, LinearOperator, Real, Step, Structure};

use crate::device::Device;
use crate::kernel::{FirstTerm, Kernel, WORKGROUP};
use crate::matrix::{Matrix, Product};
use crate::params::{self, NO_SCALAR, Sweep};
use crate::precision::{GpuReal, Precision};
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
            flags: u32::from(b.constant != 0.0 || b.ratio.is_some()),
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
            let stretch = WORKGROUP * SWEEP_PASSES.max(len.div_ceil(WORKGROUP * SWEEP_GROUPS));
            let groups = len.div_ceil(stretch) as u32;
            let params = Sweep {
                factors: std::array::from_fn(|k| {
                    encode_factor(*pass.factors.get(k).unwrap_or(&0.0.into()))
                }),
                len: len as u32,
                stretch: stretch as u32,
                flags: pass.flags,
                first_partial: reduction
                    .as_mut()
                    .map_or(0, |r| r.reserve(&mut stream, groups)),
            };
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

    fn zeros(&self, len: usize) -> Vector<T> {
        Vector::zeros(&self.device, len)
    }

    fn scalar(&self, value: f64) -> Scalar<T> {
        let value = Precision::of::<T>().encode(value);
        self.device.stream().scalar(value)
    }

    fn matrix(&self, a: CsrView<'_>, _: Structure) -> Matrix<T> {
        Matrix::new(&self.device, a)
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
            real: PhantomData,
        }
    }

    fn narrow(&self, x: &Vector<T>, y: &mut Vector<f32>) {
        (self.single()).update(FirstTerm::Scaled, (1.0.into(), None, x), 0.0.into(), y);
    }

    fn widen(&self, x: &Vector<f32>, y: &mut Vector<T>) {
        self.update(FirstTerm::Scaled, (1.0.into(), None, x), 0.0.into(), y);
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
        self.update(FirstTerm::Weighted, (a.into(), Some(d), x), b, y);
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

impl<T: GpuReal> Matrix<T> {
    fn multiply(&self, gpu: &Gpu<T>, product: Product<'_, T>, x: &Vector<T>, y: &mut Vector<T>) {
        assert_same_lengths([self.cols, x.len()]);
        assert_same_lengths([self.rows, y.len()]);
        match product {
            Product::Assign | Product::Accumulate(_) => {}
            Product::AssignDot(_) => assert_same_lengths([self.rows, x.len()]),
            Product::Residual { b } => assert_same_lengths([self.rows, b.len()]),
            Product::Relax { d, b, .. } => {
                assert_same_lengths([self.rows, x.len(), d.len(), b.len()]);
            }
        }
        if gpu.device().0.link.has_failed() {
            return;
        }
        if x.shards.len() == 1 {
            self.launch(gpu.device(), product, x, y);
        } else {
            self.multiply_in_stages(gpu, product, x, y);
        }
    }

    /// Where x has several shards no tile sees a whole row, so tiles can only add to y.
    fn multiply_in_stages(
        &self,
        gpu: &Gpu<T>,
        product: Product<'_, T>,
        x: &Vector<T>,
        y: &mut Vector<T>,
    ) {
        match product {
            Product::Accumulate(_) => self.launch(gpu.device(), product, x, y),
            Product::Assign => {
                gpu.scale(0.0, y);
                self.launch(gpu.device(), Product::Accumulate(1.0), x, y);
            }
            Product::AssignDot(xy) => {
                self.multiply_in_stages(gpu, Product::Assign, x, y);
                gpu.dot(x, y, xy);
            }
            Product::Residual { b } => {
                gpu.copy(b, y);
                self.launch(gpu.device(), Product::Accumulate(-1.0), x, y);
            }
            Product::Relax { omega, d, b } => {
                self.multiply_in_stages(gpu, Product::Residual { b }, x, y);
                let operands = (omega.into(), Some(d), x);
                gpu.update(FirstTerm::Corrected, operands, 0.0.into(), y);
            }
        }
    }
}

impl<T: GpuReal> LinearOperator<Gpu<T>> for Matrix<T> {
    fn shape(&self) -> (usize, usize) {
        (self.rows, self.cols)
    }

    fn apply(&self, gpu: &Gpu<T>, x: &Vector<T>, y: &mut Vector<T>) {
        self.multiply(gpu, Product::Assign, x, y);
    }

    fn apply_dot(&self, gpu: &Gpu<T>, x: &Vector<T>, y: &mut Vector<T>, xy: &mut Scalar<T>) {
        self.multiply(gpu, Product::AssignDot(xy), x, y);
    }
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
