"""Drop-ins for the direct solvers of `scipy.sparse.linalg`, real and complex."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import MatrixRankWarning

from . import _arrays
from ._arrays import Numbers
from ._linear import Solver
from ._reports import warn

# A factor in float32 would stop at the tolerance, where SciPy's users expect every digit.
_DIRECT = {"method": "direct", "precision": "f64"}


def _checked_solution(solver: Solver, b: Any) -> Numbers:
    """The caller sees no status, so a column with no digit known to be correct becomes NaN."""
    result = solver.solve(b)
    for run, x in zip(result.runs or [result], np.atleast_2d(result.x.T), strict=True):
        if not run.converged and (run.error_estimate is None or run.error_estimate >= 0.1):
            warn("the matrix is singular or too ill-conditioned, so x is NaN", MatrixRankWarning)
            x[:] = np.nan
    return result.x


def spsolve(A: Any, b: Any, permc_spec: str | None = None, use_umfpack: bool = True, **options: Any) -> Any:
    """Solves Ax = b by a sparse factorisation, as `scipy.sparse.linalg.spsolve` does.

    x is a vector if b has one column, and else a matrix that is sparse if b is. An answer that fails
    its check gives a `ConvergenceWarning`. If no digit of it can be trusted it is NaN, with a
    `MatrixRankWarning`. `permc_spec` and `use_umfpack` have no effect, as the ordering is chosen by
    its fill. Further keywords are those of `krylith.solve`:
    `method="auto"` allows an iteration, which is often faster on a large matrix.
    """
    b = b if sp.issparse(b) else _arrays.numbers("b", b)
    x = _checked_solution(Solver(A, dtype=b.dtype, **{**_DIRECT, **options}), b)
    if x.ndim == 1 or x.shape[1] == 1:
        return x.ravel()
    if sp.issparse(b):
        return sp.csc_matrix(x) if isinstance(b, sp.spmatrix) else sp.csc_array(x)
    return x


def factorized(A: Any, **options: Any) -> Callable[[Any], Numbers]:
    """Factorises A, and gives a function that solves with it, as `scipy.sparse.linalg.factorized` does.

    The function takes a vector, or one right-hand side a column, and fails as `spsolve` does.
    A is copied, so you may change it afterwards.
    """
    solver = Solver(_arrays.as_sparse("A", A).tocsr(copy=True), **{**_DIRECT, **options})
    return lambda b: _checked_solution(solver, b)
