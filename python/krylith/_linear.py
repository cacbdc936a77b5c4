"""Linear systems."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from . import _arrays, _native
from ._arrays import Vector
from ._reports import announce, is_success, severity


@dataclass(frozen=True)
class Result:
    """A solution, with the fields of `krylith solve --json`.

    `residual` is ‖b − Ax‖/‖b‖, recomputed in float64. With several right-hand sides, `runs` has a
    result for each, and the other fields are those of the worst. `inertia` counts the positive,
    negative and zero eigenvalues, and `log_determinant` is ln |det A|. What a solve did not find is None.
    """

    x: Vector = field(repr=False)
    status: str
    residual: float
    iterations: int
    method: str
    preconditioner: str
    backend: str
    device: str
    precision: str
    rows: int
    cols: int
    nonzeros: int | None
    seconds: dict[str, float]
    gpu: dict[str, int] | None
    warnings: list[str]
    decisions: list[str] = field(repr=False)
    advice: str | None
    runs: list["Result"] = field(default_factory=list, repr=False)
    backward_error: float = np.nan
    error_estimate: float | None = None
    factor_entries: int | None = None
    inertia: tuple[int, int, int] | None = None
    log_determinant: float | None = None

    @property
    def converged(self) -> bool:
        """Whether it is a success: "converged" or "rounding-limited"."""
        return is_success(self.status)


def _settings(options: dict[str, Any]) -> dict[str, Any]:
    for name in ("coordinates", "near_null"):
        if options.get(name) is not None:
            columns = _arrays.real(name, options[name])
            options[name] = columns.reshape(len(columns), -1).T.tolist()
    return options


class Solver:
    """A matrix that is set up once, for many right-hand sides.

    It takes the arguments of `solve`. It borrows A's arrays, so call `update` after changing them.
    """

    def __init__(self, A: Any, *, M: Any = None, **options: Any) -> None:
        has_entries = _arrays.has_entries(A)
        self._matrix, self._inverse = _arrays.as_sparse("A", A) if has_entries else A, M
        self._nonzeros = self._matrix.nnz if has_entries else None
        self._native = _native.Solver(_arrays.operator(self._matrix, M), _settings(options))

    def solve(
        self, b: Any, x0: Any = None, *, callback: Callable[[Vector, float], object] | None = None
    ) -> Result:
        """Solves for b, or for each of its columns. `callback` sees each iterate and its relative residual."""
        b, size = _arrays.real("b", b), self._matrix.shape[0]
        x0 = None if x0 is None else _arrays.real("x0", x0)
        if b.ndim != 2 or len(b) != size:
            return self._solve(_arrays.vector("b", b), x0, callback)
        if b.size == 0 or (x0 is not None and x0.shape not in (b.shape, (size,))):
            raise ValueError(f"b has the shape {b.shape}, and needs a column and any x0 of that shape")
        guesses = [x0] * b.shape[1] if x0 is None or x0.ndim == 1 else list(x0.T)
        runs = [
            self._solve(column.ravel(), guess, callback) for column, guess in zip(b.T, guesses, strict=True)
        ]
        worst = max(runs, key=lambda run: (severity(run.status), run.residual))
        estimates = [run.error_estimate for run in runs if run.error_estimate is not None]
        return replace(
            worst,
            x=np.column_stack([run.x for run in runs]),
            runs=runs,
            backward_error=max(run.backward_error for run in runs),
            error_estimate=max(estimates, default=None),
        )

    def _solve(self, b: Vector, x0: Any, callback: Callable[[Vector, float], object] | None) -> Result:
        watch = None if callback is None else lambda x, residual: callback(x, float(residual[0]))
        report = self._native.solve(b, _arrays.optional_vector("x0", x0), watch)
        announce(report)
        return Result(rows=len(b), cols=len(b), nonzeros=self._nonzeros, **report)

    def update(self, values: Any) -> None:
        """Takes a matrix with the same pattern, or new values in the order of `A.data`.

        The orderings, the device and the choice of method are kept.
        """
        matrix = values
        if _arrays.has_entries(values) and not sp.issparse(values) and np.ndim(values) != 2:
            old, data = self._matrix, _arrays.real("values", values)
            if getattr(old, "format", None) not in ("csr", "csc", "coo") or data.shape != old.data.shape:
                raise ValueError(
                    "values must match the `data` of a CSR, CSC or COO matrix: pass a whole matrix"
                )
            pattern = ((old.row, old.col),) if old.format == "coo" else (old.indices, old.indptr)
            matrix = type(old)((data, *pattern), shape=old.shape)
        self._native.update(_arrays.operator(matrix, self._inverse))
        self._matrix = _arrays.as_sparse("A", matrix) if _arrays.has_entries(matrix) else matrix


def solve(
    A: Any,
    b: Any,
    *,
    x0: Any = None,
    rtol: float | None = None,
    atol: float | None = None,
    backend: str = "auto",
    **options: Any,
) -> Result:
    """Solves Ax = b, choosing the method, the preconditioner and the device.

    Converged means ‖b − Ax‖ ≤ max(rtol·‖b‖, atol), by default with rtol = 1e-8 and atol = 0. If you
    name neither, "rounding-limited" is a success too: the residual is as small as rounding allows, and
    the estimated relative error is at most 1e-6. Anything else gives a `ConvergenceWarning` and the
    best iterate.

    Parameters
    ----------
    A : sparse matrix, array, data frame or LinearOperator
    b : array
        One right-hand side, or one a column.
    backend : {"auto", "cpu", "gpu"}
    **options
        `method`, `precond`, `precision`, `device`, `threads`, `max_iter`, `time_limit`,
        `memory_limit`, `block_size`, `coordinates` and `near_null`, as on the command line; `M`, the
        inverse of a preconditioner of your own; and `progress`, a function that is called with the name
        of a stage of set-up and the fraction of it that is done.
    """
    return Solver(A, rtol=rtol, atol=atol, backend=backend, **options).solve(b, x0)


def preconditioner(A: Any, precond: str = "auto", **options: Any) -> LinearOperator:
    """An approximate inverse of A, for the `M=` of SciPy's solvers.

    By default it is the strong preconditioner that suits A: usually one cycle of multigrid.
    """
    matrix = _arrays.rows("A", A)
    inverse = _native.Inverse(matrix, _settings({"precond": precond, **options}))
    return LinearOperator(
        (matrix[0], matrix[0]), lambda r: inverse.apply(_arrays.vector("r", r)), dtype=np.float64
    )
