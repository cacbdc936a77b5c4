"""Every linear system of the benchmarks, by name. Each is made once, and cached in the folder WORKLOADS."""

from pathlib import Path

import applications
import awkward
import numpy as np
import problems
import scipy.io
import scipy.sparse as sp
import unseen

MATRICES = problems.SPD | problems.HELD_OUT | applications.SPD | applications.GENERAL | unseen.SPD
# The unknowns of a node, which the peers are told and Krylith is not.
BLOCKS = {"elasticity3d": 3, "bracket": 3, "hull": 6, "topology": 3, "tower": 6, "bearing": 3}


def arrays(name: str) -> Path:
    """The path of A as CSR with b, for the peers and for checking answers."""
    path = problems.CACHE / f"{name}.npz"
    if not path.exists():
        make(name)
    return path


def files(name: str) -> tuple[Path, Path]:
    """The paths of A and of b in Matrix Market form, for Krylith."""
    return arrays(name).with_suffix(".mtx"), problems.CACHE / f"{name}_b.mtx"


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
    path = problems.CACHE / f"{name}.mtx"
    if is_symmetric:
        # The arrays must hold what the file means, to the last bit.
        lower = sp.tril(A, format="csr")
        lower.eliminate_zeros()
        A = lower + sp.tril(lower, -1).T
    scipy.io.mmwrite(path, A, symmetry="symmetric" if is_symmetric else "general")
    scipy.io.mmwrite(problems.CACHE / f"{name}_b.mtx", b[:, None])
    A.sort_indices()
    np.savez(
        path.with_suffix(".npz"),
        indptr=A.indptr.astype("i4"),
        indices=A.indices.astype("i4"),
        data=A.data,
        b=b,
    )
