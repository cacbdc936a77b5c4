//! Recovers the coordinates of a structure's nodes from its stiffness matrix K.
//!
//! A rotation ω × x of the true coordinates x has no energy. Summed over the axes of rotation, the
//! energy of a trial x is xᵀMx, where M has the blocks tr(Kᵢⱼ)I − Kᵢⱼᵀ. So one vector gives all the
//! rotations. The traces alone form a scalar Laplacian L, and xᵀLx measures the gradient of x.
//!
//! - For a solid, x minimises xᵀMx / xᵀLx. Its scale may drift along a slender part or jump between
//!   stiff inclusions, which does no harm, as an aggregate needs only its own rotations.
//! - Where nodes have rotations too, those fix the scale, and x solves a linear system in M.
//!
//! A step costs one pass over K, and a cycle for L on each axis.

use std::array::from_fn;

use krylith_core::{Collective, Communicator, Csr, CsrView, Random};
use krylith_cpu::memory::tabulate;
use krylith_cpu::rows;
use krylith_sparse::update_nodes;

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
/// Its first unknowns are displacements, whose rows cancel, and the others are rotations.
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
        (2 | 3, 2) => Some(2),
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

    fn is_free(&self) -> bool {
        self.has_rotations()
    }

    /// L without the supports, shifted to be definite, and scaled into the range of `f32`.
    pub fn definite_laplacian(&self) -> Csr<'static> {
        const SHIFT: f64 = 1e-6;
        let mut laplacian = self.laplacian();
        let (scale, is_free, shift) = (self.scale(), self.is_free(), SHIFT);
        update_nodes(&mut laplacian, 1, |node, columns, values| {
            if let Some(own) = columns.iter().position(|&j| j as usize == node) {
                let supports: f64 = if is_free { values.iter().sum() } else { 0.0 };
                values[own] += shift * values[own] - supports;
            }
            values.iter_mut().for_each(|value| *value *= scale);
        });
        laplacian
    }

    /// The inverse of the largest entry.
    fn scale(&self) -> f64 {
        self.communicator
            .largest(rows::max(self.nodes(), |node| self.stiffness(node)))
            .recip()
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

    /// The coordinates, unless rotations have too much energy to be worth a place on coarse levels.
    ///
    /// `cycle` applies an approximate inverse of the Laplacian.
    pub fn coordinates(
        &self,
        cycle: &mut dyn FnMut(&Vec<f64>, &mut Vec<f64>),
        stop: &dyn Fn() -> bool,
    ) -> Option<Field> {
        let mut precondition = |r: &Field| -> Field {
            // The cycle runs in `f32`, and the iteration does not depend on the length of z.
            let scale = self.dot(r, r).sqrt().recip();
            let solve = |r: &Vec<f64>| {
                let mut z = vec![0.0; r.len()];
                cycle(&tabulate(r.len(), |i| scale * r[i]), &mut z);
                rows::update(&mut z, |_, z| *z /= scale);
                z
            };
            r.iter().map(solve).collect()
        };
        let (mut x, load) = match self.has_rotations() {
            true => (
                vec![vec![0.0; self.nodes()]; self.dimension],
                Some(self.load()),
            ),
            false => (precondition(&self.noise()), None),
        };
        // Nonlinear CG, on the quadratic or on the Rayleigh quotient.
        let [mut mx, mut lx] = self.products(&x);
        let (mut p, mut z_old, mut rho_old) = (x.clone(), x.clone(), f64::INFINITY);
        for _ in 0..20 {
            let (xmx, xlx) = (self.dot(&x, &mx), self.dot(&x, &lx));
            let mut r = load.as_ref().unwrap_or(&lx).clone();
            combine(
                -1.0,
                &mx,
                if load.is_some() { 1.0 } else { xmx / xlx },
                &mut r,
            );
            let z = precondition(&r);
            let rho = self.dot(&r, &z);
            if !rho.is_normal() || stop() {
                break;
            }
            combine(
                1.0,
                &z,
                ((rho - self.dot(&r, &z_old)) / rho_old).max(0.0),
                &mut p,
            );
            let [mp, lp] = self.products(&p);
            let (pr, pmp) = (self.dot(&p, &r), self.dot(&p, &mp));
            let step = match load {
                Some(_) => pr / pmp,
                None => best_step(
                    [xmx, self.dot(&x, &mp), pmp],
                    [xlx, self.dot(&x, &lp), self.dot(&p, &lp)],
                ),
            };
            if !step.is_finite() {
                break;
            }
            for (from, to) in [(&p, &mut x), (&mp, &mut mx), (&lp, &mut lx)] {
                combine(step, from, 1.0, to);
            }
            (z_old, rho_old) = (z, rho);
        }
        let quotient = self.dot(&x, &mx) / self.dot(&x, &lx);
        (quotient < 0.3).then_some(x)
    }

    /// Random forces that put about the same energy into every node.
    fn noise(&self) -> Field {
        let (k, block, first) = (self.k, self.block, self.communicator.before(self.nodes()));
        let axis = |axis: usize| {
            tabulate(self.nodes(), |node| {
                let size = k
                    .row(node * block + axis)
                    .1
                    .iter()
                    .fold(0.0, |max, a| a.max(max));
                let seed = (first + node) * block + axis;
                size.sqrt() * Random::new(seed as u64).between(-1.0, 1.0)
            })
        };
        (0..self.dimension).map(axis).collect()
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
                let planes = (dimension..).zip(super::candidates::planes(dimension));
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
        match (self.dimension, self.block) {
            (2, 2) => products::<2, 2>(self.k, self.is_free(), x, &ghosts),
            (2, _) => products::<2, 3>(self.k, self.is_free(), x, &ghosts),
            (_, 3) => products::<3, 3>(self.k, self.is_free(), x, &ghosts),
            _ => products::<3, 6>(self.k, self.is_free(), x, &ghosts),
        }
    }

    fn dot(&self, x: &Field, y: &Field) -> f64 {
        let axis = |(x, y): (&Vec<f64>, &Vec<f64>)| rows::sum(x.len(), |i| x[i] * y[i]);
        self.communicator.total(x.iter().zip(y).map(axis).sum())
    }
}

