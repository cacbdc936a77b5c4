"""Diffusion and elasticity on simple domains, and designs for the Lasso, which are cached as files."""

import os
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse as sp
from scipy.ndimage import gaussian_filter
from scipy.signal import lfilter
from scipy.spatial import KDTree

CACHE = Path(os.environ.get("WORKLOADS", Path.home() / ".cache" / "krylith-workloads"))


def laplacian(n: int, i: np.ndarray, j: np.ndarray, w: np.ndarray) -> sp.sparray:
    W = sp.coo_array((w, (i, j)), shape=(n, n)).tocsr()
    W = W + W.T
    return sp.diags_array(W.sum(axis=1)) - W


def diffusion(k: np.ndarray, weights: tuple[float, ...]) -> sp.sparray:
    """Finite volumes with harmonic face averages and Dirichlet walls."""
    idx = np.arange(k.size).reshape(k.shape)
    i, j, w, wall = [], [], [], np.zeros(k.shape)
    for axis, c in enumerate(weights):
        km, im, wm = (np.moveaxis(a, axis, 0) for a in (k, idx, wall))
        i.append(im[:-1].ravel())
        j.append(im[1:].ravel())
        w.append((c * 2 * km[:-1] * km[1:] / (km[:-1] + km[1:])).ravel())
        wm[0] += c * km[0]
        wm[-1] += c * km[-1]
    return laplacian(k.size, *map(np.concatenate, (i, j, w))) + sp.diags_array(wall.ravel())


def poisson3d(rng: np.random.Generator, n: int = 110) -> sp.sparray:
    return diffusion(np.ones((n, n, n)), (1, 1, 1))


