//! Real and complex systems behind one interface. Complex vectors alternate real and imaginary parts.

use std::ops::ControlFlow;

use bytemuck::{cast_slice, cast_slice_mut};
use krylith::{Error, Matrix, Options, Progress, Report, complex};

use crate::bridge::{Bridge, Callback};

pub enum AnyMatrix<'a> {
    Real(Matrix<'a>),
    Complex(complex::Matrix<'a>),
}

impl<'a> AnyMatrix<'a> {
    pub fn real(self) -> Result<Matrix<'a>, Error> {
        match self {
            Self::Real(a) => Ok(a),
            Self::Complex(_) => Err(Error::input("A is complex, where a real matrix is needed")),
        }
    }

    fn complex(self) -> complex::Matrix<'a> {
        match self {
            Self::Real(a) => a.into(),
            Self::Complex(a) => a,
        }
    }
}

pub enum System<'a> {
    Real(krylith::Solver<'a>),
    /// Its vectors are complex, though its matrix may be real.
    Complex(complex::Solver<'a>),
}

impl<'a> System<'a> {
    pub fn new(a: AnyMatrix<'a>, is_complex: bool, options: &Options) -> Result<Self, Error> {
        match is_complex {
            true => complex::Solver::new(a.complex(), options).map(Self::Complex),
            false => krylith::Solver::new(a.real()?, options).map(Self::Real),
        }
    }

    pub fn update(&mut self, a: AnyMatrix<'a>) -> Result<(), Error> {
        match self {
            Self::Real(solver) => solver.update(a.real()?),
            Self::Complex(solver) => solver.update(a.complex()),
        }
    }

    /// Solves from the guess in `x`. `callback` takes the iterate and the relative residual.
    pub fn solve(
        &mut self,
        b: &[f64],
        x: &mut [f64],
        bridge: &Bridge,
        callback: Option<Callback>,
    ) -> Result<Report, Error> {
        let observer = |_| bridge.flow();
        let tracer = callback.map(|callback| {
            move |progress: Progress, x: &[f64]| -> ControlFlow<()> {
                callback.call(&[x, &[progress.residual]], &mut [])
            }
        });
        match (self, tracer) {
            (Self::Real(solver), None) => solver.solve_observed(b, x, observer),
            (Self::Real(solver), Some(tracer)) => solver.solve_traced(b, x, tracer),
            (Self::Complex(solver), None) => {
                solver.solve_observed(cast_slice(b), cast_slice_mut(x), observer)
            }
            (Self::Complex(solver), Some(tracer)) => {
                solver.solve_traced(cast_slice(b), cast_slice_mut(x), |progress, x| {
                    tracer(progress, cast_slice(x))
                })
            }
        }
    }
}
