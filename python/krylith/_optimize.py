"""Drop-ins for `scipy.optimize`'s `minimize` and `least_squares`."""

import inspect
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.sparse.linalg import aslinearoperator

from . import _arrays, _native
from ._arrays import Vector
from ._reports import announce, is_success, message, warn

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

_SCIPY_METHODS = {
    "l-bfgs-b": "lbfgs",
    "tnc": "lbfgs",
    "cg": "ncg-pr+",
    "trust-ncg": "trust-region",
    "trust-krylov": "trust-region",
    "dogleg": "trust-exact",
}
_OPTIONS = (
    "gtol",
    "gatol",
    "ftol",
    "xtol",
    "maxfun",
    "maxcor",
    "eps",
    "line_search",
    "time_limit",
    "backend",
    "precision",
    "device",
    "threads",
)
_DIFFERENCES = (None, False, "2-point", "3-point", "cs")


class _Default(float):
    """A tolerance that the caller did not name. `None` will not do, as SciPy reads it as 0."""


_FTOL, _XTOL, _GTOL = map(_Default, (1e-12, 1e-10, 1e-10))


def _result(report: dict[str, Any], code: int, **fields: Any) -> "OptimizeResult":
    # It takes longer to import than all the rest.
    from scipy.optimize import OptimizeResult

    announce(report)
    shared = {name: report[name] for name in ("x", "fun", "jac", "nfev", "method", "backend")}
    verdict = {
        "success": is_success(report["status"]),
        "status": code,
        "reason": report["status"],
        "message": message(report),
    }
    return OptimizeResult({**verdict, **shared, "nit": report["iterations"], **fields})


def _limits(bounds: Any) -> dict[str, Vector]:
    if bounds is None:
        return {}
    if hasattr(bounds, "lb"):
        lower, upper = bounds.lb, bounds.ub
    else:
        lower = [-np.inf if low is None else low for low, _ in bounds]
        upper = [np.inf if high is None else high for _, high in bounds]
    return {
        "lower": _arrays.vector("the lower bound", lower),
        "upper": _arrays.vector("the upper bound", upper),
    }


def _watcher(callback: Callable[..., object]) -> Callable[[Vector, Vector], Vector]:
    from scipy.optimize import OptimizeResult

    try:
        takes_result = list(inspect.signature(callback).parameters) == ["intermediate_result"]
    except (TypeError, ValueError):
        takes_result = False

    def watch(x: Vector, value: Vector) -> Vector:
        try:
            callback(
                intermediate_result=OptimizeResult(x=x, fun=float(value[0]))
            ) if takes_result else callback(x)
        except StopIteration:
            return np.ones(1)
        return np.zeros(1)

    return watch


def minimize(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    method: str | None = None,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., object] | None = None,
    options: Mapping[str, Any] | None = None,
) -> "OptimizeResult":
    """Minimises a smooth function, with the arguments and the result of `scipy.optimize.minimize`.

    `method` is one of `krylith minimize --method`, or SciPy's name for one. The default is L-BFGS.
    Without `jac`, central differences serve, with steps that adapt to the function from the option
    `eps` on. Success means a small gradient: `tol`, or `gtol` among the options, sets how small.
    The result's `reason` is the status by name.
    """
    if constraints:
        raise ValueError("only bounds are supported, not constraints")
    if not (jac is True or callable(jac) or jac in _DIFFERENCES):
        raise ValueError(f"jac must be a function, True or a finite-difference scheme, but is {jac!r}")
    x0, args = _arrays.vector("x0", x0), args if isinstance(args, tuple) else (args,)
    has_gradient = jac is True or callable(jac)

    def evaluate(x: Vector) -> Vector:
        found = fun(x.copy(), *args)
        value, gradient = found if jac is True else (found, jac(x, *args) if has_gradient else ())
        value, gradient = _arrays.flat("fun's value", value), _arrays.flat("the gradient", gradient)
        if (value.size, gradient.size) != (1, x.size * has_gradient):
            raise ValueError(
                f"fun must give one number and its gradient {x.size}, not {value.size} and {gradient.size}"
            )
        return np.concatenate([value, gradient])

    given, name = dict(options or {}), (method or "lbfgs").lower()
    settings = {"method": _SCIPY_METHODS.get(name, name), "gtol": tol, "max_iter": given.pop("maxiter", None)}
    settings.update(
        {key: given.pop(key) for key in _OPTIONS if key in given},
        has_gradient=has_gradient,
        **_limits(bounds),
    )
    for key in ("max_iter", "maxfun"):
        # SciPy's users write these as 1e4 too.
        if isinstance(limit := settings.get(key), float):
            settings[key] = int(limit) if np.isfinite(limit) else None
    if np.ndim(settings.get("eps", 0.0)) > 0:
        settings["eps"] = float(np.min(settings["eps"]))
    if ignored := sorted(given.keys() - {"disp", "iprint"}):
        warn(f"these options have no effect: {', '.join(ignored)}")
    if callable(hess):
        settings["hess"] = lambda x: _arrays.flat("the Hessian", _dense(hess(x, *args), x.size))
    if callable(hessp):
        settings["hessp"] = lambda x, v: _arrays.flat("hessp's value", hessp(x, v, *args))
    settings["callback"] = None if callback is None else _watcher(callback)
    report = _native.minimize(evaluate, x0, settings)
    codes = {"max-iterations": 1, "max-evaluations": 1, "time-limit": 1, "interrupted": 99}
    code = 0 if is_success(report["status"]) else codes.get(report["status"], 2)
    return _result(report, code, njev=report["nfev"] * has_gradient)


