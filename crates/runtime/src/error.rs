//! Why a solve could not be attempted.

use std::fmt;

use krylith_core::{Communicator, CsrView, DeviceError, Fault};

/// Whose fault an [`Error`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The data or the options are wrong.
    Input,
    /// A device, the memory or the operating system failed.
    System,
}

/// A failure, with a message that names its cause. Rows and columns in it count from 1.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

impl Error {
    #[doc(hidden)]
    pub fn input(message: impl Into<String>) -> Self {
        Self {
            kind: ErrorKind::Input,
            message: message.into(),
        }
    }

    #[doc(hidden)]
    pub fn system(message: impl Into<String>) -> Self {
        Self {
            kind: ErrorKind::System,
            message: message.into(),
        }
    }

    pub(crate) fn from_fault((code, message): Fault) -> Self {
        if code == 0 {
            Self::input(message)
        } else {
            Self::system(message)
        }
    }

    /// Whose fault it is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

impl From<DeviceError> for Error {
    fn from(error: DeviceError) -> Self {
        Self::system(error.to_string())
    }
}

impl From<krylith_io::Error> for Error {
    fn from(error: krylith_io::Error) -> Self {
        match error.is_system_failure() {
            true => Self::system(error.to_string()),
            false => Self::input(error.to_string()),
        }
    }
}

/// Refuses a vector of the wrong length, or one that holds a NaN or an infinity.
pub fn check_vector(name: &str, vector: &[f64], len: usize) -> Result<(), Error> {
    if vector.len() != len {
        return Err(Error::input(format!(
            "{name} has {} entries, but the matrix needs {len}",
            vector.len()
        )));
    }
    match vector.iter().position(|value| !value.is_finite()) {
        Some(i) => Err(Error::input(format!(
            "entry {} of {name} is {}",
            i + 1,
            vector[i]
        ))),
        None => Ok(()),
    }
}

/// Refuses a matrix that holds a NaN or an infinity.
pub fn check_entries(a: CsrView<'_>) -> Result<(), Error> {
    let fault = |i: usize| {
        let (j, value) = a.entries(i).find(|entry| !entry.1.is_finite())?;
        let (i, j) = (i + 1, j + 1);
        Some(format!("entry ({i}, {j}) of the matrix is {value}"))
    };
    krylith_cpu::rows::find(a.rows(), fault).map_or(Ok(()), |fault| Err(Error::input(fault)))
}

/// Refuses a setting that is negative, infinite or NaN.
pub fn check_not_negative(name: &str, value: f64) -> Result<(), Error> {
    match value >= 0.0 && value.is_finite() {
        true => Ok(()),
        false => Err(Error::input(format!(
            "{name} must be finite and not negative, but is {value}"
        ))),
    }
}

/// Fails on every rank if it fails on one.
pub fn agree<T>(comm: &dyn Communicator, outcome: Result<T, Error>) -> Result<T, Error> {
    let own = outcome.as_ref().err().map(|error| {
        (
            (error.kind == ErrorKind::System).into(),
            error.message.clone(),
        )
    });
    comm.first_fault(own)
        .map_or(outcome, |fault| Err(Error::from_fault(fault)))
}
