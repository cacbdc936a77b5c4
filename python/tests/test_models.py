import krylith
import numpy as np
import pytest
import scipy.sparse as sp
from sklearn import linear_model
from sklearn.utils.estimator_checks import parametrize_with_checks

EXACT = {"tol": 1e-12, "max_iter": 1_000_000}
FORMS = [np.array, sp.csr_array, sp.csc_matrix]


@pytest.fixture
def data():
    """X, and three noisy responses to its first columns."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((90, 12)) * (rng.random((90, 12)) < 0.6)
    return X, 1 + X[:, :4] @ rng.standard_normal((4, 3)) + rng.standard_normal((90, 3))


@parametrize_with_checks(
    [
        krylith.MultiTaskLasso(),
        krylith.GroupLasso(),
        krylith.WeightedLasso(),
        krylith.PoissonLasso(),
        krylith.SparseLogisticRegression(),
        krylith.SparseLogisticRegression(multi_class="multinomial"),
    ]
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("form", FORMS)
def test_multi_task_matches(data, form):
    X, Y = data
    ours, theirs = (
        krylith.MultiTaskLasso(0.1, warm_start=True, **EXACT),
        linear_model.MultiTaskLasso(0.1, **EXACT),
    )
    assert np.allclose(ours.fit(form(X), Y).coef_, theirs.fit(X, Y).coef_, atol=1e-8)
    assert np.allclose(ours.predict(form(X)), theirs.predict(X), atol=1e-8)
    assert ours.n_iter_ > 1 and ours.set_params(tol=1e-10).fit(X, Y).n_iter_ == 1


def test_weights_are_a_scaling_of_the_columns(data):
    X, y, weights = data[0], data[1][:, 0], 1.0 + np.arange(12) % 3
    ours, theirs = krylith.WeightedLasso(0.03, weights, **EXACT), linear_model.Lasso(0.03, **EXACT)
    assert np.allclose(ours.fit(X, y).coef_, theirs.fit(X / weights, y).coef_ / weights, atol=1e-8)


@pytest.mark.parametrize("groups", [3, [3, 3, 3, 3], [[2, 0, 1], [3, 4, 5], [8, 7, 6], [9, 10, 11]]])
def test_a_multi_task_fit_is_a_group_lasso(data, groups):
    X, Y = data[0][:, 2:6], data[1]
    theirs = linear_model.MultiTaskLasso(0.3, fit_intercept=False, **EXACT).fit(X, Y)
    ours = krylith.GroupLasso(groups, 0.1, fit_intercept=False, **EXACT).fit(np.kron(X, np.eye(3)), Y.ravel())
    assert (
        np.allclose(ours.coef_, theirs.coef_.T.ravel(), atol=1e-8) and 0 < np.count_nonzero(ours.coef_) < 12
    )


def test_a_groups_weight_follows_its_place_in_the_list(data):
    groups = [[11, 5], [0, 1, 2, 3, 4, 6, 7, 8, 9, 10]]
    model = krylith.GroupLasso(groups, 100.0, [0, 1]).fit(data[0], data[1][:, 0])
    assert np.flatnonzero(model.coef_).tolist() == [5, 11]


@pytest.mark.parametrize("groups", [5, 0, [6, 5], [13, -1], [[0, 1], list(range(1, 11))], []])
def test_groups_must_cover_the_columns(data, groups):
    with pytest.raises(ValueError, match="groups"):
        krylith.GroupLasso(groups).fit(data[0], data[1][:, 0])


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("form", FORMS)
def test_logistic_regression_matches(data, form, classes):
    X, y = data[0], np.array(["b", "c", "a"])[data[1][:, :classes].argmax(axis=1)]
    ours = krylith.SparseLogisticRegression(0.02, multi_class="multinomial", **EXACT).fit(form(X), y)
    theirs = linear_model.LogisticRegression(
        C=1 / (0.02 * 90), l1_ratio=1, solver="saga", random_state=0, **EXACT
    ).fit(X, y)
    assert np.allclose(ours.coef_, theirs.coef_, atol=1e-6) and (ours.predict(X) == theirs.predict(X)).all()
    assert np.allclose(ours.predict_proba(form(X)), theirs.predict_proba(X), atol=1e-6)


def test_each_class_is_fitted_against_the_rest(data):
    X, y, model = data[0], data[1].argmax(axis=1), krylith.SparseLogisticRegression()
    assert np.array_equal(model.fit(X, y).coef_[2], model.fit(X, y == 2).coef_[0])


def test_an_offset_is_the_logarithm_of_an_exposure(data):
    X, counts, exposure = data[0], np.floor(np.exp(data[1][:, 0] / 2)), 1.0 + np.arange(90) % 4
    ours = krylith.PoissonLasso(0.1, l1_ratio=0, tol=1e-14).fit(X, counts, offset=np.log(exposure))
    theirs = linear_model.PoissonRegressor(alpha=0.1 / exposure.mean(), solver="newton-cholesky", **EXACT)
    theirs.fit(X, counts / exposure, exposure)
    assert np.allclose(ours.predict(X, np.log(exposure)), theirs.predict(X) * exposure, rtol=1e-6)
