//! Stored matrices, and their products.
//!
//! A matrix is cut into [`blocks`] that each meet one shard of x and one of y, and a block into
//! [`tile`]s that each fit the bindings of one dispatch. A tile's [`plan`] shares its rows among
//! threads.

mod blocks;
mod plan;
mod tile;

use std::marker::PhantomData;

use krylith_core::CsrView;

use crate::device::Device;
use crate::kernel::{Epilogue, Kernel};
use crate::params;
use crate::precision::{GpuReal, Precision};
use crate::reduction::Reduction;
use crate::state::Scalar;
use crate::stream::Launch;
use crate::vector::Vector;
use tile::Tile;

/// A matrix on the device.
pub struct Matrix<T> {
    pub(crate) rows: usize,
    pub(crate) cols: usize,
    tiles: Vec<Tile>,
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

impl<T: GpuReal> Matrix<T> {
    pub(crate) fn new(device: &Device, a: CsrView<'_>) -> Self {
        let store = |block: blocks::Block<'_>| Tile::cover(device, Precision::of::<T>(), block);
        Self {
            rows: a.rows(),
            cols: a.cols,
            tiles: blocks::flat_map(a, device.0.shard_len, store),
            real: PhantomData,
        }
    }

    /// The bytes of the matrix that one product reads, padding included.
    pub fn bytes(&self) -> u64 {
        self.tiles.iter().map(|tile| tile.bytes).sum()
    }

    /// The layout that holds most of it: `sliced`, `lanes`, `balanced` or `dense`, else `empty`.
    pub fn layout(&self) -> &'static str {
        let bytes_in = |layout: &&str| -> u64 {
            let tiles = self.tiles.iter().filter(|tile| tile.layout() == *layout);
            tiles.map(|tile| tile.bytes).sum()
        };
        // `max_by_key` takes the last of equal keys, so a matrix with no tiles is `empty`.
        let layouts = ["sliced", "lanes", "balanced", "dense", "empty"];
        layouts.into_iter().max_by_key(bytes_in).unwrap_or("empty")
    }

    pub(crate) fn launch(
        &self,
        device: &Device,
        product: Product<'_, T>,
        x: &Vector<T>,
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
                kernel: Kernel::Product(tile.format, epilogue),
                real,
                params: params::Product {
                    a: real.encode(a),
                    first_partial: first_partial.unwrap_or(0),
                    ..tile.params
                },
                operands: &[y, &tile.plan, &tile.columns, &tile.values, x, b, d],
                groups: tile.groups,
            };
            stream.launch(launch);
            if tile.long_rows > 0 {
                stream.launch(Launch {
                    kernel: Kernel::Join(epilogue),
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
