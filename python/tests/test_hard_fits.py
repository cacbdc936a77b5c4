"""Fits whose scales, precision or degeneracy defeat a plain test of convergence."""

import json
import subprocess
import sys

import krylith
import numpy as np
import pandas as pd
import pytest
import scipy.optimize


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def least_cost(residuals, origin, units):
    """By SciPy, in units in which the problem is easy."""
    return scipy.optimize.least_squares(lambda q: residuals(origin + q * units), np.zeros(len(units))).cost


@pytest.mark.parametrize("shape", [lambda u: 1 / (1 + u**2), lambda u: np.exp(-(u**2))])
@pytest.mark.parametrize(("centre", "width"), [(5e9, 1e4), (1.7e9, 600.0)])
def test_a_narrow_peak_far_from_the_origin(rng, shape, centre, width):
    t = centre + width * np.linspace(-5, 5, 100)
    y = 2.5 * shape((t - centre) / width) + 0.02 * rng.standard_normal(t.size)

    def residuals(p):
        return p[0] * shape((t - p[1]) / p[2]) - y

    fit = krylith.least_squares(residuals, [2, centre + 0.4 * width, 1.2 * width])
    best = least_cost(residuals, np.array([2.5, centre, width]), np.array([1, width, width]))
    assert fit.success and fit.cost <= 1.001 * best, fit


def test_a_delay_of_nanoseconds_that_starts_at_zero(rng):
    t = np.linspace(0, 25e-9, 70)
    y = 2 * np.exp(-(((t - 3e-9) / 5e-9) ** 2)) + 0.01 * rng.standard_normal(t.size)
    fit = krylith.least_squares(lambda p: p[0] * np.exp(-(((t - p[1]) / p[2]) ** 2)) - y, [1.5, 0, 6e-9])
    assert fit.success and fit.x[1] == pytest.approx(3e-9, abs=1e-10), fit


@pytest.mark.parametrize("jac", ["2-point", "3-point"])
def test_a_model_in_single_precision(rng, jac):
    t = np.linspace(0, 4, 90, dtype=np.float32)
    y = (3 * np.exp(-0.9 * t) + 0.4 + 0.005 * rng.standard_normal(t.size)).astype(np.float32)

    def residuals(p):
        height, rate, floor = p.astype(np.float32)
        return height * np.exp(-rate * t) + floor - y

    fit = krylith.least_squares(residuals, [1.0, 1.0, 0.0], jac=jac)
    assert fit.success and fit.x == pytest.approx([3, 0.9, 0.4], abs=0.02), fit


@pytest.mark.filterwarnings("ignore::krylith.ConvergenceWarning")
def test_eps_widens_the_differences_of_a_rounded_objective():
    def rounded(x):
        return round(5 + (x[0] - 2) ** 2 + (x[1] + 1) ** 2, 4)

    assert krylith.minimize(rounded, [0.0, 0.0], options={"eps": 1e-2}).x == pytest.approx([2, -1], abs=0.02)


def test_a_start_at_the_minimum_is_a_success():
    fit = krylith.minimize(lambda x: 2 + x @ x, np.zeros(3))
    assert fit.success and fit.x == pytest.approx(0, abs=1e-6), fit


def test_a_column_that_is_constant_but_for_rounding_is_left_out(rng):
    X = rng.random((150, 2))
    y = X @ [1, -2] + 0.1 * rng.standard_normal(150)
    constant = (X[:, 1] + 0.7) - X[:, 1]
    assert np.ptp(constant) > 0
    fit = krylith.Lasso(1e-3, standardize=True).fit(np.column_stack([X, constant]), y)
    assert fit.coef_[2] == 0 and fit.coef_[:2] == pytest.approx([1, -2], abs=0.15)


def test_an_array_is_not_taken_for_one_alpha(rng):
    X = rng.standard_normal((80, 3))
    with pytest.raises(ValueError, match="alpha"):
        krylith.Lasso(np.array([0.0, 0.4, 0.4])).fit(X, X @ [0.1, 2, 0])


def test_timestamps_in_nanoseconds(rng):
    seconds, other = rng.uniform(0, 2e7, 400), rng.standard_normal((400, 2))
    y = 3e-7 * seconds - 1.5 * other[:, 1] + 0.5 * rng.standard_normal(400)
    fit = krylith.Lasso(0.01).fit(np.column_stack([1e9 * (1.6e9 + seconds), other]), y)
    assert fit.status_ == "converged" and fit.coef_[[0, 2]] == pytest.approx([3e-16, -1.5], rel=0.1, abs=0)


def logistic(folder, X, labels, flags):
    pd.DataFrame(X).add_prefix("x").assign(label=labels.astype(int)).to_csv(folder / "data.csv", index=False)
    words = f"lasso data.csv --target label --loss logistic --json {flags}".split()
    run = subprocess.run(
        [sys.executable, "-m", "krylith", *words], cwd=folder, capture_output=True, check=False
    )
    return json.loads(run.stdout)


def test_separable_classes_without_a_penalty_are_called_so(rng, tmp_path):
    X = rng.standard_normal((100, 4))
    report = logistic(tmp_path, X, X[:, 0] > X[:, 3], "--alpha 0")
    assert "separable" in " ".join([*report["warnings"], report.get("advice", "")]), report


def test_a_feature_that_tells_nothing_gives_the_empty_model(tmp_path):
    feature = np.tile(np.linspace(0.1, 2.5, 25), 2)
    report = logistic(tmp_path, feature[:, None], np.arange(50) >= 25, "--cv 3")
    assert (report["status"], report["selected"]) == ("converged", 0), report
