"""Sparse solvers that need no tuning and check their answers, on the CPU or any GPU.

>>> import krylith, scipy.sparse
>>> A = scipy.sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(3, 3))
>>> krylith.solve(A, [0, 0, 4]).x.round(6)
array([1., 2., 3.])
"""

from typing import TYPE_CHECKING, Any

from ._direct import factorized, spsolve
from ._files import mmread, mmwrite
from ._krylov import cg, gmres, minres
from ._least_squares import least_squares
from ._linear import Result, Solver, preconditioner, solve
from ._minimize import minimize
from ._native import VERSION
from ._path import lasso_path
from ._reports import ConvergenceWarning

if TYPE_CHECKING:
    from ._estimators import ElasticNet as ElasticNet
    from ._estimators import ElasticNetCV as ElasticNetCV
    from ._estimators import Lasso as Lasso
    from ._estimators import LassoCV as LassoCV
    from ._models import GroupLasso as GroupLasso
    from ._models import MultiTaskLasso as MultiTaskLasso
    from ._models import PoissonLasso as PoissonLasso
    from ._models import SparseLogisticRegression as SparseLogisticRegression
    from ._models import WeightedLasso as WeightedLasso

__version__ = VERSION
__all__ = [
    "ConvergenceWarning",
    "Result",
    "Solver",
    "cg",
    "factorized",
    "gmres",
    "lasso_path",
    "least_squares",
    "minimize",
    "minres",
    "mmread",
    "mmwrite",
    "preconditioner",
    "solve",
    "spsolve",
]

_ESTIMATORS = ("ElasticNet", "ElasticNetCV", "Lasso", "LassoCV")
_MODELS = ("GroupLasso", "MultiTaskLasso", "PoissonLasso", "SparseLogisticRegression", "WeightedLasso")


def __getattr__(name: str) -> Any:
    """Imports scikit-learn only for those who use an estimator."""
    if name not in _ESTIMATORS + _MODELS:
        raise AttributeError(f"module 'krylith' has no attribute '{name}'")
    try:
        from . import _estimators, _models
    except ImportError as error:
        raise ImportError(
            f"krylith.{name} needs scikit-learn 1.6 or later: pip install scikit-learn"
        ) from error
    return getattr(_models if name in _MODELS else _estimators, name)
