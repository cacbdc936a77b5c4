//! How the rows of a square matrix are shared among ranks, of which one process is the simplest case.
//!
//! Columns are numbered globally. A ghost is a column that this rank refers to and another owns.

use krylith_core::{Communicator, Csr, CsrView, Serial};
#[cfg(feature = "mpi")]
use krylith_mpi::{Part, Partition};

/// This process's run of rows. Methods that fetch ghosts must be called on all the ranks.
#[derive(Clone)]
pub struct Layout {
    /// The global number of this rank's first row.
    pub first: usize,
    /// The rows on all the ranks.
    pub total: usize,
    /// The ranks, and the halo of the matrix's pattern with no rows beside it.
    #[cfg(feature = "mpi")]
    shared: Option<std::sync::Arc<(krylith_mpi::Ranks, Part<'static>)>>,
}

impl Layout {
    /// One process has all the rows.
    pub fn serial(rows: usize) -> Self {
        Self {
            first: 0,
            total: rows,
            #[cfg(feature = "mpi")]
            shared: None,
        }
    }

    /// Each rank has the rows `a`, of a matrix that is square.
    #[cfg(feature = "mpi")]
    pub fn distributed(ranks: &krylith_mpi::Ranks, a: CsrView<'_>) -> Self {
        let part = Part::new(ranks, a.into(), Partition::new(ranks, a.rows()));
        let part = Part {
            rows: no_rows(),
            ..part
        };
        Self {
            first: part.first(),
            total: part.columns.total(),
            shared: Some((ranks.clone(), part).into()),
        }
    }

    /// Rows with this layout's pattern, along with their halo.
    #[cfg(feature = "mpi")]
    pub fn part<'a>(&self, a: CsrView<'a>) -> Option<Part<'a>> {
        let part = &self.shared.as_ref()?.1;
        Some(Part {
            rows: a.into(),
            columns: part.columns.clone(),
            halo: part.halo.clone(),
            bordering: part.bordering.clone(),
        })
    }

    /// Whether the rows are shared by MPI, if only among one rank.
    pub fn is_distributed(&self) -> bool {
        #[cfg(feature = "mpi")]
        return self.shared.is_some();
        #[cfg(not(feature = "mpi"))]
        false
    }

    /// The processes that share the rows.
    pub fn comm(&self) -> &dyn Communicator {
        #[cfg(feature = "mpi")]
        if let Some(shared) = &self.shared {
            return &shared.0;
        }
        &Serial
    }

    /// The entries in this rank's own columns, numbered from 0.
    pub fn own_block<'a>(&self, a: CsrView<'a>) -> Csr<'a> {
        #[cfg(feature = "mpi")]
        if let Some(part) = self.part(a) {
            return krylith_sparse::owned(part.own_block());
        }
        a.into()
    }

    /// The whole matrix, on every rank.
    pub fn gather_rows<'a>(&self, a: CsrView<'a>) -> Csr<'a> {
        #[cfg(feature = "mpi")]
        if let Some((ranks, _)) = self.shared.as_deref() {
            return ranks.gather_rows(a);
        }
        a.into()
    }

    /// A whole vector, on every rank.
    pub fn gather(&self, own: &[f64]) -> Vec<f64> {
        #[cfg(feature = "mpi")]
        if let Some((ranks, part)) = self.shared.as_deref() {
            return ranks.gather(own, &part.columns.counts());
        }
        own.to_vec()
    }

    /// A vector with an entry for each row, made readable at every column that the rows refer to.
    pub fn with_ghosts<'v>(&'v self, own: &'v [f64]) -> Ghosted<'v> {
        let (columns, ghosts): (&[u32], _) = (&[], Vec::new());
        #[cfg(feature = "mpi")]
        let (columns, ghosts) = match self.shared.as_deref() {
            Some((_, Part { halo, .. })) => (&halo.ghosts[..], halo.fetch(|i| own[i])),
            None => (columns, ghosts),
        };
        Ghosted {
            own,
            first: self.first,
            columns,
            ghosts,
        }
    }

    /// Rows with this layout's pattern, made readable at the mirror image of each entry.
    pub fn with_ghost_rows<'v>(&'v self, own: CsrView<'v>) -> GhostedRows<'v> {
        let (columns, ghosts): (&[u32], _) = (&[], no_rows());
        #[cfg(feature = "mpi")]
        let (columns, ghosts) = match self.shared.as_deref() {
            Some((_, Part { halo, .. })) => (&halo.ghosts[..], halo.fetch_rows(own)),
            None => (columns, ghosts),
        };
        GhostedRows {
            own,
            first: self.first,
            columns,
            ghosts,
        }
    }
}

fn no_rows() -> Csr<'static> {
    Csr::new(0, vec![0], Vec::new(), Vec::new())
}

#[cold]
fn ghost_index(columns: &[u32], column: usize) -> usize {
    columns.partition_point(|&ghost| (ghost as usize) < column)
}

/// See [`Layout::with_ghosts`].
pub struct Ghosted<'v> {
    own: &'v [f64],
    first: usize,
    columns: &'v [u32],
    ghosts: Vec<f64>,
}

impl Ghosted<'_> {
    /// The entry in a global column. On one process it costs what indexing does.
    #[inline(always)]
    pub fn at(&self, column: usize) -> f64 {
        match self.own.get(column.wrapping_sub(self.first)) {
            Some(&entry) => entry,
            None => self.ghosts[ghost_index(self.columns, column)],
        }
    }
}

/// See [`Layout::with_ghost_rows`].
pub struct GhostedRows<'v> {
    own: CsrView<'v>,
    first: usize,
    columns: &'v [u32],
    ghosts: Csr<'static>,
}

impl GhostedRows<'_> {
    /// The mirror image of the entry in this rank's row `i` and the global column `j`.
    #[inline]
    pub fn mirror(&self, i: usize, j: usize) -> f64 {
        match j.wrapping_sub(self.first) {
            row if row < self.own.rows() => self.own.get(row, self.first + i),
            _ => (self.ghosts.view()).get(ghost_index(self.columns, j), self.first + i),
        }
    }
}