/// Mx and Lx for nodes with `D` displacements among `B` unknowns.
fn products<const D: usize, const B: usize>(
    k: CsrView<'_>,
    is_free: bool,
    x: &Field,
    ghosts: &Field,
) -> [Field; 2] {
    let nodes = k.rows() / B;
    let points: Vec<[f64; D]> = tabulate(k.cols / B, |node| match node.checked_sub(nodes) {
        None => from_fn(|axis| x[axis][node]),
        Some(ghost) => from_fn(|axis| ghosts[axis][ghost]),
    });
    let images = tabulate(nodes, |node| {
        let columns = k.row(node * B).0.as_chunks::<B>().0;
        let rows: [_; D] = from_fn(|i| &k.row(node * B + i).1.as_chunks::<B>().0[..columns.len()]);
        // Differences leave the supports out.
        let origin = if is_free { points[node] } else { [0.0; D] };
        let (mut lx, mut ktx) = ([0.0; D], [0.0; D]);
        for (place, columns) in columns.iter().enumerate() {
            let point = points[columns[0] as usize / B];
            let x: [f64; D] = from_fn(|axis| point[axis] - origin[axis]);
            let trace = (0..D).fold(0.0, |sum, i| sum + rows[i][place][i]);
            for axis in 0..D {
                lx[axis] += trace * x[axis];
                ktx[axis] += (0..D).fold(0.0, |sum, i| sum + rows[i][place][axis] * x[i]);
            }
        }
        [from_fn(|axis| lx[axis] - ktx[axis]), lx]
    });
    from_fn(|which| {
        (0..D)
            .map(|axis| tabulate(nodes, |node| images[node][which][axis]))
            .collect()
    })
}

/// y = ax + by.
fn combine(a: f64, x: &Field, b: f64, y: &mut Field) {
    for (x, y) in x.iter().zip(y) {
        rows::update(y, |i, y| *y = a * x[i] + b * *y);
    }
}

/// The t that minimises (m₀ + 2m₁t + m₂t²) / (l₀ + 2l₁t + l₂t²).
fn best_step(m: [f64; 3], l: [f64; 3]) -> f64 {
    let minor = |i: usize, j: usize| m[i] * l[j] - m[j] * l[i];
    let (a, b, c) = (minor(2, 1), minor(2, 0), minor(1, 0));
    -2.0 * c / (b + (b * b - 4.0 * a * c).sqrt())
}
