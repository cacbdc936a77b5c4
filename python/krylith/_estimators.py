"""Estimators that stand in for scikit-learn's."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import check_cv
from sklearn.utils.validation import check_is_fitted, validate_data

from . import _arrays, _path
from ._arrays import Vector
from ._reports import announce, severity

_FORMATS = ("csr", "csc")
_PASSED_ON = ("fit_intercept", "positive", "standardize", "max_iter", "method", "backend", "precision")


class _Regressor(RegressorMixin, BaseEstimator):
    coef_: Vector
    intercept_: Any

    def _keep(self, arguments: dict[str, Any]) -> None:
        """Stores a constructor's arguments as they are, as scikit-learn demands."""
        for name in arguments.keys() - {"self"}:
            setattr(self, name, arguments[name])

    def _prepare(
        self, X: Any, y: Any, sample_weight: Any, **checks: Any
    ) -> tuple[Any, Vector, Vector | None]:
        # The fit finds a NaN in its own first pass over X, and names its place.
        X, y = validate_data(
            self,
            X,
            y,
            accept_sparse=_FORMATS,
            dtype=np.float64,
            y_numeric=True,
            ensure_all_finite=False,
            **checks,
        )
        weights = None if sample_weight is None else _arrays.real("sample_weight", sample_weight)
        if weights is not None and weights.shape not in ((), (len(y),)):
            raise ValueError(f"sample_weight has the shape {weights.shape}, where {(len(y),)} is needed")
        return X, _arrays.real("y", y), None if weights is None else np.broadcast_to(weights, len(y)).ravel()

    def _run(self, X: Any, y: Vector, weights: Vector | None, **settings: Any) -> dict[str, Any]:
        # scikit-learn copies an estimator's parameters, so only its value tells a default from a choice.
        settings["tol"] = None if self.tol == 1e-6 else self.tol
        report = _path.fit(
            X, y, weights=weights, **{name: getattr(self, name) for name in _PASSED_ON}, **settings
        )
        announce(report, ConvergenceWarning)
        null = _path.null_objective(y, weights, self.fit_intercept)
        for found in report["path"]:
            found["gap"] *= null
        return report

    def predict(self, X: Any) -> Vector:
        """X @ coef_ + intercept_."""
        check_is_fitted(self)
        X = validate_data(self, X, accept_sparse=(*_FORMATS, "coo"), reset=False)
        return np.asarray(X @ self.coef_.T + self.intercept_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


def _number(name: str, value: Any) -> float:
    array = _arrays.real(name, value)
    if array.size != 1:
        raise ValueError(f"{name} must be one number for all columns, but has the shape {array.shape}")
    return float(array.item())


class ElasticNet(_Regressor):
    """Minimises ‖y − Xw − c‖²/2n + alpha·(l1_ratio·‖w‖₁ + (1 − l1_ratio)·‖w‖²/2).

    Parameters
    ----------
    alpha, l1_ratio, fit_intercept, positive, warm_start
        As in scikit-learn.
    tol : float
        Converged means a duality gap of at most this times the objective at w = 0.
    max_iter : int or None
        Sweeps of coordinate descent, or proximal steps.
    standardize : bool
        Penalise as if each column had unit variance. `coef_` stays in X's own units.
    method : {"auto", "cd", "fista", "ista", "bb"}
    backend : {"auto", "cpu", "gpu"}
    precision : {"auto", "f64", "mixed"}
    precompute, copy_X, random_state, selection
        Accepted for scikit-learn's sake, with no effect. X is never changed.

    Attributes
    ----------
    coef_, intercept_, dual_gap_, n_iter_
        As in scikit-learn.
    status_ : str
        "converged", "rounding-limited", or why it failed.
    """

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 0.5,
        fit_intercept: bool = True,
        positive: bool = False,
        warm_start: bool = False,
        tol: float = 1e-6,
        max_iter: int | None = None,
        standardize: bool = False,
        method: str = "auto",
        backend: str = "auto",
        precision: str = "auto",
        precompute: Any = False,
        copy_X: bool = True,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        self._keep(locals())

    def _l1_ratio(self) -> float:
        return _number("l1_ratio", self.l1_ratio)

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> "ElasticNet":
        """Fits y, or each of its columns."""
        X, y, weights = self._prepare(X, y, sample_weight, multi_output=True)
        targets, features = y.reshape(len(y), -1).T, X.shape[1]
        last = np.atleast_2d(getattr(self, "coef_", []))
        starts = (
            list(last)
            if self.warm_start and last.shape == (len(targets), features)
            else [None] * len(targets)
        )
        settings = {"alphas": np.array([_number("alpha", self.alpha)]), "l1_ratio": self._l1_ratio()}
        reports = [
            self._run(X, target, weights, start=start, **settings)
            for target, start in zip(targets, starts, strict=True)
        ]
        fits = [report["path"][0] for report in reports]

        def gather(values: list[Any]) -> Any:
            return values[0] if len(values) == 1 else np.array(values)

        self.coef_ = gather([_path.coefficients(found, features) for found in fits])
        self.intercept_ = gather([found["intercept"] for found in fits])
        self.dual_gap_ = gather([found["gap"] for found in fits])
        # Like scikit-learn, it counts the pass that finds nothing to do.
        self.n_iter_ = gather([max(found["iterations"], 1) for found in fits])
        self.status_ = max((report["status"] for report in reports), key=severity)
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags


class Lasso(ElasticNet):
    """Minimises ‖y − Xw − c‖²/2n + alpha·‖w‖₁. It has the parameters of `ElasticNet`, but for `l1_ratio`."""

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        fit_intercept: bool = True,
        positive: bool = False,
        warm_start: bool = False,
        tol: float = 1e-6,
        max_iter: int | None = None,
        standardize: bool = False,
        method: str = "auto",
        backend: str = "auto",
        precision: str = "auto",
        precompute: Any = False,
        copy_X: bool = True,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        self._keep(locals())

    def _l1_ratio(self) -> float:
        return 1.0


class LassoCV(_Regressor):
    """The Lasso, with alpha picked by cross-validation along a path. The folds run in parallel.

    Parameters
    ----------
    alphas : int or array
        How many, from the least that zeroes every coefficient down to `eps` of it; or the values.
    cv : int, splitter or iterable
        As in scikit-learn. The default is 5 folds, unshuffled.
    n_jobs, verbose
        Accepted for scikit-learn's sake, with no effect. The others are those of `Lasso`.

    Attributes
    ----------
    alpha_, alphas_, mse_path_, coef_, intercept_, dual_gap_, n_iter_
        As in scikit-learn.
    alpha_1se_ : float
        The largest alpha whose error is within one standard error of the least.
    status_ : str
        "converged", "rounding-limited", or why it failed.
    """

    def __init__(
        self,
        *,
        eps: float = 1e-3,
        alphas: Any = 100,
        cv: Any = None,
        fit_intercept: bool = True,
        positive: bool = False,
        tol: float = 1e-6,
        max_iter: int | None = None,
        standardize: bool = False,
        method: str = "auto",
        backend: str = "auto",
        precision: str = "auto",
        precompute: Any = "auto",
        copy_X: bool = True,
        random_state: Any = None,
        selection: str = "cyclic",
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self._keep(locals())

    def fit(self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None) -> "LassoCV":
        """Fits the path on each fold and on all the rows. `groups` goes to the splitter."""
        X, y, weights = self._prepare(X, y, sample_weight)
        rows = np.arange(len(y))
        splits = [
            (rows[train].tolist(), rows[test].tolist())
            for train, test in check_cv(self.cv).split(X, y, groups)
        ]
        path = _path.strengths(100 if self.alphas is None else self.alphas, self.eps)
        report = self._run(X, y, weights, splits=splits, **path)
        best = report["path"][report["best"]]
        self.alphas_ = np.array([found["alpha"] for found in report["path"]])
        self.alpha_, self.alpha_1se_ = best["alpha"], float(self.alphas_[report["one_standard_error"]])
        self.mse_path_ = np.array(report["errors"]).T
        self.coef_, self.intercept_ = _path.coefficients(best, X.shape[1]), best["intercept"]
        self.dual_gap_, self.n_iter_, self.status_ = best["gap"], max(best["iterations"], 1), report["status"]
        return self
