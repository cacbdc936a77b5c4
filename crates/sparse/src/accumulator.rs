//! One sparse row while it is summed.

use bytemuck::Zeroable;

/// A ring of slots, which serves any row whose columns span no more than its width.
///
/// Between rows every sum is zero, so that nothing depends on the rows before.
pub struct Accumulator<T> {
    sums: Vec<T>,
    seen: Vec<bool>,
    /// The columns in order of first sight, with one place to spare.
    columns: Vec<u32>,
    count: usize,
}

/// An accumulator borrowed for a loop, with its state where the optimiser can keep it in registers.
pub struct Open<'a, T> {
    sums: &'a mut [T],
    seen: &'a mut [bool],
    columns: &'a mut [u32],
    count: usize,
    home: &'a mut usize,
}

impl<T: Zeroable + Copy> Accumulator<T> {
    /// An empty row whose columns may span `width`.
    pub fn new(width: usize) -> Self {
        let slots = width.next_power_of_two();
        let (sums, seen) = (bytemuck::zeroed_vec(slots), vec![false; slots]);
        Self {
            sums,
            seen,
            columns: vec![0; slots + 1],
            count: 0,
        }
    }

    /// Makes room for a wider row. Call it between rows.
    #[inline(always)]
    pub fn widen_to(&mut self, width: usize) {
        if width > self.sums.len() {
            *self = Self::new(width);
        }
    }

    /// The columns seen so far in this row.
    #[inline(always)]
    #[expect(clippy::len_without_is_empty)]
    pub fn len(&self) -> usize {
        self.count
    }

    /// Borrows it for a loop of additions.
    #[inline(always)]
    pub fn open(&mut self) -> Open<'_, T> {
        let seen = &mut self.seen[..self.sums.len()];
        Open {
            sums: &mut self.sums,
            seen,
            columns: &mut self.columns,
            count: self.count,
            home: &mut self.count,
        }
    }

    /// The row's entries. Run it to its end, which leaves the accumulator empty.
    #[inline(always)]
    pub fn drain(&mut self) -> impl Iterator<Item = (u32, T)> {
        let (seen, sums) = (&mut self.seen[..self.sums.len()], &mut self.sums[..]);
        self.columns[..std::mem::take(&mut self.count)]
            .iter()
            .map(move |&column| {
                let slot = column as usize & (sums.len() - 1);
                seen[slot] = false;
                (column, std::mem::replace(&mut sums[slot], T::zeroed()))
            })
    }
}

impl<T> Open<'_, T> {
    /// The sum in a column.
    #[inline(always)]
    pub fn at(&mut self, column: u32) -> &mut T {
        let slot = column as usize & (self.sums.len() - 1);
        // No branch: whether a column is new cannot be predicted.
        self.columns[self.count] = column;
        self.count += usize::from(!std::mem::replace(&mut self.seen[slot], true));
        &mut self.sums[slot]
    }
}

impl<T> Drop for Open<'_, T> {
    #[inline(always)]
    fn drop(&mut self) {
        *self.home = self.count;
    }
}
