"""More definite systems of the kinds in applications.py, on which the planner was also tuned."""

from functools import reduce

import numpy as np
import problems
import scipy.sparse as sp
from applications import assemble, from_ngsolve, node_dofs, restrict, smooth_noise
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import legendre
from scipy.spatial import Delaunay, cKDTree

# The bending stiffness and the mass of a cubic beam of unit length: deflection and slope at each end.
BENDING = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]])
MASS = np.array([[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]]) / 420
SLOPES = np.array([[36, 3, -36, 3], [3, 4, -3, -1], [-36, -3, 36, -3], [3, -1, -3, 4]]) / 30
BAR = np.array([[1.0, -1.0], [-1.0, 1.0]])


def cells_of(ids, order=1):
    """The nodes of each cell of a grid, in the order of a Kronecker product."""
    windows = sliding_window_view(ids, (order + 1,) * ids.ndim)[(slice(None, None, order),) * ids.ndim]
    return windows.reshape(-1, (order + 1) ** ids.ndim)


def tower(rng, shape=(36, 20, 20)):
    """A building's frame of Euler-Bernoulli beams and columns, a tenth of the beams left out: six unknowns a joint."""
    ids, A = np.arange(np.prod(shape)).reshape(shape), 0
    for axis, length in enumerate((3.5, 6.0, 5.0)):
        # A square steel section of 0.01 m² and 2e-4 m⁴, in MN and m.
        K = np.zeros((12, 12))
        for dof, stiffness in ((axis, 2100), (3 + axis, 20)):
            K[np.ix_(*[[dof, 6 + dof]] * 2)] = stiffness / length * BAR
        for across, about, sign in (
            ((axis + 1) % 3, (axis + 2) % 3, 1),
            ((axis + 2) % 3, (axis + 1) % 3, -1),
        ):
            units = np.array([1, sign * length] * 2)
            K[np.ix_(*[[across, 3 + about, 6 + across, 9 + about]] * 2)] = (
                42 / length**3 * np.outer(units, units) * BENDING
            )
        lines = np.moveaxis(ids, axis, 0)
        ends = np.stack([lines[:-1].ravel(), lines[1:].ravel()], 1)
        sections = rng.lognormal(0, 0.4, len(ends)) * ((axis == 0) | (rng.random(len(ends)) > 0.1))
        A = A + assemble(node_dofs(ends, 6), sections[:, None, None] * K)
    return restrict(A, np.arange(6 * ids.size) >= 6 * ids[0].size)


def quintic(rng, cells=100, order=5):
    """Diffusion by quadrilaterals of order five on Gauss-Lobatto nodes, with a conductivity for each."""
    nodes = np.r_[-1, legendre.Legendre.basis(order).deriv().roots(), 1]
    shapes, (points, weights) = np.linalg.inv(legendre.legvander(nodes, order)), legendre.leggauss(order + 1)
    values, slopes = (legendre.legval(points, c) for c in (shapes, legendre.legder(shapes)))
    M, K = values * weights @ values.T, slopes * weights @ slopes.T
    ids = np.arange((cells * order + 1) ** 2).reshape(cells * order + 1, -1)
    conductivity = np.exp(1.5 * smooth_noise(rng, (cells, cells), 1.5)).reshape(-1, 1, 1)
    A = assemble(cells_of(ids, order), conductivity * (np.kron(K, M) + np.kron(M, K)))
    return restrict(A, ids[1:-1, 1:-1].ravel())


def slab(rng, side=240):
    """A floor of bicubic Kirchhoff plates, of varying thickness, on a grid of columns: four unknowns a node."""
    element = np.kron(BENDING, MASS) + 2 * np.kron(SLOPES, SLOPES) + np.kron(MASS, BENDING)
    # From the order (end, slope, end, slope) of the product to that of the nodes.
    order = np.arange(16).reshape(2, 2, 2, 2).transpose(0, 2, 1, 3).ravel()
    ids = np.arange(side**2).reshape(side, side)
    thickness = np.exp(0.25 * smooth_noise(rng, (side - 1, side - 1), 6)).reshape(-1, 1, 1)
    A = assemble(node_dofs(cells_of(ids), 4), thickness**3 * element[np.ix_(order, order)])
    free = np.ones(4 * ids.size, bool)
    free[4 * ids[10::20, 10::20]] = False
    return restrict(A, free)


