//! The caller's response and offset, in the form that the loss takes.

use std::borrow::Cow;

use krylith_core::{Collective, Communicator};
use krylith_cpu::memory::tabulate;
use krylith_cpu::rows;
use krylith_runtime::{Error, agree, check_vector, labels};

use crate::options::{Loss, Options};
use crate::passes::interleave;

/// More distinct labels than this are taken for a numeric response that was given by mistake.
const MOST_CLASSES: usize = 1000;

/// `y` and `offset` have `outputs` entries for each row, side by side.
pub struct Targets<'a> {
    /// The responses, ±1 for two classes, or an indicator for each of several.
    pub y: Cow<'a, [f64]>,
    pub outputs: usize,
    /// For least squares it is subtracted from y instead.
    pub offset: Option<Vec<f64>>,
    /// In ascending order. A regression has none.
    pub classes: Vec<f64>,
}

impl<'a> Targets<'a> {
    /// Also checks the lengths that depend on the number of outputs.
    pub fn new((n, p): (usize, usize), given: &'a [f64], options: &Options) -> Result<Self, Error> {
        let comm = options.hardware.comm();
        let (mut y, mut k, mut classes) = (Cow::Borrowed(given), options.responses, Vec::new());
        match options.loss {
            Loss::Logistic => {
                let (pair, signs) = labels::classes(comm, given)?;
                (y, classes) = (signs.into(), pair.into());
            }
            Loss::Multinomial => {
                classes = distinct(comm, given)?;
                k = classes.len();
            }
            _ if k > 1 => y = interleave(given, k).into(),
            _ => {}
        }
        let check = || {
            if n.max(p).saturating_mul(k) >= u32::MAX as usize {
                let cause =
                    format!("X is {n} × {p}, and {k} times each side must be below 2³² − 1");
                return Err(Error::input(cause));
            }
            let start = options.start.as_ref();
            start.map_or(Ok(()), |start| {
                check_vector("the initial guess", start, p * k)
            })?;
            match &options.offset {
                // Responses may share an offset. Among classes that would change nothing.
                Some(offset) if offset.len() == n && options.responses > 1 => {
                    check_vector("the offset", offset, n)
                }
                Some(offset) => check_vector("the offset", offset, n * k),
                None => Ok(()),
            }
        };
        agree(comm, check())?;
        if options.loss == Loss::Multinomial {
            y = tabulate(n * k, |e| f64::from(given[e / k] == classes[e % k])).into();
        }
        let mut offset = options
            .offset
            .as_ref()
            .map(|offset| tabulate(n * k, |e| offset[(e % k * n + e / k) % offset.len()]));
        if let Some(offset) = offset.take_if(|_| options.loss == Loss::Squared) {
            rows::update(y.to_mut(), |e, y| *y -= offset[e]);
            agree(comm, check_vector("y less the offset", &y, n * k))?;
        }
        Ok(Self {
            y,
            outputs: k,
            offset,
            classes,
        })
    }

    pub fn rows(&self) -> usize {
        self.y.len() / self.outputs
    }

    /// The place of row i's class, or 0 in a regression.
    pub fn class(&self, i: usize) -> usize {
        let row = &self.y[i * self.outputs..][..self.outputs];
        match row {
            _ if self.classes.is_empty() => 0,
            [sign] => usize::from(*sign > 0.0),
            _ => row
                .iter()
                .take_while(|&&indicator| indicator == 0.0)
                .count(),
        }
    }
}

/// The distinct labels of all ranks, in ascending order.
fn distinct(comm: &dyn Communicator, labels: &[f64]) -> Result<Vec<f64>, Error> {
    // Adding 0 turns −0 into 0.
    let mut own: Vec<f64> = labels.iter().map(|label| label + 0.0).collect();
    own.sort_unstable_by(f64::total_cmp);
    let mut classes: Vec<f64> = Vec::new();
    while classes.len() <= MOST_CLASSES {
        let passed = classes
            .last()
            .map_or(0, |last| own.partition_point(|label| label <= last));
        match -comm.largest(own.get(passed).map_or(f64::NEG_INFINITY, |label| -label)) {
            f64::INFINITY if classes.len() >= 2 => return Ok(classes),
            f64::INFINITY => {
                let label: f64 = classes[0];
                let cause = format!(
                    "the multinomial loss needs two labels or more, but every row has {label}"
                );
                return Err(Error::input(cause));
            }
            next => classes.push(next),
        }
    }
    Err(Error::input(format!(
        "the multinomial loss takes at most {MOST_CLASSES} labels, and y has more: for a numeric response use the squared loss"
    )))
}
