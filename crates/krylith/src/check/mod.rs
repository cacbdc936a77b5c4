//! Checks a GPU adapter against the CPU: every kernel, and a solve of each kind.
//!
//! ```no_run
//! for index in krylith::devices().iter().filter_map(|device| device.index) {
//!     assert!(krylith::check::adapter(index)?.has_passed());
//! }
//! # Ok::<(), krylith::Error>(())
//! ```

mod kernels;
mod solves;

use krylith_cpu::Cpu;
pub use krylith_gpu::Rates;
use krylith_gpu::{Adapter, Device, Gpu};
use krylith_runtime::{Backend, Error, Hardware, Precision};

use kernels::Kernels;

/// The distance from the CPU's that a solution may have. The problems are well conditioned.
const SOLUTION_DISTANCE: f64 = 1e-3;

/// What an adapter has shown.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Check {
    /// Whether its sums use subgroup operations, which it must have and pass the self-test with.
    pub uses_subgroups: bool,
    /// Its speeds, as `auto` measures them.
    pub rates: Rates,
    /// One for each group of kernels and each solve, in each precision that it has.
    pub comparisons: Vec<Comparison>,
}

impl Check {
    /// Whether every comparison has.
    pub fn has_passed(&self) -> bool {
        self.comparisons.iter().all(Comparison::has_passed)
    }
}

/// Some work on the adapter, beside the same on the CPU in `f64`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Comparison {
    /// What was run.
    pub name: &'static str,
    /// `Mixed` stands for kernels in `f32`.
    pub precision: Precision,
    /// The largest difference in a result, relative to that result's largest entry, or why there is none.
    pub distance: Result<f64, Error>,
    /// What rounding or the tolerance explains.
    pub allowed: f64,
}

impl Comparison {
    /// Whether it ran, and agrees with the CPU.
    pub fn has_passed(&self) -> bool {
        matches!(self.distance, Ok(distance) if distance <= self.allowed)
    }
}

/// Checks the adapter with this [`index`](crate::Device::index). It is an error if that cannot be opened.
pub fn adapter(index: usize) -> Result<Check, Error> {
    let adapters = krylith_gpu::adapters();
    let adapter = (adapters.get(index))
        .ok_or_else(|| Error::system(format!("no GPU adapter has the index {index}")))?;
    let (uses_subgroups, rates) = {
        let device = Device::acquire(adapter, false)?;
        (device.uses_subgroups(), device.probe()?)
    };
    let precisions = &[Precision::F64, Precision::Mixed][usize::from(!adapter.has_f64)..];
    let mut comparisons = Vec::new();
    for &(name, kernels) in Kernels::ALL {
        let expected = kernels.run(&Cpu::<f64>::default())?;
        comparisons.extend(precisions.iter().map(|&precision| Comparison {
            name,
            precision,
            distance: run_on(adapter, precision, kernels).map(|found| distance(&found, &expected)),
            allowed: kernels.allowed(precision),
        }));
    }
    for &(name, solve) in solves::ALL {
        let mut hardware = Hardware::default();
        hardware.backend = Backend::Cpu;
        let expected = [solve(hardware.clone())?];
        (hardware.backend, hardware.device) = (Backend::Gpu, Some(index.to_string()));
        for &precision in precisions {
            hardware.precision = precision;
            comparisons.push(Comparison {
                name,
                precision,
                distance: solve(hardware.clone()).map(|x| distance(&[x], &expected)),
                allowed: SOLUTION_DISTANCE,
            });
        }
    }
    Ok(Check {
        uses_subgroups,
        rates,
        comparisons,
    })
}

/// Takes the device anew, so that one failure does not spoil the rest.
fn run_on(
    adapter: &Adapter,
    precision: Precision,
    kernels: Kernels,
) -> Result<Vec<Vec<f64>>, Error> {
    let device = Device::acquire(adapter, precision == Precision::F64)?;
    Ok(match precision {
        Precision::F64 => kernels.run(&Gpu::<f64>::new(&device)?),
        _ => kernels.run(&Gpu::<f32>::new(&device)?),
    }?)
}

/// Infinite where a result has the wrong length or is not a number.
fn distance(found: &[Vec<f64>], expected: &[Vec<f64>]) -> f64 {
    let larger = |a: f64, b: f64| {
        if b.is_nan() {
            f64::INFINITY
        } else {
            a.max(b.abs())
        }
    };
    let between = |(found, expected): (&Vec<f64>, &Vec<f64>)| {
        let differences = found.iter().zip(expected).map(|(a, b)| a - b);
        let size = expected.iter().copied().fold(f64::MIN_POSITIVE, larger);
        match found.len() == expected.len() {
            true => differences.fold(0.0, larger) / size,
            false => f64::INFINITY,
        }
    };
    found.iter().zip(expected).map(between).fold(0.0, larger)
}

#[cfg(test)]
mod tests {
    use super::distance;

    #[test]
    fn one_bad_entry_shows() {
        let expected = [vec![0.0], vec![1.0, -4.0]];
        let with = |second: &[f64]| distance(&[vec![0.0], second.to_vec()], &expected);
        assert_eq!([with(&[1.0, -4.0]), with(&[2.0, -4.0])], [0.0, 0.25]);
        assert_eq!([with(&[f64::NAN, -4.0]), with(&[1.0])], [f64::INFINITY; 2]);
    }
}
