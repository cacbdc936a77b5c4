//! The Lipschitz constant of a gradient, by power iteration.

use krylith_core::{Backend, DeviceError, Factor, Random, Transpose};

/// An estimate from below of ‖A‖², with one synchronisation. Backtracking makes up the rest.
pub fn squared_norm<B: Backend>(
    backend: &B,
    a: &dyn Transpose<B>,
    iterations: usize,
) -> Result<f64, DeviceError> {
    let (rows, cols) = a.shape();
    let (mut v, mut next) = (
        backend.vector(&Random::new(1).vector(cols)),
        backend.zeros(cols),
    );
    let mut image = backend.zeros(rows);
    let mut sums = [0.0; 2].map(|value| backend.scalar(value));
    for _ in 0..iterations {
        let [below, above] = &mut sums;
        a.apply(backend, &v, &mut image);
        a.apply_transpose(backend, &image, &mut next);
        backend.dot(&v, &next, below);
        backend.dot(&next, &next, above);
        // Dividing by the estimate keeps v's length in range with no square root.
        backend.axpby(Factor::ratio(below, above), &next, 0.0.into(), &mut v);
    }
    let mut read = [0.0; 2];
    backend.read(&sums, &mut read)?;
    Ok(read[1] / read[0])
}
