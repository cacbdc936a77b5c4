//! ½xᵀAx − bᵀx.

use krylith_core::{Csr, Descent, HostOperator, LinearOperator, Structure, power_of_two_near};
use krylith_cpu::memory::{tabulate, zeroed};
use krylith_cpu::rows;
use krylith_runtime::{Error, Form, Layout, Matrix, Notes, Profile, Symmetry, check_vector};
use krylith_sparse::{map_values, symmetric_part};

use super::given::{Given, MODERATE, Summary};
use crate::objective::Objective;
use crate::objectives;
use crate::solver::bounds::{HostBounds, range};
use crate::solver::units::Units;

pub struct Quadratic<'g> {
    /// The given A, or its symmetric part where that differs.
    symmetric: Matrix<'g>,
    /// That is the working matrix times this.
    a_unit: f64,
    /// These two are in working units.
    b: Vec<f64>,
    ridge: f64,
}

pub fn prepare<'g>(
    given: &'g Given<'g>,
    l2: f64,
    extent: f64,
    notes: &mut Notes,
) -> Result<(Quadratic<'g>, Summary), Error> {
    let (n, cols) = given.a.shape();
    if n != cols {
        return Err(Error::input(format!(
            "a quadratic needs a square matrix, but this one is {n} × {cols}"
        )));
    }
    check_vector("b", given.b, n)?;
    let (symmetric, profile) = match &given.a.0 {
        Form::Entries(a) => {
            let profile = Profile::of_entries(a.view(), &Layout::serial(n))?;
            if !profile.is_symmetric() {
                notes.warn("the matrix is not symmetric, and xᵀAx depends only on (A + Aᵀ)/2");
            }
            let part = match profile.symmetry {
                Symmetry::Exact => Csr::from(a.view()),
                _ => symmetric_part(a.view()),
            };
            (Matrix(Form::Entries(part)), profile)
        }
        Form::Action(action) => (given.a.clone(), Profile::of_action(action)?),
    };
    if symmetric.entries().is_none() && !profile.is_symmetric() {
        return Err(Error::input(
            "a quadratic's matrix must be symmetric where a closure gives it",
        ));
    }

    let largest = profile.largest_row.max(l2);
    let a_unit = if MODERATE.contains(&largest) {
        1.0
    } else {
        power_of_two_near(largest)
    };
    let b_unit = power_of_two_near(rows::max(n, |i| given.b[i].abs()).max(extent * largest));
    let (b, ridge) = (tabulate(n, |i| given.b[i] / b_unit), l2 / a_unit);
    let summary = Summary {
        units: Units {
            x: b_unit / a_unit,
            value: b_unit / a_unit * b_unit,
            gradient: b_unit,
            ..Units::GIVEN
        },
        diagonal: tabulate(n, |i| profile.diagonal[i] / a_unit + ridge),
        origin: (0.0, tabulate(n, |i| -b[i])),
    };
    Ok((
        Quadratic {
            symmetric,
            a_unit,
            b,
            ridge,
        },
        summary,
    ))
}

impl Quadratic<'_> {
    pub fn on<B: Descent>(&self, backend: &B, diagonal: &[f64]) -> Box<dyn Objective<B> + '_> {
        let (size, a_unit) = (self.b.len(), self.a_unit);
        let structure = Structure {
            symmetric: true,
            ..Structure::GENERAL
        };
        let a: Box<dyn LinearOperator<B>> = match self.symmetric.entries() {
            Some(a) if a_unit == 1.0 => Box::new(backend.matrix(a, structure)),
            Some(a) => {
                Box::new(backend.matrix(map_values(a, |_, _, a| a / a_unit).view(), structure))
            }
            // A closure keeps the method on the CPU in f64, so these casts change nothing.
            None => Box::new(HostOperator {
                size,
                apply: move |x: &[B::Real], y: &mut [B::Real]| {
                    let y: &mut [f64] = bytemuck::cast_slice_mut(y);
                    self.symmetric.apply(bytemuck::cast_slice(x), y);
                    y.iter_mut().for_each(|y| *y /= a_unit);
                },
            }),
        };
        let magnitudes = diagonal.iter().map(|entry| entry.abs());
        let extremes = (
            magnitudes
                .clone()
                .filter(|&entry| entry > 0.0)
                .reduce(f64::min)
                .unwrap_or(0.0),
            magnitudes.fold(0.0, f64::max),
        );
        let b = backend.vector(&self.b);
        Box::new(objectives::Quadratic::new(
            backend, a, b, self.ridge, extremes,
        ))
    }

    pub fn check(&self, x: &[f64], units: &Units) -> (f64, Vec<f64>) {
        let mut gradient = zeroed(x.len());
        self.symmetric.apply(x, &mut gradient);
        rows::update(&mut gradient, |i, ax| {
            *ax = *ax / units.gradient + self.ridge * (x[i] / units.x) - self.b[i];
        });
        let twice = rows::sum(x.len(), |i| x[i] / units.x * (gradient[i] - self.b[i]));
        (0.5 * twice, gradient)
    }

    /// Why f has no lower bound, where one row shows it. A method might stop at a saddle instead.
    pub fn unbounded_row(&self, diagonal: &[f64], bounds: Option<&HostBounds>) -> Option<String> {
        let a = self.symmetric.entries()?;
        rows::find(a.rows(), |i| {
            let (lower, upper) = range(bounds, i);
            let is_coupled = || a.entries(i).any(|(j, value)| j != i && value != 0.0);
            let falls = match diagonal[i] {
                0.0 => bounds.is_none() && (self.b[i] != 0.0 || is_coupled()),
                entry => entry < 0.0 && (lower.is_infinite() || upper.is_infinite()),
            };
            falls.then(|| format!("diagonal entry {} of the Hessian is not positive", i + 1))
        })
    }
}
