//! Measures each kernel on each device, against that device's own streaming bandwidth.
//!
//! This crate is internal: depend on `krylith`, whose API is the stable one.

mod clock;
mod kernels;
mod minimisers;
mod outcome;

use clock::Timed;
use kernels::Case;
use krylith_cpu::Cpu;
#[cfg(feature = "gpu")]
use krylith_runtime::open_all;
use krylith_runtime::{
    Backend, Device, Error, Hardware, Matrix, Precision, Target, Threads, describe_cpu, on_target,
};
use outcome::Outcome;

/// One kernel's speed on one device.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Measurement {
    /// Where it ran.
    pub device: Device,
    /// `Mixed` stands for kernels in `f32`.
    pub precision: Precision,
    /// `spmv`, `transpose`, `spmm` with eight columns, `dot`, `axpy`, `cg`, `amg-cg`, `fista`, `lbfgs`, `bb`, or a
    /// transfer: `store` for building and sending the matrix, and `upload` and `download` for a vector.
    pub kernel: &'static str,
    /// How the matrix is stored.
    pub layout: &'static str,
    /// The median time of one call or iteration, after a warm-up.
    pub seconds: f64,
    /// The interquartile range over the median.
    pub spread: f64,
    /// The median by the device's own timestamps, where it has them.
    pub device_seconds: Option<f64>,
    /// The bytes that one call must move.
    pub bytes: f64,
    /// Its multiplies and adds.
    pub flops: f64,
    /// The bytes a second that the device streams. `None` for a transfer, which that does not bound.
    pub bandwidth: Option<f64>,
    /// The result's relative distance from the CPU's in `f64`.
    pub error: f64,
}

/// The devices under test, each with its measured bandwidth.
pub struct Bench {
    threads: Threads,
    targets: Vec<(Device, Target, f64)>,
}

impl Bench {
    /// Opens the devices that the backend, device and precision allow: by default, all.
    pub fn new(hardware: &Hardware) -> Result<Self, Error> {
        hardware.check()?;
        let threads = Threads::new(hardware.threads)?;
        let targets = threads.run(|| {
            let cpu =
                (hardware.backend != Backend::Gpu).then(|| (describe_cpu(), Target::default()));
            let gpus = match hardware.backend {
                Backend::Cpu => Vec::new(),
                _ => open_all(hardware)?,
            };
            let mut targets = Vec::new();
            for (device, mut target) in cpu.into_iter().chain(gpus) {
                target.is_mixed = !device.has_f64 || hardware.precision == Precision::Mixed;
                let bandwidth = on_target!(&target, backend => backend.streaming_bandwidth()?);
                for (is_mixed, precision) in [(false, Precision::F64), (true, Precision::Mixed)] {
                    if (is_mixed || device.has_f64)
                        && [Precision::Auto, precision].contains(&hardware.precision)
                    {
                        target.is_mixed = is_mixed;
                        targets.push((device.clone(), target.clone(), bandwidth));
                    }
                }
            }
            Ok::<_, Error>(targets)
        })?;
        Ok(Self { threads, targets })
    }

    /// Measures every kernel that applies to a matrix, which is prepared as a solve would prepare it.
    ///
    /// A result that disagrees with the CPU's is an error.
    pub fn measure<'a>(&self, a: impl Into<Matrix<'a>>) -> Result<Vec<Measurement>, Error> {
        let a = a.into();
        self.threads.run(|| {
            let case = Case::new(a)?;
            let expected = case.run(&Cpu::<f64>::default(), false)?;
            let mut measurements = Vec::new();
            for (device, target, bandwidth) in &self.targets {
                for (outcome, expected) in on_target!(target, backend => case.run(backend, true)?)
                    .into_iter()
                    .zip(&expected)
                {
                    let error = outcome.distance_from(expected);
                    let Outcome {
                        kernel,
                        layout,
                        timing,
                        bytes,
                        flops,
                        is_transfer,
                        ..
                    } = outcome;
                    // Iterations amplify rounding by the condition number, and multigrid is in `f32`.
                    let allowed = match target.is_mixed {
                        _ if ["cg", "amg-cg", "fista", "lbfgs", "bb"].contains(&kernel) => 0.1,
                        true => 1e-3,
                        false => 1e-10,
                    };
                    if error.is_nan() || error > allowed {
                        return Err(Error::system(format!(
                            "{kernel} on {} is {error:.1e} away from the CPU's result",
                            device.name
                        )));
                    }
                    measurements.push(Measurement {
                        device: device.clone(),
                        precision: target.precision(),
                        kernel,
                        layout,
                        seconds: timing.seconds,
                        spread: timing.spread,
                        device_seconds: timing.device_seconds,
                        bytes,
                        flops,
                        bandwidth: (!is_transfer).then_some(*bandwidth),
                        error,
                    });
                }
            }
            Ok(measurements)
        })
    }
}

#[cfg(not(feature = "gpu"))]
fn open_all(hardware: &Hardware) -> Result<Vec<(Device, Target)>, Error> {
    match hardware.asks_for_gpu() {
        true => Err(Error::system(
            "this build has no GPU backend: turn on the cargo feature `gpu`",
        )),
        false => Ok(Vec::new()),
    }
}
