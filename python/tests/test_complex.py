import krylith
import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as spla
from conftest import poisson, residual

REAL = poisson(8)
HERMITIAN = sp.csr_array(REAL + 0.1j * (sp.triu(REAL, 1) - sp.tril(REAL, -1)))
SYMMETRIC = sp.csr_array(REAL - (0.27 + 0.02j) * sp.eye(64))
GENERAL = sp.csr_array(REAL + 0.4j * sp.triu(REAL))
B = np.exp(1j * np.arange(64.0) ** 2)


@pytest.mark.parametrize("A", [REAL, HERMITIAN, SYMMETRIC, GENERAL])
@pytest.mark.parametrize("form", [sp.coo_matrix, spla.aslinearoperator, lambda A: A.toarray().tolist()])
def test_every_kind_is_solved_with_its_true_residual(A, form):
    for b in (B.tolist(), B.real, np.repeat(B, 2).astype(np.complex64)[::2]):
        result = krylith.solve(form(A), b)
        assert result.converged and result.rows == 64 and residual(A, result.x, np.array(b, complex)) <= 1e-8
        assert result.x.dtype == np.result_type(A.dtype, np.asarray(b).dtype)


def test_one_solver_serves_real_and_complex_vectors_and_values():
    solver = krylith.Solver(REAL)
    for A in (REAL, 2 * REAL, SYMMETRIC, GENERAL, REAL):
        solver.update(A.data)
        for b in (B.real, B, np.column_stack([B, B.imag]), np.column_stack([B.real, B.imag])):
            x = solver.solve(b).x
            assert residual(A, x, b) <= 1e-8 and x.dtype == np.result_type(A.dtype, b.dtype)
    with pytest.raises(ValueError, match="another pattern"):
        solver.update(1j * sp.eye(64))
    assert residual(REAL, solver.solve(B).x, B) <= 1e-8


@pytest.mark.parametrize(("name", "A"), [("cg", HERMITIAN), ("minres", HERMITIAN), ("gmres", GENERAL)])
def test_the_krylov_drop_ins_take_complex_systems(name, A):
    for M in (None, sp.diags(1 / A.diagonal()), krylith.preconditioner(REAL)):
        seen, extra = [], {"callback_type": "x"} if name == "gmres" else {}
        x, info = getattr(krylith, name)(A, B, "Mb", rtol=1e-9, M=M, callback=seen.append, **extra)
        assert info == 0 and residual(A, x, B) <= 1e-9 and np.allclose(seen[-1], x)


def test_what_is_only_real_says_so():
    with pytest.raises(ValueError, match="A is complex"):
        krylith.preconditioner(HERMITIAN)
    with pytest.raises(ValueError, match="x0 is complex"):
        krylith.least_squares(lambda x: x, [1j])
