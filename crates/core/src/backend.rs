//! The operations that a device offers, from which every matrix-free algorithm is built.

use crate::csr::{CsrView, Structure};
use crate::real::Real;

/// No backend's [`Backend::lookahead`] is larger.
pub const LOOKAHEAD_LIMIT: usize = 64;

/// Why a device could not carry on.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DeviceError {
    /// No suitable device could be opened.
    #[error("{0}")]
    Unavailable(String),
    /// An allocation failed.
    #[error("the device ran out of memory: {0}")]
    OutOfMemory(String),
    /// The device was lost, or returned results that it cannot have computed.
    #[error("the device failed: {0}")]
    Failed(String),
}

/// A coefficient: a constant, times a ratio of scalars that may still be on the device.
#[derive(Debug)]
pub struct Factor<'a, S> {
    /// Known on the host.
    pub constant: f64,
    /// A numerator and a denominator.
    pub ratio: Option<(&'a S, &'a S)>,
}

impl<'a, S> Factor<'a, S> {
    /// `numerator / denominator`.
    pub fn ratio(numerator: &'a S, denominator: &'a S) -> Self {
        Self {
            constant: 1.0,
            ratio: Some((numerator, denominator)),
        }
    }
}

impl<S> Clone for Factor<'_, S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<S> Copy for Factor<'_, S> {}

impl<S> From<f64> for Factor<'_, S> {
    fn from(constant: f64) -> Self {
        Self {
            constant,
            ratio: None,
        }
    }
}

impl<S> std::ops::Neg for Factor<'_, S> {
    type Output = Self;

    fn neg(mut self) -> Self {
        self.constant = -self.constant;
        self
    }
}

/// The operands of [`Backend::step`].
pub struct Step<'a, B: Backend> {
    /// The step length.
    pub alpha: Factor<'a, B::Scalar>,
    /// The direction.
    pub p: &'a B::Vector,
    /// The direction's image under the operator.
    pub q: &'a B::Vector,
    /// Gains αp.
    pub x: &'a mut B::Vector,
    /// Loses αq.
    pub r: &'a mut B::Vector,
    /// Receives r·r for the new r.
    pub rr: &'a mut B::Scalar,
    /// Weights d, and a scalar that receives r·(d∘r) for the new r.
    pub weighted: Option<(&'a B::Vector, &'a mut B::Scalar)>,
}

