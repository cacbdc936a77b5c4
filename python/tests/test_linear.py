import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import tracemalloc

import krylith
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as spla
from conftest import poisson, residual


def with_wide_indices(A):
    A = A.copy()
    A.indices, A.indptr = A.indices.astype(np.int64), A.indptr.astype(np.int64)
    return A


def unsorted_with_repeats(A):
    order = np.concatenate([np.tile(np.arange(*A.indptr[i : i + 2])[::-1], 2) for i in range(A.shape[0])])
    return sp.csr_matrix((A.data[order] / 2, A.indices[order], 2 * A.indptr), shape=A.shape)


FORMS = [
    *(sp.csc_array, sp.coo_matrix, sp.dia_array, sp.lil_matrix, sp.dok_array, sp.bsr_array),
    *(with_wide_indices, unsorted_with_repeats, spla.aslinearoperator),
    lambda A: A.astype(np.float32),
    lambda A: A.astype(int),
    lambda A: A.toarray(order="C"),
    lambda A: A.toarray(order="F"),
    lambda A: A.toarray().tolist(),
    lambda A: pd.DataFrame(A.toarray()),
]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_matrix(form):
    A, b = poisson(7) + sp.eye(49, k=1), np.arange(98.0)[::2]
    result = krylith.solve(form(sp.csr_array(A)), pd.Series(b))
    assert result.status == "converged" and residual(A, result.x, b) <= 1e-8


def test_the_callers_arrays_are_never_changed():
    A, b, x0 = unsorted_with_repeats(poisson(7)), np.ones(49), np.ones(49)
    arrays = [A.data, A.indices, A.indptr, b, x0]
    for array in arrays:
        array.flags.writeable = False
    before = [array.copy() for array in arrays]
    assert krylith.solve(A, b, x0=x0).converged
    assert all(map(np.array_equal, before, [A.data, A.indices, A.indptr, b, x0]))


def test_compressed_rows_are_borrowed():
    A = poisson(200)
    b = np.ones(A.shape[0])
    tracemalloc.start()
    krylith.solve(A, b)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    # Only 32-bit row offsets are widened.
    assert peak < 8 * len(A.indptr) + 50_000


@pytest.mark.parametrize("backend", ["cpu", "gpu"])
def test_the_result_has_the_fields_of_the_json(system, backend):
    A, b = system
    result = krylith.solve(A, b, rtol=1e-11, backend=backend, precond="amg")
    assert (result.backend, result.method, result.preconditioner) == (backend, "cg", "amg")
    assert (result.rows, result.nonzeros, result.gpu is None) == (3600, A.nnz, backend == "cpu")
    assert result.residual == pytest.approx(residual(A, result.x, b), rel=1e-3) and result.residual <= 1e-11


def test_a_solver_takes_many_right_hand_sides_and_new_values(system):
    A, b = system
    solver = krylith.Solver(A.tocsc())
    both = solver.solve(np.column_stack([b, 2 * b]))
    assert len(both.runs) == 2 and residual(A, both.x[:, 1], 2 * b) <= 1e-8
    solver.update(3 * A.tocsc().data)
    with pytest.raises(ValueError, match="another pattern"):
        solver.update(sp.eye(3600))
    assert residual(3 * A, solver.solve(b).x, b) <= 1e-8


@pytest.mark.parametrize("form", [sp.csc_matrix, sp.coo_array, lambda b: b.toarray()])
def test_each_column_of_a_block_has_its_own_result(form):
    A, loads = sp.diags([-1.0, 2.5, -1.0], [-1, 0, 1], shape=(30, 30)), sp.eye(30, 19, k=1)
    solver = krylith.Solver(A)
    result = solver.solve(form(loads))
    assert np.allclose(A @ result.x, loads.toarray(), rtol=0, atol=1e-8)
    assert [run.iterations > 0 for run in result.runs] == [False] + 18 * [True]
    assert all(np.array_equal(run.x, x) for run, x in zip(result.runs, result.x.T, strict=True))
    assert not any(run.iterations for run in solver.solve(form(loads), result.x).runs)
    for callback in (None, lambda *_: None):
        warm = solver.solve(form(loads), result.x[:, 5], callback=callback)
        assert [k for k, run in enumerate(warm.runs[1:], 1) if run.iterations == 0] == [5]


def test_a_sparse_b_is_never_dense():
    A, loads = sp.diags([-1.0, 2.5, -1.0], [-1, 0, 1], shape=(400, 400)), sp.eye(400, format="csr")
    loads.toarray = None
    assert krylith.solve(A, loads).converged
    with pytest.raises(ValueError, match="entry 1 of right-hand side 1 is inf"):
        krylith.solve(A, np.inf * sp.eye(400))


