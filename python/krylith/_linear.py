"""Linear systems."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from . import _arrays, _native
from ._arrays import Numbers
from ._reports import announce, is_success, severity


@dataclass(frozen=True)
class Result:
    """A solution, with the fields of `krylith solve --json`.

    `residual` is ‖b − Ax‖/‖b‖, recomputed in float64. With several right-hand sides, `runs` has a
    result for each, and the other fields are those of the worst. `inertia` counts the positive,
    negative and zero eigenvalues, and `log_determinant` is ln |det A|. What a solve did not find is None.
    """

    x: Numbers = field(repr=False)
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
    A real matrix is set up once more at its first complex b, unless `dtype=complex` announces that.
    """

    def __init__(self, A: Any, *, M: Any = None, dtype: Any = None, **options: Any) -> None:
        has_entries = _arrays.has_entries(A)
        self._matrix, self._inverse = _arrays.as_sparse("A", A) if has_entries else A, M
        self._nonzeros = self._matrix.nnz if has_entries else None
        self._settings = _settings(options)
        # By whether their vectors are complex.
        self._solvers: dict[bool, _native.Solver] = {}
        self._solver(self._is_complex(np.empty(0, dtype)))

    def _is_complex(self, *vectors: Any) -> bool:
        return _arrays.is_complex(self._matrix, self._inverse, *vectors)

    def _solver(self, is_complex: bool) -> _native.Solver:
        if is_complex not in self._solvers:
            operator = _arrays.operator(self._matrix, self._inverse)
            self._solvers[is_complex] = _native.Solver(operator, is_complex, dict(self._settings))
        return self._solvers[is_complex]

    def solve(
        self, b: Any, x0: Any = None, *, callback: Callable[[Numbers, float], object] | None = None
    ) -> Result:
        """Solves for b, or for each of its columns. `callback` sees each iterate and its relative residual.

        Without a callback, real columns are solved in blocks, and a sparse b is never dense as a whole.
        """
        b, size = b if sp.issparse(b) else _arrays.numbers("b", b), self._matrix.shape[0]
        x0 = None if x0 is None else _arrays.numbers("x0", x0)
        if b.ndim != 2 or b.shape[0] != size:
            return self._solve(_arrays.vector("b", b, _arrays.numbers), x0, callback)
        if 0 in b.shape or (x0 is not None and x0.shape not in (b.shape, (size,))):
            raise ValueError(f"b has the shape {b.shape}, and needs a column and any x0 of that shape")
        guesses = None if x0 is None else np.broadcast_to(x0.T, b.shape[::-1])
        if callback is None and not self._is_complex(b, x0):
            x, runs = self._solve_together(b, guesses)
        else:
            runs = [
                self._solve(column.ravel(), None if guesses is None else guesses[k], callback)
                for k, column in enumerate(_arrays.numbers("b", b).T)
            ]
            x = np.column_stack([run.x for run in runs])
        worst = max(runs, key=lambda run: (severity(run.status), run.residual))
        estimates = [run.error_estimate for run in runs if run.error_estimate is not None]
        return replace(
            worst,
            x=x,
            runs=runs,
            backward_error=max(run.backward_error for run in runs),
            error_estimate=max(estimates, default=None),
        )

    def _solve(self, b: Numbers, x0: Any, callback: Callable[[Numbers, float], object] | None) -> Result:
        x0 = None if x0 is None else _arrays.vector("x0", x0, _arrays.numbers)
        is_complex = self._is_complex(b, x0)
        dtype, pack = (np.complex128, _arrays.interleaved) if is_complex else (np.float64, np.ravel)
        watch = None if callback is None else lambda x, residual: callback(x.view(dtype), float(residual[0]))
        report = self._solver(is_complex).solve(pack(b), None if x0 is None else pack(x0), watch)
        report["x"] = report["x"].view(dtype)
        return self._result(report)

    def _solve_together(self, b: Any, guesses: Numbers | None) -> tuple[Numbers, list[Result]]:
        """`guesses` has a row for each column of b."""
        columns = _arrays.rows("b", b) if sp.issparse(b) else b.ravel("F")
        x, reports = self._solver(False).solve_many(columns, None if guesses is None else guesses.ravel())
        x = x.reshape(b.shape, order="F")
        return x, [self._result({"x": x[:, k], **report}) for k, report in enumerate(reports)]

    def _result(self, report: dict[str, Any]) -> Result:
        announce(report)
        return Result(rows=len(report["x"]), cols=len(report["x"]), nonzeros=self._nonzeros, **report)

    def update(self, values: Any) -> None:
        """Takes a matrix with the same pattern, or new values in the order of `A.data`.

        The orderings, the device and the choice of method are kept.
        """
        matrix = values
        if _arrays.has_entries(values) and not sp.issparse(values) and np.ndim(values) != 2:
            old, data = self._matrix, _arrays.numbers("values", values)
            if getattr(old, "format", None) not in ("csr", "csc", "coo") or data.shape != old.data.shape:
                raise ValueError(
                    "values must match the `data` of a CSR, CSC or COO matrix: pass a whole matrix"
                )
            pattern = ((old.row, old.col),) if old.format == "coo" else (old.indices, old.indptr)
            matrix = type(old)((data, *pattern), shape=old.shape)
        matrix = _arrays.as_sparse("A", matrix) if _arrays.has_entries(matrix) else matrix
        operator = _arrays.operator(matrix, self._inverse)
        is_complex = _arrays.is_complex(matrix, self._inverse) or False not in self._solvers
        solver = self._solver(is_complex)
        solver.update(operator)
        self._matrix, self._solvers = matrix, {is_complex: solver}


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
        Real or complex. x is complex if A, b, x0 or M is.
    b : array or sparse matrix
        One right-hand side, or one a column.
    backend : {"auto", "cpu", "gpu"}
    **options
        `method`, `precond`, `precision`, `device`, `threads`, `max_iter`, `time_limit`,
        `memory_limit`, `block_size`, `coordinates` and `near_null`, as on the command line; `M`, the
        inverse of a preconditioner of your own; and `progress`, a function that is called with the name
        of a stage of set-up and the fraction of it that is done.
    """
    b = b if sp.issparse(b) else _arrays.numbers("b", b)
    options.setdefault("dtype", complex if _arrays.is_complex(b, x0) else float)
    return Solver(A, rtol=rtol, atol=atol, backend=backend, **options).solve(b, x0)


def preconditioner(A: Any, precond: str = "auto", **options: Any) -> LinearOperator:
    """An approximate inverse of a real A, for the `M=` of SciPy's solvers.

    By default it is the strong preconditioner that suits A: usually one cycle of multigrid.
    """
    matrix = _arrays.rows("A", A)
    inverse = _native.Inverse(matrix, _settings({"precond": precond, **options}))

    def apply(r: Numbers) -> Numbers:
        if _arrays.is_complex(r):
            return apply(r.real) + 1j * apply(r.imag)
        return inverse.apply(_arrays.vector("r", r))

    return LinearOperator((matrix[0], matrix[0]), apply, dtype=np.float64)
