//! Checks a device against known values before it is trusted, and keeps it for the next solve.
//!
//! The sums by subgroup operations assume that a workgroup fills its subgroups, which no API
//! promises, and drivers have faults of their own.

use std::sync::Arc;

use krylith_core::{Backend, Csr, DeviceError, LinearOperator, Structure};
use krylith_shaders::{SUM_SUBGROUP, SUM_WORKGROUP};

use crate::adapter::Adapter;
use crate::backend::Gpu;
use crate::device::{Connection, Device, IDLE, Request};
use crate::lock::lock;
use crate::pipelines::Pipelines;
use crate::precision::GpuReal;

impl Device {
    /// A device for the caller alone that has passed the self-test, with all that the adapter offers.
    ///
    /// Once it is dropped, the next call takes it over with its compiled pipelines, unless it failed.
    pub fn acquire(adapter: &Adapter, f64: bool) -> Result<Self, DeviceError> {
        let suits = |idle: &mut Connection| idle.adapter == *adapter && idle.has_f64() == f64;
        let idle = lock(&IDLE).extract_if(.., suits).next();
        // A driver's reset may have taken the device while it was idle.
        let reused = idle.map(|connection| Self::new(connection, None, true));
        if let Some(device) = reused.filter(|device| device.wait().is_ok()) {
            return Ok(device);
        }
        let request = Request {
            f64,
            ..Request::default()
        };
        let tested = Self::open(adapter, &request)?.self_tested()?;
        Ok(Self::new(tested.0.connection.clone(), None, true))
    }

    /// The same wgpu device with its counters at zero, if it computes sums and a product correctly.
    /// It does without subgroup operations if that is what it takes.
    pub fn self_tested(&self) -> Result<Self, DeviceError> {
        match self.uses_subgroups() {
            true => self.with_first_correct(&[SUM_SUBGROUP, SUM_WORKGROUP]),
            false => self.with_first_correct(&[SUM_WORKGROUP]),
        }
    }

    /// The same, trying each of these sources for the sums across threads in turn.
    #[doc(hidden)]
    pub fn with_first_correct(&self, sums: &[&str]) -> Result<Self, DeviceError> {
        let mut fault = String::new();
        for sums in sums {
            let connection = Connection {
                pipelines: Arc::new(Pipelines::new(sums)),
                ..self.0.connection.clone()
            };
            let trial = Self::new(connection.clone(), None, false);
            let outcome = check::<f32>(&trial).and_then(|()| match trial.has_f64() {
                true => check::<f64>(&trial),
                false => Ok(()),
            });
            match outcome {
                Ok(()) => {
                    return Ok(Self::new(
                        connection,
                        Some(self.0.binding_bytes as u64),
                        false,
                    ));
                }
                Err(error) => fault = error.to_string(),
            }
        }
        let name = &self.adapter().name;
        Err(DeviceError::Unavailable(format!(
            "{name} failed its self-test ({fault})"
        )))
    }
}

/// Whole numbers throughout, with sums below 2²⁴, so that every order of summation is exact.
fn check<T: GpuReal>(device: &Device) -> Result<(), DeviceError> {
    const SIZE: usize = 4_500;
    // The first rows are shared by teams of every size, from one thread to a workgroup.
    let len = |i: usize| if i <= 8 { (16 << i) - 1 } else { 1 + i % 3 };
    let row = |i: usize| (0..len(i)).map(move |k| ((i + k) % SIZE, (1 + (i + 2 * k) % 5) as f64));
    let host = Csr::from_rows(SIZE, (0..SIZE).map(row));
    let x: Vec<f64> = (0..SIZE).map(|j| (1 + j % 7) as f64).collect();
    let ax: Vec<f64> = (0..SIZE).map(|i| host.view().row_dot(i, &x)).collect();
    let dot_x = |y: &[f64]| x.iter().zip(y).map(|(x, y)| x * y).sum::<f64>();

    let gpu = Gpu::<T>::new(device)?;
    let (a, stored_x) = (gpu.matrix(host.view(), Structure::GENERAL), gpu.vector(&x));
    let (mut y, mut scalars) = (gpu.zeros(SIZE), [0.0; 2].map(|value| gpu.scalar(value)));
    gpu.dot(&stored_x, &stored_x, &mut scalars[0]);
    a.apply_dot(&gpu, &stored_x, &mut y, &mut scalars[1]);
    let (mut product, mut sums) = (vec![0.0; SIZE], [0.0; 2]);
    gpu.download(&y, &mut product)?;
    gpu.read(&scalars, &mut sums)?;

    let wrong = |what| {
        Err(DeviceError::Unavailable(format!(
            "{what} is wrong in {}",
            std::any::type_name::<T>()
        )))
    };
    if product != ax {
        wrong("a product")
    } else if sums != [dot_x(&x), dot_x(&ax)] {
        wrong("a sum")
    } else {
        Ok(())
    }
}
