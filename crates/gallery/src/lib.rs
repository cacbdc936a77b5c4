//! Test problems of every kind that the solvers are built for.
//!
//! This crate is internal: depend on `krylith`, whose API is the stable one.

mod assembly;
mod elements;
mod grids;
mod networks;
mod regressions;
mod shells;
mod tetrahedra;

use krylith_core::Random;
use krylith_io::SparseMatrix;
use krylith_runtime::{Budget, Error, named_choice};

named_choice! {
    /// A family of matrices. Its size is the points along each side, unless it says otherwise.
    Family {
        /// The second difference, tridiag(−1, 2, −1).
        Poisson1d = "poisson1d",
        /// The 5-point Laplacian with Dirichlet walls.
        Poisson2d = "poisson2d",
        /// The 7-point Laplacian with Dirichlet walls.
        Poisson3d = "poisson3d",
        /// The 7-point Laplacian with Neumann walls: singular.
        Neumann3d = "neumann3d",
        /// Diffusion whose coefficient jumps over six decades between small cubes.
        Jump3d = "jump3d",
        /// Diffusion a thousand times stronger along one axis.
        Aniso2d = "aniso2d",
        /// Bilinear elements for such a diffusion, turned 30° off the axes.
        Rotated2d = "rotated2d",
        /// Quadratic elements on an irregular triangle mesh, in random order.
        Mesh2d = "mesh2d",
        /// Plane strain in a clamped square, two unknowns a node.
        Elasticity2d = "elasticity2d",
        /// A clamped cube of irregular hexahedra, three unknowns a node.
        Elasticity3d = "elasticity3d",
        /// A slightly shifted graph Laplacian with hubs, and weights over six decades. Its size is the nodes.
        Graph = "graph",
        /// A slightly shifted Laplacian of a grid with a few random shortcuts. Its size is the nodes.
        SmallWorld = "small-world",
        /// Upwind convection with diffusion: not symmetric.
        Convection2d = "convection2d",
        /// The 5-point Laplacian less a multiple of the identity: indefinite.
        Helmholtz2d = "helmholtz2d",
        /// Stokes flow on a staggered grid: a saddle point.
        Stokes2d = "stokes2d",
        /// A thin cylindrical shell, clamped at one end, six unknowns a node.
        Shell = "shell",
        /// A clamped beam of ten-node tetrahedra, three unknowns a node. Its size is the nodes along it.
        QuadraticSolid = "quadratic-solid",
        /// Normal equations of worker, firm and year fixed effects. Its size is the workers.
        FixedEffects = "fixed-effects",
    }
}

impl Family {
    /// The family's matrix. The same size and seed always give the same one.
    pub fn matrix(self, size: usize, seed: u64) -> Result<SparseMatrix, Error> {
        let (dimension, bytes_per_point) = match self {
            Self::Poisson1d => (1, 100.0),
            Self::Graph | Self::SmallWorld => (1, 1e3),
            Self::Poisson3d | Self::Neumann3d | Self::Jump3d => (3, 150.0),
            Self::Elasticity3d => (3, 2e4),
            Self::Poisson2d | Self::Aniso2d | Self::Convection2d | Self::Helmholtz2d => (2, 120.0),
            Self::Shell => (2, 2e4),
            // The beam has a sixteenth of a cube's nodes.
            Self::QuadraticSolid => (3, 1.5e4 / 16.0),
            Self::FixedEffects => (1, 1.5e3),
            _ => (2, 3e3),
        };
        let points = (size as f64).powi(dimension);
        if size < 2 || points > 5e8 {
            return Err(Error::input(format!(
                "the size of {self} must be from 2 to {:.0}, but is {size}",
                5e8_f64.powf(1.0 / f64::from(dimension)).floor()
            )));
        }
        let what = format!("{self} of size {size}");
        Budget::FREE.check(&what, points * bytes_per_point, 0.0)?;
        let random = &mut Random::new(seed);
        let a = match self {
            Self::Poisson1d | Self::Poisson2d | Self::Poisson3d => {
                grids::laplacian(size, dimension as usize, 0.0)
            }
            Self::Helmholtz2d => grids::laplacian(size, 2, -300.0 / (size * size + 100) as f64),
            Self::Neumann3d => grids::neumann(size),
            Self::Jump3d => grids::jump(size, random),
            Self::Aniso2d => grids::anisotropic(size, random),
            Self::Convection2d => grids::convection(size),
            Self::Stokes2d => grids::stokes(size),
            Self::Rotated2d => elements::rotated(size),
            Self::Mesh2d => elements::quadratic_triangles(size, random),
            Self::Elasticity2d => elements::elasticity::<2>(size, random),
            Self::Elasticity3d => elements::elasticity::<3>(size, random),
            Self::Graph => networks::power_law(size, random),
            Self::SmallWorld => networks::small_world(size, random),
            Self::Shell => shells::cylinder(size, random),
            Self::QuadraticSolid => tetrahedra::quadratic_beam(size, random),
            Self::FixedEffects => regressions::fixed_effects(size, random),
        };
        Ok(SparseMatrix::new(
            (a.cols, a.cols),
            a.offsets.into_owned(),
            a.columns.into_owned(),
            a.values.into_owned(),
        ))
    }
}

/// A fixed vector with entries spread over [−1, 1), for right-hand sides and known solutions.
pub fn vector(len: usize, seed: u64) -> Vec<f64> {
    Random::new(seed).vector(len)
}
