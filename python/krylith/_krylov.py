"""Drop-ins for the Krylov solvers of `scipy.sparse.linalg`, real and complex.

Each returns `(x, info)`, where `info` is 0 once ‖b − Ax‖ ≤ max(rtol·‖b‖, atol), the number of
iterations where that was not reached, and negative after a breakdown. Without `M`, a matrix with
entries gets the preconditioner that suits it. Further keywords are those of `krylith.solve`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from . import _arrays
from ._arrays import Numbers
from ._linear import Solver

_BREAKDOWNS = ("breakdown", "indefinite", "non-finite")


def _run(
    A: Any, b: Any, x0: Any, watch: Callable[[Numbers, float], object] | None, **options: Any
) -> tuple[Numbers, int]:
    b = _arrays.vector("b", b, _arrays.numbers)
    if isinstance(x0, str) and x0 == "Mb":
        x0 = b if options["M"] is None else aslinearoperator(options["M"]).matvec(b)
    # SciPy takes an infinite tolerance, which any residual meets.
    options.update({name: np.finfo(float).max for name in ("rtol", "atol") if options.get(name) == np.inf})
    result = Solver(A, dtype=b.dtype, **options).solve(b, x0, callback=watch)
    if result.converged:
        return result.x, 0
    return result.x, -1 if result.status in _BREAKDOWNS else max(result.iterations, 1)


def _on_iterate(callback: Callable[[Numbers], object] | None) -> Callable[[Numbers, float], object] | None:
    return None if callback is None else lambda x, _: callback(x)


def cg(
    A: Any,
    b: Any,
    x0: Any = None,
    *,
    rtol: float = 1e-5,
    atol: float = 0.0,
    maxiter: int | None = None,
    M: Any = None,
    callback: Callable[[Numbers], object] | None = None,
    **options: Any,
) -> tuple[Numbers, int]:
    """Conjugate gradients, with the arguments and the result of `scipy.sparse.linalg.cg`."""
    return _run(
        A, b, x0, _on_iterate(callback), method="cg", rtol=rtol, atol=atol, max_iter=maxiter, M=M, **options
    )


def minres(
    A: Any,
    b: Any,
    x0: Any = None,
    *,
    rtol: float = 1e-5,
    shift: float = 0.0,
    maxiter: int | None = None,
    M: Any = None,
    callback: Callable[[Numbers], object] | None = None,
    show: bool = False,
    check: bool = False,
    **options: Any,
) -> tuple[Numbers, int]:
    """MINRES on (A − shift·I)x = b, with the arguments and the result of `scipy.sparse.linalg.minres`.

    `show` has no effect, nor has `check`: a matrix with entries is always checked for symmetry.
    """
    if shift and _arrays.has_entries(A):
        A = _arrays.as_sparse("A", A)
        A = A - shift * sp.eye(*A.shape)
    elif shift:
        unshifted = aslinearoperator(A)
        dtype = np.result_type(unshifted.dtype, shift)
        A = LinearOperator(A.shape, lambda x: unshifted.matvec(x) - shift * x, dtype=dtype)
    return _run(A, b, x0, _on_iterate(callback), method="minres", rtol=rtol, max_iter=maxiter, M=M, **options)


def gmres(
    A: Any,
    b: Any,
    x0: Any = None,
    *,
    rtol: float = 1e-5,
    atol: float = 0.0,
    restart: int | None = None,
    maxiter: int | None = None,
    M: Any = None,
    callback: Callable[[Any], object] | None = None,
    callback_type: str | None = None,
    **options: Any,
) -> tuple[Numbers, int]:
    """Restarted GMRES, with the arguments and the result of `scipy.sparse.linalg.gmres`.

    As there, `maxiter` counts restarts, unless a callback has the type "legacy". A callback gets the
    relative residual after each iteration, or with the type "x", each new iterate.
    """
    if callback_type not in (None, "x", "pr_norm", "legacy"):
        raise ValueError(f"unknown callback_type: {callback_type!r}")
    counts_restarts = callback is None or callback_type in ("x", "pr_norm")
    if maxiter is not None and counts_restarts:
        maxiter *= restart or 20
    last = [_arrays.vector("x0", 0.0 if x0 is None or isinstance(x0, str) else x0, _arrays.numbers)]

    def show(x: Numbers) -> None:
        if callback is not None and np.any(x != last[0]):
            last[0] = x.copy()
            callback(x)

    watch = _on_iterate(show) if callback_type == "x" else lambda _, residual: callback and callback(residual)
    options.update(method="gmres", rtol=rtol, atol=atol, restart=restart, max_iter=maxiter, M=M)
    x, info = _run(A, b, x0, None if callback is None else watch, **options)
    if callback_type == "x":
        show(x.copy())
    return x, info