def _dense(matrix: Any, cols: int) -> Any:
    return matrix if _arrays.has_entries(matrix) else matrix @ np.eye(cols)


def _products(jacobian: Callable[[Vector], Any]) -> tuple[Callable[[Vector, Vector], Vector], ...]:
    """Products with the Jacobian and with its transpose, which is taken once at each x."""
    last: list[Any] = [None, None]

    def at(x: Vector) -> Any:
        if not np.array_equal(x, last[0]):
            last[:] = x.copy(), aslinearoperator(jacobian(x))
        return last[1]

    return lambda x, v: _arrays.flat("Jv", at(x).matvec(v)), lambda x, u: _arrays.flat(
        "Jᵀu", at(x).rmatvec(u)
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
    **options: Any,
) -> "OptimizeResult":
    """Minimises ‖fun(x)‖²/2, with the arguments and the result of `scipy.optimize.least_squares`.

    `method` is "lm", for which "trf" and "dogbox" stand too, or "gauss-newton". A Jacobian that is
    sparse or a LinearOperator is used through its products. Unknowns are scaled by the Jacobian
    whatever `x_scale` says. Finite bounds and robust losses are refused.
    """
    limits = (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else bounds
    if loss != "linear" or any(np.isfinite(limit).any() for limit in limits):
        raise ValueError("least_squares takes neither bounds nor a robust loss: use krylith.minimize")
    if not (callable(jac) or jac in _DIFFERENCES):
        raise ValueError(f"jac must be a function or a finite-difference scheme, but is {jac!r}")
    x0, named = _arrays.vector("x0", x0), kwargs or {}

    def residuals(x: Vector) -> Vector:
        return _arrays.vector("fun's value", fun(x, *args, **named))

    def jacobian(x: Vector) -> Any:
        return jac(x, *args, **named)

    shape, dense = (residuals(x0.copy()).size, x0.size), None
    if callable(jac):
        first = jacobian(x0.copy())
        if np.shape(first) != shape and not (1 in shape and np.size(first) == max(shape)):
            raise ValueError(f"the Jacobian has the shape {np.shape(first)}, where {shape} is needed")
        if hasattr(first, "matvec") or hasattr(first, "tocsr"):
            options["products"] = _products(jacobian)
        else:
            dense = lambda x: _arrays.flat("the Jacobian", jacobian(x))
    options.update(
        method="lm" if method in ("trf", "dogbox") else method,
        differences="forward" if jac == "2-point" else "central",
        max_nfev=max_nfev,
    )
    for name, tolerance in {"ftol": ftol, "xtol": xtol, "gtol": gtol}.items():
        options[name] = None if isinstance(tolerance, _Default) else tolerance or 0.0
    report = _native.least_squares(residuals, shape[0], dense, x0, dict(options))
    if report["jac"] is not None:
        report["jac"] = report["jac"].reshape(shape)
    elif "products" in options:
        report["jac"] = jacobian(report["x"].copy())
    gradient = np.full(x0.size, np.nan) if report["jac"] is None else report["jac"].T @ report["fun"]
    codes = {"gtol": 1, "atol": 1, "ftol": 2, "xtol": 3, "rounding-limited": 3}
    code = codes.get(report["criterion"] or report["status"], 0)
    return _result(
        report,
        code,
        cost=report["cost"],
        njev=report["njev"],
        grad=gradient,
        optimality=np.abs(gradient).max(),
    )
