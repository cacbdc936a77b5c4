"""Systems of kinds that users of other solvers have reported, each with its right-hand side."""

import numpy as np
import scipy.sparse as sp


def laplacian(side):
    line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    return sp.csr_array(sp.kronsum(line, line))


def shuffled_rows(rng, side=220):
    """Poisson's equation, with the equations listed in another order than the unknowns."""
    return laplacian(side)[rng.permutation(side**2)], np.ones(side**2)


def bordered(rng, side=200):
    """Convection with a multiplier for the mean: one dense row and column."""
    x, y = (c.ravel() for c in np.meshgrid(*[np.linspace(-1, 1, side)] * 2, indexing="ij"))
    D, eye = 50 * (sp.eye_array(side, k=1) - sp.eye_array(side, k=-1)), sp.eye_array(side)
    wind = sp.diags_array(y * (1 - x * x)) @ sp.kron(D, eye) - sp.diags_array(x * (1 - y * y)) @ sp.kron(
        eye, D
    )
    mean = sp.csr_array(np.full((1, side**2), 1 / side**2))
    A = sp.block_array([[laplacian(side) + wind, mean.T], [mean, None]])
    return A, np.r_[np.zeros(side**2 - side), np.ones(side), 0.5]


def stored_zeros(rng, side=200):
    """A shifted Laplacian with two zeros a row stored at random places."""
    A = sp.coo_array(laplacian(side) - 0.1 * sp.eye_array(side**2))
    i, j = rng.integers(0, side**2, (2, side**2))
    places = np.r_[A.row, i, j], np.r_[A.col, j, i]
    return sp.coo_array((np.r_[A.data, np.zeros(2 * side**2)], places)), np.ones(side**2)


def ls_gauge(rng, n=40_000):
    """Least squares on weighted differences, which leave a constant undetermined."""
    i = np.r_[np.arange(n - 1), rng.integers(0, n - 20, n)]
    j = i + np.r_[np.ones(n - 1, int), rng.integers(2, 20, n)]
    eye = sp.eye_array(n, format="csr")
    A = sp.diags_array(10.0 ** rng.uniform(-1, 1, len(i))) @ (eye[j] - eye[i])
    return A, A @ np.cumsum(rng.normal(size=n)) + 0.01 * rng.normal(size=len(i))


SYSTEMS = {f.__name__: f for f in (shuffled_rows, bordered, stored_zeros, ls_gauge)}
