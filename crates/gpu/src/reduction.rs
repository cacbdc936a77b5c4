//! Reductions that may span several dispatches. Each workgroup writes one partial sum, and a last
//! kernel adds them up.

use crate::kernel::PARTIAL_SLOTS;
use crate::params::{Finish, NO_SCALAR};
use crate::precision::Precision;
use crate::stream::Stream;

pub(crate) struct Reduction {
    real: Precision,
    finish: Finish,
}

impl Reduction {
    /// A reduction into the scalar `result`, and optionally a second one that is computed alongside
    /// it.
    pub fn new(real: Precision, result: u32, spare_result: Option<u32>) -> Self {
        let finish = Finish {
            result,
            spare_result: spare_result.unwrap_or(NO_SCALAR),
            ..Finish::idle()
        };
        Self { real, finish }
    }

    /// Reserves `groups` slots for partial sums, and gives the first. If too few are left, those in
    /// use are added up first.
    pub fn reserve(&mut self, stream: &mut Stream, groups: u32) -> u32 {
        if (self.finish.partial_count + groups) as usize > PARTIAL_SLOTS {
            stream.finish(self.real, self.finish);
            self.finish.partial_count = 0;
            self.finish.accumulates = 1;
        }
        self.finish.partial_count += groups;
        self.finish.partial_count - groups
    }

    pub fn finish(self, stream: &mut Stream) {
        stream.finish(self.real, self.finish);
    }
}
