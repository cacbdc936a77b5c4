//! One rank's rows on its own backend: a block in its own columns, and a thin border in the ghosts'.

use std::sync::{Mutex, PoisonError};

use krylith_core::{Backend, Csr, CsrView, LinearOperator, Structure};
use krylith_sparse::transpose;

use crate::halo::Halo;
use crate::part::Part;

/// A stored matrix of [`Distributed`].
pub struct Split<B: Backend> {
    pub(crate) own: B::Matrix,
    border: Option<Mutex<Border<B>>>,
}

/// Every pass over it is as short as the border, not as long as the rank's rows.
pub(crate) struct Border<B: Backend> {
    halo: Halo,
    /// Picks the entries that other ranks want.
    pack: B::Matrix,
    /// The bordering rows, in the ghosts' columns.
    coupling: B::Matrix,
    /// Picks the bordering rows from all, and puts them back.
    pub pick: B::Matrix,
    pub put: B::Matrix,
    packed: (B::Vector, Vec<f64>),
    ghosts: (B::Vector, Vec<f64>),
    /// What the ghosts add to the bordering rows, and room for two more such vectors.
    pub image: B::Vector,
    pub spare: [B::Vector; 2],
}

impl<B: Backend> Split<B> {
    pub(crate) fn local(backend: &B, a: CsrView<'_>, structure: Structure) -> Self {
        Self {
            own: backend.matrix(a, structure),
            border: None,
        }
    }

    pub(crate) fn new(
        backend: &B,
        part: &Part<'_>,
        own: CsrView<'_>,
        structure: Structure,
    ) -> Self {
        let (halo, rows, coupling) = (part.halo.clone(), &part.bordering, part.border());
        let store = |a: &Csr<'_>| backend.matrix(a.view(), Structure::GENERAL);
        let selection =
            |places: &[u32], len| Csr::from_rows(len, places.iter().map(|&i| [(i as usize, 1.0)]));
        let buffers = |len| (backend.zeros(len), vec![0.0; len]);
        let pick = selection(rows, part.rows.view().rows());
        let border = (!halo.ghosts.is_empty() || !halo.wanted.is_empty()).then(|| Border {
            pack: store(&selection(&halo.wanted, halo.own.len())),
            coupling: store(&coupling),
            put: store(&transpose(pick.view())),
            pick: store(&pick),
            packed: buffers(halo.wanted.len()),
            ghosts: buffers(halo.ghosts.len()),
            image: backend.zeros(rows.len()),
            spare: [rows.len(); 2].map(|len| backend.zeros(len)),
            halo,
        });
        Self {
            own: backend.matrix(own, structure),
            border: border.map(Mutex::new),
        }
    }

    /// Has `inner` write y from the own block while the ghosts of x travel, and then `outer` add the border.
    pub(crate) fn overlap(
        &self,
        backend: &B,
        x: &B::Vector,
        y: &mut B::Vector,
        inner: impl FnOnce(&mut B::Vector),
        outer: impl FnOnce(&mut Border<B>),
    ) {
        let Some(border) = &self.border else {
            return inner(y);
        };
        let border = &mut *border.lock().unwrap_or_else(PoisonError::into_inner);
        let Border {
            halo,
            pack,
            coupling,
            packed,
            ghosts,
            image,
            ..
        } = border;
        pack.apply(backend, x, &mut packed.0);
        // A failed device says so again at the next reduction, where all the ranks hear of it.
        let _ = backend.download(&packed.0, &mut packed.1);
        halo.exchange(&packed.1, &mut ghosts.1, || {
            inner(y);
            backend.submit();
        });
        backend.upload(&ghosts.1, &mut ghosts.0);
        coupling.apply(backend, &ghosts.0, image);
        outer(border);
        backend.add_product(&border.put, &border.image, y);
    }
}
