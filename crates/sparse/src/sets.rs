//! Union-find, for spanning forests and connected components.

/// A partition of `0..size`.
pub struct DisjointSets {
    parents: Vec<u32>,
}

impl DisjointSets {
    /// Every element alone.
    pub fn new(size: usize) -> Self {
        Self {
            parents: (0..size as u32).collect(),
        }
    }

    /// The smallest element of the set that holds `element`.
    pub fn root(&mut self, mut element: u32) -> u32 {
        while self.parents[element as usize] != element {
            let grandparent = self.parents[self.parents[element as usize] as usize];
            self.parents[element as usize] = grandparent;
            element = grandparent;
        }
        element
    }

    /// Merges two elements' sets, and says whether they were apart.
    pub fn join(&mut self, a: u32, b: u32) -> bool {
        let (a, b) = (self.root(a), self.root(b));
        self.parents[a.max(b) as usize] = a.min(b);
        a != b
    }
}
