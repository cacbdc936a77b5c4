import io
import json
import subprocess
import sys

import krylith
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

SPARSE = sp.random(30, 20, 0.2, random_state=0) * 1e-300
DENSE = np.random.default_rng(0).standard_normal((7, 3))


def same(a, b):
    return sp.issparse(a) == sp.issparse(b) and a.shape == b.shape and (a != b).sum() == 0


@pytest.mark.parametrize("matrix", [SPARSE, SPARSE.T.tocsc(), DENSE, DENSE.T])
@pytest.mark.parametrize(("name", "comment"), [("a", "two\nlines"), ("a.mtx.gz", None)])
def test_scipy_and_krylith_read_each_other(tmp_path, matrix, name, comment):
    krylith.mmwrite(tmp_path / name, matrix, comment)
    assert same(scipy.io.mmread(next(tmp_path.iterdir()), spmatrix=True), matrix)
    assert same(krylith.mmread(tmp_path / name), matrix)
    scipy.io.mmwrite(tmp_path / "theirs.mtx", matrix)
    assert same(krylith.mmread(tmp_path / "theirs.mtx"), matrix)


@pytest.mark.parametrize("kind", [io.BytesIO, io.StringIO])
def test_open_files(kind):
    krylith.mmwrite(file := kind(), SPARSE)
    assert same(krylith.mmread(kind(file.getvalue())), SPARSE)


def test_a_bad_file_names_its_fault(tmp_path):
    with pytest.raises(ValueError, match="expected 3 entries, found 1"):
        krylith.mmread(io.StringIO("%%MatrixMarket matrix coordinate real general\n2 2 3\n1 1 1\n"))
    with pytest.raises(FileNotFoundError):
        krylith.mmread(tmp_path / "absent")


@pytest.mark.parametrize(
    ("name", "load"),
    [("b.npz", sp.load_npz), ("b.npy", np.load), ("b.csv", lambda path: np.loadtxt(path, delimiter=","))],
)
def test_the_command_converts_to_the_same_bits(tmp_path, name, load):
    sp.save_npz(tmp_path / "a.npz", SPARSE)
    output = subprocess.check_output(
        [sys.executable, "-m", "krylith", "convert", "a.npz", name, "--json"], cwd=tmp_path
    )
    assert json.loads(output)["nonzeros"] == SPARSE.nnz and same(sp.csr_array(load(tmp_path / name)), SPARSE)


SQUARE = np.array([[0, 2, -3], [5, 0, 7], [0, 1, 4]])
COMPLEX = SQUARE + 1j * SQUARE[::-1]
KINDS = [
    SQUARE.astype(np.int8),
    SQUARE.astype(np.float32),
    abs(SQUARE).astype(np.uint64),
    SQUARE[:2],
    SQUARE + SQUARE.T,
    (SQUARE - SQUARE.T) / 3,
    COMPLEX,
    COMPLEX + COMPLEX.T,
    COMPLEX - COMPLEX.T,
    COMPLEX + COMPLEX.conj().T,
]


@pytest.mark.parametrize("form", [np.asarray, sp.csc_array])
@pytest.mark.parametrize("values", KINDS)
def test_the_field_and_the_symmetry_are_those_of_scipy(tmp_path, values, form):
    ours, theirs, matrix = tmp_path / "ours.mtx", tmp_path / "theirs.mtx", form(values)
    krylith.mmwrite(ours, matrix)
    scipy.io.mmwrite(theirs, matrix)
    assert scipy.io.mminfo(ours) == scipy.io.mminfo(theirs)
    assert same(scipy.io.mmread(ours, spmatrix=False), matrix)
    read = krylith.mmread(theirs)
    assert same(read, matrix) and read.dtype == np.result_type(values, np.float64)


def written(matrix, **arguments):
    krylith.mmwrite(file := io.StringIO(), matrix, **arguments)
    return file.getvalue().removeprefix("%%MatrixMarket matrix ").splitlines()


def test_a_field_a_precision_and_a_symmetry_can_be_named():
    lower = sp.coo_array(([np.pi, 2.0], ([1, 0], [0, 0])), shape=(2, 2))
    assert written(lower, field="pattern") == ["coordinate pattern general", "2 2 2", "1 1", "2 1"]
    assert written(lower + 2 * lower.T, field="pattern")[0] == "coordinate pattern general"
    assert written(lower, field="integer", comment="c")[1:] == ["%c", "2 2 2", "1 1 2", "2 1 3"]
    assert written(lower, precision=3, symmetry="symmetric")[::3] == [
        "coordinate real symmetric",
        "2 1 3.14e0",
    ]
    assert written(sp.eye(200))[0] == "coordinate real symmetric"
    assert written(sp.eye(200), symmetry="general")[0] == "coordinate real general"
    with pytest.warns(match="only its lower triangle"):
        written(SQUARE, symmetry="symmetric")
    for arguments in [{"field": "text"}, {"field": "pattern"}, {"symmetry": "upper"}]:
        with pytest.raises(ValueError, match=next(iter(arguments))):
            written(SQUARE, **arguments)


@pytest.mark.parametrize("is_compressed", [False, True])
@pytest.mark.parametrize("matrix", [SPARSE.tocsc(), DENSE, COMPLEX, sp.csc_array(COMPLEX), SQUARE])
def test_matlab_files_are_those_of_scipy(tmp_path, matrix, is_compressed):
    problem = {"name": "a/b", "A": matrix, "b": np.ones((matrix.shape[0], 1)), "id": 1}
    scipy.io.savemat(tmp_path / "theirs.mat", {"Problem": problem}, do_compression=is_compressed)
    assert same(krylith.mmread(tmp_path / "theirs.mat"), matrix)
    assert same(krylith.mmread(tmp_path / "theirs.mat:Problem.b"), problem["b"])
    krylith.mmwrite(tmp_path / "K.mat", matrix)
    assert same(scipy.io.loadmat(tmp_path / "K.mat", spmatrix=False)["K"], matrix)


def test_scipy_reads_the_other_formats(tmp_path):
    large = sp.random(120, 120, 0.05, random_state=1, format="csr")
    krylith.mmwrite(tmp_path / "a.rua", large)
    assert same(scipy.io.hb_read(str(tmp_path / "a.rua"), spmatrix=False), large)
    for name, load in [("a.npz", sp.load_npz), ("a.mtx", lambda path: scipy.io.mmread(path, spmatrix=False))]:
        krylith.mmwrite(tmp_path / name, large + 1j * large.T)
        assert same(load(tmp_path / name), large + 1j * large.T)
    for name, load in [("b.npy", np.load), ("b.txt", lambda path: np.loadtxt(path, complex))]:
        krylith.mmwrite(tmp_path / name, COMPLEX)
        assert same(load(tmp_path / name), COMPLEX)
