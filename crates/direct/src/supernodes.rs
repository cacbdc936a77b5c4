//! From an elimination tree to an assembly tree: columns are amalgamated into supernodes, and the
//! tree is cut into tasks. Both follow a model of time in nominal nanoseconds, not the thread count.

use std::ops::Range;

use krylith_cpu::memory::{tabulate, zeroed};

use crate::dense::packed::area;

/// The time to visit a front, however small.
const FRONT_TIME: f64 = 200.0;
/// The time to clear one entry of a contribution block and later add it to the parent.
const ASSEMBLY_TIME: f64 = 1.0;
/// The time to store one entry of the factors, and to read it in a few solves.
const ENTRY_TIME: f64 = 5.0;
/// The time of one multiply-add in a matrix product.
const FLOP_TIME: f64 = 0.06;
/// A subtree is worth a task if it has this share of all the time, and at least `LEAST_TASK_TIME`.
const TASK_SHARE: f64 = 1.0 / 400.0;
const LEAST_TASK_TIME: f64 = 3e5;

const NONE: u32 = u32::MAX;

/// The shape of a frontal matrix, before any pivot is delayed.
#[derive(Clone, Copy)]
pub struct Supernode {
    /// The columns that it eliminates.
    pub columns: u32,
    /// The rows below those, which make its contribution block.
    pub border: u32,
    pub children: u32,
}

impl Supernode {
    pub fn rows(self) -> usize {
        (self.columns + self.border) as usize
    }

    /// Entries in its columns of one triangle.
    pub fn entries(self) -> usize {
        area(self.rows(), self.columns as usize)
    }

    /// Entries in one triangle of its contribution block.
    pub fn contribution(self) -> usize {
        area(self.border as usize, self.border as usize)
    }

    /// Multiply-adds for one triangle.
    pub fn flops(self) -> f64 {
        let whole = |rows: f64| (rows * rows - 1.0) * rows / 6.0;
        whole(self.rows() as f64) - whole(self.border.into())
    }

    pub fn time(self) -> f64 {
        let memory =
            ASSEMBLY_TIME * self.contribution() as f64 + ENTRY_TIME * self.entries() as f64;
        FRONT_TIME + memory + FLOP_TIME * self.flops()
    }
}

/// Supernodes that one thread visits in postorder, once the tasks below them are done. The last
/// supernode of each of those counts as an earlier child of this task's lowest fork.
pub struct Task {
    pub children: Vec<Task>,
    pub supernodes: Vec<Supernode>,
    /// The positions of its columns in the order of elimination.
    pub columns: Range<usize>,
}

/// Builds the assembly tree, and gives each column of the elimination tree its new position.
///
/// `parent` is postordered, and `counts` are the entries in each column of the factor.
pub fn assembly_tree(parent: &[u32], counts: &[u32]) -> (Task, Vec<u32>) {
    let (mut tree, mut owner) = Tree::new(parent, counts, &amalgamate(parent, counts));
    let root = tree.nodes.len() - 1;
    let total: f64 = tree.nodes.iter().map(|node| node.shape.time()).sum();
    tree.task_time = LEAST_TASK_TIME.max(TASK_SHARE * total);
    (0..=root).for_each(|node| tree.arrange(node));
    let task = tree.task(root, &mut 0);
    for owner in &mut owner {
        let next = &mut tree.nodes[*owner as usize].position;
        *owner = *next;
        *next += 1;
    }
    (task, owner)
}

/// Says which columns join their parent's supernode: those whose explicit zeros cost less than
/// the front that they save.
fn amalgamate(parent: &[u32], counts: &[u32]) -> Vec<bool> {
    let size = parent.len();
    // Lists of children, each with its longest column first, as that one adds the fewest zeros.
    let (mut first_child, mut sibling) = (tabulate(size, |_| NONE), zeroed::<u32>(size));
    let (mut columns, mut zeros) = (tabulate(size, |_| 1u32), zeroed::<f32>(size));
    let mut joins = vec![false; size];
    for j in 0..size {
        let mut next = first_child[j];
        while next != NONE {
            let child = next as usize;
            let (rows, border) = (columns[j] + counts[j] - 1, counts[child] - 1);
            let added = f64::from(columns[child]) * f64::from(rows.saturating_sub(border));
            // Counting the zeros that the child already has ends a chain at its best length.
            let all = added + f64::from(zeros[child]);
            let cost = all * (ENTRY_TIME + FLOP_TIME * f64::from(rows));
            let saving = FRONT_TIME + ASSEMBLY_TIME * f64::from(border).powi(2) / 2.0;
            if added == 0.0 || cost <= saving {
                joins[child] = true;
                columns[j] += columns[child];
                zeros[j] += all as f32;
            }
            next = sibling[child];
        }
        if let Some(head) = first_child.get_mut(parent[j] as usize) {
            let link = match *head == NONE || counts[j] >= counts[*head as usize] {
                true => head,
                false => &mut sibling[*head as usize],
            };
            sibling[j] = std::mem::replace(link, j as u32);
        }
    }
    joins
}

#[derive(Clone, Copy)]
struct Node {
    shape: Supernode,
    /// Where its children are listed.
    first_child: u32,
    /// Its first column in the order of elimination.
    position: u32,
    /// The time of its whole subtree.
    time: f32,
}