/// A place to keep vectors and matrices, and the in-place operations on them.
///
/// A value of this type is a cheap handle. Operations run in order, perhaps later: only those
/// that return a `Result` wait. A device that fails keeps the error, and returns it from every
/// wait from then on. Operands of the wrong length are a bug, and panic.
pub trait Backend: Clone + Send + Sync + Sized + 'static {
    /// The type that vectors are stored and computed in.
    type Real: Real;
    /// A dense vector.
    type Vector: Send + Sync;
    /// One number, which stays on the device until it is read.
    type Scalar: Send + Sync;
    /// A stored matrix, in the layout that suits it.
    type Matrix: LinearOperator<Self> + Send + Sync;
    /// The same device computing in `f32`. It shares this handle's order and guards.
    type Single: Backend<Real = f32>;

    /// The columns of a multivector, in either precision: 1 where there are no kernels for several.
    ///
    /// A multivector is a vector with this many entries a row, one from each column. Its length
    /// tells it from a plain one. A stored matrix, and the d of [`multiply`](Self::multiply) and
    /// [`relax`](Self::relax), apply to each of its columns. Inner products do not take it.
    const WIDTH: usize = 1;

    /// Whether [`round_to_half`](Self::round_to_half) does anything.
    const HAS_HALF: bool = false;

    /// A new vector of zeros.
    fn zeros(&self, len: usize) -> Self::Vector;
    /// A new scalar.
    fn scalar(&self, value: f64) -> Self::Scalar;
    /// Stores a matrix.
    fn matrix(&self, a: CsrView<'_>, structure: Structure) -> Self::Matrix;

    /// Lets a stored matrix keep its values in 16 bits: 11 significant ones, and a range of 2²⁸
    /// below the largest.
    fn round_to_half(&self, _a: &mut Self::Matrix) {}

    /// The name of a stored matrix's layout, and the bytes of it that one product reads.
    fn layout(&self, a: &Self::Matrix) -> (&'static str, u64);

    /// Overwrites `y` with numbers from the host.
    fn upload(&self, x: &[f64], y: &mut Self::Vector);
    /// Copies `x` to the host.
    fn download(&self, x: &Self::Vector, y: &mut [f64]) -> Result<(), DeviceError>;
    /// Copies scalars to the host, all in one wait.
    fn read(&self, scalars: &[Self::Scalar], values: &mut [f64]) -> Result<(), DeviceError>;
    /// Has host code overwrite `y` from `x`. A failure shows at the next wait.
    fn on_host(
        &self,
        x: &Self::Vector,
        y: &mut Self::Vector,
        compute: impl FnOnce(&[Self::Real], &mut [Self::Real]),
    );

    /// The handle for `f32`.
    fn single(&self) -> Self::Single;
    /// y = x, rounded to `f32`.
    fn narrow(&self, x: &Self::Vector, y: &mut <Self::Single as Backend>::Vector);
    /// y = x, from `f32`.
    fn widen(&self, x: &<Self::Single as Backend>::Vector, y: &mut Self::Vector);

    /// Makes a multivector of up to [`WIDTH`](Self::WIDTH) columns. Any that are left are zero.
    fn interleave<'v>(
        &self,
        columns: impl Iterator<Item = &'v Self::Vector>,
        multivector: &mut Self::Vector,
    ) {
        columns.for_each(|column| self.copy(column, multivector));
    }
    /// Copies the first columns of a multivector out.
    fn deinterleave<'v>(
        &self,
        multivector: &Self::Vector,
        columns: impl Iterator<Item = &'v mut Self::Vector>,
    ) {
        columns.for_each(|column| self.copy(multivector, column));
    }

    /// y = ay. The constant 0 clears `y` whatever it held.
    fn scale(&self, a: f64, y: &mut Self::Vector);
    /// y = ax + by. Where `b` is the constant 0, `y` is not read.
    fn axpby(
        &self,
        a: Factor<'_, Self::Scalar>,
        x: &Self::Vector,
        b: Factor<'_, Self::Scalar>,
        y: &mut Self::Vector,
    );
    /// y = a(d∘x) + by, entry by entry. Where `b` is the constant 0, `y` is not read.
    fn multiply(
        &self,
        a: f64,
        d: &Self::Vector,
        x: &Self::Vector,
        b: Factor<'_, Self::Scalar>,
        y: &mut Self::Vector,
    );
    /// result = x·y.
    fn dot(&self, x: &Self::Vector, y: &Self::Vector, result: &mut Self::Scalar);

    /// The same for vectors with an entry for each row of a design matrix, which ranks may share out.
    fn dot_over_rows(&self, x: &Self::Vector, y: &Self::Vector, result: &mut Self::Scalar) {
        self.dot(x, y, result);
    }
    /// Completes y = Aᵀx, of length `len`, where other ranks have some of A's rows.
    fn sum_over_rows(&self, _len: usize, _y: &mut Self::Vector) {}

    /// Moves an iterate and its residual along a direction, and measures the new residual.
    fn step(&self, step: Step<'_, Self>);
    /// y += Ax.
    fn add_product(&self, a: &Self::Matrix, x: &Self::Vector, y: &mut Self::Vector);

    /// r = b − Ax.
    fn residual(&self, a: &Self::Matrix, b: &Self::Vector, x: &Self::Vector, r: &mut Self::Vector) {
        a.apply(self, x, r);
        self.axpby(1.0.into(), b, (-1.0).into(), r);
    }

    /// y = x + ω d∘(b − Ax).
    fn relax(
        &self,
        a: &Self::Matrix,
        weights: (f64, &Self::Vector),
        b: &Self::Vector,
        x: &Self::Vector,
        y: &mut Self::Vector,
    );

    /// x = ω d∘b, which relaxes a guess of zero, and then r = b − Ax.
    fn residual_from_zero(
        &self,
        a: &Self::Matrix,
        (omega, d): (f64, &Self::Vector),
        b: &Self::Vector,
        x: &mut Self::Vector,
        r: &mut Self::Vector,
    ) {
        self.multiply(omega, d, b, 0.0.into(), x);
        self.residual(a, b, x, r);
    }

    /// y = a guess of zero after [`relax`](Self::relax) with each of two weights. It may overwrite `spare`.
    fn relax_from_zero(
        &self,
        a: &Self::Matrix,
        ([first, second], d): ([f64; 2], &Self::Vector),
        b: &Self::Vector,
        spare: &mut Self::Vector,
        y: &mut Self::Vector,
    ) {
        self.multiply(first, d, b, 0.0.into(), spare);
        self.relax(a, (second, d), b, spare, y);
    }

    /// One kernel that does what `map` does to vectors of length `len`, where that would be quicker.
    ///
    /// `map` must do the same on each call, and write its last argument from the one before.
    fn fuse(
        &self,
        _len: usize,
        _map: &mut Map<'_, Self>,
    ) -> Option<Box<dyn Preconditioner<Self> + Send>> {
        None
    }

    /// Starts the queued work without waiting for it, so that the host can do its own meanwhile.
    fn submit(&self) {}

    /// How many iterations to queue between waits: 1 where scalars are on the host.
    fn lookahead(&self) -> usize {
        1
    }

    /// A `break` that need not wait: stops the work that follows unless floor < value < ∞.
    ///
    /// A host backend appends the value to `trail` and returns whether it passed, and the caller
    /// breaks. A device returns `true` at once. If the value then fails, the device skips every
    /// kernel and guard until [`settle`](Self::settle), which leaves the same state as the break.
    /// At most `4 * LOOKAHEAD_LIMIT` guards may come between two settles.
    fn guard(&self, value: &Self::Scalar, floor: f64, trail: &mut Vec<f64>) -> bool;

    /// Waits, appends to `trail` the values of the queued guards up to and including the first
    /// that failed, and lets kernels run again.
    fn settle(&self, _trail: &mut Vec<f64>) -> Result<(), DeviceError> {
        Ok(())
    }

    /// A new vector with numbers from the host.
    fn vector(&self, values: &[f64]) -> Self::Vector {
        let mut vector = self.zeros(values.len());
        self.upload(values, &mut vector);
        vector
    }

    /// y = x.
    fn copy(&self, x: &Self::Vector, y: &mut Self::Vector) {
        self.axpby(1.0.into(), x, 0.0.into(), y);
    }

    /// y += ax.
    fn axpy(&self, a: f64, x: &Self::Vector, y: &mut Self::Vector) {
        self.axpby(a.into(), x, 1.0.into(), y);
    }

    /// Waits for one scalar.
    fn value(&self, scalar: &Self::Scalar) -> Result<f64, DeviceError> {
        let mut value = [0.0];
        self.read(std::slice::from_ref(scalar), &mut value)?;
        Ok(value[0])
    }
}

