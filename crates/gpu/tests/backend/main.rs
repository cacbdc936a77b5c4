//! What the GPU backend promises beyond the contract of `Backend`.

mod counters;
mod failures;
mod fusion;
mod interop;
mod large;
mod layouts;
mod opening;
mod translation;
#[cfg(target_os = "linux")]
mod validation;

use krylith_core::{Backend, Csr, Structure};
use krylith_gpu::{Adapter, Device, Gpu, GpuReal, Matrix, Request, Vector, adapters};

fn adapter(needs_f64: bool) -> Adapter {
    let adapter = adapters().into_iter().find(|a| a.has_f64 || !needs_f64);
    adapter.expect("no suitable GPU adapter: Mesa's lavapipe will do")
}

fn open_with<T: GpuReal>(baseline: bool, binding_limit: Option<u64>) -> Gpu<T> {
    let request = Request {
        f64: !T::IS_SINGLE,
        baseline,
        binding_limit,
    };
    Gpu::new(&Device::open(&adapter(request.f64), &request).unwrap()).unwrap()
}

fn open<T: GpuReal>() -> Gpu<T> {
    open_with(false, None)
}

fn store<T: GpuReal>(gpu: &Gpu<T>, a: &Csr<'_>) -> Matrix<T> {
    gpu.matrix(a.view(), Structure::GENERAL)
}

fn fetch<T: GpuReal>(gpu: &Gpu<T>, x: &Vector<T>) -> Vec<f64> {
    let mut host = vec![f64::NAN; x.len()];
    gpu.download(x, &mut host).unwrap();
    host
}

/// −1 within `reach` of the diagonal, and on it enough to make the matrix definite.
fn band(n: usize, reach: usize) -> Csr<'static> {
    let value = move |i, j| {
        if i == j {
            2.0 * reach as f64 + 1.0
        } else {
            -1.0
        }
    };
    let row =
        |i: usize| (i.saturating_sub(reach)..n.min(i + reach + 1)).map(move |j| (j, value(i, j)));
    Csr::from_rows(n, (0..n).map(row))
}

/// A definite matrix whose last node is tied to all the others.
fn star(n: usize) -> Csr<'static> {
    let hub = n - 1;
    let spoke = |i| vec![(i, 2.0 + (i % 61) as f64), (hub, -1.0)];
    let hub_row = (0..hub).map(|j| (j, -1.0)).chain([(hub, n as f64)]);
    Csr::from_rows(n, (0..hub).map(spoke).chain([hub_row.collect()]))
}
