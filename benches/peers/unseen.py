"""Six definite systems of the kinds in applications.py, which were written after all tuning. Tune nothing on them."""

import numpy as np
import scipy.sparse as sp
from applications import assemble, node_dofs, quads_of, restrict, shell, smooth_noise
from scipy.spatial import Delaunay, cKDTree


def jittered(rng, shape, reach):
    """The points of a grid, each moved at random."""
    grid = np.indices(shape).reshape(len(shape), -1).T
    return grid + rng.uniform(-reach, reach, grid.shape)


def dam(rng, side=32):
    """A wedge of linear tetrahedra on a foundation of rock, whose stiffness varies smoothly."""
    points = jittered(rng, (side + 12, side, side), 0.2)
    ids = np.arange(len(points)).reshape(-1, side, side)
    # The six tetrahedra of a cube, one for each order in which a path can take the three axes.
    steps = np.array([side * side, side, 1])
    paths = [np.r_[0, np.cumsum(steps[[i, j, 3 - i - j]])] for i in range(3) for j in range(3) if i != j]
    cells = (ids[:-1, :-1, :-1].reshape(-1, 1, 1) + np.array(paths)).reshape(-1, 4)
    points[:, 1] *= 1 - points[:, 0] / (1.3 * len(ids))
    corners = np.concatenate([np.ones((len(cells), 4, 1)), points[cells]], 2)
    g = np.linalg.inv(corners)[:, 1:].transpose(0, 2, 1)
    G = np.einsum("eak,ebl->eakbl", g, g)
    K = 1.5 * G + G.transpose(0, 1, 4, 3, 2) + np.einsum("eambm,kl->eakbl", G, np.eye(3))
    stiffness = np.exp(smooth_noise(rng, ids.shape, 3)).ravel()[cells[:, 0]] * np.abs(np.linalg.det(corners))
    A = assemble(node_dofs(cells, 3), stiffness[:, None, None] * K.reshape(-1, 12, 12))
    return restrict(A, np.arange(A.shape[0]) >= 3 * side**2)


def roof(rng, side=190):
    """A corrugated saddle of thin shell elements, held along two edges."""
    u, v = np.indices((side, side)).reshape(2, -1) / (side - 1)
    points = 20 * np.c_[u, v, 0.3 * (u - 0.5) * (v - 0.5) + 0.01 * np.sin(40 * u)]
    ids = np.arange(side**2).reshape(side, side)
    A = shell(points, quads_of(ids), 0.03)
    return restrict(A, np.repeat((v > 0) & (v < 1), 6))


def coil(rng, side=38):
    """Eddy currents by finite integration on the edges of a grid, around an iron core."""
    eye, step = sp.eye_array, sp.csr_array(np.diff(np.eye(side + 1), axis=0))

    def derivative(of, along):
        factors = [step if k == along else eye(side + (k != of)) for k in range(3)]
        return sp.kron(sp.kron(factors[0], factors[1]), factors[2])

    C = sp.block_array(
        [
            [None, -derivative(1, 2), derivative(2, 1)],
            [derivative(0, 2), None, -derivative(2, 0)],
            [-derivative(0, 1), derivative(1, 0), None],
        ]
    )
    faces = [np.indices([side + (k == axis) for k in range(3)]).reshape(3, -1) for axis in range(3)]
    is_iron = np.linalg.norm(np.hstack(faces) - side / 2, axis=0) < side / 4
    conductivity = 1e-4 * rng.uniform(0.5, 2, C.shape[1])
    return restrict(
        C.T @ sp.diags_array(np.where(is_iron, 1e-3, 1.0)) @ C + sp.diags_array(conductivity), slice(None)
    )


def wafer(rng, side=230):
    """A clamped plate of Morley triangles on an irregular mesh, on a weak elastic bed."""
    from skfem import Basis, BilinearForm, ElementTriMorley, MeshTri
    from skfem.helpers import dd, ddot

    mesh = MeshTri.init_tensor(*[np.arange(side, dtype=float)] * 2)
    basis = Basis(MeshTri(mesh.p + rng.uniform(-0.2, 0.2, mesh.p.shape), mesh.t), ElementTriMorley())
    A = BilinearForm(lambda u, v, _: ddot(dd(u), dd(v)) + 1e-4 * u * v).assemble(basis)
    return restrict(A, basis.complement_dofs(basis.get_dofs()))


def geodesy(rng, stations=160_000):
    """Normal equations of a plane survey: distances between neighbours, and a few satellite fixes."""
    points = rng.random((stations, 2))
    triangles = Delaunay(points).simplices
    ends = np.c_[triangles.ravel(), np.roll(triangles, 1, 1).ravel()]
    ends = ends[ends[:, 0] < ends[:, 1]]
    along = points[ends[:, 0]] - points[ends[:, 1]]
    J = np.hstack([along, -along]) / np.linalg.norm(along, axis=1, keepdims=True)
    J *= rng.lognormal(0, 0.5, (len(ends), 1))
    fixes = np.repeat(1e-4 + 0.1 * (rng.random(stations) < 0.01), 2)
    return restrict(
        assemble(node_dofs(ends, 2), J[:, :, None] * J[:, None]) + sp.diags_array(fixes), slice(None)
    )


def pores(rng, count=400_000):
    """Flow through a network of pores in a rock, between two faces. A throat's conductance is its radius⁴."""
    points = rng.random((count, 3))
    ends = cKDTree(points).query_pairs((5.5 / (4.19 * count)) ** (1 / 3), output_type="ndarray")
    conductance = rng.lognormal(0, 0.4, len(ends)) ** 4
    L = assemble(ends, conductance[:, None, None] * np.array([[1.0, -1.0], [-1.0, 1.0]]))
    L.resize((count, count))
    return restrict(L + sp.diags_array(1e-5 + (np.abs(points[:, 0] - 0.5) > 0.49)), slice(None))


SPD = {f.__name__: f for f in (dam, roof, coil, wafer, geodesy, pores)}
