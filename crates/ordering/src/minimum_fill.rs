//! Orders by approximate minimum fill: minimum degree, with the clique just formed discounted.
//!
//! It is the method for small graphs, for networks with no small separators, and for the leaves of
//! a dissection. Eliminated vertices become elements (cliques) of a quotient graph, with the degree
//! bounds, element absorption and supervariables of AMD. The cost is close to linear in the edges.

use krylith_cpu::memory::{reserved, zeroed};

use crate::cost::Stop;
use crate::graph::{Graph, NONE};
use crate::queue::{BucketQueue, KEYS};
use crate::tree::{Column, Root};

/// Orders a graph that has no halo.
pub fn order_by_minimum_fill(
    graph: &Graph,
    weights: &[u32],
    stop: Stop<'_>,
) -> Option<Vec<Column>> {
    let mut columns = zeroed(graph.len());
    minimum_fill(graph, weights, &mut columns, 0, stop)?;
    Some(columns)
}

/// Orders a graph's interior into `columns`, which start at position `first`. Returns the columns
/// whose parents lie in the halo.
pub fn minimum_fill(
    graph: &Graph,
    weights: &[u32],
    columns: &mut [Column],
    first: usize,
    stop: Stop<'_>,
) -> Option<Vec<Root>> {
    const PIVOTS_BETWEEN_STOPS: u32 = 256;
    let mut quotient = Quotient::new(graph, weights);
    // The last column of each element.
    let mut last_columns = zeroed::<u32>(graph.interior());
    let mut end = 0;
    while let Some(pivot) = quotient.queue.first() {
        if quotient.step.is_multiple_of(PIVOTS_BETWEEN_STOPS) && stop() {
            return None;
        }
        let mut count = quotient.eliminate(pivot);
        for &child in &quotient.children {
            columns[last_columns[child as usize] as usize].parent = (first + end) as u32;
        }
        for &vertex in &quotient.eliminated {
            columns[end] = Column {
                vertex,
                parent: (first + end + 1) as u32,
                count,
            };
            count -= weights[vertex as usize];
            end += 1;
        }
        columns[end - 1].parent = NONE;
        last_columns[pivot as usize] = end as u32 - 1;
    }
    let roots = (0..graph.interior()).filter_map(|e| {
        Some(Root {
            rows: quotient.halo_of(e)?,
            position: first as u32 + last_columns[e],
        })
    });
    Some(roots.collect())
}

/// A variable or, once it is eliminated, an element.
#[derive(Clone, Copy, Default)]
struct Node {
    /// A variable lists its elements and then its variables. An element lists its variables.
    start: usize,
    len: u32,
    elements: u32,
    /// A bound on the weight of a variable's neighbours, or the weight of an element's variables.
    degree: u32,
    /// The updates that a hub has missed since its list was last brought up to date.
    missed: u32,
    /// The next vertex in the ring of those merged into one variable.
    next_member: u32,
    /// `NONE` for a variable, itself for an element, or else the node that absorbed it.
    owner: u32,
}

/// What the inner loops read of a node.
#[derive(Clone, Copy, Default)]
struct Mark {
    /// The last step whose pivot reached this node, or `DEAD`.
    step: u32,
    /// The weight of a variable, or that of an element's variables outside the pivot's element.
    weight: u32,
}

/// The step of a node that was absorbed. It compares above every other.
const DEAD: u32 = u32::MAX;

struct Quotient {
    nodes: Vec<Node>,
    marks: Vec<Mark>,
    lists: Vec<u32>,
    queue: BucketQueue,
    interior: u32,
    step: u32,
    /// The weight of all variables.
    remaining: u32,
    /// A list of k times this length is updated on every k-th occasion, so hubs cost linear time.
    hub_length: u32,
    /// `lists` is compacted when it grows past this.
    capacity: usize,
    /// The variables of the pivot's element that this step updates, each with the hash of its list.
    updated: Vec<(u32, u32)>,
    /// The hubs of the pivot's element that it does not.
    skipped: Vec<u32>,
    /// The vertices that this step eliminates.
    eliminated: Vec<u32>,
    /// The elements that it absorbs.
    children: Vec<u32>,
    /// An open-addressing hash table of places in `updated`.
    table: Vec<u32>,
    /// Marks the entries of one list, to compare it with another.
    seen: Vec<u64>,
    comparisons: u64,
}

