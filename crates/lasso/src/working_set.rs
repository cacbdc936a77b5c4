//! The coefficients that a round works on.

/// The place of a coefficient that is not in the set.
pub const OUTSIDE: u32 = u32::MAX;

#[derive(Clone)]
pub struct WorkingSet {
    pub members: Vec<u32>,
    /// Each coefficient's place in `members`.
    pub places: Vec<u32>,
}

impl WorkingSet {
    pub fn new(len: usize) -> Self {
        Self {
            members: Vec::new(),
            places: vec![OUTSIDE; len],
        }
    }

    /// Appends those that are not in the set yet.
    pub fn add(&mut self, members: impl IntoIterator<Item = u32>) {
        for j in members {
            if self.places[j as usize] == OUTSIDE {
                self.places[j as usize] = self.members.len() as u32;
                self.members.push(j);
            }
        }
    }

    pub fn replace(&mut self, members: Vec<u32>) {
        (self.members.drain(..)).for_each(|j| self.places[j as usize] = OUTSIDE);
        self.add(members);
    }

    /// The set's entries of a vector over all coefficients.
    pub fn gather(&self, all: &[f64]) -> Vec<f64> {
        self.members.iter().map(|&j| all[j as usize]).collect()
    }

    pub fn scatter(&self, entries: &[f64], all: &mut [f64]) {
        for (&j, &entry) in self.members.iter().zip(entries) {
            all[j as usize] = entry;
        }
    }
}
