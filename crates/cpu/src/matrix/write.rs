//! Whether a product overwrites its output or adds to it.

use krylith_core::Real;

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
}
