"""Every linear system of the benchmarks, by name. Each is made once, and cached in the folder WORKLOADS."""

from pathlib import Path

import applications
import awkward
import numpy as np
import problems
import scipy.io
import scipy.sparse as sp
import unseen
import varied

MATRICES = (
    problems.SPD | problems.HELD_OUT | applications.SPD | applications.GENERAL | varied.SPD | unseen.SPD
)
# The unknowns of a node, which the peers are told and Krylith is not.
BLOCKS = {
    "geodesy": 2,
    **dict.fromkeys(("elasticity3d", "bracket", "topology", "bearing", "truss", "dam"), 3),
    **dict.fromkeys(("hull", "tower", "poses", "roof"), 6),
}


def arrays(name: str) -> Path:
    """The path of A as SciPy saves it, with b beside it in the same archive."""
    path = problems.CACHE / f"{name}.npz"
    if not path.exists():
        make(name)
    return path


def files(name: str) -> tuple[Path, Path]:
    """The paths of A and of b, for Krylith."""
    return arrays(name), problems.CACHE / f"{name}_b.npy"


def market(name: str) -> Path:
    """The path of A in Matrix Market form."""
    path = arrays(name).with_suffix(".mtx")
    if not path.exists():
        A = load(name)[0]
        is_symmetric = A.shape[0] == A.shape[1] and (A != A.T).nnz == 0
        scipy.io.mmwrite(path, A, symmetry="symmetric" if is_symmetric else "general")
    return path


def load(name: str) -> tuple[sp.csr_array, np.ndarray]:
    stored = np.load(arrays(name))
    return sp.csr_array((stored["data"], stored["indices"], stored["indptr"])), stored["b"]


def make(name: str) -> None:
    if name in awkward.SYSTEMS:
        A, b = awkward.SYSTEMS[name](np.random.default_rng(0))
        A, is_symmetric = sp.csr_array(A), False
    else:
        rng = np.random.default_rng(41749)
        A = sp.csr_array(MATRICES[name](rng))
        b, is_symmetric = rng.standard_normal(A.shape[0]), abs(A - A.T).max() <= 1e-10 * abs(A).max()
    problems.CACHE.mkdir(parents=True, exist_ok=True)
    if is_symmetric:
        # As a symmetric file would give it, to the last bit.
        lower = sp.tril(A, format="csr")
        lower.eliminate_zeros()
        A = lower + sp.tril(lower, -1).T
    np.save(problems.CACHE / f"{name}_b.npy", b)
    A.sort_indices()
    np.savez(
        problems.CACHE / f"{name}.npz",
        format="csr",
        shape=A.shape,
        indptr=A.indptr.astype("i4"),
        indices=A.indices.astype("i4"),
        data=A.data,
        b=b,
    )
