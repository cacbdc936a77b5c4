//! The forms in which a caller can give a matrix.

use std::borrow::Cow;
use std::ops::Deref;
use std::sync::Arc;

use bytemuck::Pod;
use krylith_core::{Csr, CsrView};
use krylith_cpu::memory::tabulate;
use krylith_cpu::rows;
#[cfg(feature = "gpu")]
use krylith_gpu::wgpu;
use krylith_io::SparseMatrix;
use sprs::{CsMatBase, CsMatViewI, SpIndex};

use crate::error::{Error, check_vector};

/// A matrix, known by its entries or only by its action. It borrows wherever it can.
///
/// Any sprs matrix of `f64` converts with `into()`.
#[derive(Clone)]
pub struct Matrix<'a>(#[doc(hidden)] pub Form<'a>);

/// How a matrix is known.
#[derive(Clone)]
pub enum Form<'a> {
    /// Columns are sorted and in range.
    Entries(Csr<'a>),
    /// Only its product with a vector is known.
    Action(Action<'a>),
}

/// Overwrites its second argument with the product of a matrix and its first.
pub type Apply<'a> = dyn Fn(&[f64], &mut [f64]) + Send + Sync + 'a;

#[cfg(feature = "gpu")]
type GpuKernel<'a> =
    dyn Fn(&mut wgpu::CommandEncoder, &[wgpu::Buffer], &[wgpu::Buffer]) + Send + Sync + 'a;

/// A square matrix as the caller's closures. The methods of [`Matrix`] describe the fields.
#[derive(Clone)]
#[expect(missing_docs)]
pub struct Action<'a> {
    pub size: usize,
    pub apply: Arc<Apply<'a>>,
    pub diagonal: Option<Vec<f64>>,
    pub inverse: Option<Arc<Apply<'a>>>,
    #[cfg(feature = "gpu")]
    pub kernel: Option<Arc<GpuKernel<'a>>>,
}

impl<'a> Matrix<'a> {
    /// From compressed sparse rows: row `i` holds the entries `offsets[i]..offsets[i + 1]`.
    ///
    /// Columns may come in any order, and repeats are summed. Sorted rows are not copied.
    ///
    /// ```
    /// let a = krylith::Matrix::from_csr(2, &[0, 2, 4], &[0, 1, 0, 1], &[3.0, 1.0, 1.0, 3.0])?;
    /// let x = krylith::solve(a, &[4.0, 4.0], &Default::default())?.x;
    /// assert!((x[0] - 1.0).abs() < 1e-8);
    /// # Ok::<(), krylith::Error>(())
    /// ```
    pub fn from_csr(
        cols: usize,
        offsets: &'a [usize],
        columns: &'a [u32],
        values: &'a [f64],
    ) -> Result<Self, Error> {
        if columns.len() != values.len() {
            return Err(Error::input(format!(
                "there are {} columns for {} values",
                columns.len(),
                values.len()
            )));
        }
        if offsets.first() != Some(&0)
            || offsets.last() != Some(&values.len())
            || !offsets.is_sorted()
        {
            return Err(Error::input(format!(
                "the row offsets must rise from 0 to {}",
                values.len()
            )));
        }
        let a = CsrView {
            cols,
            offsets,
            columns,
            values,
        };
        let beyond = |i: usize| {
            a.entries(i)
                .find(|&(j, _)| j >= cols)
                .map(|(j, _)| (i + 1, j + 1))
        };
        if let Some((i, j)) = rows::find(a.rows(), beyond) {
            return Err(Error::input(format!(
                "entry ({i}, {j}) lies outside the {cols} columns"
            )));
        }
        let unsorted = |i: usize| (!a.row(i).0.is_sorted_by(|x, y| x < y)).then_some(());
        Ok(Self(Form::Entries(match rows::find(a.rows(), unsorted) {
            None => a.into(),
            Some(()) => rows::collect_sorted(a.rows(), cols, |i, row| row.extend(a.entries(i))),
        })))
    }

    /// From a closure that overwrites its second argument with A times its first.
    ///
    /// ```
    /// let second_difference = |x: &[f64], y: &mut [f64]| {
    ///     for i in 0..x.len() {
    ///         y[i] = 2.0 * x[i] - x.get(i.wrapping_sub(1)).unwrap_or(&0.0) - x.get(i + 1).unwrap_or(&0.0);
    ///     }
    /// };
    /// let a = krylith::Matrix::from_fn(3, second_difference);
    /// let x = krylith::solve(a, &[0.0, 0.0, 4.0], &Default::default())?.x;
    /// assert!((x[2] - 3.0).abs() < 1e-7);
    /// # Ok::<(), krylith::Error>(())
    /// ```
    pub fn from_fn(size: usize, apply: impl Fn(&[f64], &mut [f64]) + Send + Sync + 'a) -> Self {
        Self(Form::Action(Action {
            size,
            apply: Arc::new(apply),
            diagonal: None,
            inverse: None,
            #[cfg(feature = "gpu")]
            kernel: None,
        }))
    }

    /// Gives a closure's diagonal, for Jacobi preconditioning.
    pub fn with_diagonal(mut self, diagonal: Vec<f64>) -> Result<Self, Error> {
        let action = self.action()?;
        check_vector("the diagonal", &diagonal, action.size)?;
        action.diagonal = Some(diagonal);
        Ok(self)
    }

