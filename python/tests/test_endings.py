"""Successes that rounding limits, long set-ups, and forks."""

import multiprocessing
import signal
import warnings

import krylith
import numpy as np
import pytest
import scipy.sparse as sp
from conftest import poisson, residual


def smoother(size=3000, weight=1e8):
    """A Whittaker smoother, with data that is its own solution. Rounding keeps the residual above 1e-8."""
    D = sp.diags([1.0, -2.0, 1.0], [0, 1, 2], shape=(size - 2, size))
    # Second differences annihilate a line.
    line = np.linspace(1, 2, size)
    return sp.csr_array(sp.eye(size) + weight * D.T @ D), line


def test_rounding_limited_is_a_success_that_does_not_warn():
    A, line = smoother()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = krylith.solve(A, line)
    assert result.status == "rounding-limited" and result.converged and result.advice is None
    error = np.linalg.norm(result.x - line) / np.linalg.norm(line)
    assert error / 10 <= result.error_estimate <= 1e-6 and result.backward_error < 1e-14


@pytest.mark.parametrize("named", [{"rtol": 1e-8}, {"atol": 0.0}])
def test_a_named_tolerance_is_demanded_even_at_its_default(named):
    with pytest.warns(krylith.ConvergenceWarning, match="stagnated"):
        assert not krylith.solve(*smoother(), **named).converged


def test_a_factorisation_gives_the_inertia_and_the_determinant():
    A, b = poisson(9) - 1.3 * sp.eye(81), np.arange(81.0)
    result, eigenvalues = (
        krylith.solve(A, b, method="direct", precision="f64"),
        np.linalg.eigvalsh(A.toarray()),
    )
    assert result.inertia == ((eigenvalues > 0).sum(), (eigenvalues < 0).sum(), 0)
    assert result.log_determinant == pytest.approx(np.log(np.abs(eigenvalues)).sum(), rel=1e-9)
    assert sp.tril(A).nnz <= result.factor_entries <= 81**2


def test_the_backward_error_is_the_largest_over_the_right_hand_sides(system):
    A, b = system
    B = np.column_stack([b, np.ones(3600)])
    result = krylith.solve(A, B, method="cg", precond="jacobi", rtol=1e-4)
    errors = np.abs(B - A @ result.x).max(axis=0) / (8 * np.abs(result.x).max(axis=0) + np.abs(B).max(axis=0))
    assert result.backward_error == pytest.approx(errors.max(), rel=1e-6)
    assert (result.factor_entries, result.inertia, result.log_determinant) == (None, None, None)


@pytest.mark.parametrize("name", ["cg", "minres"])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_negative_definite_matrix_takes_a_preconditioner_of_either_sign(name, sign):
    A, b = -poisson(12), np.arange(144.0)
    M = sp.diags(sign * np.linspace(1, 2, 144))
    x, info = getattr(krylith, name)(A, b, M=M, rtol=1e-9)
    assert info == 0 and residual(A, x, b) <= 1e-9


def test_a_factorisation_shows_its_progress():
    seen = []
    krylith.Solver(poisson(200), method="direct", progress=lambda *report: seen.append(report))
    assert seen and all(isinstance(stage, str) and 0 <= fraction <= 1 for stage, fraction in seen)


@pytest.mark.parametrize("make", [krylith.Solver, krylith.preconditioner])
@pytest.mark.parametrize("precond", ["cholesky", "amg"])
def test_ctrl_c_ends_a_set_up(make, precond):
    # A shell starts its background jobs with this signal ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        make(poisson(200), precond=precond, progress=lambda *_: signal.raise_signal(signal.SIGINT))


def succeeds_in_a_forked_child(work):
    child = multiprocessing.get_context("fork").Process(target=work)
    child.start()
    child.join(60)
    child.kill()
    child.join()
    return child.exitcode == 0


@pytest.mark.parametrize("hardware", [{"threads": 2}, {"backend": "gpu"}])
def test_a_solver_and_a_preconditioner_work_in_a_forked_child(system, hardware):
    A, b = system
    made = [krylith.Solver(A, precond="amg", **hardware), krylith.preconditioner(A, "amg", **hardware)]
    assert made[0].solve(b).converged
    z = made[1] @ b

    def use():
        result = made[0].solve(b)
        assert result.backend == "cpu" and residual(A, result.x, b) <= 1e-8
        made[0].update(2 * A)
        assert residual(2 * A, made[0].solve(b).x, b) <= 1e-8
        assert np.linalg.norm(made[1] @ b - z) <= 1e-3 * np.linalg.norm(z)

    assert succeeds_in_a_forked_child(use)
    assert succeeds_in_a_forked_child(made.clear), "freeing them does not hang"
    assert made[0].solve(b).backend == hardware.get("backend", "cpu")
