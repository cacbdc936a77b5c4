//! What every iterative method offers, and what it is given.

use krylith_core::{Backend, DeviceError, LinearOperator, Preconditioner, Status};

/// The equation Ax = r₀ that a method works on, scaled so that ‖r₀‖ is near 1.
pub struct System<'a, B: Backend> {
    /// Where the vectors live.
    pub backend: &'a B,
    /// A.
    pub a: &'a dyn LinearOperator<B>,
    /// M.
    pub m: &'a mut dyn Preconditioner<B>,
    /// The iterate.
    pub x: &'a mut B::Vector,
    /// Its residual, as the method updates it.
    pub r: &'a mut B::Vector,
}

/// What a method needs of A and of M.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Needs {
    /// Only that they are square.
    Nothing,
    /// A symmetric A and a positive definite M.
    Symmetry,
    /// Both symmetric and positive definite.
    Definiteness,
}

/// When a method applies and what it costs, for the planner.
#[derive(Clone, Copy, Debug)]
pub struct Properties {
    /// The matrices that it is for.
    pub needs: Needs,
    /// Products with A in an iteration, each with an application of M.
    pub products: usize,
    /// Vectors that an iteration reads or writes beside those.
    pub passes: usize,
    /// Vectors in its workspace.
    pub vectors: usize,
    /// Whether it also keeps a basis, of one vector for each iteration between restarts.
    pub restarts: bool,
}

/// The iterations that a method may make before it must report.
pub struct Batch<'a> {
    /// At most this many.
    pub steps: usize,
    /// None after ‖r‖ has fallen to this.
    pub target: f64,
    /// Receives each one's ‖r‖.
    pub norms: &'a mut Vec<f64>,
}

/// `Some` where the method cannot go on.
pub type Advance = Result<Option<Status>, DeviceError>;

/// An iterative method with its workspace. An iteration allocates nothing.
pub trait Method<B: Backend> {
    /// Starts from x = 0 and a fresh r.
    ///
    /// `resume` says that r is close to the last run's final residual times this factor, so the
    /// method may carry on where it was.
    fn start(&mut self, _system: &mut System<'_, B>, _resume: Option<f64>) {}

    /// Makes at least one iteration of the batch.
    fn advance(&mut self, system: &mut System<'_, B>, batch: Batch<'_>) -> Advance;

    /// Brings x up to date, for a method that does not form it in every iteration.
    fn finish(&mut self, _system: &mut System<'_, B>) {}
}

/// A method whose iteration applies M to r and then A to a direction, in stages that let several
/// right-hand sides share both. Its x is always up to date.
pub trait Staged<B: Backend>: Method<B> {
    /// Receives M⁻¹r, unless M is diagonal.
    fn preconditioned(&mut self) -> &mut B::Vector;
    /// Forms the direction from that. It applies a diagonal M itself.
    fn turn(&mut self, system: &mut System<'_, B>);
    /// The direction, and the vector that receives its image under A.
    fn direction(&mut self) -> (&B::Vector, &mut B::Vector);
    /// Completes the iteration.
    fn conclude(&mut self, system: &mut System<'_, B>, batch: Batch<'_>) -> Advance;
}

/// Inner products whose values the host needs at once.
pub(crate) struct Dots<B: Backend>([B::Scalar; 2]);

impl<B: Backend> Dots<B> {
    pub fn new(backend: &B) -> Self {
        Self([backend.scalar(0.0), backend.scalar(0.0)])
    }

    /// One or two inner products, in one wait.
    pub fn of<const N: usize>(
        &mut self,
        backend: &B,
        pairs: [(&B::Vector, &B::Vector); N],
    ) -> Result<[f64; N], DeviceError> {
        for ((x, y), result) in pairs.into_iter().zip(&mut self.0) {
            backend.dot(x, y, result);
        }
        let mut values = [0.0; N];
        backend.read(&self.0[..N], &mut values)?;
        Ok(values)
    }

    pub fn norm(&mut self, backend: &B, x: &B::Vector) -> Result<f64, DeviceError> {
        Ok(self.of(backend, [(x, x)])?[0].sqrt())
    }
}

/// What a quadratic form that should have been positive says of its matrix.
pub(crate) fn not_positive(value: f64) -> Status {
    if value.is_finite() {
        Status::Indefinite
    } else {
        Status::NonFinite
    }
}