def jump3d(rng: np.random.Generator, n: int = 100) -> sp.sparray:
    blocks = 10.0 ** rng.uniform(-3, 3, (n // 5,) * 3)
    return diffusion(np.kron(blocks, np.ones((5, 5, 5))) * rng.uniform(0.8, 1.2, (n, n, n)), (1, 1, 1))


def aniso2d(rng: np.random.Generator, n: int = 1000) -> sp.sparray:
    return diffusion(rng.uniform(0.8, 1.2, (n, n)), (1, 1e-3))


def mesh2d(rng: np.random.Generator, n: int = 450) -> sp.sparray:
    """Quadratic elements on a jittered triangle mesh, unknowns in random order."""
    from scipy.spatial import Delaunay
    from skfem import Basis, ElementTriP2, MeshTri, condense
    from skfem.models.poisson import laplace

    p = np.stack(np.meshgrid(*[np.linspace(0, 1, n)] * 2), -1)
    p[1:-1, 1:-1] += rng.uniform(-0.35, 0.35, (n - 2, n - 2, 2)) / n
    p = p.reshape(-1, 2)
    basis = Basis(MeshTri(p.T.copy(), Delaunay(p).simplices.T.copy()), ElementTriP2())
    A = condense(laplace.assemble(basis), D=basis.get_dofs(), expand=False)
    order = rng.permutation(A.shape[0])
    return A[order][:, order]


def elasticity3d(rng: np.random.Generator, n: int = 24) -> sp.sparray:
    """A clamped beam of jittered hexahedra, three interleaved unknowns a node."""
    from skfem import Basis, ElementHex1, ElementVector, MeshHex, condense
    from skfem.models.elasticity import lame_parameters, linear_elasticity

    mesh = MeshHex.init_tensor(np.linspace(0, 4, 4 * n), *[np.linspace(0, 1, n)] * 2)
    free = mesh.p[0] > 0
    mesh = MeshHex(mesh.p + free * rng.uniform(-0.15, 0.15, mesh.p.shape) / n, mesh.t)
    basis = Basis(mesh, ElementVector(ElementHex1()), intorder=3)
    A = linear_elasticity(*lame_parameters(2e11, 0.3)).assemble(basis)
    return condense(A, D=basis.nodal_dofs[:, ~free].ravel(), expand=False)


def graph(rng: np.random.Generator, n: int = 400_000) -> sp.sparray:
    """A weighted Laplacian with power-law degrees, slightly shifted."""
    m = 6 * n
    i, j = rng.integers(0, n, m), (n * rng.random(m) ** 3).astype(int)
    order = rng.permutation(n)
    keep = i != j
    L = laplacian(n, order[i[keep]], order[j[keep]], 10.0 ** rng.uniform(-3, 3, keep.sum()))
    return L + 1e-3 * sp.eye_array(n)


SPD = {f.__name__: f for f in (poisson3d, jump3d, aniso2d, mesh2d, elasticity3d, graph)}


def trilinear3d(rng: np.random.Generator, n: int = 70) -> sp.sparray:
    """Trilinear elements on bricks of unequal sides: 27 points, some of them positive."""
    K, M = (
        sp.diags_array(row, offsets=[-1, 0, 1], shape=(n, n)) for row in ([-1.0, 2.0, -1.0], [1.0, 4.0, 1.0])
    )
    return sp.kron(sp.kron(K, M), M) + 2 * sp.kron(sp.kron(M, K), M) + 3 * sp.kron(sp.kron(M, M), K)


def lognormal2d(rng: np.random.Generator, n: int = 900) -> sp.sparray:
    """A permeability that varies smoothly over some ten orders of magnitude."""
    field = gaussian_filter(rng.standard_normal((n, n)), 4)
    return diffusion(np.exp(3 * field / field.std()), (1, 1))


def heat3d(rng: np.random.Generator, n: int = 100) -> sp.sparray:
    """One short implicit time step, which is easy."""
    return diffusion(rng.uniform(0.5, 2, (n, n, n)), (1, 1, 1)) + 0.5 * sp.eye_array(n**3)


def neighbours3d(rng: np.random.Generator, n: int = 300_000) -> sp.sparray:
    """The graph of each point's eight nearest in a cloud, in no order, slightly shifted."""
    points = rng.random((n, 3))
    distances, nearest = KDTree(points).query(points, np.arange(2, 10))
    weights = np.exp(-((distances / distances.mean()) ** 2))
    return laplacian(n, np.repeat(np.arange(n), 8), nearest.ravel(), weights.ravel()) + 1e-6 * sp.eye_array(n)


def cube(rng: np.random.Generator, n: int, element: str, jitter: float, k: np.ndarray) -> sp.sparray:
    """Finite elements for the conductivity tensor k, on a jittered mesh of the unit cube."""
    import skfem

    kind = skfem.MeshHex if element.startswith("Hex") else skfem.MeshTet
    mesh = kind.init_tensor(*[np.linspace(0, 1, n)] * 3)
    mesh = kind(mesh.p + rng.uniform(-jitter, jitter, mesh.p.shape) / n, mesh.t)
    basis = skfem.Basis(mesh, getattr(skfem, f"Element{element}")(), intorder=3)
    form = skfem.BilinearForm(lambda u, v, _: np.einsum("ij,i...,j...", k, u.grad, v.grad))
    return skfem.condense(form.assemble(basis), D=basis.get_dofs(), expand=False)


def quadratic3d(rng: np.random.Generator) -> sp.sparray:
    return cube(rng, 30, "TetP2", 0.2, np.eye(3))


def slivers3d(rng: np.random.Generator) -> sp.sparray:
    """Linear tetrahedra, jittered until some are nearly flat."""
    return cube(rng, 60, "TetP1", 0.3, np.eye(3))


def fibres3d(rng: np.random.Generator) -> sp.sparray:
    """Strong conduction in one direction, which is off the mesh's axes."""
    along = np.array([1, 0.6, 0.3])
    return cube(rng, 55, "Hex1", 0.1, np.outer(along, along) + 0.01 * np.eye(3))


# Of `auto`'s thresholds, only `SHIFTED` was set with one of these in view: heat3d.
HELD_OUT = {
    f.__name__: f for f in (trilinear3d, lognormal2d, heat3d, neighbours3d, quadratic3d, slivers3d, fibres3d)
}


def text(rng: np.random.Generator, m: int = 20_000, n: int = 200_000, words: int = 120) -> sp.sparray:
    """Rows of tf-idf, with Zipf's word frequencies and 50 topics."""
    rows = np.repeat(np.arange(m), words)
    rank = (n ** rng.random(rows.size)).astype(int) - 1
    topic = rng.integers(0, 50, m)[rows] * (rng.random(rows.size) < 0.5)
    X = sp.csr_array((np.ones(rows.size), (rows, (rank + 997 * topic) % n)), shape=(m, n))
    X = X @ sp.diags_array(np.log(m / (1 + (X > 0).sum(axis=0))))
    return sp.diags_array(1 / np.sqrt((X * X).sum(axis=1))) @ X


def tall(rng: np.random.Generator, m: int = 400_000, n: int = 5_000, fields: int = 20) -> sp.sparray:
    """One-hot categories, so that the columns of each field sum to one."""
    width = n // fields
    cols = (width * rng.random((m, fields)) ** 2).astype(int) + width * np.arange(fields)
    return sp.csr_array((np.ones(cols.size), (np.repeat(np.arange(m), fields), cols.ravel())), shape=(m, n))


def dense(rng: np.random.Generator, m: int = 500, n: int = 10_000, rho: float = 0.8) -> sp.sparray:
    """Gaussian columns, each correlated with the last."""
    return sp.csr_array(lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.standard_normal((m, n)), axis=1))


LASSO = {f.__name__: f for f in (text, tall, dense)}


def lasso(name: str) -> tuple[Path, Path]:
    """The paths of the design matrix and of its response."""
    x, y = CACHE / f"{name}.mtx", CACHE / f"{name}_y.mtx"
    if not y.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        rng = np.random.default_rng(41749)
        X = sp.csr_array(LASSO[name](rng))
        used, w, k = (X != 0).sum(axis=0), np.zeros(X.shape[1]), min(X.shape) // 10
        w[rng.choice(w.size, k, replace=False, p=used / used.sum())] = rng.standard_normal(k)
        signal = X @ w
        scipy.io.mmwrite(x, X)
        scipy.io.mmwrite(y, (3 + signal + 0.3 * signal.std() * rng.standard_normal(signal.size))[:, None])
    return x, y