impl Quotient {
    fn new(graph: &Graph, weights: &[u32]) -> Self {
        let (len, interior) = (graph.len(), graph.interior());
        let capacity = 2 * graph.entries() + 4 * len;
        let mut lists = reserved(capacity + len);
        let mut nodes = reserved(len);
        nodes.extend((0..len).map(|v| {
            let (start, neighbours) = (lists.len(), graph.neighbours(v));
            lists.extend_from_slice(neighbours);
            Node {
                start,
                len: neighbours.len() as u32,
                degree: neighbours.iter().map(|&u| weights[u as usize]).sum(),
                next_member: v as u32,
                owner: NONE,
                ..Node::default()
            }
        }));
        let mut queue = BucketQueue::new(len);
        for v in 0..interior {
            queue.set(v as u32, key(nodes[v].degree, 0, weights[v]));
        }
        Self {
            nodes,
            marks: weights
                .iter()
                .map(|&weight| Mark { step: 0, weight })
                .collect(),
            lists,
            queue,
            interior: interior as u32,
            step: 0,
            remaining: weights.iter().sum(),
            hub_length: 128.max(8 * graph.entries() / len.max(1)) as u32,
            capacity,
            updated: Vec::new(),
            skipped: Vec::new(),
            eliminated: Vec::new(),
            children: Vec::new(),
            table: Vec::new(),
            seen: vec![0; len],
            comparisons: 0,
        }
    }

    /// Eliminates a variable, and returns the weight of its column.
    fn eliminate(&mut self, pivot: u32) -> u32 {
        self.step += 1;
        self.queue.remove(pivot);
        self.catch_up(pivot);
        let before = self.remaining;
        self.remaining -= self.marks[pivot as usize].weight;
        self.eliminated.clear();
        self.eliminated.extend(members(&self.nodes, pivot));
        self.form_element(pivot);
        self.measure_elements();
        self.update_variables(pivot);
        self.merge_twins();
        before - self.remaining + self.finish_element(pivot)
    }

    /// Once the interior is eliminated: the vertices of an element, if it has any and was not absorbed.
    fn halo_of(&self, e: usize) -> Option<Vec<u32>> {
        let Node { start, len, .. } = self.nodes[e];
        (self.marks[e].step != DEAD && len > 0).then(|| {
            let variables = self.lists[start..][..len as usize]
                .iter()
                .filter(|&&v| self.marks[v as usize].step != DEAD);
            variables.flat_map(|&v| members(&self.nodes, v)).collect()
        })
    }

    /// Gathers the pivot's neighbours, and absorbs its elements.
    fn form_element(&mut self, pivot: u32) {
        let Self {
            nodes,
            marks,
            lists,
            updated,
            children,
            step,
            ..
        } = self;
        let Node {
            start,
            len,
            elements,
            ..
        } = nodes[pivot as usize];
        let (elements, variables) = lists[start..][..len as usize].split_at(elements as usize);
        updated.clear();
        children.clear();
        children.extend(elements);
        marks[pivot as usize].step = DEAD;
        nodes[pivot as usize].owner = pivot;
        for &e in elements {
            marks[e as usize].step = DEAD;
            nodes[e as usize].owner = pivot;
        }
        let of_element =
            |&e: &u32| &lists[nodes[e as usize].start..][..nodes[e as usize].len as usize];
        for list in elements.iter().map(of_element).chain([variables]) {
            for &v in list {
                if marks[v as usize].step < *step {
                    marks[v as usize].step = *step;
                    updated.push((v, 0));
                }
            }
        }
    }

