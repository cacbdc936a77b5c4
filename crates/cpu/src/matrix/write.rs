//! Whether a product overwrites its output or adds to it.

use krylith_core::Real;

use crate::multivector::{Row, WIDTH};

/// What a product does with the old contents of its output.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Write {
    Replace,
    Add,
}

impl Write {
    #[inline(always)]
    pub fn store<T: Real>(self, y: &mut T, value: T) {
        match self {
            Self::Replace => *y = value,
            Self::Add => *y += value,
        }
    }

    #[inline(always)]
    pub fn store_row<T: Real>(self, y: &mut Row<T>, mut row: Row<T>) {
        if self == Self::Add {
            (0..WIDTH).for_each(|column| row[column] += y[column]);
        }
        *y = row;
    }
}
