"""The drop-in for `scipy.optimize.least_squares`."""

import itertools
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

from . import _arrays, _native
from ._arrays import Rows, Vector
from ._optimize import DIFFERENCES, result, warn_of_ignored, watcher, whole

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

_INNER_METHODS = {None: None, "exact": "qr", "lsmr": "lsmr"}
_TR_OPTIONS = {"regularize", "damp", "atol", "btol", "conlim", "maxiter", "show", "x0"}
_CODES = {"gtol": 1, "atol": 1, "ftol": 2, "xtol": 3, "rounding-limited": 3, "interrupted": -2}


class _Default(float):
    """A tolerance that the caller did not name. `None` will not do, as SciPy reads it as 0."""


_FTOL, _XTOL, _GTOL = map(_Default, (1e-12, 1e-10, 1e-10))


class _Function:
    """A caller's function of x that remembers its last value, and counts its calls."""

    def __init__(self, function: Callable[[Vector], Any]) -> None:
        self._function, self.calls = function, 0
        self._x: bytes | None = None
        self._value: Any = None

    def __call__(self, x: Vector) -> Any:
        if (key := x.tobytes()) != self._x:
            self._value, self._x, self.calls = self._function(x.copy()), key, self.calls + 1
        return self._value


def _for_each_unknown(name: str, values: Any, size: int) -> Vector:
    array = _arrays.vector(name, values)
    is_shared = array.size == 1 and (np.ndim(values) == 0 or np.isinf(array[0]))
    if array.size != size and not is_shared:
        raise ValueError(f"{name} has {array.size} entries for {size} unknowns: give a scalar, or one each")
    return np.resize(array, size)


def _limits(bounds: Any, x0: Vector) -> tuple[Vector, Vector]:
    pair = (np.squeeze(bounds.lb), np.squeeze(bounds.ub)) if hasattr(bounds, "lb") else bounds
    if len(pair) != 2:
        raise ValueError(f"bounds must be a pair (lower, upper), but has {len(pair)} entries")
    lower = _for_each_unknown("the lower bound", pair[0], x0.size)
    upper = _for_each_unknown("the upper bound", pair[1], x0.size)
    # The native module names bounds that cross.
    for j in np.flatnonzero((lower <= upper) & ((x0 < lower) | (x0 > upper))):
        raise ValueError(f"x0[{j}] is {x0[j]}, which is outside its bounds [{lower[j]}, {upper[j]}]")
    return lower, upper


def _check_scale(x_scale: Any, size: int) -> None:
    if x_scale is None or (isinstance(x_scale, str) and x_scale == "jac"):
        return
    scales = _for_each_unknown("x_scale", x_scale, size)
    if not np.all((scales > 0) & np.isfinite(scales)):
        raise ValueError(f"x_scale must be 'jac' or positive numbers, but is {x_scale!r}")


def _pattern(sparsity: Any) -> Rows:
    return _arrays.rows("jac_sparsity", _arrays.as_sparse("jac_sparsity", sparsity).tocsr() != 0)


def _jacobian_settings(jacobian: _Function, x0: Vector, shape: tuple[int, int]) -> dict[str, Any]:
    """The entries of a dense Jacobian, or products with any other."""
    first = jacobian(x0)
    is_vector = np.ndim(first) < 2 and 1 in shape and np.size(first) == max(shape)
    if np.shape(first) != shape and not is_vector:
        raise ValueError(f"the Jacobian has the shape {np.shape(first)}, where {shape} is needed")
    if _arrays.has_entries(first) and not sp.issparse(first):
        return {"jacobian": lambda x: _arrays.flat("the Jacobian", jacobian(x))}
    operator = _Function(lambda x: aslinearoperator(jacobian(x)))
    return {
        "matvec": lambda x, v: _arrays.flat("Jv", operator(x).matvec(v)),
        "rmatvec": lambda x, u: _arrays.flat("Jᵀu", operator(x).rmatvec(u)),
    }


def _loss_settings(loss: Any) -> dict[str, Any]:
    def tabulate(z: Vector) -> Vector:
        table = _arrays.real("the loss", loss(z))
        if table.shape != (3, z.size):
            raise ValueError(f"the loss has the shape {table.shape}, where {(3, z.size)} is needed")
        return table.ravel()

    return {"loss_function": tabulate} if callable(loss) else {"loss": loss}


def _scale_rows(scales: Vector, matrix: Any) -> Any:
    diagonal = sp.dia_array((scales, 0), shape=(scales.size, scales.size))
    return (diagonal if _arrays.has_entries(matrix) else aslinearoperator(diagonal)) @ matrix


