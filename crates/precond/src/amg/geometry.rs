//! Recovers the coordinates of a structure's nodes from its stiffness matrix K.
//!
//! A rotation ω × x of the true coordinates x has no energy. Summed over the axes of rotation, the
//! energy of a trial x is xᵀMx, where M has the blocks tr(Kᵢⱼ)I − Kᵢⱼᵀ. So one vector gives all the
//! rotations. The traces alone form a scalar Laplacian L, and xᵀLx measures the gradient of x.
//!
//! - For a solid, CG on Mx = 0 from a smooth random start damps all but the fields of least
//!   xᵀMx / xᵀLx, which are the coordinates. Their scale may drift along a slender part or jump
//!   between stiff inclusions, which does no harm, as an aggregate needs only its own rotations.
//! - Where nodes have rotations too, those fix the scale, and x solves a linear system in M.
//!
//! A step costs one pass over K, and a cycle for L on each axis.

use std::array::from_fn;

use krylith_core::{Collective, Communicator, Csr, CsrView, Random};
use krylith_cpu::memory::tabulate;
use krylith_cpu::rows;
use krylith_sparse::update_nodes;

use super::candidates::{Candidates, planes};

/// The steps of the recovery. Two cost about as much as an iteration of the solve.
pub const STEPS: usize = 20;

/// Overwrites its second argument with a multigrid cycle's result for its first.
type Cycle<'a> = dyn FnMut(&Vec<f64>, &mut Vec<f64>) + 'a;

/// One array for each axis.
type Field = Vec<Vec<f64>>;

/// What the recovery needs from the processes that share the nodes.
pub struct Mesh<'a> {
    /// This process's rows of K in full blocks. Columns of other processes' nodes come last.
    pub k: CsrView<'a>,
    /// The unknowns of a node.
    pub block: usize,
    /// How many of them are displacements.
    pub dimension: usize,
    pub communicator: &'a dyn Communicator,
    /// Given a number for each own node, the numbers of the other processes' nodes.
    pub ghosts: &'a (dyn Fn(&[f64]) -> Vec<f64> + Sync),
}

/// The dimension of the structure that has this matrix, if it is one.
///
/// Its first unknowns are displacements, whose rows cancel, and the others are rotations. A plane
/// solid is left out: its one rotation saves about as much as the recovery costs.
pub fn dimension(k: CsrView<'_>, block: usize, communicator: &dyn Communicator) -> Option<usize> {
    /// A row cancels if it sums to less than this share of its absolute sum.
    const CANCELS: f64 = 0.01;
    let (nodes, mut votes) = (k.rows() / block, vec![0.0; block]);
    for node in (0..nodes).step_by(nodes / 100 + 1) {
        for (component, vote) in votes.iter_mut().enumerate() {
            let own = k
                .row(node * block + component)
                .1
                .iter()
                .skip(component)
                .step_by(block);
            let (sum, norm) = own.fold((0.0, 0.0), |(sum, norm), a| (sum + a, norm + a.abs()));
            // Nodes beside a support do not cancel, and a thin body may have many.
            *vote += if sum.abs() < CANCELS * norm {
                3.0
            } else {
                -1.0
            };
        }
    }
    communicator.sum(&mut votes);
    match (block, votes.iter().take_while(|&&vote| vote > 0.0).count()) {
        (3, 2) => Some(2),
        (3, 3) | (6, 3..) => Some(3),
        _ => None,
    }
}

