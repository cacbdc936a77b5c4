//! The two classes of a logistic regression.

use krylith_core::{Collective, Communicator};
use krylith_cpu::memory::tabulate;

use crate::error::{Error, agree};

/// The smaller and the larger label, and for each row −1 or +1.
pub fn classes(comm: &dyn Communicator, labels: &[f64]) -> Result<([f64; 2], Vec<f64>), Error> {
    let refuse_third = |pair: [f64; 2]| match labels.iter().position(|label| !pair.contains(label))
    {
        Some(i) => Err(Error::input(format!(
            "the logistic loss needs two labels, but row {} has {} beside {} and {}",
            i + 1,
            labels[i],
            pair[0],
            pair[1]
        ))),
        None => Ok(()),
    };
    let pair = labels.first().map(|&first| {
        [
            first,
            labels
                .iter()
                .copied()
                .find(|&label| label != first)
                .unwrap_or(first),
        ]
    });
    agree(comm, pair.map_or(Ok(()), refuse_third))?;
    let extreme =
        |sign: f64| sign * comm.largest(pair.map_or(f64::MIN, |[a, b]| (sign * a).max(sign * b)));
    let [smaller, larger] = [-1.0, 1.0].map(extreme);
    agree(comm, refuse_third([smaller, larger]))?;
    if smaller == larger {
        return Err(Error::input(format!(
            "the logistic loss needs two labels, but every row has the label {larger}"
        )));
    }
    Ok((
        [smaller, larger],
        tabulate(
            labels.len(),
            |i| if labels[i] == larger { 1.0 } else { -1.0 },
        ),
    ))
}