def _conclude(report: dict[str, Any], jacobian: Any, lower: Vector, upper: Vector) -> "OptimizeResult":
    x, weights = report["x"], report["weights"]
    gradient = np.full(x.size, np.nan)
    if jacobian is not None:
        gradient = jacobian.T @ (report["fun"] if weights is None else weights * report["fun"])
        if weights is not None:
            curvatures = np.maximum(report["curvatures"], np.finfo(float).eps)
            jacobian = _scale_rows(np.sqrt(curvatures), jacobian)
    is_blocked = ((x <= lower) & (gradient > 0)) | ((x >= upper) & (gradient < 0))
    return result(
        {**report, "jac": jacobian},
        _CODES.get(report["criterion"] or report["status"], 0),
        cost=report["cost"],
        njev=report["njev"],
        grad=gradient,
        optimality=np.abs(np.where(is_blocked, 0.0, gradient)).max(),
        active_mask=np.select([x <= lower, x >= upper], [-1, 1]),
    )


def least_squares(
    fun: Callable[..., Any],
    x0: Any,
    jac: Any = "3-point",
    bounds: Any = (-np.inf, np.inf),
    method: str = "lm",
    ftol: float | None = _FTOL,
    xtol: float | None = _XTOL,
    gtol: float | None = _GTOL,
    x_scale: Any = None,
    loss: Any = "linear",
    max_nfev: int | None = None,
    verbose: int = 0,
    args: Any = (),
    kwargs: Mapping[str, Any] | None = None,
    *,
    f_scale: float = 1.0,
    diff_step: Any = None,
    tr_solver: str | None = None,
    tr_options: Mapping[str, Any] | None = None,
    jac_sparsity: Any = None,
    callback: Callable[..., object] | None = None,
    workers: Any = None,
    **options: Any,
) -> "OptimizeResult":
    """Minimises ‖fun(x)‖²/2 or a robust cost, with the arguments and the result of SciPy's `least_squares`.

    `method` is "lm", for which "trf" and "dogbox" stand too, or "gauss-newton". Each takes bounds,
    losses, `jac_sparsity` and a callback. A Jacobian that is sparse or a LinearOperator is used
    through its products. Unknowns are scaled by the Jacobian whatever `x_scale` says. `diff_step` is
    the first step of the differences, which then adapts to the function. `nfev` and `max_nfev` count
    the calls for differences too. With a robust loss, `jac` is scaled so that JᵀJ is the Gauss-Newton
    Hessian of the cost.
    """
    if not (callable(jac) or jac in DIFFERENCES):
        raise ValueError(f"jac must be a function or a finite-difference scheme, but is {jac!r}")
    if tr_solver not in _INNER_METHODS:
        raise ValueError(f"tr_solver must be None, 'exact' or 'lsmr', but is {tr_solver!r}")
    if unknown := sorted(set(tr_options or ()) - _TR_OPTIONS):
        raise TypeError(f"unexpected entries in tr_options: {', '.join(unknown)}")
    x0, named = _arrays.vector("x0", x0), kwargs or {}
    lower, upper = _limits(bounds, x0)
    _check_scale(x_scale, x0.size)
    warn_of_ignored([*(tr_options or ()), *([] if workers in (None, 1) else ["workers"])])

    residuals = _Function(lambda x: _arrays.vector("fun's value", fun(x, *args, **named)).copy())
    jacobian = _Function(lambda x: jac(x, *args, **named))
    shape, steps = (residuals(x0).size, x0.size), itertools.count(1)
    settings = {
        "method": "lm" if method in ("trf", "dogbox") else method,
        "inner": _INNER_METHODS[tr_solver],
        "differences": "forward" if jac == "2-point" else "central",
        "diff_step": _arrays.optional_vector("diff_step", diff_step),
        "max_nfev": whole(max_nfev),
        "lower": lower,
        "upper": upper,
        "f_scale": f_scale,
        **_loss_settings(loss),
        **(_jacobian_settings(jacobian, x0, shape) if callable(jac) else {}),
        **options,
    }
    for name, tolerance in {"ftol": ftol, "xtol": xtol, "gtol": gtol}.items():
        settings[name] = None if isinstance(tolerance, _Default) else tolerance or 0.0
    if callback is not None:
        settings["callback"] = watcher(
            callback, lambda r, cost: {"fun": r, "cost": cost[0], "nit": next(steps), "nfev": residuals.calls}
        )
    is_by_products = "matvec" in settings
    pattern = None if jac_sparsity is None else _pattern(jac_sparsity)
    report = _native.least_squares(residuals, shape[0], pattern, x0, settings)
    report["nfev"] = residuals.calls
    if is_by_products:
        final = jacobian(report["x"])
    elif report["sparse_jac"] is not None:
        final = sp.csr_array(report["sparse_jac"], shape=shape)
    else:
        final = None if report["jac"] is None else report["jac"].reshape(shape)
    return _conclude(report, final, lower, upper)
