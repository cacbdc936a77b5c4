import krylith
import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

T = np.linspace(0, 3, 24)
Y = 2 * np.exp(-0.7 * T) + 0.03 * np.cos(40 * T) + 3 * (np.arange(24) % 7 == 3)


def decay(p):
    return p[0] * np.exp(-p[1] * T) - Y


def decay_jacobian(p):
    return np.column_stack([np.exp(-p[1] * T), -p[0] * T * np.exp(-p[1] * T)])


def smooth_absolute(z):
    root = np.sqrt(1 + z)
    return np.array([2 * root - 2, 1 / root, -0.5 / root**3])


@pytest.mark.parametrize("loss", ["linear", "huber", "soft_l1", "cauchy", "arctan", smooth_absolute])
@pytest.mark.parametrize("bounds", [(-np.inf, np.inf), scipy.optimize.Bounds([0, 0.75], [9, np.inf])])
@pytest.mark.parametrize("form", [None, np.array, sp.csr_array, aslinearoperator])
def test_losses_and_bounds_give_scipys_result(loss, bounds, form):
    shared = {"bounds": bounds, "loss": loss, "f_scale": 0.2}
    jac = "2-point" if form is None else lambda p: form(decay_jacobian(p))
    ours = krylith.least_squares(decay, [1.8, 1], jac, **shared)
    tight = dict.fromkeys(("ftol", "xtol", "gtol"), 1e-14)
    theirs = scipy.optimize.least_squares(decay, ours.x + 0.01, decay_jacobian, **shared, **tight)
    assert ours.success and ours.cost == pytest.approx(theirs.cost, rel=1e-10) and ours.optimality < 1e-4
    assert np.array_equal(ours.active_mask, theirs.active_mask) and np.array_equal(ours.fun, decay(ours.x))
    for found, expected in [(ours.x, theirs.x), (ours.grad, theirs.grad), (ours.jac @ np.eye(2), theirs.jac)]:
        assert np.allclose(found, expected, atol=1e-3)


def test_a_sparsity_pattern_saves_evaluations():
    def chain(x):
        return np.append(np.diff(x) + 0.1 * x[1:] ** 3, x[0] - 1)

    pattern = sp.vstack([sp.eye(39, 40) + sp.eye(39, 40, k=1), sp.eye(1, 40)])
    for form in (pattern, pattern.toarray().astype(bool)):
        fit = krylith.least_squares(chain, np.ones(40), jac_sparsity=form)
        assert fit.success and fit.cost < 1e-20 and fit.nfev <= 6 * fit.njev and fit.jac.nnz == 79


def test_the_callback_sees_each_step_and_may_stop():
    seen, calls = [], []

    def watch(intermediate_result):
        seen.append(intermediate_result)
        assert intermediate_result.nfev == len(calls)
        if intermediate_result.nit == 2:
            raise StopIteration

    fit = krylith.least_squares(lambda p: calls.append(p) or decay(p), [1, 1], callback=watch, diff_step=0.5)
    assert (fit.status, fit.success, fit.nit, fit.nfev) == (-2, False, 2, len(calls))
    assert np.array_equal(seen[-1].x, fit.x) and seen[-1].cost == fit.cost < seen[0].cost
    assert list(calls[1]) == [1.5, 1]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"bounds": (2, 3)}, "outside its bounds"),
        ({"bounds": (3, 0)}, "above its upper bound"),
        ({"bounds": (0, 1, 2)}, "a pair"),
        ({"bounds": ([0, 0, 0], 9)}, "3 entries for 2"),
        ({"bounds": ([0], 9)}, "1 entries for 2"),
        ({"bounds": (np.nan, 9)}, "NaN"),
        ({"loss": "squared"}, "soft_l1"),
        ({"loss": np.sqrt}, "shape"),
        ({"loss": "huber", "f_scale": -1}, "scale of the loss"),
        ({"diff_step": 0}, "step of the differences"),
        ({"jac_sparsity": np.eye(2)}, "24 residuals"),
        ({"x_scale": 0}, "x_scale"),
        ({"tr_solver": "qr"}, "tr_solver"),
    ],
)
def test_bad_input_raises_with_its_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        krylith.least_squares(decay, [1, 1], **arguments)