    /// Finds, for each element next to the new one, the weight of its variables outside that one.
    fn measure_elements(&mut self) {
        let mut updated = std::mem::take(&mut self.updated);
        self.skipped.clear();
        updated.retain(|&(v, _)| {
            let node = &mut self.nodes[v as usize];
            if node.len > self.hub_length {
                node.missed += 1;
                if node.missed <= node.len / self.hub_length {
                    self.skipped.push(v);
                    return false;
                }
                self.catch_up(v);
            }
            let (node, weight) = (self.nodes[v as usize], self.marks[v as usize].weight);
            for &e in &self.lists[node.start..][..node.elements as usize] {
                let mark = &mut self.marks[e as usize];
                let whole = self.nodes[e as usize].degree;
                let outside = if mark.step < self.step {
                    whole
                } else {
                    mark.weight
                };
                *mark = Mark {
                    step: mark.step.max(self.step),
                    weight: outside.wrapping_sub(weight),
                };
            }
            true
        });
        self.updated = updated;
    }

    /// Rewrites the list of a hub that missed updates: each entry stands for whatever absorbed it.
    fn catch_up(&mut self, v: u32) {
        if std::mem::take(&mut self.nodes[v as usize].missed) == 0 {
            return;
        }
        self.comparisons += 1;
        let Node { start, len, .. } = self.nodes[v as usize];
        let list = &mut self.lists[start..][..len as usize];
        let (mut elements, mut len) = (0, 0);
        for k in 0..list.len() {
            let u = root(&mut self.nodes, list[k]);
            let is_element = self.nodes[u as usize].owner == u;
            let is_new = u != v && self.seen[u as usize] != self.comparisons;
            if is_new && (is_element || u == list[k]) {
                self.seen[u as usize] = self.comparisons;
                list[len] = u;
                if is_element {
                    list.swap(elements, len);
                    elements += 1;
                }
                len += 1;
            }
        }
        let node = &mut self.nodes[v as usize];
        // The old bound left out the elements that were missed.
        (node.elements, node.len, node.degree) = (elements as u32, len as u32, self.remaining);
    }

    /// Prunes each variable's list, and bounds the weight of its neighbours outside the new element.
    ///
    /// A variable that has none is eliminated with the pivot.
    fn update_variables(&mut self, pivot: u32) {
        let mut updated = std::mem::take(&mut self.updated);
        updated.retain_mut(|(v, hash)| {
            let node = self.nodes[*v as usize];
            let list = &mut self.lists[node.start..][..node.len as usize];
            let (mut len, mut outside, mut sum) = (0, 0, 0u32);
            for k in 0..node.elements as usize {
                let e = list[k];
                let mark = self.marks[e as usize];
                if mark.step != DEAD && mark.weight == 0 {
                    self.marks[e as usize].step = DEAD;
                    self.nodes[e as usize].owner = pivot;
                    self.children.push(e);
                }
                let is_kept = mark.step != DEAD && mark.weight != 0;
                list[len] = e;
                len += usize::from(is_kept);
                outside += u64::from(mark.weight * u32::from(is_kept));
                sum = sum.wrapping_add(e * u32::from(is_kept));
            }
            let elements = len;
            for k in node.elements as usize..list.len() {
                let u = list[k];
                let mark = self.marks[u as usize];
                let is_kept = mark.step < self.step;
                list[len] = u;
                len += usize::from(is_kept);
                outside += u64::from(mark.weight * u32::from(is_kept));
                sum = sum.wrapping_add(u * u32::from(is_kept));
            }
            if len == 0 && *v < self.interior {
                self.remaining -= self.marks[*v as usize].weight;
                self.eliminated.extend(members(&self.nodes, *v));
                self.absorb(*v, pivot);
                return false;
            }
            // There is room, since the pivot or one of its elements has left the list.
            list[len] = list[elements];
            list[elements] = pivot;
            let node = &mut self.nodes[*v as usize];
            (node.elements, node.len) = (elements as u32 + 1, len as u32 + 1);
            node.degree = outside.min(node.degree.into()) as u32;
            *hash = sum;
            true
        });
        self.updated = updated;
    }

    fn absorb(&mut self, v: u32, owner: u32) {
        self.marks[v as usize].step = DEAD;
        self.nodes[v as usize].owner = owner;
        self.queue.remove(v);
    }

