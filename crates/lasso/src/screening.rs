//! The choice of a penalty's blocks for the working set.

use krylith_cpu::rows;

use crate::penalty::{Gap, Penalty};
use crate::problem::{Evaluation, Problem};
use crate::working_set::{OUTSIDE, WorkingSet};

impl WorkingSet {
    /// The blocks of the penalty on which w is not 0.
    pub fn support<'s>(
        &'s self,
        penalty: &'s impl Penalty,
        w: &'s [f64],
    ) -> impl Iterator<Item = &'s [u32]> {
        let block = |&j: &u32| penalty.block_of(j as usize);
        let blocks = self.members.chunk_by(move |a, b| block(a) == block(b));
        blocks.filter(|block| block.iter().any(|&j| w[j as usize] != 0.0))
    }

    /// The blocks outside whose score is near or above its threshold, each with a priority. That is
    /// positive if the block would leave 0 now, and then about the root of twice the gain from it.
    ///
    /// Given the gap at a path's last α, gap-safe screening (Ndiaye et al., 2017) leaves out blocks that
    /// are certain to end at 0. Before it, more blocks are taken, as α will fall.
    pub fn candidates(
        &self,
        problem: &Problem<'_>,
        penalty: &impl Penalty,
        evaluation: &Evaluation,
        gap: Option<Gap>,
    ) -> Vec<(u32, f64)> {
        let (response, norms) = (&problem.response, &problem.features.norms);
        let absolute = gap.map_or(0.0, |gap| gap.relative * problem.null_loss);
        let radius = (2.0 * absolute).sqrt();
        let curvature = response.max_curvature(&evaluation.prediction, absolute);
        let share = if gap.is_some() { 0.8 } else { 0.6 };
        let l1 = penalty.strengths().l1;
        let candidate = |block: usize| {
            let (score, factor) = penalty.score(block, &evaluation.gradient);
            let threshold = l1 * factor;
            if score <= share * threshold
                || penalty.members(block).any(|j| self.places[j] != OUTSIDE)
            {
                return None;
            }
            let norm = penalty.norm(block, norms, curvature);
            let is_screened =
                gap.is_some_and(|gap| gap.dual_scale * score + norm * radius < threshold);
            (!is_screened).then_some((block as u32, (score - threshold) / norm))
        };
        let in_range = |range: std::ops::Range<_>| range.filter_map(candidate).collect::<Vec<_>>();
        rows::map_blocks(penalty.blocks(), in_range).concat()
    }

    /// Adds the candidates of highest priority, at most `room` of them.
    pub fn admit(&mut self, penalty: &impl Penalty, mut candidates: Vec<(u32, f64)>, room: usize) {
        if candidates.len() > room {
            candidates.select_nth_unstable_by(room, |a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
            candidates.truncate(room);
            candidates.sort_unstable_by_key(|&(block, _)| block);
        }
        for (block, _) in candidates {
            self.add(penalty.members(block as usize).map(|j| j as u32));
        }
    }

    /// Adds the blocks on which w is not 0.
    pub fn add_support(&mut self, penalty: &impl Penalty, w: &[f64]) {
        for block in
            (0..penalty.blocks()).filter(|&block| penalty.members(block).any(|j| w[j] != 0.0))
        {
            self.add(penalty.members(block).map(|j| j as u32));
        }
    }
}
