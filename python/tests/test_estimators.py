import multiprocessing
import tracemalloc

import krylith
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from sklearn import linear_model
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

EXACT = {"tol": 1e-12, "max_iter": 1_000_000}


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((80, 30)) * (rng.random((80, 30)) < 0.5)
    return X, 2 + X[:, :4] @ [3, -2, 1, 1] + rng.standard_normal(80)


@parametrize_with_checks([krylith.Lasso(), krylith.ElasticNet(), krylith.LassoCV(), krylith.ElasticNetCV()])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    "form", [np.array, np.asfortranarray, sp.csr_array, sp.csc_matrix, sp.coo_array, pd.DataFrame]
)
@pytest.mark.parametrize("name", ["Lasso", "ElasticNet"])
@pytest.mark.parametrize("options", [{}, {"fit_intercept": False, "positive": True}])
def test_coefficients_match(data, form, name, options):
    (X, y), weights = data, np.arange(80.0) % 3
    ours = getattr(krylith, name)(0.05, **options, **EXACT).fit(form(X), y, weights)
    theirs = getattr(linear_model, name)(0.05, **options, **EXACT).fit(X, y, weights)
    assert np.allclose(ours.coef_, theirs.coef_, atol=1e-8) and ours.status_ == "converged"
    assert np.allclose(ours.predict(form(X)), theirs.predict(X), atol=1e-8)


def test_cross_validation_matches(data):
    ours, theirs = krylith.LassoCV(**EXACT).fit(*data), linear_model.LassoCV(**EXACT).fit(*data)
    for name in ("alphas_", "mse_path_", "alpha_", "coef_", "intercept_"):
        assert np.allclose(getattr(ours, name), getattr(theirs, name), atol=1e-8), name
    assert ours.alpha_1se_ > ours.alpha_


@pytest.mark.parametrize(
    "options", [{}, {"l1_ratio": [0.2, 0.9]}, {"l1_ratio": [0.2, 0.9], "alphas": [0.3, 0.1]}]
)
def test_the_elastic_nets_cross_validation_matches(data, options):
    ours, theirs = (
        module.ElasticNetCV(**{"alphas": 12} | options, **EXACT).fit(*data)
        for module in (krylith, linear_model)
    )
    for name in ("alphas_", "mse_path_", "alpha_", "l1_ratio_", "coef_", "intercept_"):
        assert np.shape(getattr(ours, name)) == np.shape(getattr(theirs, name)), name
        assert np.allclose(getattr(ours, name), getattr(theirs, name), atol=1e-8), name


@pytest.mark.parametrize("dtype", [np.float32, np.int64, ">f8", object])
def test_a_warm_start_of_any_dtype(data, dtype):
    model = krylith.Lasso(0.05, warm_start=True, **EXACT).fit(*data, check_input=False)
    expected, model.coef_ = model.coef_, model.coef_.astype(dtype)
    assert np.allclose(model.fit(*data).coef_, expected, atol=1e-8)


@pytest.mark.parametrize("form", [np.array, np.asfortranarray, sp.csr_array, sp.csc_matrix])
def test_float32_is_fitted_without_a_copy(form):
    rng = np.random.default_rng(1)
    dense = rng.standard_normal((1000, 400), dtype=np.float32) * (rng.random((1000, 400)) < 0.5)
    X, y, model = form(dense), dense[:, 0] + rng.standard_normal(1000), krylith.Lasso(0.1, **EXACT)
    expected = model.fit(dense.astype(float), y).coef_
    tracemalloc.start()
    model.fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < dense.nbytes / 4 and np.allclose(model.coef_, expected, atol=1e-10)


def test_a_path_matches(data):
    for ours, theirs in zip(
        krylith.lasso_path(*data, **EXACT), linear_model.lasso_path(*data, **EXACT), strict=True
    ):
        assert ours.shape == theirs.shape and np.allclose(ours, theirs, atol=1e-8)


@pytest.mark.parametrize(
    ("name", "grid"), [("Lasso", "alpha"), ("ElasticNet", "l1_ratio"), ("LassoCV", "eps")]
)
def test_a_pipeline_under_a_grid_search(data, name, grid):
    def search(module):
        pipeline = make_pipeline(StandardScaler(), getattr(module, name)(**EXACT))
        return GridSearchCV(pipeline, {f"{name.lower()}__{grid}": [0.01, 0.1, 0.9]}, n_jobs=2).fit(*data)

    assert np.allclose(*(search(module).cv_results_["mean_test_score"] for module in (krylith, linear_model)))


def test_stopping_short_warns_and_a_warm_start_resumes(data):
    model = krylith.Lasso(0.01, max_iter=2, warm_start=True)
    with pytest.warns(ConvergenceWarning):
        assert model.fit(*data).status_ == "max-iterations"
    assert model.set_params(max_iter=None).fit(*data).n_iter_ > 1 and model.fit(*data).n_iter_ == 1


def test_the_gpu_agrees(data):
    on_gpu, on_cpu = (
        krylith.Lasso(0.05, backend=backend, tol=1e-12).fit(*data) for backend in ("gpu", "cpu")
    )
    assert np.allclose(on_gpu.coef_, on_cpu.coef_, atol=1e-8)


def cross_validate(X, y):
    return krylith.LassoCV().fit(X, y).alpha_


def test_a_forked_child_can_fit(data):
    expected = cross_validate(*data)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(cross_validate, data).get(timeout=120) == expected
