"""What all the estimators share."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted, validate_data

from . import _arrays, _path
from ._arrays import Vector
from ._reports import announce, severity

_FORMATS = ("csr", "csc")
_PASSED_ON = ("fit_intercept", "positive", "standardize", "max_iter", "method", "backend", "precision")


def number(name: str, value: Any) -> float:
    array = _arrays.real(name, value)
    if array.size != 1:
        raise ValueError(f"{name} must be one number for all columns, but has the shape {array.shape}")
    return float(array.item())


class Estimator(BaseEstimator):
    coef_: Vector
    intercept_: Any

    def _keep(self, arguments: dict[str, Any]) -> None:
        """Stores a constructor's arguments as they are, as scikit-learn demands."""
        for name in arguments.keys() - {"self"}:
            setattr(self, name, arguments[name])

    def _validate(self, X: Any, y: Any, sample_weight: Any, **checks: Any) -> tuple[Any, Any, Vector | None]:
        # The fit finds a NaN in its own first pass over X, and names its place.
        X, y = validate_data(
            self,
            X,
            y,
            accept_sparse=_FORMATS,
            dtype=[np.float64, np.float32],
            ensure_all_finite=False,
            **checks,
        )
        rows = y.shape[0]
        weights = None if sample_weight is None else _arrays.real("sample_weight", sample_weight)
        if weights is not None and weights.shape not in ((), (rows,)):
            raise ValueError(f"sample_weight has the shape {weights.shape}, where {(rows,)} is needed")
        return X, y, None if weights is None else np.broadcast_to(weights, rows).ravel()

    def _run(self, X: Any, y: Vector, weights: Vector | None, **settings: Any) -> dict[str, Any]:
        # scikit-learn copies an estimator's parameters, so only its value tells a default from a choice.
        settings["tol"] = None if self.tol == 1e-6 else self.tol
        report = _path.fit(
            X, y, weights=weights, **{name: getattr(self, name) for name in _PASSED_ON}, **settings
        )
        announce(report, ConvergenceWarning)
        return report

    def _fit_each(
        self, X: Any, targets: Any, weights: Vector | None, outputs: int = 1, **settings: Any
    ) -> None:
        """Fits `alpha` to each of the targets, which gives that many rows of `coef_` and of `intercept_`."""
        starts: Any = [None] * len(targets)
        if self.warm_start and hasattr(self, "coef_"):
            last = np.atleast_2d(_arrays.real("coef_", self.coef_))
            if last.shape == (len(targets) * outputs, X.shape[1]):
                starts = np.ascontiguousarray(last).reshape(len(targets), -1)
        alphas = np.array([number("alpha", self.alpha)])
        reports = [
            self._run(X, target, weights, alphas=alphas, start=start, **settings)
            for target, start in zip(targets, starts, strict=True)
        ]
        fits = [report["path"][0] for report in reports]

        def gather(values: list[Any]) -> Any:
            return values[0] if len(values) == 1 else np.array(values)

        self.coef_ = np.vstack([_path.coefficients(found, X.shape[1]) for found in fits])
        self.intercept_ = np.concatenate([found["intercepts"] for found in fits])
        self.dual_gap_ = gather([found["gap"] for found in fits])
        # Like scikit-learn, it counts the pass that finds nothing to do.
        self.n_iter_ = gather([max(found["iterations"], 1) for found in fits])
        self.status_ = max((report["status"] for report in reports), key=severity)

    def _scores(self, X: Any) -> Vector:
        check_is_fitted(self)
        X = validate_data(self, X, accept_sparse=(*_FORMATS, "coo"), reset=False)
        return np.asarray(X @ self.coef_.T + self.intercept_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


class Regressor(RegressorMixin, Estimator):
    def _prepare(
        self, X: Any, y: Any, sample_weight: Any, **checks: Any
    ) -> tuple[Any, Vector, Vector | None]:
        X, y, weights = self._validate(X, y, sample_weight, y_numeric=True, **checks)
        return X, _arrays.real("y", y), weights

    def _fit_columns(self, X: Any, y: Vector, weights: Vector | None, **settings: Any) -> None:
        """Fits y, or each of its columns by itself."""
        self._fit_each(X, y.reshape(len(y), -1).T, weights, **settings)
        if len(self.coef_) == 1:
            self.coef_, self.intercept_ = self.coef_[0], float(self.intercept_[0])

    def predict(self, X: Any) -> Vector:
        """X @ coef_.T + intercept_."""
        return self._scores(X)