def bundle(rng, side=50, points=70_000, views=5):
    """Damped normal equations of an aerial survey: six unknowns a camera, then three a point."""
    cameras = np.stack(np.meshgrid(*[np.arange(side)] * 2, indexing="ij"), -1).reshape(-1, 2)
    ground = rng.uniform(0, side - 1, (points, 2))
    near = np.clip(np.rint(ground[:, None] + rng.normal(0, 1.2, (points, views, 2))), 0, side - 1).astype(int)
    camera, point = (near @ [side, 1]).ravel(), np.repeat(np.arange(points), views)
    ray = np.c_[ground[point] - cameras[camera], rng.uniform(3, 5, points)[point]]
    # How the two image coordinates, x/z and y/z, change with the point.
    P = (np.eye(2, 3) - ray[:, :2, None] / ray[:, 2:, None] * [0, 0, 1]) / ray[:, 2:, None]
    entries = np.concatenate([-P, np.cross(P, ray[:, None]), P], 2)
    columns = np.c_[node_dofs(camera[:, None], 6), 6 * side**2 + node_dofs(point[:, None], 3)]
    J = sp.csr_array((entries.ravel(), np.repeat(columns, 2, 0).ravel(), np.arange(0, entries.size + 1, 9)))
    return restrict(J.T @ J + 1e-5 * sp.eye_array(J.shape[1]), slice(None))


def pipes(rng, junctions=250_000):
    """A water network in towns of many sizes, with a tap along each pipe, a few tanks and slight leaks."""
    towns = rng.random((200, 2))[(200 * rng.random(junctions) ** 2).astype(int)]
    triangles = Delaunay(towns + 0.02 * rng.standard_normal((junctions, 2))).simplices
    i, j = triangles.ravel(), np.roll(triangles, 1, 1).ravel()
    laid = (i < j) & (rng.random(i.size) < 0.6)
    taps, size = junctions + np.arange(laid.sum()), junctions + laid.sum()
    conductance = np.tile(rng.choice([0.1, 0.2, 0.3, 0.6], taps.size) ** 4 * 1e3, 2) * rng.lognormal(
        0, 1, 2 * taps.size
    )
    L = problems.laplacian(size, np.r_[i[laid], j[laid]], np.tile(taps, 2), conductance)
    return L + sp.diags_array(1e-4 + 100.0 * (rng.random(size) < 2e-4))


