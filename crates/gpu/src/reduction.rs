//! Reductions that may span several dispatches. Each workgroup writes one partial sum, and a last
//! kernel adds them up.

use crate::kernel::{Kernel, PARTIAL_SLOTS, WORKGROUP};
use crate::params::{Finish, NO_SCALAR};
use crate::precision::Precision;
use crate::stream::{Launch, Stream};

/// One workgroup adds up this many partial sums, at 32 to a thread. More are worth a dispatch that
/// shares them out.
const MOST_UNFOLDED: u32 = 32 * WORKGROUP as u32;
/// The partial sums that each workgroup of that dispatch takes.
const FOLDED_RUN: u32 = 4 * WORKGROUP as u32;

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
            self.add_up(stream);
            self.finish.partial_count = 0;
            self.finish.accumulates = 1;
        }
        self.finish.partial_count += groups;
        self.finish.partial_count - groups
    }

    pub fn finish(self, stream: &mut Stream) {
        self.add_up(stream);
    }

    fn add_up(&self, stream: &mut Stream) {
        let mut params = self.finish;
        if params.partial_count > MOST_UNFOLDED {
            params.stride = FOLDED_RUN;
            stream.launch(Launch {
                kernel: Kernel::Fold,
                real: self.real,
                params,
                operands: &[],
                groups: params.partial_count.div_ceil(FOLDED_RUN),
            });
        }
        stream.finish(self.real, params);
    }
}
