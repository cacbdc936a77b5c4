import krylith
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import Bounds, rosen, rosen_der, rosen_hess, rosen_hess_prod

START = [-1.2, 1.0, -0.5, 0.8]


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"jac": rosen_der, "method": "L-BFGS-B"},
        {"jac": rosen_der, "method": "BFGS", "tol": 1e-8},
        {"jac": rosen_der, "method": "CG", "options": {"maxiter": 1e4, "disp": False}},
        {"jac": rosen_der, "method": "Newton-CG", "hessp": rosen_hess_prod},
        {"jac": rosen_der, "method": "trust-exact", "hess": rosen_hess},
    ],
)
def test_minimize_takes_scipys_arguments(arguments):
    calls = []
    result = krylith.minimize(lambda x: calls.append(x) or rosen(x), [0.5, 0.8, 1.3, 0.9], **arguments)
    assert result.success and result.status == 0 and np.allclose(result.x, 1, atol=1e-4)
    assert result.fun == rosen(result.x) and result.nfev == len(calls)


@pytest.mark.parametrize("bounds", [[(None, 1.0), (0.0, None)], Bounds([-np.inf, 0], [1, np.inf])])
def test_bounds_and_arguments(bounds):
    result = krylith.minimize(
        lambda x, c: ((x - c) @ (x - c), 2 * (x - c)), [0, 5], (np.array([3, -2]),), jac=True, bounds=bounds
    )
    assert result.success and list(result.x) == [1, 0]


def test_differences_give_no_slope_along_a_fixed_unknown():
    result = krylith.minimize(lambda x: x @ x, [1, 1], bounds=[(2, 2), (None, None)])
    assert result.success and np.isnan(result.jac[0]) and abs(result.jac[1]) < 1e-5


def test_a_callback_can_stop_it():
    def stop(intermediate_result):
        if intermediate_result.fun < 10:
            raise StopIteration

    result = krylith.minimize(rosen, START, jac=rosen_der, callback=stop)
    assert (result.success, result.status) == (False, 99) and 0.1 < result.fun < 10


@pytest.mark.parametrize("method", ["L-BFGS-B", "BFGS"])
@pytest.mark.parametrize("has_gradient", [True, False])
def test_hess_inv_meets_the_secant_equation_of_the_last_step(method, has_gradient):
    # Differences scale unknowns whose curvatures differ so much, and hess_inv must undo that.
    hessian, seen = np.array([[3.0, 1e3], [1e3, 2e7]]), []
    jac = (lambda x: hessian @ x) if has_gradient else None
    fit = krylith.minimize(lambda x: x @ hessian @ x / 2, [1, 1e-3], (), method, jac, callback=seen.append)
    step = seen[-1] - seen[-2]
    assert np.linalg.norm(fit.hess_inv @ (hessian @ step) - step) < 1e-3 * np.linalg.norm(step)
    at_rest = krylith.minimize(lambda x: x @ x, [0, 0], method=method, jac=lambda x: 2 * x)
    assert np.array_equal(at_rest.hess_inv @ np.ones(2), [1, 1])


def test_maxls_limits_each_line_search():
    def run(maxls):
        options = {"maxls": maxls, "maxcor": 100}
        return krylith.minimize(lambda x: (x @ x, 2 * x), [1e-3], jac=True, tol=1e-9, options=options)

    assert run(20).success
    with pytest.warns(krylith.ConvergenceWarning), pytest.warns(UserWarning, match="than the 1 allowed"):
        assert run(1).reason == "line-search-failed"
    with pytest.raises(ValueError, match="at least one step"):
        run(0)


def test_failures_are_told():
    with pytest.warns(krylith.ConvergenceWarning, match="check the gradient"):
        assert not krylith.minimize(lambda x: x @ x, [1.0], jac=lambda x: -2 * x).success
    with pytest.raises(ValueError, match="gradient 4"):
        krylith.minimize(rosen, START, jac=lambda x: x[:2])
    with pytest.raises(ValueError, match="constraints"):
        krylith.minimize(rosen, START, constraints=[{"type": "eq", "fun": sum}])
    for method in (krylith.minimize, krylith.least_squares):
        with pytest.raises(ZeroDivisionError):
            method(lambda x: x[0] if x[0] == 1 else 1 // 0, [1.0])


@pytest.mark.parametrize("form", [None, np.array, sp.csr_array])
def test_least_squares_fits_a_curve(form):
    t = np.linspace(0, 3, 20)

    def jacobian(p, y):
        return form(np.column_stack([np.exp(-p[1] * t), -p[0] * t * np.exp(-p[1] * t)]))

    y, jac = 2 * np.exp(-0.7 * t), "2-point" if form is None else jacobian
    result = krylith.least_squares(lambda p, y: p[0] * np.exp(-p[1] * t) - y, [1, 1], jac, args=(y,))
    assert result.success and np.allclose(result.x, [2, 0.7]) and result.cost < 1e-18
    assert result.fun.shape == (20,) and result.jac.shape == (20, 2) and result.nfev > 1
