//! Stored matrices, and their products.
//!
//! A matrix is cut into [`blocks`] that each meet one shard of x and one of y, and a block into
//! [`tile`]s that each fit the bindings of one dispatch. A tile's [`plan`] shares its rows among
//! threads.

mod blocks;
mod nodes;
mod plan;
mod tile;
mod values;

use std::marker::PhantomData;
use std::sync::Arc;

use krylith_core::{Csr, CsrView};

use crate::device::Device;
use crate::kernel::{Action, Epilogue, Kernel};
use crate::params;
use crate::precision::{GpuReal, Precision};
use crate::reduction::Reduction;
use crate::state::Scalar;
use crate::stream::Launch;
use crate::vector::Vector;
use nodes::Nodes;
use tile::Tile;

/// One workgroup takes 128 steps over this many entries, which is put at the time of one dispatch.
pub(crate) const SMALL_ENTRIES: usize = 1 << 15;

/// A matrix on the device.
pub struct Matrix<T> {
    pub(crate) rows: usize,
    pub(crate) cols: usize,
    tiles: Vec<Tile>,
    /// A copy on the host, if it is small enough to be part of a fused kernel.
    pub(crate) small: Option<Arc<Csr<'static>>>,
    real: PhantomData<T>,
}

/// An [`Epilogue`] with its operands.
pub(crate) enum Product<'a, T> {
    Assign,
    AssignDot(&'a mut Scalar<T>),
    Accumulate(f64),
    Residual {
        b: &'a Vector<T>,
    },
    Relax {
        omega: f64,
        d: &'a Vector<T>,
        b: &'a Vector<T>,
    },
}

/// The x of a product.
#[derive(Clone, Copy)]
pub(crate) struct Input<'a, T> {
    pub x: &'a Vector<T>,
    /// ω and d, where x stands for ω d∘b. A residual then writes x too.
    pub from_zero: Option<(f64, &'a Vector<T>)>,
    /// 1, or the columns of a multivector.
    pub vectors: usize,
}

impl<T: GpuReal> Matrix<T> {
    pub(crate) fn new(device: &Device, a: CsrView<'_>, shape: (usize, usize)) -> Self {
        let copy = || Csr::new(a.cols, a.offsets.into(), a.columns.into(), a.values.into()).into();
        let store = |block: blocks::Block<'_>| Tile::cover(device, Precision::of::<T>(), block);
        Self {
            rows: a.rows(),
            cols: a.cols,
            tiles: match Nodes::new(device, a, shape) {
                Some(nodes) => store(nodes.block(a)),
                None => blocks::flat_map(a, device.0.shard_len, store),
            },
            small: (a.nonzeros().max(a.rows()) <= SMALL_ENTRIES).then(copy),
            real: PhantomData,
        }
    }

    /// The bytes of the matrix that one product reads, padding included.
    pub fn bytes(&self) -> u64 {
        self.tiles.iter().map(|tile| tile.bytes).sum()
    }

    /// The layout that holds most of it: `sliced`, `lanes`, `balanced`, `blocks` or `dense`, else `empty`.
    pub fn layout(&self) -> &'static str {
        let bytes_in = |layout: &&str| -> u64 {
            let tiles = self.tiles.iter().filter(|tile| tile.layout() == *layout);
            tiles.map(|tile| tile.bytes).sum()
        };
        // `max_by_key` takes the last of equal keys, so a matrix with no tiles is `empty`.
        let layouts = ["sliced", "lanes", "balanced", "blocks", "dense", "empty"];
        layouts.into_iter().max_by_key(bytes_in).unwrap_or("empty")
    }

    /// A small matrix is left as it is: its time is that of the dispatch.
    pub(crate) fn round_to_half(&mut self, device: &Device) {
        if self.small.is_none() {
            (self.tiles.iter_mut()).for_each(|tile| tile.round_to_half(device));
        }
    }

    /// Whether any row is split among workgroups.
    pub(crate) fn has_long_rows(&self) -> bool {
        self.tiles.iter().any(|tile| tile.long_rows > 0)
    }

    pub(crate) fn launch(
        &self,
        device: &Device,
        product: Product<'_, T>,
        Input {
            x,
            from_zero,
            vectors,
        }: Input<'_, T>,
        y: &mut Vector<T>,
    ) {
        let real = Precision::of::<T>();
        let mut reduction = None;
        let (epilogue, a, b, d) = match product {
            Product::Assign => (Epilogue::Assign, 1.0, None, None),
            Product::AssignDot(xy) => {
                reduction = Some(Reduction::new(real, xy.index, None));
                (Epilogue::AssignDot, 1.0, None, None)
            }
            Product::Accumulate(a) => (Epilogue::Accumulate, a, None, None),
            Product::Residual { b } => (Epilogue::Residual, 1.0, Some(b), None),
            Product::Relax { omega, d, b } => (Epilogue::Relax, omega, Some(b), Some(d)),
        };
        let (first_weight, first_d) = from_zero.unzip();
        let (d, is_from_zero) = (d.or(first_d), from_zero.is_some());
        let action = Action {
            epilogue,
            is_from_zero,
            vectors,
        };
        let mut stream = device.stream();
        for tile in &self.tiles {
            let [y, b, d] = [Some(&*y), b, d].map(|vector| {
                vector.map_or(&device.0.placeholder, |v| &v.shards[tile.row_shard].storage)
            });
            let x = &x.shards[tile.column_shard].storage;
            let first_partial = reduction
                .as_mut()
                .map(|r| r.reserve(&mut stream, tile.groups));
            let launch = Launch {
                kernel: Kernel::Product(tile.format, action),
                real,
                params: params::Product {
                    a: real.encode(a),
                    first_weight: real.encode(first_weight.unwrap_or(0.0)),
                    first_partial: first_partial.unwrap_or(0),
                    ..tile.params
                },
                operands: &[y, x, &tile.plan, &tile.columns, &tile.values, b, d],
                groups: tile.groups,
            };
            stream.launch(launch);
            if tile.long_rows > 0 {
                stream.launch(Launch {
                    kernel: Kernel::Join(action),
                    groups: tile.long_rows,
                    ..launch
                });
            }
        }
        if let Some(reduction) = reduction {
            reduction.finish(&mut stream);
        }
    }
}
