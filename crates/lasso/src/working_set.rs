//! The columns that a round works on, and the choice of more.

use krylith_cpu::rows;

use crate::penalty::{Gap, Penalty};
use crate::problem::Problem;

/// The place of a column that is not in the set.
pub const OUTSIDE: u32 = u32::MAX;

pub struct WorkingSet {
    pub columns: Vec<u32>,
    /// Each column's place in `columns`.
    pub places: Vec<u32>,
}

impl WorkingSet {
    pub fn new(features: usize) -> Self {
        Self {
            columns: Vec::new(),
            places: vec![OUTSIDE; features],
        }
    }

    /// Appends those that are not in the set yet.
    pub fn add(&mut self, columns: impl IntoIterator<Item = u32>) {
        for column in columns {
            if self.places[column as usize] == OUTSIDE {
                self.places[column as usize] = self.columns.len() as u32;
                self.columns.push(column);
            }
        }
    }

    pub fn retain(&mut self, keep: impl Fn(usize) -> bool) {
        let old = std::mem::take(&mut self.columns);
        old.iter().for_each(|&j| self.places[j as usize] = OUTSIDE);
        self.add(old.into_iter().filter(|&j| keep(j as usize)));
    }

    /// The set's entries of a vector over all columns.
    pub fn gather(&self, all: &[f64]) -> Vec<f64> {
        self.columns.iter().map(|&j| all[j as usize]).collect()
    }

    pub fn scatter(&self, entries: &[f64], all: &mut [f64]) {
        for (&j, &entry) in self.columns.iter().zip(entries) {
            all[j as usize] = entry;
        }
    }

    /// The columns outside whose score is near or above its threshold, each with a priority. That is
    /// positive if the coefficient would leave 0 now, and then the root of twice the gain from it.
    ///
    /// At a path's last α, gap-safe screening (Ndiaye et al., 2017) leaves out columns that are
    /// certain to end at 0. Before it, more columns are taken, as α will fall.
    pub fn candidates(
        &self,
        problem: &Problem<'_>,
        penalty: &impl Penalty,
        gradient: &[f64],
        gap: Gap,
        is_last: bool,
    ) -> Vec<(u32, f64)> {
        let share = if is_last { 0.8 } else { 0.6 };
        let radius = (2.0 * gap.relative * problem.null.prediction.loss).sqrt();
        let curvature = problem.response.datafit.max_curvature();
        let screens = is_last && curvature.is_finite();
        let curvature = if curvature.is_finite() {
            curvature
        } else {
            1.0
        };
        let candidate = |j: usize| {
            let (score, threshold) = penalty.score(j, gradient);
            if score <= share * threshold || self.places[j] != OUTSIDE {
                return None;
            }
            let norm = (curvature * problem.features.norms[j].powi(2) + penalty.ridge(j)).sqrt();
            let is_screened = screens && gap.dual_scale * score + norm * radius < threshold;
            (!is_screened).then_some((j as u32, (score - threshold) / norm))
        };
        let in_block = |block: std::ops::Range<_>| block.filter_map(candidate).collect::<Vec<_>>();
        rows::map_blocks(self.places.len(), in_block).concat()
    }

    /// Adds the candidates of highest priority, at most `room` of them.
    pub fn admit(&mut self, mut candidates: Vec<(u32, f64)>, room: usize) {
        if candidates.len() > room {
            candidates.select_nth_unstable_by(room, |a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
            candidates.truncate(room);
            candidates.sort_unstable_by_key(|&(column, _)| column);
        }
        self.add(candidates.into_iter().map(|(column, _)| column));
    }
}
