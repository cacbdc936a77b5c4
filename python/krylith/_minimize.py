"""The drop-in for `scipy.optimize.minimize`."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _arrays, _native
from ._arrays import Vector
from ._optimize import DIFFERENCES, result, warn_of_ignored, watcher, whole
from ._reports import is_success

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
    "maxls",
    "eps",
    "line_search",
    "time_limit",
    "backend",
    "precision",
    "device",
    "threads",
)
# The most steps that the native L-BFGS remembers.
_LONGEST_MEMORY = 30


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


def _inverse_hessian(method: str, pairs: list[tuple[Vector, Vector]], size: int) -> Any:
    """The BFGS updates of the identity by these steps: an operator for L-BFGS, and else an array."""
    from scipy.optimize import LbfgsInvHessProduct

    if method == "lbfgs":
        steps, changes = np.reshape(pairs, (len(pairs), 2, size)).swapaxes(0, 1)
        return LbfgsInvHessProduct(steps, changes)
    inverse = np.eye(size)
    for s, y in pairs:
        curvature, image = s @ y, inverse @ y
        half = np.outer(s, (0.5 + 0.5 * (y @ image) / curvature) * s - image) / curvature
        inverse += half + half.T
    return inverse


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
    The result's `reason` is the status by name. L-BFGS and BFGS give `hess_inv`, a rough estimate of
    the inverse Hessian from their last steps.
    """
    if constraints:
        raise ValueError("only bounds are supported, not constraints")
    if not (jac is True or callable(jac) or jac in DIFFERENCES):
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

    limits = _limits(bounds)
    given, name = dict(options or {}), (method or "lbfgs").lower()
    name = _SCIPY_METHODS.get(name, name)
    settings: dict[str, Any] = {"method": name, "gtol": tol, "max_iter": given.pop("maxiter", None)}
    settings.update(
        {key: given.pop(key) for key in _OPTIONS if key in given},
        has_gradient=has_gradient,
        **limits,
    )
    settings.update({key: whole(settings.get(key)) for key in ("max_iter", "maxfun", "maxls", "maxcor")})
    if settings["maxcor"] is not None:
        settings["maxcor"] = min(settings["maxcor"], _LONGEST_MEMORY)
    # BFGS needs some steps for each unknown to learn a Hessian.
    kept = {"lbfgs": settings["maxcor"] or 10, "bfgs": max(2 * x0.size, 100)}.get(name)
    settings["secant_pairs"] = kept
    if np.ndim(settings.get("eps", 0.0)) > 0:
        settings["eps"] = float(np.min(settings["eps"]))
    warn_of_ignored(
        key for key, value in given.items() if value is not None and key not in ("disp", "iprint")
    )
    if callable(hess):
        settings["hess"] = lambda x: _arrays.flat("the Hessian", _dense(hess(x, *args), x.size))
    if callable(hessp):
        settings["hessp"] = lambda x, v: _arrays.flat("hessp's value", hessp(x, v, *args))
    if callback is not None:
        settings["callback"] = watcher(callback, lambda value: {"fun": float(value[0])})
    report = _native.minimize(evaluate, x0, settings)
    if limits and not has_gradient:
        # No difference can be taken along an unknown that its bounds fix.
        report["jac"] = np.where(limits["lower"] == limits["upper"], np.nan, report["jac"])
    codes = {"max-iterations": 1, "max-evaluations": 1, "time-limit": 1, "interrupted": 99}
    code = 0 if is_success(report["status"]) else codes.get(report["status"], 2)
    fields = {"hess_inv": _inverse_hessian(name, report["secant_pairs"], x0.size)} if kept else {}
    return result(report, code, njev=report["nfev"] * has_gradient, **fields)


def _dense(matrix: Any, cols: int) -> Any:
    return matrix if _arrays.has_entries(matrix) else matrix @ np.eye(cols)
