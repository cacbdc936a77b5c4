"""Estimators with other losses and penalties than the elastic net's.

Parameters and attributes that they do not describe are those of `ElasticNet`. `max_epochs`, `p0`,
`ws_strategy` and `verbose` are accepted for skglm's sake, with no effect.
"""

from numbers import Integral
from typing import Any

import numpy as np
from scipy.special import expit, log_expit, softmax
from sklearn.base import ClassifierMixin
from sklearn.metrics import d2_tweedie_score
from sklearn.utils.multiclass import check_classification_targets

from . import _arrays
from ._arrays import Vector
from ._base import Estimator, Regressor, number


class MultiTaskLasso(Regressor):
    """Minimises ‖Y − XW − c‖²/2n + alpha·Σ ‖row j of W‖, as in scikit-learn. `coef_` is W transposed."""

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
        copy_X: bool = True,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        self._keep(locals())

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> "MultiTaskLasso":
        """Fits all the columns of y together."""
        X, y, weights = self._prepare(X, y, sample_weight, multi_output=True)
        if y.ndim == 1:
            raise ValueError("For mono-task outputs, use Lasso")
        self._fit_each(X, [y.T.ravel()], weights, y.shape[1], responses=y.shape[1])
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output, tags.target_tags.single_output = True, False
        return tags


class WeightedLasso(Regressor):
    """Minimises ‖y − Xw − c‖²/2n + alpha·Σ weights[j]·|w[j]|, as in skglm. A weight may be 0."""

    def __init__(
        self,
        alpha: float = 1.0,
        weights: Any = None,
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
        max_epochs: int | None = None,
        p0: int = 10,
        ws_strategy: str = "subdiff",
        verbose: int = 0,
    ) -> None:
        self._keep(locals())

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> "WeightedLasso":
        """Fits one response."""
        factors = _arrays.optional_vector("weights", self.weights)
        self._fit_columns(*self._prepare(X, y, sample_weight), penalty_factors=factors)
        return self


