//! What the end-to-end tests share: small matrices, settings, and a check of their own.

use krylith::io::SparseMatrix;
use krylith::sprs::TriMatI;
use krylith::{Backend, Method, Options, Precision, Preconditioner, Solution, Status};

/// Sums (row, column, value) triplets.
pub fn from_triplets(
    size: usize,
    triplets: impl IntoIterator<Item = (usize, usize, f64)>,
) -> SparseMatrix {
    let mut matrix = TriMatI::<f64, u32>::new((size, size));
    triplets
        .into_iter()
        .for_each(|(i, j, value)| matrix.add_triplet(i, j, value));
    matrix.to_csr()
}

/// The stored entries.
pub fn triplets(a: &SparseMatrix) -> impl Iterator<Item = (usize, usize, f64)> {
    a.iter()
        .map(|(&value, (i, j))| (i as usize, j as usize, value))
}

/// The same pattern with the values `value(row, column, old value)`.
pub fn mapped(a: &SparseMatrix, value: impl Fn(usize, usize, f64) -> f64) -> SparseMatrix {
    from_triplets(
        a.rows(),
        triplets(a).map(|(i, j, old)| (i, j, value(i, j, old))),
    )
}

/// The non-zeros of a square array.
pub fn dense<const N: usize>(rows: [[f64; N]; N]) -> SparseMatrix {
    let entries = (0..N * N).map(|k| (k / N, k % N, rows[k / N][k % N]));
    from_triplets(N, entries.filter(|entry| entry.2 != 0.0))
}

/// Ax, by none of Krylith's code.
pub fn product(a: &SparseMatrix, x: &[f64]) -> Vec<f64> {
    let mut y = vec![0.0; a.rows()];
    triplets(a).for_each(|(i, j, value)| y[i] += value * x[j]);
    y
}

/// ‖x − y‖/‖y‖, at any scale.
pub fn distance(x: &[f64], y: &[f64]) -> f64 {
    assert_eq!(x.len(), y.len());
    let apart = x.iter().zip(y).map(|(x, y)| x - y).fold(0.0, f64::hypot);
    apart / y.iter().copied().fold(0.0, f64::hypot)
}

/// The relative error of x, by iterative refinement on residuals in twice the working precision.
pub fn true_error(a: &SparseMatrix, b: &[f64], x: &[f64]) -> f64 {
    let options = on(
        Backend::Cpu,
        Precision::F64,
        using(Method::Direct, Preconditioner::Auto),
    );
    let mut inverse = krylith::ApproximateInverse::new(a, &options).expect("it factorises");
    let mut error = vec![0.0; x.len()];
    for _ in 0..5 {
        let mut sums: Vec<_> = b.iter().map(|&b| (b, 0.0)).collect();
        for (i, j, value) in triplets(a) {
            let ((sum, lost), term) = (&mut sums[i], -value * x[j]);
            let (total, lost_in_term) = (*sum + term, (-value).mul_add(x[j], -term));
            let kept = total - *sum;
            *lost += (*sum - (total - kept)) + (term - kept) + lost_in_term - value * error[j];
            *sum = total;
        }
        let r: Vec<_> = sums.iter().map(|(sum, lost)| sum + lost).collect();
        let correction = inverse.apply(&r).expect("it is finite");
        error
            .iter_mut()
            .zip(correction)
            .for_each(|(error, more)| *error += more);
    }
    let [error, x] = [&error[..], x].map(|v| v.iter().copied().fold(0.0, f64::hypot));
    error / x
}

/// The default options but for these.
pub fn using(method: Method, preconditioner: Preconditioner) -> Options {
    let mut options = Options::default();
    (options.method, options.preconditioner) = (method, preconditioner);
    options
}

/// The same options somewhere else.
pub fn on(backend: Backend, precision: Precision, mut options: Options) -> Options {
    (options.hardware.backend, options.hardware.precision) = (backend, precision);
    options
}

/// Solves, and checks both the verdict and the residual.
#[track_caller]
pub fn solved(a: &SparseMatrix, b: &[f64], options: &Options) -> Solution {
    let solution = krylith::solve(a, b, options).expect("the solve runs");
    let (report, residual) = (&solution.report, distance(&product(a, &solution.x), b));
    assert_eq!(report.status, Status::Converged, "{report:#?}");
    assert!(
        residual <= options.rtol,
        "the true residual is {residual:e}: {report:#?}"
    );
    assert!(
        (report.residual - residual).abs() <= 1e-6 * residual,
        "{residual:e} is reported as {:e}",
        report.residual
    );
    solution
}

/// Solves for the right-hand side of a fixed random solution, and gives the relative error too.
#[track_caller]
pub fn solved_for_known(a: &SparseMatrix, options: &Options) -> (Solution, f64) {
    let known = krylith::gallery::vector(a.rows(), 7);
    let solution = solved(a, &product(a, &known), options);
    let error = distance(&solution.x, &known);
    (solution, error)
}

/// A file or a folder of the public data, which must exist.
///
/// Mark a test that calls it with `#[cfg_attr(not(public_data), ignore = "needs KRYLITH_PUBLIC_DATA")]`.
#[track_caller]
pub fn public_data(name: &str) -> std::path::PathBuf {
    let folder = std::env::var_os("KRYLITH_PUBLIC_DATA").expect("KRYLITH_PUBLIC_DATA is set");
    let path = std::path::Path::new(&folder).join(name);
    assert!(path.exists(), "{} is missing", path.display());
    path
}
