//! The kernels under test, with the bytes and the operations that each must spend.

use krylith_core::{
    Csr, CsrView, Descent, DeviceError, LinearOperator, Preconditioner, Random, Structure,
    WithTranspose, power_of_two_near,
};
use krylith_cpu::multivector::WIDTH;
use krylith_cpu::rows;
use krylith_krylov::{Batch, Cg, Method, System};
use krylith_linear::{Options, Problem, default_coarsening};
use krylith_precond::amg::{Coarsening, Cycle, Hierarchy};
use krylith_precond::{InSingle, Jacobi, absolute_inverse_diagonal};
use krylith_runtime::{Error, Matrix};
use krylith_sparse::{diagonal, map_values, owned, transpose};

use crate::clock::{Timed, Timing};
use crate::minimisers;
use crate::outcome::Outcome;

/// A matrix, scaled and reordered as a solve would have it.
pub struct Case {
    a: Csr<'static>,
    structure: Structure,
    /// `None` if the matrix cannot be definite, so that CG does not apply.
    coarsening: Option<Coarsening>,
}

impl Case {
    pub fn new(matrix: Matrix<'_>) -> Result<Self, Error> {
        let given = matrix.entries().filter(|a| a.nonzeros() > 0);
        let given =
            given.ok_or_else(|| Error::input("a benchmark needs a matrix with stored entries"))?;
        let unit = |a: CsrView<'_>| {
            let unit = power_of_two_near(rows::max(a.nonzeros(), |k| a.values[k].abs()));
            owned(map_values(a, |_, _, value| value / unit))
        };
        if given.rows() != given.cols {
            return Ok(Self {
                a: unit(given),
                structure: Structure::GENERAL,
                coarsening: None,
            });
        }
        let problem = Problem::new(matrix, &Options::default(), None, &mut Default::default())?;
        let a = unit(problem.entries().expect("the matrix has entries"));
        let coarsening = default_coarsening(a.view(), &problem);
        Ok(Self {
            a,
            structure: problem.structure(),
            coarsening,
        })
    }

    /// Each kernel's result, and its timing if that is asked for.
    pub fn run<B: Timed + Descent>(
        &self,
        backend: &B,
        is_timed: bool,
    ) -> Result<Vec<Outcome>, DeviceError> {
        let time = |work: &mut dyn FnMut()| {
            if is_timed {
                backend.time(work)
            } else {
                Ok(Timing::default())
            }
        };
        let (a, real) = (self.a.view(), size_of::<B::Real>() as f64);
        let (rows, cols, entries) = (a.rows() as f64, a.cols as f64, a.nonzeros() as f64);
        let sample = |len: usize| {
            Random::new(5)
                .vector(len)
                .iter()
                .map(|x| x + 0.5)
                .collect::<Vec<_>>()
        };
        let fetch = |v: &B::Vector, len: usize| {
            let mut host = vec![0.0; len];
            backend.download(v, &mut host).map(|()| host)
        };
        let mut outcomes = Vec::new();

        let stored = backend.matrix(a, self.structure);
        let (layout, matrix_bytes) = backend.layout(&stored);
        let transposed = backend.matrix(transpose(a).view(), self.structure);
        let products = [
            ("spmv", &stored, 1),
            ("transpose", &transposed, 1),
            ("spmm", &stored, WIDTH),
        ];
        for (kernel, matrix, columns) in products {
            // A backend with no multivectors takes the columns one by one.
            let (width, (height, len)) = (columns.min(B::WIDTH), matrix.shape());
            let values = sample(len);
            let repeated: Vec<_> = (0..width * len).map(|k| values[k / width]).collect();
            let (x, mut y) = (backend.vector(&repeated), backend.zeros(width * height));
            let passes = columns.div_ceil(width);
            matrix.apply(backend, &x, &mut y);
            let last_column = fetch(&y, width * height)?
                .into_iter()
                .skip(width - 1)
                .step_by(width);
            let (layout, bytes) = backend.layout(matrix);
            outcomes.push(Outcome {
                kernel,
                layout,
                timing: time(&mut || (0..passes).for_each(|_| matrix.apply(backend, &x, &mut y)))?,
                bytes: passes as f64 * bytes as f64 + columns as f64 * real * (rows + cols),
                flops: 2.0 * columns as f64 * entries,
                is_transfer: false,
                result: last_column.collect(),
            });
        }

        let mut host = sample(a.rows());
        let (x, mut y, mut sum) = (
            backend.vector(&host),
            backend.vector(&host),
            backend.scalar(0.0),
        );
        let pass = |kernel, streams: f64, result, timing| Outcome {
            kernel,
            timing,
            bytes: streams * real * rows,
            flops: 2.0 * rows,
            result,
            ..Outcome::default()
        };
        backend.dot(&x, &y, &mut sum);
        outcomes.push(pass(
            "dot",
            2.0,
            vec![backend.value(&sum)?],
            time(&mut || backend.dot(&x, &y, &mut sum))?,
        ));
        backend.axpy(0.5, &x, &mut y);
        outcomes.push(pass(
            "axpy",
            3.0,
            fetch(&y, a.rows())?,
            time(&mut || backend.axpy(0.5, &x, &mut y))?,
        ));

        if let Some(coarsening) = &self.coarsening {
            let mut iterate = |kernel,
                               m: &mut dyn Preconditioner<B>,
                               steps: usize,
                               (bytes, flops): (f64, f64)| {
                let (mut cg, mut r, mut norms) = (
                    Cg::new(backend, a.rows()),
                    backend.zeros(a.rows()),
                    Vec::new(),
                );
                let mut run = |steps: usize, y: &mut B::Vector| {
                    backend.copy(&x, &mut r);
                    backend.scale(0.0, y);
                    let mut system = System {
                        backend,
                        a: &stored,
                        m: &mut *m,
                        x: y,
                        r: &mut r,
                    };
                    cg.start(&mut system, None);
                    norms.clear();
                    // A device error is reported again by the next synchronisation.
                    let _ = cg.advance(
                        &mut system,
                        Batch {
                            steps,
                            target: 0.0,
                            norms: &mut norms,
                        },
                    );
                    norms.len().max(1)
                };
                run(2, &mut y);
                let (result, mut made) = (fetch(&y, a.rows())?, 1);
                let timing = time(&mut || made = run(steps, &mut y))?.each_of(made);
                let (bytes, flops) = (
                    matrix_bytes as f64 + bytes,
                    2.0 * entries + 14.0 * rows + flops,
                );
                outcomes.push(Outcome {
                    kernel,
                    layout,
                    timing,
                    bytes,
                    flops,
                    is_transfer: false,
                    result,
                });
                Ok::<_, DeviceError>(())
            };
            let mut jacobi = Jacobi::new(backend, &absolute_inverse_diagonal(a, &diagonal(a)));
            iterate("cg", &mut jacobi, 32, (13.0 * real * rows, 0.0))?;
            let cycle = Cycle::new(
                &backend.single(),
                Hierarchy::new(a, coarsening.clone()),
                None,
            );
            let work = (
                cycle.bytes(&backend.single()) as f64 + (15.0 * real + 8.0) * rows,
                cycle.flops() as f64,
            );
            iterate(
                "amg-cg",
                &mut InSingle::new(backend, a.rows(), cycle),
                4,
                work,
            )?;
        }

        let both_bytes = (matrix_bytes + backend.layout(&transposed).1) as f64;
        let both = Box::new(WithTranspose {
            forward: stored,
            backward: transposed,
        });
        outcomes.extend(minimisers::run(backend, a, (both, both_bytes), &time)?);

        let mut transfer = |kernel, bytes: f64, timing| {
            outcomes.push(Outcome {
                kernel,
                timing,
                bytes,
                is_transfer: true,
                ..Outcome::default()
            })
        };
        transfer(
            "store",
            matrix_bytes as f64,
            time(&mut || drop(backend.matrix(a, self.structure)))?,
        );
        transfer(
            "upload",
            real * rows,
            time(&mut || backend.upload(&host, &mut y))?,
        );
        transfer(
            "download",
            real * rows,
            time(&mut || drop(backend.download(&y, &mut host)))?,
        );
        // The other kernels keep their places, which programs may index by.
        outcomes.sort_by_key(|outcome| outcome.kernel == "spmm");
        Ok(outcomes)
    }
}
