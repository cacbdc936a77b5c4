//! An iteration of FISTA, of L-BFGS and of Barzilai-Borwein, on regressions with a given matrix.

use std::ops::ControlFlow;

use krylith_core::{CsrView, Descent, DeviceError, Loss, Misfit, Prox, Random, Transpose};
use krylith_optim::objectives::Regression;
use krylith_optim::proximal::{Composite, Proximal, Scheme, squared_norm};
use krylith_optim::search::Kind;
use krylith_optim::{Halt, Method, Parameters, Point, Problem, Run, Settings, minimize};

use crate::clock::Timing;
use crate::outcome::Outcome;

const MEMORY: usize = 8;
/// Iterations that are timed together, and the fewer whose result is compared across devices.
const TIMED: usize = 16;
const COMPARED: usize = 2;

pub type Timer<'a> = dyn Fn(&mut dyn FnMut()) -> Result<Timing, DeviceError> + 'a;

/// `stored` is A and Aᵀ on the backend, where they take `stored_bytes`.
pub fn run<B: Descent>(
    backend: &B,
    a: CsrView<'_>,
    (stored, stored_bytes): (Box<dyn Transpose<B> + '_>, f64),
    time: &Timer<'_>,
) -> Result<Vec<Outcome>, DeviceError> {
    let (rows, cols) = (a.rows(), a.cols);
    // A kernel streams some vectors with an entry for each row, and some with one for each column.
    let outcome = |kernel, (tall, wide): (usize, usize), timing, result| Outcome {
        kernel,
        timing,
        bytes: stored_bytes + (size_of::<B::Real>() * (tall * rows + wide * cols)) as f64,
        flops: (4 * a.nonzeros() + 2 * (tall * rows + wide * cols)) as f64,
        result,
        ..Outcome::default()
    };
    let labels: Vec<f64> = Random::new(6)
        .vector(rows)
        .iter()
        .map(|b| b.signum())
        .collect();
    let misfit = |loss| Misfit {
        loss,
        targets: backend.vector(&labels),
        weights: None,
        scale: 1.0,
    };
    let (lipschitz, mut host) = (
        squared_norm(backend, &*stored, 6)?.max(1e-6),
        vec![0.0; cols],
    );

    let [kink, below, above, ridge] =
        [0.0, -0.01, 0.01, 0.0].map(|value| backend.vector(&vec![value; cols]));
    let lasso = Composite {
        a: &*stored,
        misfit: &misfit(Loss::Squared),
        prox: &Prox::Kinked {
            kink,
            below,
            above,
            ridge,
        },
    };
    let mut fista = Proximal::new(
        backend,
        lasso.a,
        Scheme::FISTA,
        backend.zeros(cols),
        0.4 / lipschitz,
    );
    fista.advance(backend, &lasso, COMPARED)?;
    fista.download(backend, &mut host)?;
    // A device error is reported again by the next synchronisation.
    let timing = time(&mut || drop(fista.advance(backend, &lasso, TIMED)))?;
    let mut outcomes = vec![outcome(
        "fista",
        (11, 11),
        timing.each_of(TIMED),
        host.clone(),
    )];

    let mut objective = Regression::new(backend, stored, misfit(Loss::Logistic), 1e-6 * lipschitz);
    let mut point = Point::new(backend, cols);
    let methods = [
        ("lbfgs", Method::Lbfgs, 16 + 3 * MEMORY),
        ("bb", Method::Bb, 16),
    ];
    for (kernel, method, wide) in methods {
        let mut iterate = |point: &mut Point<B>, iterations, search| {
            backend.scale(0.0, &mut point.x);
            if let Err(Halt::Device(error)) = point.evaluate(backend, &mut objective) {
                return Err(error);
            }
            let observer = &mut |_, _, _: Option<&Point<B>>| ControlFlow::Continue(());
            let mut run = Run::unlimited(observer);
            run.stop.max_iterations = iterations;
            let problem = Problem {
                objective: &mut objective,
                bounds: None,
                scaling: None,
                first_step: Some(lipschitz.recip()),
            };
            minimize(
                backend,
                problem,
                point,
                &Settings {
                    method,
                    parameters: Parameters {
                        search,
                        memory: MEMORY,
                        ..Default::default()
                    },
                    tolerances: Default::default(),
                },
                &mut run,
            )?;
            // The first evaluation costs the products of an iteration.
            Ok(run.iterations + 1)
        };
        // The default line search differs between CPU and GPU, so results are compared with Armijo's.
        let mut made = iterate(&mut point, COMPARED, Some(Kind::Armijo))?;
        backend.download(&point.x, &mut host)?;
        let timing = time(&mut || made = iterate(&mut point, TIMED, None).unwrap_or(1))?;
        outcomes.push(outcome(
            kernel,
            (9, wide),
            timing.each_of(made),
            host.clone(),
        ));
    }
    Ok(outcomes)
}