def _labels(groups: Any, features: int) -> list[int]:
    """Each column's group."""
    if isinstance(groups, Integral):
        size = int(groups)
        if size < 1 or features % size:
            raise ValueError(f"groups of {size} do not divide the {features} feature(s) of X")
        return [j // size for j in range(features)]
    if all(isinstance(size, Integral) for size in groups):
        sizes, columns = list(groups), np.arange(features)
    else:
        sizes, columns = [len(group) for group in groups], np.concatenate(list(groups))
    if sum(sizes) != features or min(sizes) < 1 or not np.array_equal(np.sort(columns), np.arange(features)):
        raise ValueError(f"groups must hold each of the {features} columns of X once, and none may be empty")
    return list(np.repeat(np.arange(len(sizes)), sizes)[np.argsort(columns)].tolist())


class GroupLasso(Regressor):
    """Minimises ‖y − Xw − c‖²/2n + alpha·Σ weights[g]·‖w[g]‖, as in skglm.

    Parameters
    ----------
    groups : int, list of int, or list of lists of int
        The size of every group of adjacent columns, the size of each, or the columns of each.
    weights : array or None
        One for each group, which may be 0. As in skglm the default is 1, not the root of the group's size.
    """

    def __init__(
        self,
        groups: Any = 1,
        alpha: float = 1.0,
        weights: Any = None,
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
        max_epochs: int | None = None,
        p0: int = 10,
        ws_strategy: str = "subdiff",
        verbose: int = 0,
    ) -> None:
        self._keep(locals())

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> "GroupLasso":
        """Fits one response."""
        X, y, weights = self._prepare(X, y, sample_weight)
        labels = _labels(self.groups, X.shape[1])
        factors = (
            np.ones(max(labels) + 1) if self.weights is None else _arrays.vector("weights", self.weights)
        )
        self._fit_columns(X, y, weights, groups=labels, penalty_factors=factors)
        return self


class PoissonLasso(Regressor):
    """Minimises the mean of exp(η) − yη plus the penalty of `ElasticNet`, where η = Xw + c + offset."""

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 1.0,
        fit_intercept: bool = True,
        positive: bool = False,
        warm_start: bool = False,
        tol: float = 1e-6,
        max_iter: int | None = None,
        standardize: bool = False,
        method: str = "auto",
        backend: str = "auto",
        precision: str = "auto",
    ) -> None:
        self._keep(locals())

    def fit(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> "PoissonLasso":
        """Fits counts or rates. `offset` is usually the logarithm of each row's exposure."""
        self._fit_columns(
            *self._prepare(X, y, sample_weight),
            loss="poisson",
            l1_ratio=number("l1_ratio", self.l1_ratio),
            offset=_arrays.optional_vector("offset", offset),
        )
        return self

    def predict(self, X: Any, offset: Any = None) -> Vector:
        """exp(η). Without an offset, that is the rate for an exposure of 1."""
        return np.exp(self._scores(X) + (0.0 if offset is None else _arrays.vector("offset", offset)))

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """The share of the Poisson deviance that is explained, as for scikit-learn's `PoissonRegressor`."""
        return float(d2_tweedie_score(y, self.predict(X, offset), sample_weight=sample_weight, power=1))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags


class SparseLogisticRegression(ClassifierMixin, Estimator):
    """Minimises the mean logistic loss plus the penalty of `ElasticNet`, as in skglm.

    Parameters
    ----------
    alpha : float
        The default is 0.01. skglm's is 1, which on standardised columns leaves every coefficient 0.
    multi_class : {"ovr", "multinomial"}
        For more than two classes: each against the rest, as in skglm, or one softmax.
    """

    def __init__(
        self,
        alpha: float = 0.01,
        l1_ratio: float = 1.0,
        *,
        multi_class: str = "ovr",
        fit_intercept: bool = True,
        positive: bool = False,
        warm_start: bool = False,
        tol: float = 1e-6,
        max_iter: int | None = None,
        standardize: bool = False,
        method: str = "auto",
        backend: str = "auto",
        precision: str = "auto",
        max_epochs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self._keep(locals())

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> "SparseLogisticRegression":
        """Fits labels of any type. A class whose rows all have the weight 0 is left out."""
        if self.multi_class not in ("ovr", "multinomial"):
            raise ValueError(f"multi_class must be 'ovr' or 'multinomial', but is {self.multi_class!r}")
        X, y, weights = self._validate(X, y, sample_weight)
        check_classification_targets(y)
        self.classes_ = np.unique(y if weights is None or not weights.any() else y[weights != 0])
        count = len(self.classes_)
        if count < 2:
            raise ValueError(f"y needs at least two classes, but has one class: {self.classes_[0]}")
        codes = np.searchsorted(self.classes_, y).clip(max=count - 1)
        ratio = number("l1_ratio", self.l1_ratio)
        if count > 2 and self.multi_class == "multinomial":
            self._fit_each(X, [codes], weights, count, loss="multinomial", l1_ratio=ratio)
        else:
            targets = [codes == code for code in (range(count) if count > 2 else [1])]
            self._fit_each(X, targets, weights, loss="logistic", l1_ratio=ratio)
        return self

    def decision_function(self, X: Any) -> Vector:
        """Each class's score or, of two classes, the second one's."""
        scores = self._scores(X)
        return scores[:, 0] if len(self.classes_) == 2 else scores

    def predict(self, X: Any) -> Any:
        """The likeliest class."""
        scores = self.decision_function(X)
        return self.classes_[(scores > 0).astype(int) if scores.ndim == 1 else scores.argmax(axis=1)]

    def predict_proba(self, X: Any) -> Vector:
        """Each class's probability."""
        scores = self.decision_function(X)
        if scores.ndim == 1:
            return np.column_stack([expit(-scores), expit(scores)])
        return np.asarray(softmax(log_expit(scores) if self.multi_class == "ovr" else scores, axis=1))
