//! A small solve of each kind, through the public functions.

use krylith_core::Status;
use krylith_gallery::{Family, vector};
use krylith_io::SparseMatrix;
use krylith_linear::{Method, Options, Preconditioner};
use krylith_runtime::{Backend, Error, Execution, Hardware};

use crate::{lasso, lstsq, minimize, solver};

type Solved = Result<Vec<f64>, Error>;
type Solve = fn(Hardware) -> Solved;

pub const ALL: &[(&str, Solve)] = &[
    ("cg with jacobi", |on| {
        linear(
            (Family::Poisson2d, 30),
            Method::Cg,
            Preconditioner::Jacobi,
            on,
        )
    }),
    ("cg with amg", |on| {
        linear((Family::Poisson3d, 20), Method::Cg, Preconditioner::Amg, on)
    }),
    ("cg with amg, elasticity", |on| {
        linear(
            (Family::Elasticity3d, 6),
            Method::Cg,
            Preconditioner::Amg,
            on,
        )
    }),
    ("gmres", |on| {
        linear(
            (Family::Poisson2d, 10),
            Method::Gmres,
            Preconditioner::Jacobi,
            on,
        )
    }),
    ("lasso", fit_lasso),
    ("minimize", fit_logistic),
    ("lstsq", least_squares),
];

fn linear(
    (family, size): (Family, usize),
    method: Method,
    preconditioner: Preconditioner,
    hardware: Hardware,
) -> Solved {
    let (a, mut options) = (family.matrix(size, 0)?, Options::default());
    (options.method, options.preconditioner, options.hardware) = (method, preconditioner, hardware);
    let solution = solver::solve(&a, &vector(a.rows(), 1), &options)?;
    let report = solution.report;
    accept(
        solution.x,
        report.status,
        &report.execution,
        &options.hardware,
    )
}

/// A matrix with a condition number of 3 at most, and a response.
fn regression() -> Result<(SparseMatrix, Vec<f64>), Error> {
    let a = (Family::Poisson2d.matrix(20, 0)?).map(|&value| if value > 0.0 { 8.0 } else { -1.0 });
    let b = vector(a.rows(), 1);
    Ok((a, b))
}

fn fit_lasso(hardware: Hardware) -> Solved {
    let ((x, y), mut options) = (regression()?, lasso::Options::default());
    (options.strength, options.tol, options.hardware) =
        (lasso::Strength::Ratio(0.1), 1e-9, hardware);
    let solution = lasso::fit(&x, &y, &options)?;
    let (w, report) = (
        solution.chosen().model.coefficients().to_vec(),
        &solution.report,
    );
    accept(w, report.status, &report.execution, &options.hardware)
}

fn fit_logistic(hardware: Hardware) -> Solved {
    let ((a, b), mut options) = (regression()?, minimize::Options::default());
    options.hardware = hardware;
    let labels: Vec<_> = b.iter().map(|&b| f64::from(b > 0.0)).collect();
    let objective = minimize::Objective::logistic(&a, &labels).with_l2(0.1);
    let solution = minimize::minimize(objective, &vec![0.0; a.cols()], &options)?;
    let report = solution.report;
    accept(
        solution.x,
        report.status,
        &report.execution,
        &options.hardware,
    )
}

fn least_squares(hardware: Hardware) -> Solved {
    let ((a, b), mut options) = (regression()?, lstsq::Options::default());
    (options.method, options.hardware) = (lstsq::Method::Lsmr, hardware);
    let solution = lstsq::solve(&a, &b, &options)?;
    let report = solution.report;
    accept(
        solution.x,
        report.status,
        &report.execution,
        &options.hardware,
    )
}

/// A solve that the CPU had to finish would hide a fault of the GPU.
fn accept(x: Vec<f64>, status: Status, execution: &Execution, asked: &Hardware) -> Solved {
    if status != Status::Converged {
        Err(Error::system(format!("it ended as {status}")))
    } else if asked.backend == Backend::Gpu && execution.backend != Backend::Gpu {
        Err(Error::system("it was finished on the CPU"))
    } else {
        Ok(x)
    }
}