def test_not_converging_gives_a_status_and_a_warning(system):
    with pytest.warns(krylith.ConvergenceWarning, match="max-iterations") as caught:
        assert krylith.solve(*system, precond="jacobi", max_iter=3).status == "max-iterations"
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("A", "b", "options", "cause"),
    [
        (np.eye(2), [1, 2, 3], {}, "3 entries"),
        (np.ones((2, 3)), [1, 2], {}, "square"),
        (np.ones(2), [1, 2], {}, "two dimensions"),
        (np.diag([1, np.nan]), [1, 2], {}, r"\(2, 2\)"),
        (sp.eye(2) * 1j, [1, 2], {"method": "cg"}, "Hermitian"),
        (np.eye(2), [1j, 2, 3], {}, "3 entries"),
        (np.eye(2), ["a", "b"], {}, "numbers"),
        (np.eye(2), np.ma.array([1, 2], mask=[0, 1]), {}, "masked"),
        (np.eye(2), [1, 2], {"rtol": -1}, "rtol"),
        (np.eye(2), [1, 2], {"max_iter": -1}, "max_iter"),
        (np.eye(2), [1, 2], {"method": "simplex"}, "simplex"),
    ],
)
def test_bad_input_raises_with_its_cause(A, b, options, cause):
    with pytest.raises(ValueError, match=cause):
        krylith.solve(A, b, **options)


@pytest.mark.parametrize("name", ["cg", "minres", "gmres"])
@pytest.mark.parametrize("form", [lambda A: A, spla.aslinearoperator])
def test_drop_ins_take_scipys_arguments(system, name, form):
    A, b = system[0] + 0.1 * sp.eye(3600), system[1]
    for M in (None, sp.diags(1 / A.diagonal()), spla.LinearOperator(A.shape, spla.splu(A.tocsc()).solve)):
        seen, extra = [], {"callback_type": "x", "restart": 30} if name == "gmres" else {}
        arguments = {"x0": np.ones(3600), "rtol": 1e-9, "maxiter": 500, "M": M, **extra}
        x, info = getattr(krylith, name)(form(A), b[:, None], callback=seen.append, **arguments)
        assert info == 0 and x.shape == b.shape and residual(A, x, b) <= 1e-9
        assert np.allclose(seen[-1], x) and np.allclose(
            x, getattr(spla, name)(A, b, **arguments)[0], atol=1e-4
        )
    assert len(seen) == 1, "an exact M is used"


def test_cg_calls_back_with_scipys_iterates(system):
    A, ours, theirs = spla.aslinearoperator(system[0]), [], []
    with pytest.warns(krylith.ConvergenceWarning):
        assert krylith.cg(A, system[1], maxiter=7, callback=ours.append)[1] == 7
    spla.cg(A, system[1], maxiter=7, callback=lambda x: theirs.append(x.copy()))
    assert np.allclose(ours, theirs, rtol=1e-9)


def test_minres_shifts(system):
    A, b = system
    assert residual(A - 0.3 * sp.eye(3600), krylith.minres(A, b, shift=0.3)[0], b) <= 1e-5


@pytest.mark.parametrize(("side", "scale"), [(100, 1.0), (400, 1e-60)])
def test_scipy_converges_in_few_iterations_with_our_preconditioner(side, scale):
    order, seen = np.random.default_rng(1).permutation(side**2), []
    A, b = scale * poisson(side)[order][:, order], np.ones(side**2)
    x, info = spla.cg(A, b, rtol=1e-8, M=krylith.preconditioner(A), callback=seen.append)
    assert info == 0 and residual(A, x, b) < 2e-8 and len(seen) <= 25


def test_callbacks_run_on_the_callers_thread_and_may_call_back(system):
    A, b = system
    threads = set()
    info = krylith.cg(
        A, b, M=krylith.preconditioner(A), callback=lambda _: threads.add(threading.get_ident())
    )[1]
    assert info == 0 and threads == {threading.get_ident()}


@pytest.mark.parametrize("calls", [0, 5])
def test_an_exception_passes_through(system, calls):
    A, b = system
    left = iter(range(calls))

    def product(x):
        if next(left, None) is None:
            raise KeyError("mine")
        return A @ x

    with pytest.raises(KeyError, match="mine"):
        krylith.solve(spla.LinearOperator(A.shape, product, dtype=float), b)
    with pytest.raises(ZeroDivisionError):
        krylith.cg(A, b, callback=lambda _: 1 / 0)


def test_ctrl_c_from_a_thread_that_needs_the_gil_stops_a_solve():
    A = poisson(300)
    solver = krylith.Solver(A, method="jacobi", max_iter=10**9, time_limit=600)
    # A shell starts its background jobs with this signal ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        solver.solve(np.ones(A.shape[0]))


def status_of(side):
    return krylith.solve(poisson(side), np.ones(side**2)).status


def test_it_works_after_a_fork():
    assert status_of(200) == "converged"
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.map_async(status_of, [200, 201]).get(timeout=120) == ["converged"] * 2


def test_only_the_estimators_need_scikit_learn():
    script = "import sys; sys.modules['sklearn'] = None; import krylith; krylith.lasso_path([[1], [2]], [1, 2]); krylith.Lasso"
    failure = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=False
    ).stderr
    assert failure.splitlines()[-1].startswith("ImportError: krylith.Lasso needs scikit-learn")
