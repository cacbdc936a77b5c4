//! The processes that share a problem's rows, for the sums that host code takes over them.

/// A code of the caller's choosing, and a message.
pub type Fault = (u8, String);

/// Every rank must make the same calls in the same order, and gets the same results.
pub trait Communicator: Sync {
    /// Adds up the ranks' values, entry by entry.
    fn sum(&self, values: &mut [f64]);
    /// Takes the largest of the ranks' values, entry by entry.
    fn max(&self, values: &mut [f64]);
    /// The sum of the earlier ranks' counts.
    fn before(&self, count: usize) -> usize;
    /// The fault of the first rank that has one.
    fn first_fault(&self, own: Option<Fault>) -> Option<Fault>;
}

/// A process that has all the rows.
pub struct Serial;

impl Communicator for Serial {
    fn sum(&self, _: &mut [f64]) {}

    fn max(&self, _: &mut [f64]) {}

    fn before(&self, _: usize) -> usize {
        0
    }

    fn first_fault(&self, own: Option<Fault>) -> Option<Fault> {
        own
    }
}

/// Reductions of single values, on any communicator.
pub trait Collective: Communicator {
    /// The sums of several numbers at once.
    fn totals<const N: usize>(&self, mut values: [f64; N]) -> [f64; N] {
        self.sum(&mut values);
        values
    }

    /// The sum of one.
    fn total(&self, value: f64) -> f64 {
        self.totals([value])[0]
    }

    /// The largest of the ranks' values.
    fn largest(&self, mut value: f64) -> f64 {
        self.max(std::slice::from_mut(&mut value));
        value
    }

    /// The least of the indices that the ranks have.
    fn least_index(&self, own: Option<usize>) -> Option<usize> {
        let least = -self.largest(own.map_or(f64::NEG_INFINITY, |index| -(index as f64)));
        least.is_finite().then_some(least as usize)
    }

    /// Whether it holds for any rank.
    fn any(&self, holds: bool) -> bool {
        self.total(holds.into()) > 0.0
    }

    /// Fails on every rank if it fails on one.
    fn agree<T>(&self, outcome: Result<T, Fault>) -> Result<T, Fault> {
        self.first_fault(outcome.as_ref().err().cloned())
            .map_or(outcome, Err)
    }
}

impl<T: Communicator + ?Sized> Collective for T {}