impl Mesh<'_> {
    fn nodes(&self) -> usize {
        self.k.rows() / self.block
    }

    pub fn has_rotations(&self) -> bool {
        self.block > self.dimension
    }

    /// L scaled into the range of `f32`. Where nodes have rotations the supports are left out, and
    /// a small shift keeps it definite, as it does for a free body.
    pub fn definite_laplacian(&self) -> Csr<'static> {
        const SHIFT: f64 = 1e-7;
        let mut laplacian = self.laplacian();
        let largest = self
            .communicator
            .largest(rows::max(self.nodes(), |node| self.stiffness(node)));
        let is_free = self.has_rotations();
        update_nodes(&mut laplacian, 1, |node, columns, values| {
            if let Some(own) = columns.iter().position(|&j| j as usize == node) {
                let supports: f64 = if is_free { values.iter().sum() } else { 0.0 };
                values[own] += SHIFT * values[own] - supports;
            }
            values.iter_mut().for_each(|value| *value /= largest);
        });
        laplacian
    }

    /// The largest entry in a node's first row.
    fn stiffness(&self, node: usize) -> f64 {
        self.k
            .row(node * self.block)
            .1
            .iter()
            .fold(0.0, |max, &a| if a > max { a } else { max })
    }

    /// L, in the numbering of the nodes.
    pub fn laplacian(&self) -> Csr<'static> {
        let (k, block, dimension) = (self.k, self.block, self.dimension);
        let length = |node| k.span(node * block).len() / block;
        rows::build_sized(
            self.nodes(),
            k.cols / block,
            length,
            |node, columns, values| {
                for axis in 0..dimension {
                    let row = k.row(node * block + axis).1.chunks_exact(block);
                    values
                        .iter_mut()
                        .zip(row)
                        .for_each(|(sum, run)| *sum += run[axis]);
                }
                let firsts = k.row(node * block).0.iter().step_by(block);
                columns
                    .iter_mut()
                    .zip(firsts)
                    .for_each(|(to, j)| *to = j / block as u32);
            },
        )
    }

    /// The rigid motions, or only the translations if rotations prove to have too much energy.
    ///
    /// `cycle` applies an approximate inverse of [`definite_laplacian`](Self::definite_laplacian).
    pub fn rigid_motions(
        &self,
        cycle: &mut Cycle<'_>,
        steps: usize,
        stop: &dyn Fn() -> bool,
    ) -> Candidates {
        /// xᵀMx / xᵀLx is 0 for true coordinates, and 2/3 where the components are not coupled.
        const MOST_ENERGY: f64 = 0.3;
        let (is_solid, mut p) = (
            !self.has_rotations(),
            vec![vec![0.0; self.nodes()]; self.dimension],
        );
        let (mut x, mut r) = match is_solid {
            true => (self.smooth_noise(cycle), p.clone()),
            false => (p.clone(), self.load()),
        };
        let [mx, mut lx] = self.products(&x);
        combine(-1.0, &mx, 1.0, &mut r);
        let (mut best, mut least, mut rho_old) = (None, MOST_ENERGY, f64::INFINITY);
        for _ in 0..steps {
            let z = self.precondition(cycle, &r);
            let rho = self.dot(&r, &z);
            combine(1.0, &z, rho / rho_old, &mut p);
            let [mp, lp] = self.products(&p);
            let step = rho / self.dot(&p, &mp);
            if !step.is_normal() || step < 0.0 || stop() {
                break;
            }
            combine(step, &p, 1.0, &mut x);
            combine(step, &lp, 1.0, &mut lx);
            combine(-step, &mp, 1.0, &mut r);
            rho_old = rho;
            // Supports give the coordinates some energy too, so in the end CG would damp them as well.
            let energy = -self.dot(&x, &r) / self.dot(&x, &lx);
            if !is_solid || energy < least {
                (best, least) = (Some(x.clone()), energy);
            } else if best.is_some() && energy > 2.0 * least.abs() {
                break;
            }
        }
        match best {
            Some(x) => Candidates::rigid_motions_about(&[0.0; 3], &x, self.block),
            None => Candidates::translations(self.k.rows(), self.block),
        }
    }

    fn precondition(&self, cycle: &mut Cycle<'_>, r: &Field) -> Field {
        // The cycle may run in `f32`, so it is given a vector of unit length.
        let norm = self.dot(r, r).sqrt();
        let solve = |r: &Vec<f64>| {
            let mut z = vec![0.0; r.len()];
            cycle(&tabulate(r.len(), |i| r[i] / norm), &mut z);
            rows::update(&mut z, |_, z| *z *= norm);
            z
        };
        r.iter().map(solve).collect()
    }

    /// A random field that is smooth, and so close to linear on any small part.
    fn smooth_noise(&self, cycle: &mut Cycle<'_>) -> Field {
        let stiffness = tabulate(self.nodes(), |node| self.stiffness(node));
        let mut x = self.precondition(cycle, &self.noise(&stiffness));
        let scale = self.dot(&x, &x).sqrt().recip();
        for x in &mut x {
            rows::update(x, |node, x| *x *= scale * stiffness[node]);
        }
        self.precondition(cycle, &x)
    }

    /// Random forces that put about the same energy into every node.
    fn noise(&self, stiffness: &[f64]) -> Field {
        let first = self.communicator.before(self.nodes());
        let force = |node: usize, axis: usize| {
            let seed = (first + node) * self.dimension + axis;
            stiffness[node].sqrt() * Random::new(seed as u64).between(-1.0, 1.0)
        };
        (0..self.dimension)
            .map(|axis| tabulate(self.nodes(), |node| force(node, axis)))
            .collect()
    }

    /// The right-hand side for M: the forces that unit rotations of all the nodes cause.
    fn load(&self) -> Field {
        let (k, block, dimension) = (self.k, self.block, self.dimension);
        let force = |node: usize, axis: usize, turn: usize| -> f64 {
            // By symmetry and equilibrium, the diagonal block's share is minus the neighbours'
            // mirrored entries. In this form the load leaves the supports out, as M does.
            let [row, mirror] = [axis, turn].map(|i| k.row(node * block + i).1.chunks_exact(block));
            row.zip(mirror)
                .map(|(row, mirror)| row[turn] - mirror[axis])
                .sum()
        };
        let axis = |axis: usize| {
            tabulate(self.nodes(), |node| {
                let planes = (dimension..).zip(planes(dimension));
                let term = |(turn, &(u, v)): (usize, &(usize, usize))| {
                    f64::from(axis == v) * force(node, u, turn)
                        - f64::from(axis == u) * force(node, v, turn)
                };
                planes.map(term).sum()
            })
        };
        (0..dimension).map(axis).collect()
    }

    /// Mx and Lx.
    fn products(&self, x: &Field) -> [Field; 2] {
        let ghosts: Field = x.iter().map(|axis| (self.ghosts)(axis)).collect();
        match self.dimension {
            2 => self.products_in::<2>(x, &ghosts),
            _ => self.products_in::<3>(x, &ghosts),
        }
    }

    fn products_in<const D: usize>(&self, x: &Field, ghosts: &Field) -> [Field; 2] {
        let (k, block, nodes) = (self.k, self.block, self.nodes());
        let points: Vec<[f64; D]> =
            tabulate(k.cols / block, |node| match node.checked_sub(nodes) {
                None => from_fn(|axis| x[axis][node]),
                Some(ghost) => from_fn(|axis| ghosts[axis][ghost]),
            });
        let images: Vec<[[f64; D]; 2]> = tabulate(nodes, |node| {
            let (lx, ktx) = match block {
                // Differences from the node's own place leave the supports out.
                6 => row_products::<D, 6>(k, node, &points, points[node]),
                _ if block > D => row_products::<D, 3>(k, node, &points, points[node]),
                _ => row_products::<D, D>(k, node, &points, [0.0; D]),
            };
            [from_fn(|axis| lx[axis] - ktx[axis]), lx]
        });
        from_fn(|which| {
            (0..D)
                .map(|axis| tabulate(nodes, |node| images[node][which][axis]))
                .collect()
        })
    }

    fn dot(&self, x: &Field, y: &Field) -> f64 {
        let axis = |(x, y): (&Vec<f64>, &Vec<f64>)| rows::sum(x.len(), |i| x[i] * y[i]);
        self.communicator.total(x.iter().zip(y).map(axis).sum())
    }
}

