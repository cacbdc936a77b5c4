//! Sums over any number of dispatches, each of whose workgroups leaves one partial sum.

use crate::params::{Finish, NO_SCALAR};
use crate::precision::Precision;
use crate::state::PARTIAL_SLOTS;
use crate::stream::Stream;

pub(crate) struct Reduction {
    real: Precision,
    finish: Finish,
}

impl Reduction {
    /// A sum into the scalar `result`, and perhaps a second, of the spare partials.
    pub fn new(real: Precision, result: u32, spare_result: Option<u32>) -> Self {
        let finish = Finish {
            result,
            spare_result: spare_result.unwrap_or(NO_SCALAR),
            ..Finish::idle()
        };
        Self { real, finish }
    }

    /// The first of `groups` free partials. When they run out, those so far are added up first.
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
