//! Matrices, settings, and references that use none of Krylith's code.

use krylith::gallery::vector;
use krylith::io::SparseMatrix;
use krylith::lstsq::{Method, Options, Solution};
use krylith::sprs::TriMatI;
use krylith::{Backend, Hardware, Precision, Status, wgpu};
use krylith_tests::{product, triplets};

pub const SITES: [(Backend, Precision); 4] = [
    (Backend::Cpu, Precision::F64),
    (Backend::Cpu, Precision::Mixed),
    (Backend::Gpu, Precision::F64),
    (Backend::Gpu, Precision::Mixed),
];

pub fn matrix(
    shape: (usize, usize),
    entries: impl IntoIterator<Item = (usize, usize, f64)>,
) -> SparseMatrix {
    let mut a = TriMatI::<f64, u32>::new(shape);
    for (i, j, value) in entries {
        a.add_triplet(i, j, value);
    }
    a.to_csr()
}

/// Well-conditioned, with four random entries beside a strong one in each row.
pub fn tall(rows: usize, cols: usize) -> SparseMatrix {
    let (places, values) = (vector(4 * rows, 1), vector(4 * rows, 2));
    let scattered = (0..4 * rows).map(|k| {
        (
            k / 4,
            (places[k].abs() * cols as f64) as usize % cols,
            values[k],
        )
    });
    matrix(
        (rows, cols),
        scattered.chain((0..rows).map(|i| (i, i % cols, 3.0))),
    )
}

pub fn transposed(a: &SparseMatrix) -> SparseMatrix {
    a.transpose_view().to_csr()
}

/// A with its first column repeated at the end.
pub fn with_twin_column(a: &SparseMatrix) -> SparseMatrix {
    let twin = triplets(a).filter(|entry| entry.1 == 0);
    let twin = twin.map(|(i, _, value)| (i, a.cols(), value));
    matrix((a.rows(), a.cols() + 1), triplets(a).chain(twin))
}

pub fn length(x: &[f64]) -> f64 {
    x.iter().copied().fold(0.0, f64::hypot)
}

pub fn by(method: Method) -> Options {
    let mut options = Options::default();
    options.method = method;
    options
}

pub fn site((backend, precision): (Backend, Precision)) -> Hardware {
    let mut hardware = Hardware::default();
    (hardware.backend, hardware.precision) = (backend, precision);
    hardware
}

/// A device that the test may destroy.
pub fn own_gpu(backend: Backend) -> (Hardware, wgpu::Device) {
    let instance = wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle());
    let adapter = pollster::block_on(instance.request_adapter(&Default::default())).unwrap();
    let (device, queue) = pollster::block_on(adapter.request_device(&Default::default())).unwrap();
    let mut hardware = site((backend, Precision::Auto));
    hardware.gpu = Some((device.clone(), queue));
    (hardware, device)
}

/// The solution for [A; dI] of full column rank, by Givens rotations into a dense triangle.
pub fn reference(a: &SparseMatrix, b: &[f64], damp: f64) -> Vec<f64> {
    let n = a.cols();
    let mut r = vec![vec![0.0; n + 1]; n];
    (0..n).for_each(|k| r[k][k] = damp);
    for (entries, &b) in a.outer_iterator().zip(b) {
        let mut row = vec![0.0; n + 1];
        entries.iter().for_each(|(j, &value)| row[j] = value);
        row[n] = b;
        for k in 0..n {
            if row[k] != 0.0 {
                let pivot = r[k][k].hypot(row[k]);
                let (c, s) = (r[k][k] / pivot, row[k] / pivot);
                for (upper, lower) in r[k][k..].iter_mut().zip(&mut row[k..]) {
                    (*upper, *lower) = (c * *upper + s * *lower, c * *lower - s * *upper);
                }
            }
        }
    }
    let mut x = vec![0.0; n];
    for k in (0..n).rev() {
        x[k] = (r[k][n] - (k + 1..n).map(|j| r[k][j] * x[j]).sum::<f64>()) / r[k][k];
    }
    x
}

/// Solves, and checks the verdict, the residual and the misfit.
#[track_caller]
pub fn fitted(a: &SparseMatrix, b: &[f64], options: &Options) -> Solution {
    let solution = krylith::lstsq::solve(a, b, options).expect("the solve runs");
    let (x, report, transpose) = (&solution.x, &solution.report, transposed(a));
    let r: Vec<f64> = b.iter().zip(product(a, x)).map(|(b, ax)| b - ax).collect();
    let pulls = product(&transpose, &r).into_iter().zip(x);
    let gradient: Vec<f64> = pulls
        .map(|(g, x)| g - options.damp * (options.damp * x))
        .collect();
    let residual = length(&gradient) / length(&product(&transpose, b));
    assert_eq!(report.status, Status::Converged, "{report:#?}");
    assert!(residual <= options.rtol, "{residual:e}: {report:#?}");
    assert!(
        (report.residual - residual).abs() <= 1e-6 * residual,
        "{residual:e}: {report:#?}"
    );
    assert!((report.misfit - length(&r)).abs() <= 1e-9 * length(b));
    solution
}

#[track_caller]
pub fn assert_near(x: &[f64], expected: &[f64], tolerance: f64, context: impl std::fmt::Debug) {
    let error = krylith_tests::distance(x, expected);
    assert!(error <= tolerance, "the error is {error:e}: {context:?}");
}