/// Σ tr(Kᵢⱼ)xⱼ and Σ Kᵢⱼᵀxⱼ for a node i with `D` displacements among `B` unknowns.
#[inline(always)]
fn row_products<const D: usize, const B: usize>(
    k: CsrView<'_>,
    node: usize,
    points: &[[f64; D]],
    origin: [f64; D],
) -> ([f64; D], [f64; D]) {
    let columns = k.row(node * B).0.as_chunks::<B>().0;
    let rows: [_; D] = from_fn(|i| &k.row(node * B + i).1.as_chunks::<B>().0[..columns.len()]);
    let (mut lx, mut ktx) = ([0.0; D], [0.0; D]);
    for (place, columns) in columns.iter().enumerate() {
        let point = points[columns[0] as usize / B];
        let x: [f64; D] = from_fn(|axis| point[axis] - origin[axis]);
        let trace = (1..D).fold(rows[0][place][0], |sum, i| sum + rows[i][place][i]);
        for axis in 0..D {
            lx[axis] += trace * x[axis];
            ktx[axis] += (1..D).fold(rows[0][place][axis] * x[0], |sum, i| {
                sum + rows[i][place][axis] * x[i]
            });
        }
    }
    (lx, ktx)
}

/// y = ax + by.
fn combine(a: f64, x: &Field, b: f64, y: &mut Field) {
    for (x, y) in x.iter().zip(y) {
        rows::update(y, |i, y| *y = a * x[i] + b * *y);
    }
}