def bearing(rng, shape=(13, 48, 48), height=0.4):
    """A bridge bearing: flat bricks of steel and of nearly incompressible rubber, in layers."""
    # Integrals of products of linear shape functions, or of their slopes, along each axis.
    mass, mixed = np.array([[2, 1], [1, 2]]) / 6, np.array([[-1, -1], [1, 1]]) / 2

    def gradients(k, m):
        along = lambda axis, h: [[mass * h, mixed.T], [mixed, BAR / h]][axis == k][axis == m]
        return reduce(np.kron, map(along, range(3), (height, 1, 1)))

    G = np.array([[gradients(k, m) for m in range(3)] for k in range(3)]).transpose(2, 0, 3, 1)
    shear = G.transpose(0, 3, 2, 1) + np.einsum("ambm,kl->akbl", G, np.eye(3))
    steel, rubber = (mu * (shear + ratio * G).reshape(24, 24) for mu, ratio in ((8e4, 1.5), (1.0, 49.0)))
    ids = np.arange(np.prod(shape)).reshape(shape)
    cells = cells_of(ids)
    is_steel = (cells[:, 0] // ids[0].size % 3 == 2)[:, None, None]
    A = assemble(
        node_dofs(cells, 3), np.where(is_steel, steel, rubber * rng.uniform(0.9, 1.1, is_steel.shape))
    )
    return restrict(A, np.arange(3 * ids.size) >= 3 * ids[0].size)


def cube_mesh(h):
    from netgen.occ import unit_cube
    from ngsolve import Mesh

    return Mesh(unit_cube.GenerateMesh(maxh=h))


def quartic(rng, h=0.075):
    """Diffusion by hierarchical tetrahedra of order four."""
    from ngsolve import H1, dx, grad, x

    space = H1(cube_mesh(h), order=4, dirichlet="left")
    u, v = space.TnT()
    return restrict(*from_ngsolve((1 + 30 * x * x) * grad(u) * grad(v) * dx, space))


def hierarchical(rng, h=0.07):
    """A nearly incompressible solid in hierarchical quadratic tetrahedra, numbered by component."""
    from ngsolve import Grad, InnerProduct, Sym, VectorH1, div, dx

    space = VectorH1(cube_mesh(h), order=2, dirichlet="left")
    u, v = space.TnT()
    return restrict(
        *from_ngsolve((InnerProduct(Sym(Grad(u)), Sym(Grad(v))) + 5 * div(u) * div(v)) * dx, space)
    )


def fluxes(rng, h=0.04):
    """Face elements: grad-div plus a mass."""
    from ngsolve import HDiv, div, dx

    space = HDiv(cube_mesh(h), order=0)
    u, v = space.TnT()
    return restrict(*from_ngsolve((div(u) * div(v) + u * v) * dx, space))


def penalty(rng, h=0.08):
    """Diffusion by discontinuous quadratic tetrahedra, with an interior penalty."""
    from ngsolve import L2, ds, dx, grad, specialcf

    space, n, weight = L2(cube_mesh(h), order=2, dgjumps=True), specialcf.normal(3), 60 / specialcf.mesh_size
    u, v = space.TnT()
    (du, fu), (dv, fv) = ((w - w.Other(), n * (grad(w) + grad(w.Other())) / 2) for w in (u, v))
    faces = (weight * du * dv - fu * dv - fv * du) * dx(skeleton=True)
    walls = (weight * u * v - n * grad(u) * v - n * grad(v) * u) * ds(skeleton=True)
    return restrict(*from_ngsolve(grad(u) * grad(v) * dx + faces + walls, space))


def truss(rng, side=34):
    """A foam of pin-jointed bars along the edges of a tetrahedral mesh, fixed at its base."""
    points = np.indices((side,) * 3).reshape(3, -1).T + rng.uniform(-0.3, 0.3, (side**3, 3))
    ends = cKDTree(points).query_pairs(1.55, output_type="ndarray")
    along = points[ends[:, 0]] - points[ends[:, 1]]
    stretch = np.hstack([along, -along]) / np.linalg.norm(along, axis=1, keepdims=True) ** 1.5
    A = assemble(node_dofs(ends, 3), stretch[:, :, None] * stretch[:, None])
    return restrict(A + 1e-6 * sp.eye_array(A.shape[0]), np.arange(A.shape[0]) >= 3 * side**2)


def smoother(rng, side=450):
    """A thin-plate smoother on a grid, through observations at one point in five hundred."""
    first, second = (sp.csr_array(np.diff(np.eye(side), k, axis=0)) for k in (1, 2))
    eye = sp.eye_array(side)
    D = sp.vstack([sp.kron(second, eye), 2**0.5 * sp.kron(first, first), sp.kron(eye, second)])
    return D.T @ D + sp.diags_array(1.0 * (rng.random(side**2) < 0.002))


def ratings(rng, users=150_000, items=12_000, count=1_500_000):
    """Normal equations of crossed random effects: users rate items, and a few of each take most ratings."""
    pick = lambda size, power: (size * rng.random(count) ** power).astype(int)
    columns = np.c_[pick(users, 2), users + pick(items, 3)]
    X = sp.csr_array((np.ones(columns.size), columns.ravel(), np.arange(0, columns.size + 1, 2)))
    return X.T @ X + 0.05 * sp.eye_array(X.shape[1])


def poses(rng, count=40_000):
    """Normal equations of a robot's path through a building, with closed loops: six unknowns a pose."""
    path = np.abs((np.cumsum(rng.normal(0, [1, 1, 0.2], (count, 3)), 0) % [160, 160, 16]) - [80, 80, 8])
    loops = cKDTree(path).query_pairs(1.0, output_type="ndarray")
    steps = np.c_[np.arange(count - 1), np.arange(1, count)]
    ends = np.vstack([steps, loops[rng.random(len(loops)) < 0.3]])
    J = np.tile(np.hstack([-np.eye(6), np.eye(6)]), (len(ends), 1, 1))
    J[:, :3, 3:6] = np.cross(np.eye(3), (path[ends[:, 1]] - path[ends[:, 0]])[:, None])
    J[:, 3:] *= 10
    return restrict(assemble(node_dofs(ends, 6), J.transpose(0, 2, 1) @ J), np.arange(6 * count) >= 6)


def labels(rng, count=120_000):
    """Label propagation on the nearest neighbours of clustered points in six dimensions."""
    points = 3 * rng.standard_normal((30, 6))[rng.integers(0, 30, count)] + rng.standard_normal((count, 6))
    distance, near = (each[:, 1:].ravel() for each in cKDTree(points).query(points, 9, eps=2))
    L = problems.laplacian(count, np.repeat(np.arange(count), 8), near, np.exp(-2 * distance**2))
    return L + sp.diags_array(1e-6 + 1.0 * (rng.random(count) < 0.002))


STRUCTURES = (tower, slab, bearing, truss, hierarchical)
ELEMENTS = (quintic, quartic, penalty, fluxes, smoother)
NETWORKS = (bundle, ratings, poses, pipes, labels)
SPD = {f.__name__: f for f in STRUCTURES + ELEMENTS + NETWORKS}
