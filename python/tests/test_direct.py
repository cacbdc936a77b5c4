import krylith
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
import scipy.sparse.linalg as spla
from conftest import poisson

LOADS = np.cos(np.arange(192.0)).reshape(64, 3)


@pytest.mark.parametrize("shift", [0, -1.3, 0.3j])
@pytest.mark.parametrize("skew", [0, 0.5])
def test_spsolve_gives_scipys_digits_and_shapes(shift, skew):
    A = sp.csc_array(poisson(8) + shift * sp.eye(64) + skew * sp.eye(64, k=1))
    for b in (LOADS[:, 0], LOADS[:, :1], LOADS * 1j, sp.csc_array(LOADS), sp.csc_array(LOADS[:, :1])):
        ours, theirs = krylith.spsolve(A, b), spla.spsolve(A, b)
        assert (type(ours), ours.shape, ours.dtype) == (type(theirs), theirs.shape, theirs.dtype)
        assert abs(ours - theirs).max() < 1e-12 * abs(theirs).max()


def test_factorized_keeps_its_own_matrix():
    A = poisson(8)
    solve = krylith.factorized(A)
    expected = np.linalg.solve(A.toarray(), LOADS)
    A.data[:] = 1
    assert np.allclose(solve(LOADS), expected) and np.allclose(solve(1j * LOADS[:, 1]), 1j * expected[:, 1])


@pytest.mark.filterwarnings("ignore")
def test_a_system_with_no_solution_gives_nan():
    A = sp.csc_array([[1.0, 2.0], [2.0, 4.0]])
    with pytest.warns(spla.MatrixRankWarning):
        assert np.isnan(krylith.spsolve(A, [1, 0])).all()
    with pytest.warns(spla.MatrixRankWarning):
        x = krylith.factorized(A)([[1, 1], [0, 2]])
    assert np.isnan(x[:, 0]).all() and np.allclose(A @ x[:, 1], [1, 2])


@pytest.mark.filterwarnings("ignore")
def test_an_ill_conditioned_system_keeps_the_digits_that_it_has():
    b = (-1.0) ** np.arange(10)
    with pytest.warns(krylith.ConvergenceWarning):
        x = krylith.spsolve(scipy.linalg.hilbert(10), b)
    assert np.allclose(x, scipy.linalg.invhilbert(10) @ b, rtol=1e-2)