    /// Gives a closure its own preconditioner, which overwrites its second argument with an
    /// approximation to A⁻¹ times its first.
    pub fn with_preconditioner(
        mut self,
        inverse: impl Fn(&[f64], &mut [f64]) + Send + Sync + 'a,
    ) -> Result<Self, Error> {
        self.action()?.inverse = Some(Arc::new(inverse));
        Ok(self)
    }

    /// Gives a closure's twin on the device in [`Hardware::gpu`](crate::Hardware::gpu).
    ///
    /// `kernel(encoder, x, y)` records y = Ax on storage buffers of `f32`. A vector is one buffer
    /// unless it is too long for one binding. The closure still checks the answer in `f64`.
    #[cfg(feature = "gpu")]
    pub fn with_gpu_kernel(
        mut self,
        kernel: impl Fn(&mut wgpu::CommandEncoder, &[wgpu::Buffer], &[wgpu::Buffer]) + Send + Sync + 'a,
    ) -> Result<Self, Error> {
        self.action()?.kernel = Some(Arc::new(kernel));
        Ok(self)
    }

    fn action(&mut self) -> Result<&mut Action<'a>, Error> {
        match &mut self.0 {
            Form::Action(action) => Ok(action),
            Form::Entries(_) => Err(Error::input("only a matrix made from a closure takes this")),
        }
    }

    /// The entries, where they are known, as a matrix that owns them.
    pub fn into_sparse(self) -> Result<SparseMatrix, Error> {
        let (shape, Form::Entries(a)) = (self.shape(), self.0) else {
            return Err(Error::input("a matrix made from a closure has no entries"));
        };
        let matrix =
            SparseMatrix::try_new(shape, a.offsets.into(), a.columns.into(), a.values.into());
        matrix.map_err(|(.., error)| Error::input(error.to_string()))
    }

    /// (rows, columns).
    pub fn shape(&self) -> (usize, usize) {
        match &self.0 {
            Form::Entries(a) => (a.view().rows(), a.cols),
            Form::Action(action) => (action.size, action.size),
        }
    }

    /// Ax.
    pub fn product(&self, x: &[f64]) -> Result<Vec<f64>, Error> {
        check_vector("x", x, self.shape().1)?;
        let mut y = vec![0.0; self.shape().0];
        self.apply(x, &mut y);
        Ok(y)
    }

    /// Entries are summed in their stored order, as an independent check would sum them.
    #[doc(hidden)]
    pub fn apply(&self, x: &[f64], y: &mut [f64]) {
        match &self.0 {
            Form::Entries(a) => {
                let a = a.view();
                rows::update(y, |i, y| *y = a.row_dot(i, x));
            }
            Form::Action(action) => (action.apply)(x, y),
        }
    }

    #[doc(hidden)]
    pub fn has_gpu_kernel(&self) -> bool {
        match &self.0 {
            #[cfg(feature = "gpu")]
            Form::Action(action) => action.kernel.is_some(),
            _ => false,
        }
    }

    #[doc(hidden)]
    pub fn inverse(&self) -> Option<&Apply<'a>> {
        match &self.0 {
            Form::Action(action) => action.inverse.as_deref(),
            Form::Entries(_) => None,
        }
    }

    #[doc(hidden)]
    pub fn entries(&self) -> Option<CsrView<'_>> {
        match &self.0 {
            Form::Entries(a) => Some(a.view()),
            Form::Action(_) => None,
        }
    }
}

impl std::fmt::Debug for Matrix<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Matrix")
            .field("shape", &self.shape())
            .finish_non_exhaustive()
    }
}

impl<'a, I, P, Offsets, Indices, Values> From<&'a CsMatBase<f64, I, Offsets, Indices, Values, P>>
    for Matrix<'a>
where
    I: SpIndex + Pod,
    P: SpIndex + Pod,
    Offsets: Deref<Target = [P]>,
    Indices: Deref<Target = [I]>,
    Values: Deref<Target = [f64]>,
{
    fn from(a: &'a CsMatBase<f64, I, Offsets, Indices, Values, P>) -> Self {
        let stored = stored_lines(a.view());
        Self(Form::Entries(match a.is_csr() {
            true => stored,
            false => krylith_sparse::transpose(stored.view()),
        }))
    }
}

/// The rows of a CSR matrix, or the columns of a CSC one.
pub fn stored_lines<I: SpIndex + Pod, P: SpIndex + Pod>(a: CsMatViewI<'_, f64, I, P>) -> Csr<'_> {
    let (offsets, indices, values) = a.into_raw_storage();
    // A view of some of a matrix's rows keeps their offsets into the whole.
    let base = offsets[0].index();
    Csr {
        cols: a.inner_dims(),
        offsets: match borrow_as(offsets) {
            Some(offsets) if base == 0 => offsets,
            _ => offsets.iter().map(|offset| offset.index() - base).collect(),
        },
        columns: borrow_as(indices)
            .unwrap_or_else(|| tabulate(indices.len(), |k| indices[k].index() as u32).into()),
        values: values.into(),
    }
}

/// The same indices as another integer type, where that has the same size.
fn borrow_as<I: Pod, T: Pod>(indices: &[I]) -> Option<Cow<'_, [T]>> {
    let cast = bytemuck::try_cast_slice(indices).ok();
    cast.filter(|_| size_of::<I>() == size_of::<T>())
        .map(Cow::Borrowed)
}

impl From<SparseMatrix> for Matrix<'_> {
    fn from(a: SparseMatrix) -> Self {
        let cols = a.cols();
        let (offsets, columns, values) = a.into_csr().into_raw_storage();
        Self(Form::Entries(Csr::new(cols, offsets, columns, values)))
    }
}