impl Node {
    fn new(border: u32) -> Self {
        Self {
            shape: Supernode {
                columns: 0,
                border,
                children: 0,
            },
            first_child: 0,
            position: 0,
            time: 0.0,
        }
    }

    fn children(self) -> Range<usize> {
        self.first_child as usize..(self.first_child + self.shape.children) as usize
    }
}

struct Tree {
    nodes: Vec<Node>,
    children: Vec<u32>,
    task_time: f64,
}

impl Tree {
    /// The tree of supernodes under one empty root, and the supernode of each column.
    fn new(parent: &[u32], counts: &[u32], joins: &[bool]) -> (Self, Vec<u32>) {
        let tops = || (0..parent.len()).filter(|&j| !joins[j]);
        let mut nodes: Vec<Node> = tops().map(|j| Node::new(counts[j] - 1)).collect();
        let root = nodes.len();
        nodes.push(Node::new(0));
        let (mut owner, mut above): (Vec<u32>, Vec<u32>) = (zeroed(parent.len()), zeroed(root));
        let mut node = root;
        for j in (0..parent.len()).rev() {
            let parent = owner
                .get(parent[j] as usize)
                .map_or(root as u32, |&owner| owner);
            owner[j] = parent;
            if !joins[j] {
                node -= 1;
                (owner[j], above[node]) = (node as u32, parent);
                nodes[parent as usize].shape.children += 1;
            }
            nodes[owner[j] as usize].shape.columns += 1;
        }
        let (mut children, mut end) = (zeroed(root), 0);
        for node in &mut nodes {
            end += node.shape.children;
            node.first_child = end;
        }
        for (child, &parent) in above.iter().enumerate().rev() {
            let slot = &mut nodes[parent as usize].first_child;
            *slot -= 1;
            children[*slot as usize] = child as u32;
        }
        (
            Self {
                nodes,
                children,
                task_time: 0.0,
            },
            owner,
        )
    }

    fn is_heavy(&self, node: u32) -> bool {
        f64::from(self.nodes[node as usize].time) >= self.task_time
    }

    /// Sums a node's time, and puts its children in order, the longest first.
    ///
    /// Many small children would all wait in memory for their parent, and would share one thread.
    /// They are divided between two new nodes, which eliminate nothing and only add them up.
    fn arrange(&mut self, node: usize) {
        let Node {
            shape, first_child, ..
        } = self.nodes[node];
        let (mut waiting, mut light_time) = (0, 0.0);
        for &child in &self.children[self.nodes[node].children()] {
            let Node { shape, time, .. } = self.nodes[child as usize];
            waiting += shape.contribution() + 16;
            light_time += if self.is_heavy(child) {
                0.0
            } else {
                f64::from(time)
            };
        }
        let front = area(shape.rows(), shape.rows());
        let is_crowded = waiting > 4 * front + (1 << 16)
            || light_time > 4.0 * self.task_time + 16.0 * ASSEMBLY_TIME * front as f64;
        if is_crowded {
            let half = shape.children / 2;
            let new = [self.nodes.len(), self.nodes.len() + 1];
            for (first_child, children) in [
                (first_child, half),
                (first_child + half, shape.children - half),
            ] {
                let mut sum = Node::new(shape.rows() as u32);
                (sum.first_child, sum.shape.children) = (first_child, children);
                self.nodes.push(sum);
            }
            new.into_iter().for_each(|sum| self.arrange(sum));
            self.nodes[node].first_child = self.children.len() as u32;
            self.nodes[node].shape.children = 2;
            self.children.extend(new.map(|sum| sum as u32));
        }
        let children = &mut self.children[self.nodes[node].children()];
        let time = |child: &u32| self.nodes[*child as usize].time;
        children.sort_by(|a, b| time(b).total_cmp(&time(a)));
        self.nodes[node].time = shape.time() as f32 + children.iter().map(time).sum::<f32>();
    }

    /// The task that ends at `top`. It reaches down to the first node with several heavy children.
    fn task(&mut self, top: usize, position: &mut u32) -> Task {
        // Nodes that wait for their children, each with those that are still to be visited.
        let mut path = Vec::new();
        let mut node = top;
        let heavy = loop {
            let Range { start, end } = self.nodes[node].children();
            let heavy = self.children[start..end].partition_point(|&child| self.is_heavy(child));
            path.push((node, start + heavy..end));
            match heavy {
                1 => node = self.children[start] as usize,
                _ => break start..start + heavy,
            }
        };
        let children = heavy
            .map(|k| self.task(self.children[k] as usize, position))
            .collect();
        let (start, mut supernodes) = (*position as usize, Vec::new());
        while let Some((node, unvisited)) = path.last_mut() {
            if let Some(k) = unvisited.next() {
                let child = self.children[k] as usize;
                path.push((child, self.nodes[child].children()));
            } else {
                let node = &mut self.nodes[*node];
                node.position = *position;
                *position += node.shape.columns;
                supernodes.push(node.shape);
                path.pop();
            }
        }
        Task {
            children,
            supernodes,
            columns: start..*position as usize,
        }
    }
}