    /// Merges variables whose lists have become the same.
    fn merge_twins(&mut self) {
        let size = (4 * self.updated.len()).next_power_of_two();
        self.table.clear();
        self.table.resize(size, NONE);
        for k in 0..self.updated.len() {
            let (v, hash) = self.updated[k];
            let mixed = u64::from(hash.wrapping_mul(0x9e37_79b1));
            let mut slot = ((mixed * size as u64) >> 32) as usize;
            loop {
                let Some(&(u, other)) = self.updated.get(self.table[slot] as usize) else {
                    self.table[slot] = k as u32;
                    break;
                };
                if other == hash && self.are_twins(u, v) {
                    self.marks[u as usize].weight += self.marks[v as usize].weight;
                    let after_u = self.nodes[u as usize].next_member;
                    self.nodes[u as usize].next_member =
                        std::mem::replace(&mut self.nodes[v as usize].next_member, after_u);
                    self.absorb(v, u);
                    break;
                }
                slot = (slot + 1) & (size - 1);
            }
        }
    }

    fn are_twins(&mut self, u: u32, v: u32) -> bool {
        let list = |v: u32| {
            &self.lists[self.nodes[v as usize].start..][..self.nodes[v as usize].len as usize]
        };
        if list(u).len() != list(v).len() || (u < self.interior) != (v < self.interior) {
            return false;
        }
        self.comparisons += 1;
        for &w in list(u) {
            self.seen[w as usize] = self.comparisons;
        }
        list(v)
            .iter()
            .all(|&w| self.seen[w as usize] == self.comparisons)
    }

    /// Stores the new element, gives its variables their new keys, and returns its weight.
    fn finish_element(&mut self, pivot: u32) -> u32 {
        self.nodes[pivot as usize].len = 0;
        if self.lists.len() > self.capacity {
            self.compact();
        }
        let Self {
            nodes,
            marks,
            lists,
            ..
        } = self;
        let start = lists.len();
        let alive = self
            .updated
            .iter()
            .map(|&(v, _)| v)
            .filter(|&v| marks[v as usize].step != DEAD);
        lists.extend(alive);
        let updated = start..lists.len();
        lists.extend(&self.skipped);
        let size = lists[start..]
            .iter()
            .map(|&v| marks[v as usize].weight)
            .sum();
        for &v in lists[updated].iter().filter(|&&v| v < self.interior) {
            let (node, weight) = (&mut nodes[v as usize], marks[v as usize].weight);
            node.degree = node.degree.min(self.remaining - size) + size - weight;
            self.queue.set(v, key(node.degree, size - weight, weight));
        }
        let element = &mut nodes[pivot as usize];
        (element.start, element.len, element.degree) = (start, (lists.len() - start) as u32, size);
        marks[pivot as usize].step = self.step;
        size
    }

    /// Frees the lists of absorbed nodes.
    fn compact(&mut self) {
        let mut lists = reserved(self.lists.capacity());
        for (node, mark) in self.nodes.iter_mut().zip(&self.marks) {
            if mark.step != DEAD {
                let start = std::mem::replace(&mut node.start, lists.len());
                lists.extend_from_slice(&self.lists[start..][..node.len as usize]);
            }
        }
        self.lists = lists;
    }
}

/// The vertices that were merged into variable `v`, itself first.
fn members(nodes: &[Node], v: u32) -> impl Iterator<Item = u32> {
    std::iter::successors(Some(v), move |&u| {
        Some(nodes[u as usize].next_member).filter(|&next| next != v)
    })
}

/// The variable or element that has absorbed `v`, or else `v`. It shortens the path there.
fn root(nodes: &mut [Node], mut v: u32) -> u32 {
    let mut root = v;
    while ![NONE, root].contains(&nodes[root as usize].owner) {
        root = nodes[root as usize].owner;
    }
    while v != root {
        v = std::mem::replace(&mut nodes[v as usize].owner, root);
    }
    root
}

/// The bucket for a variable's fill per unknown, if `clique` of its `degree` are already joined.
#[inline(always)]
fn key(degree: u32, clique: u32, weight: u32) -> usize {
    let fill = (degree - clique) as f32 * (degree as f32 + clique as f32);
    // The leading bits of a float are a logarithmic scale, here with 64 steps to each doubling.
    let scale = |x: f32| x.to_bits() as usize >> 17;
    (scale(1.0 + fill / (weight as f32).sqrt()) - scale(1.0)).min(KEYS - 1)
}
