//! `krylith_lasso`: a design matrix with its options, and its last fit.

use std::ffi::{c_char, c_int};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use krylith::Error;
use krylith::lasso::{self, Design, Model, Solution};
use krylith_cli::embedded::{Input, LassoFlags};

use crate::arguments::{array, dimension, output, required, text};
use crate::boundary::{self, Out, lock};
use crate::matrix::Matrix;

/// `KRYLITH_CHOSEN`.
const CHOSEN: i64 = -1;

/// A regression problem.
pub struct Lasso {
    x: Design<'static>,
    first_index: u32,
    flags: LassoFlags,
    /// For the next report.
    input: Input,
    solution: Option<Solution>,
}

impl Lasso {
    fn solution(&self) -> Result<&Solution, Error> {
        (self.solution.as_ref())
            .ok_or_else(|| Error::input("there is no model: call krylith_lasso_fit first"))
    }

    fn model(&self, place: i64) -> Result<&Model, Error> {
        let solution = self.solution()?;
        let fit = match place {
            CHOSEN => Some(solution.chosen()),
            _ => usize::try_from(place)
                .ok()
                .and_then(|place| solution.path.get(place)),
        };
        fit.map(|fit| &fit.model).ok_or_else(|| {
            Error::input(format!(
                "place is {place}, but must be KRYLITH_CHOSEN or from 0 to {}",
                solution.path.len() - 1
            ))
        })
    }
}

fn labels(values: &[f64]) -> Result<Vec<usize>, Error> {
    let label = |&value: &f64| match value as usize {
        label if label as f64 == value => Ok(label),
        _ => Err(Error::input(format!(
            "a group's label is {value}, but must be a whole number that is not negative"
        ))),
    };
    values.iter().map(label).collect()
}

/// Checks the matrix and the options.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn krylith_lasso_create(
    matrix: Option<&Matrix>,
    options: *const c_char,
    lasso: Out<'_, *mut Mutex<Lasso>>,
) -> c_int {
    boundary::create(lasso, || {
        // SAFETY: by the header, it is null or a string.
        let flags = LassoFlags::parse(&unsafe { text(options) })?;
        let (matrix, start) = (required("matrix", matrix)?, Instant::now());
        let (x, nonzeros) = matrix.design(&flags.options.hardware)?;
        let input = Input {
            shape: matrix.shape,
            nonzeros,
            read_time: start.elapsed(),
        };
        Ok(Mutex::new(Lasso {
            x,
            first_index: matrix.first_index(),
            flags,
            input,
            solution: None,
        }))
    })
}

/// Copies an array that the command would read from a file.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn krylith_lasso_set(
    lasso: Option<&Mutex<Lasso>>,
    name: *const c_char,
    length: i64,
    values: *const f64,
) -> c_int {
    boundary::call(|| {
        let options = &mut lock("lasso", lasso)?.flags.options;
        let values = match length {
            0 => None,
            // SAFETY: the header gives this length.
            _ => Some(unsafe { array("values", values, dimension("length", length)?) }?.to_vec()),
        };
        // SAFETY: by the header, it is null or a string.
        match unsafe { text(name) }.as_str() {
            "weights" => options.weights = values,
            "offset" => options.offset = values,
            "groups" => options.groups = values.as_deref().map(labels).transpose()?,
            "penalty-factors" => options.penalty_factors = values,
            "x0" => options.start = values,
            name => {
                return Err(Error::input(format!(
                    "the Lasso has no array `{name}`: it takes weights, offset, groups, penalty-factors and x0"
                )));
            }
        }
        Ok(())
    })
}

/// Fits a response.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn krylith_lasso_fit(
    lasso: Option<&Mutex<Lasso>>,
    responses: i64,
    y: *const f64,
) -> c_int {
    boundary::run(|| {
        let Lasso {
            x,
            first_index,
            flags,
            input,
            solution,
        } = &mut *lock("lasso", lasso)?;
        *solution = None;
        flags.options.responses = dimension("responses", responses)?;
        let len = flags.options.responses.saturating_mul(input.shape.0);
        // SAFETY: the header gives this length.
        let y = unsafe { array("y", y, len) }?;
        let solution = solution.insert(lasso::fit(&*x, y, &flags.options)?);
        let ending = flags.ending(solution, *first_index, *input);
        input.read_time = Duration::ZERO;
        Ok(ending)
    })
}

/// The number of models, and of the outputs of each.
#[unsafe(no_mangle)]
pub extern "C" fn krylith_lasso_size(
    lasso: Option<&Mutex<Lasso>>,
    models: Out<'_, i64>,
    outputs: Out<'_, i64>,
) -> c_int {
    boundary::call(|| {
        let lasso = lock("lasso", lasso)?;
        let path = &lasso.solution()?.path;
        for (out, count) in [(models, path.len()), (outputs, path[0].model.outputs())] {
            if let Some(out) = out {
                out.write(count as i64);
            }
        }
        Ok(())
    })
}

/// Copies out one model.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn krylith_lasso_model(
    lasso: Option<&Mutex<Lasso>>,
    place: i64,
    coefficients: *mut f64,
    intercepts: *mut f64,
    alpha: *mut f64,
) -> c_int {
    boundary::call(|| {
        let lasso = lock("lasso", lasso)?;
        let model = lasso.model(place)?;
        let results = [
            ("coefficients", coefficients, model.coefficients()),
            ("intercepts", intercepts, model.intercepts()),
            ("alpha", alpha, vec![model.alpha]),
        ];
        for (name, out, values) in results.into_iter().filter(|result| !result.1.is_null()) {
            // SAFETY: the header gives these lengths.
            unsafe { output(name, out, values.len(), false) }?.copy_from_slice(&values);
        }
        Ok(())
    })
}

/// Frees a Lasso.
#[unsafe(no_mangle)]
pub extern "C" fn krylith_lasso_free(lasso: Option<Box<Mutex<Lasso>>>) {
    boundary::free(lasso);
}
