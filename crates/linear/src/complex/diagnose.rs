//! What can be told of a complex matrix without solving with it.

use krylith_cpu::rows;
use krylith_runtime::{Context, Error, Matrix as RealMatrix};

use super::entries::{Entries, modulus};
use super::matrix::{Form, Matrix};
use super::real_form::RealForm;
use crate::diagnose::{Definiteness, Diagnosis, diagnose as diagnose_real};
use crate::options::Options;

/// Examines the real form, which has the same singular values, and a Hermitian matrix's eigenvalues.
pub fn diagnose(a: Matrix<'_>, options: &Options) -> Result<Diagnosis, Error> {
    match a.0 {
        Form::Real(a) | Form::Action(a) => diagnose_real(a, options),
        Form::Entries(a) => Context::new(&options.hardware, None)?.run(|_| of_entries(&a, options)),
    }
}

fn of_entries(a: &Entries, options: &Options) -> Result<Diagnosis, Error> {
    a.check_finite()?;
    let is_square = a.rows() == a.real.cols;
    let form = match is_square {
        true => RealForm::choose(a, options)?,
        false => RealForm::standard(a.rows(), options)?,
    };
    let real = RealMatrix(krylith_runtime::Form::Entries(form.matrix(a)));
    let mut diagnosis = diagnose_real(real, &form.options(options, a.rows())?)?;
    if !form.is_hermitian {
        (diagnosis.symmetric, diagnosis.eigenvalues) = (false, None);
        diagnosis.definiteness = Definiteness::Unknown;
    }
    if is_square {
        let is_dominant = |i: usize| {
            let weight = |j: usize| if j == i { 1.0 } else { 1e-6 - 1.0 };
            a.row(i).map(|(j, a)| weight(j) * modulus(a)).sum::<f64>() >= 0.0
        };
        diagnosis.dominant_rows = rows::sum(a.rows(), |i| f64::from(is_dominant(i))) as usize;
        diagnosis.decisions.insert(0, form.describe().into());
    }
    Ok(diagnosis)
}
