"""Turns what a report says into Python's warnings."""

import inspect
import warnings
from typing import Any


class ConvergenceWarning(UserWarning):
    """A method stopped before it met its tolerance."""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Points at the first caller outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def is_success(status: str) -> bool:
    """Whether the answer is certified."""
    return status in ("converged", "rounding-limited")


def severity(status: str) -> int:
    """A key that puts "converged" first, then "rounding-limited", then the failures."""
    return (status != "converged") + (not is_success(status))


def message(report: dict[str, Any]) -> str:
    if is_success(report["status"]):
        return str(report["status"])
    return f"not converged ({report['status']}) after {report['iterations']} iterations: {report['advice']}"


def announce(report: dict[str, Any], category: type[Warning] = ConvergenceWarning) -> None:
    for warning in report["warnings"]:
        warn(warning)
    # Only the caller's own callback can have interrupted a call that returns.
    if not is_success(report["status"]) and report["status"] != "interrupted":
        warn(message(report), category)
