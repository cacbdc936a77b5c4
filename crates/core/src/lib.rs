//! The vocabulary that Krylith's algorithms and backends share. It holds no algorithm.
//!
//! This crate is internal: depend on `krylith`, whose API is the stable one.

mod backend;
mod communicator;
mod csr;
mod descent;
mod loss;
mod operator;
mod random;
mod real;
mod status;

pub use backend::{
    Backend, DeviceError, Factor, LOOKAHEAD_LIMIT, LinearOperator, Map, Preconditioner, Step,
};
pub use communicator::{Collective, Communicator, Fault, Serial};
pub use csr::{Csr, CsrView, Structure};
pub use descent::{BATCH_LIMIT, Bounds, Descent, Misfit, Motion, Pace, PaceRule, Prox, pace};
pub use loss::Loss;
pub use operator::{HostOperator, Normal, Transpose, WithTranspose};
pub use random::Random;
pub use real::{Real, power_of_two_near};
pub use status::{Progress, Status, Stop};
