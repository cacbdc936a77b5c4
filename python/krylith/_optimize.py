"""What the drop-ins for `scipy.optimize` share."""

import inspect
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from ._arrays import Vector
from ._reports import announce, is_success, message, warn

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

DIFFERENCES = (None, False, "2-point", "3-point", "cs")


def result(report: dict[str, Any], code: int, **fields: Any) -> "OptimizeResult":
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


def watcher(
    callback: Callable[..., object], describe: Callable[..., dict[str, Any]]
) -> Callable[..., Vector]:
    """A callback for the native module, which gives 1 to stop. `describe` names its arguments after x."""
    from scipy.optimize import OptimizeResult

    try:
        takes_result = list(inspect.signature(callback).parameters) == ["intermediate_result"]
    except (TypeError, ValueError):
        takes_result = False

    def watch(x: Vector, *others: Vector) -> Vector:
        try:
            if takes_result:
                callback(intermediate_result=OptimizeResult(x=x, **describe(*others)))
            else:
                callback(x)
        except StopIteration:
            return np.ones(1)
        return np.zeros(1)

    return watch


def whole(limit: Any) -> Any:
    """SciPy's users write limits as 1e4 too."""
    if isinstance(limit, float):
        return int(limit) if np.isfinite(limit) else None
    return limit


def warn_of_ignored(names: Iterable[str]) -> None:
    if ignored := sorted(names):
        warn(f"these options have no effect: {', '.join(ignored)}")
