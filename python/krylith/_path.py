"""Lasso paths, which need no scikit-learn."""

from numbers import Integral
from typing import Any

import numpy as np
import scipy.sparse as sp

from . import _arrays, _native
from ._arrays import Vector
from ._reports import announce


def fit(X: Any, y: Any, **settings: Any) -> dict[str, Any]:
    """X is borrowed as it is stored: sparse or dense, by rows or by columns, in float64 or float32.

    The gaps in the report are absolute, as scikit-learn's are.
    """
    report = _native.fit(*_lines(X), _arrays.vector("y", y), settings)
    for found in report["path"]:
        found["gap"] *= report["null_objective"]
    return report


def _lines(X: Any) -> tuple[Any, bool]:
    """The rows of X or of its transpose, and whether they are the latter's."""
    if sp.issparse(X):
        by_columns = X.format == "csc"
        lines = X.T if by_columns else X
        if (
            lines.format == "csr"
            and lines.ndim == 2
            and lines.dtype == np.float32
            and lines.has_canonical_format
        ):
            values = np.require(lines.data[: lines.indptr[-1]], requirements=["C", "A"])
            return (*_arrays.pattern("X", lines), values), by_columns
        return _arrays.rows("X", lines), by_columns
    is_single = isinstance(X, np.ndarray) and X.dtype == np.float32 and not np.ma.is_masked(X)
    X = np.require(X, requirements=["A", "E"]) if is_single else _arrays.real("X", X)
    _arrays.check_matrix("X", X)
    lines = X.T if X.flags.f_contiguous else X
    return (lines.shape[1], lines.ravel()), lines is not X


def strengths(alphas: Any, eps: float) -> dict[str, Any]:
    """The settings for a number of alphas, or for a list of them."""
    if isinstance(alphas, Integral):
        return {"path": (alphas, eps)}
    return {"alphas": _arrays.vector("alphas", alphas)}


def coefficients(found: dict[str, Any], features: int) -> Vector:
    """With a row for each response or class."""
    dense = np.zeros((len(found["outputs"]), features))
    for row, (columns, values) in zip(dense, found["outputs"], strict=True):
        row[columns] = values
    return dense


def lasso_path(
    X: Any,
    y: Any,
    *,
    eps: float = 1e-3,
    n_alphas: int = 100,
    alphas: Any = None,
    coef_init: Any = None,
    return_n_iter: bool = False,
    positive: bool = False,
    **options: Any,
) -> tuple[Any, ...]:
    """The Lasso without an intercept along a path, as `sklearn.linear_model.lasso_path` gives it.

    Returns the alphas from the largest down, the coefficients with a column for each, and the
    duality gaps. `alphas` is a list or a number of them. Further keywords are those of `Lasso`.
    """
    for unused in ("precompute", "Xy", "copy_X", "verbose"):
        options.pop(unused, None)
    start, y = _arrays.optional_vector("coef_init", coef_init), _arrays.vector("y", y)
    path = strengths(n_alphas if alphas is None else alphas, eps)
    report = fit(X, y, fit_intercept=False, positive=positive, start=start, **path, **options)
    announce(report)
    fits = report["path"]
    results = (
        np.array([found["alpha"] for found in fits]),
        np.array([coefficients(found, np.shape(X)[1])[0] for found in fits]).T,
        np.array([found["gap"] for found in fits]),
    )
    return (*results, [found["iterations"] for found in fits]) if return_n_iter else results