/// The operations that [`Backend::fuse`] is offered.
pub type Map<'a, B> = dyn FnMut(&B, &<B as Backend>::Vector, &mut <B as Backend>::Vector) + 'a;

/// A linear map A. No solver needs its entries.
pub trait LinearOperator<B: Backend> {
    /// (rows, columns).
    fn shape(&self) -> (usize, usize);

    /// y = Ax.
    fn apply(&self, backend: &B, x: &B::Vector, y: &mut B::Vector);

    /// y = Ax and xy = x·y, for square A. Stored matrices do both in one pass.
    fn apply_dot(&self, backend: &B, x: &B::Vector, y: &mut B::Vector, xy: &mut B::Scalar) {
        self.apply(backend, x, y);
        backend.dot(x, y, xy);
    }
}

/// An approximation M to an operator, of which only the inverse is applied.
pub trait Preconditioner<B: Backend> {
    /// z = M⁻¹r.
    fn apply(&mut self, backend: &B, r: &B::Vector, z: &mut B::Vector);

    /// The entries of M⁻¹ where it is diagonal, so that a solver can fuse it into its own passes.
    fn inverse_diagonal(&self) -> Option<&B::Vector> {
        None
    }

    /// Sizes its workspace for plain vectors (1) or for multivectors ([`Backend::WIDTH`]).
    ///
    /// `false` says that it takes plain vectors alone, and has changed nothing.
    fn set_width(&mut self, _backend: &B, _width: usize) -> bool {
        false
    }
}
