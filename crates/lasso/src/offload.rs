//! X on a GPU, for the one product of a round that reads all of it: Xᵀr.
//!
//! The device computes in `f64`, so its gradient is as good for the certificate as the host's.

use std::sync::OnceLock;

use krylith_core::{Backend, Csr, DeviceError, LinearOperator, Structure};
use krylith_cpu::rows;
use krylith_runtime::{Target, Task, on_target};

use crate::design::Design;
use crate::passes::interleave;

/// An entry of a matrix on a device: its value and its index.
const ENTRY_BYTES: f64 = 12.0;

type Product = Box<dyn Fn(&[f64], &mut [f64]) -> Result<(), DeviceError> + Send + Sync>;

pub struct Offload {
    transpose_product: Product,
    features: usize,
    /// X by columns, if it is sparse and came by rows, so that Xw reads only the support.
    pub columns: Option<Design<'static>>,
    /// Once it is set, the host does the work.
    pub failure: OnceLock<DeviceError>,
}

impl Offload {
    /// The passes of a path with this many values of α, for a model with this many outputs.
    pub fn task(x: &Design<'_>, alphas: usize, outputs: usize) -> Task {
        /// A first α takes about 6 rounds, and a later one 2. Transposing X takes as long as about 20.
        const ROUNDS: (f64, f64, f64) = (6.0, 2.0, 20.0);
        let rounds = ROUNDS.0 + ROUNDS.1 * (alphas - 1) as f64;
        let saved = (rounds - ROUNDS.2 * f64::from(x.is_by_rows)).max(0.0);
        Task {
            stored_bytes: ENTRY_BYTES * x.entries() as f64,
            streamed_bytes: saved * x.bytes() as f64,
            iterations: rounds * outputs as f64,
            ..Task::default()
        }
    }

    /// What the host needs while it uploads: X by columns, and that in the device's layout.
    pub fn host_bytes(x: &Design<'_>) -> f64 {
        2.0 * ENTRY_BYTES * x.entries() as f64
    }

    pub fn new(target: &Target, x: &Design<'_>) -> Result<Self, DeviceError> {
        let features = x.shape().1;
        let all: Vec<u32> = (0..features as u32).collect();
        let columns = x.is_by_rows.then(|| x.extract(&all, None));
        let transpose = compress(columns.as_ref().unwrap_or(x));
        Ok(Self {
            transpose_product: on_target!(target, backend => upload(backend, &transpose)),
            features,
            columns: columns.filter(|_| !x.is_dense()),
            failure: OnceLock::new(),
        })
    }

    /// XᵀR for `width` interleaved columns, unless the device has failed.
    pub fn transpose_products(&self, r: &[f64], width: usize) -> Option<Vec<f64>> {
        if self.failure.get().is_some() {
            return None;
        }
        let (samples, mut products) = (r.len() / width, vec![0.0; self.features * width]);
        for (r, product) in interleave(r, samples)
            .chunks(samples)
            .zip(products.chunks_mut(self.features))
        {
            if let Err(error) = (self.transpose_product)(r, product) {
                self.failure.get_or_init(|| error);
                return None;
            }
        }
        Some(interleave(&products, width))
    }
}

/// A design's lines as compressed rows.
fn compress(x: &Design<'_>) -> Csr<'static> {
    let reader = x.reader();
    rows::build(x.lines.0, x.lines.1, Vec::new, |buffer, k, sink| {
        reader
            .line(k, buffer)
            .for_each(|at, value| sink.push(at as u32, value));
        sink.end_row();
    })
}

fn upload<B: Backend>(backend: &B, a: &Csr<'_>) -> Product {
    let (backend, a) = (
        backend.clone(),
        backend.matrix(a.view(), Structure::GENERAL),
    );
    Box::new(move |x, y| {
        let mut product = backend.zeros(y.len());
        a.apply(&backend, &backend.vector(x), &mut product);
        backend.download(&product, y)
    })
}
