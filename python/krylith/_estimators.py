"""Estimators that stand in for scikit-learn's."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.model_selection import check_cv

from . import _arrays, _path
from ._base import Regressor, number
from ._reports import severity


class ElasticNet(Regressor):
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
        return number("l1_ratio", self.l1_ratio)

    def fit(self, X: Any, y: Any, sample_weight: Any = None, check_input: bool = True) -> "ElasticNet":
        """Fits y, or each of its columns. The input is checked whatever `check_input` says, at no extra pass."""
        X, y, weights = self._prepare(X, y, sample_weight, multi_output=True)
        self._fit_columns(X, y, weights, l1_ratio=self._l1_ratio())
        return self

    @property
    def sparse_coef_(self) -> Any:
        """`coef_` as a sparse matrix."""
        return sp.csr_matrix(np.atleast_2d(self.coef_))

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


class _CrossValidated(Regressor):
    def _search(self, data: tuple[Any, Any, Any], groups: Any, l1_ratios: list[float]) -> float:
        """Fits a path for each ratio, on each fold and on all the rows. Keeps the best fit, and gives its ratio."""
        X, y, weights = self._prepare(*data)
        rows = np.arange(len(y))
        splits = [
            (rows[train].tolist(), rows[test].tolist())
            for train, test in check_cv(self.cv).split(X, y, groups)
        ]
        path = _path.strengths(100 if self.alphas is None else self.alphas, self.eps)
        reports = [self._run(X, y, weights, splits=splits, l1_ratio=ratio, **path) for ratio in l1_ratios]
        alphas = np.array([[found["alpha"] for found in report["path"]] for report in reports])
        errors = np.array([np.transpose(report["errors"]) for report in reports])
        place = int(errors.mean(axis=2).min(axis=1).argmin())
        report = reports[place]
        best = report["path"][report["best"]]
        self.alphas_ = alphas if len(reports) > 1 and "path" in path else alphas[0]
        self.alpha_, self.alpha_1se_ = best["alpha"], float(alphas[place, report["one_standard_error"]])
        self.mse_path_ = errors if len(reports) > 1 else errors[0]
        self.coef_, self.intercept_ = _path.coefficients(best, X.shape[1])[0], best["intercepts"][0]
        self.dual_gap_, self.n_iter_ = best["gap"], max(best["iterations"], 1)
        self.status_ = max((report["status"] for report in reports), key=severity)
        return l1_ratios[place]


class LassoCV(_CrossValidated):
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
        self._search((X, y, sample_weight), groups, [1.0])
        return self


class ElasticNetCV(_CrossValidated):
    """The elastic net, with alpha picked by cross-validation, and `l1_ratio` too if that is a list.

    The other parameters and attributes are those of `LassoCV`. `l1_ratio_` is the ratio that was picked.
    """

    def __init__(
        self,
        *,
        l1_ratio: Any = 0.5,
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

    def fit(self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None) -> "ElasticNetCV":
        """Fits each path on each fold and on all the rows. `groups` goes to the splitter."""
        ratios = _arrays.vector("l1_ratio", self.l1_ratio).tolist()
        if not ratios:
            raise ValueError("the list l1_ratio is empty")
        self.l1_ratio_ = self._search((X, y, sample_weight), groups, ratios)
        return self
