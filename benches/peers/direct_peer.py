"""One direct solve, started by peers.py. Arguments: PROBLEM.npz SOLVER."""

import json
import sys
import time

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu


def pardiso(A, kind):
    from pypardiso import PyPardisoSolver

    solver = PyPardisoSolver(mtype=kind, size_limit_storage=np.inf)
    # It takes the upper triangle, with every diagonal entry stored.
    U, i = sp.triu(A, format="coo"), np.arange(A.shape[0])
    upper = sp.csr_matrix((np.r_[U.data, np.zeros(i.size)], (np.r_[U.row, i], np.r_[U.col, i])))
    # This loads the library.
    solver.solve(sp.eye(2, format="csr"), np.ones(2))

    def factorise():
        solver.factorize(upper)
        solver.set_phase(33)
        return lambda r: solver._call_pardiso(upper, r)

    return factorise


def cholmod(A):
    from sksparse.cholmod import cho_factor

    return lambda: cho_factor(A.T, lower=True, order="default").solve


def superlu(A):
    A.eliminate_zeros()
    return lambda: splu(A.tocsc()).solve


def normal_equations(A):
    """Least squares whose null space is the constants, with the first unknown held at zero."""

    def factorise():
        free = A[:, 1:]
        solve = splu((free.T @ free).tocsc()).solve
        return lambda r: np.r_[0, solve(free.T @ r)]

    return factorise


# Each prepares its input and gives the function that is timed, which gives the solve.
SOLVERS = {
    "pardiso": lambda A: pardiso(A, 2),
    "pardiso-ldlt": lambda A: pardiso(A, -2),
    "cholmod": cholmod,
    "superlu": superlu,
    "superlu-normal": normal_equations,
}

arrays = np.load(sys.argv[1])
A, b = sp.csr_matrix((arrays["data"], arrays["indices"], arrays["indptr"])), arrays["b"]
factorise = SOLVERS[sys.argv[2]](A)
tested = (lambda r: r) if A.shape[0] == A.shape[1] else (lambda r: A.T @ r)
start = time.perf_counter()
solve = factorise()
factorised = time.perf_counter()
x, r = 0, b
for _ in range(4):
    x = x + solve(r)
    r = b - A @ x
    residual = np.linalg.norm(tested(r)) / np.linalg.norm(tested(b))
    if residual <= 1e-8:
        break
print(
    json.dumps({"setup": factorised - start, "solve": time.perf_counter() - factorised, "residual": residual})
)
