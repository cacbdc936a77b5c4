"""Matrix files, as `scipy.io` reads and writes them."""

import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from . import _arrays, _native
from ._reports import warn

_FIELDS: dict[str, Any] = {
    "real": np.float64,
    "double": np.float64,
    "complex": np.complex128,
    "integer": np.int64,
    "unsigned-integer": np.uint64,
    "pattern": None,
}
_FIELD_OF_KIND = {"c": "complex", "i": "integer", "b": "integer", "u": "unsigned-integer"}

# What takes A(i, j) to A(j, i).
_MIRRORS: dict[str, Any] = {"symmetric": np.positive, "skew-symmetric": np.negative, "hermitian": np.conj}

# From this size on, SciPy's "AUTO" looks for no symmetry.
_LARGE = 100


def mmread(source: Any, *, spmatrix: bool = True) -> Any:
    """Reads a path or an open file, in Matrix Market or any other format that Krylith knows.

    Gives an array, or for a sparse file a `coo_matrix`: a `coo_array` without `spmatrix`. Values are
    float64 or complex128, symmetric storage is expanded, and duplicates are summed.
    """
    if hasattr(source, "read"):
        with tempfile.TemporaryDirectory() as folder:
            contents, path = source.read(), Path(folder) / "input"
            path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
            return mmread(path, spmatrix=spmatrix)
    name = os.fsdecode(source)
    known = [name + ending for ending in ("", ".mtx", ".mtx.gz", ".mtx.bz2") if os.path.exists(name + ending)]
    # `FILE:NAME` chooses a variable of a .mat file, or a member of an archive.
    if not known and not os.path.isfile(name.rpartition(":")[0]):
        raise FileNotFoundError(f"there is no file {name}")
    found = _native.read(known[0] if known else name)
    for warning in found["warnings"]:
        warn(warning)
    if "offsets" not in found:
        return found["values"].reshape(found["shape"], order="F")
    columns = (
        found["columns"].view(np.int32) if max(found["shape"]) < 2**31 else found["columns"].astype(np.int64)
    )
    kind = sp.csr_matrix if spmatrix else sp.csr_array
    return kind((found["values"], columns, found["offsets"].view(np.intp)), shape=found["shape"]).tocoo(
        copy=False
    )


def mmwrite(
    target: Any,
    a: Any,
    comment: str | None = None,
    field: str | None = None,
    precision: int | None = None,
    symmetry: str | None = "AUTO",
) -> None:
    """Writes a matrix to a path or an open file, whole or not at all.

    A path without an extension gains ".mtx", and a last ".gz", ".bz2", ".xz" or ".zst" compresses it.
    An extension such as ".npz" or ".mat" chooses that format, for which the other arguments do nothing.

    `field` defaults to that of the values, and `precision` to the digits that read back exactly.
    Under a `symmetry` the lower triangle is written. None looks for any, and so does "AUTO" below
    100 rows. From there on it finds only that a sparse matrix is symmetric or Hermitian.
    """
    if hasattr(target, "write"):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "output.mtx"
            mmwrite(path, a, comment, field, precision, symmetry)
            target.write(path.read_text("utf-8") if hasattr(target, "encoding") else path.read_bytes())
        return
    path = Path(os.fsdecode(target))
    name = str(path if path.suffix else path.with_suffix(".mtx"))
    if not sp.issparse(a):
        is_typed = np.asarray(a).dtype.kind in _FIELD_OF_KIND and not np.ma.is_masked(a)
        a = np.asarray(a) if is_typed else _arrays.real("a", a)
    _arrays.check_matrix("a", a)
    is_market, doubt = _native.inspect_output(name, sp.issparse(a))
    if doubt:
        warn(doubt)
    if comment and not is_market:
        raise ValueError(f"a comment needs a Matrix Market file, not {path.name}")
    has_defaults = not comment and (field, precision, symmetry) == (None, None, "AUTO")
    if not is_market or (has_defaults and a.dtype.kind in "fc" and max(a.shape) >= _LARGE):
        _write_whole(name, a)
    else:
        field = field or _FIELD_OF_KIND.get(a.dtype.kind, "real")
        _write_listing(name, a, comment or "", field.lower(), precision, symmetry)


def _write_whole(name: str, a: Any) -> None:
    """Writes as the command does, which needs no sorting here."""
    is_complex = a.dtype.kind == "c"
    if not sp.issparse(a):
        values = np.require(a, np.complex128 if is_complex else np.float64, "A")
        _native.write_dense(name, a.shape, values.ravel(order="F"))
    elif is_complex:
        csr = a.tocsr()
        _native.write_sparse(name, _arrays.rows("a", csr.real), _arrays.rows("a", csr.imag))
    else:
        _native.write_sparse(name, _arrays.rows("a", a), None)


def _write_listing(
    name: str, a: Any, comment: str, field: str, precision: int | None, symmetry: str | None
) -> None:
    if field not in _FIELDS:
        raise ValueError(f"field is one of {', '.join(_FIELDS)}, not {field!r}")
    if field == "pattern" and not sp.issparse(a):
        raise ValueError("the field 'pattern' needs a sparse matrix")
    if sp.issparse(a):
        a = _sorted(a)
        # SciPy looks at the values for a symmetry, even where it writes none of them.
        if field == "pattern" and symmetry in (None, "AUTO") and not _has_symmetry(a, "symmetric"):
            symmetry = "general"
        a.data = np.ones(a.nnz) if field == "pattern" else a.data.astype(_FIELDS[field])
    else:
        a = a.astype(_FIELDS[field])
    symmetry = _choose_symmetry(a, symmetry)
    positions = None
    if sp.issparse(a):
        kept = slice(None) if symmetry == "general" else a.row >= a.col
        positions, values = (a.row[kept].astype(np.uint32), a.col[kept].astype(np.uint32)), a.data[kept]
    elif symmetry == "general":
        values = a.ravel(order="F")
    else:
        values = a.T[np.triu_indices(len(a), int(symmetry == "skew-symmetric"))]
    digits = None if precision is None or precision < 0 else precision
    header = (a.shape, symmetry, comment)
    _native.write_listing(name, header, positions, None if field == "pattern" else values, digits)


def _sorted(a: Any) -> Any:
    """A copy with its entries by rows and without duplicates. Unlike CSR, it takes no memory for a row."""
    entries = sp.coo_array(a, copy=True)
    entries.has_canonical_format = False
    entries.sum_duplicates()
    return entries


def _choose_symmetry(a: Any, asked: str | None) -> str:
    if asked is None or asked == "AUTO":
        if asked and max(a.shape) >= _LARGE:
            names = ["symmetric", "hermitian"] if sp.issparse(a) else []
        else:
            names = [name for name in _MIRRORS if a.dtype.kind != "u" or name == "symmetric"]
        return next((name for name in names if _has_symmetry(a, name)), "general")
    asked = asked.lower()
    if asked == "general":
        return asked
    if asked not in _MIRRORS:
        raise ValueError(f"symmetry is one of AUTO, general, {', '.join(_MIRRORS)}, not {asked!r}")
    if a.shape[0] != a.shape[1]:
        raise ValueError(f"a {asked} matrix is square, but the shape is {a.shape}")
    has_upper = a.data[a.row < a.col].any() if sp.issparse(a) else np.triu(a, 1).any()
    if has_upper and not _has_symmetry(a, asked):
        warn(f"the matrix is not exactly {asked}, and only its lower triangle is written")
    return asked


def _has_symmetry(a: Any, name: str) -> bool:
    if a.shape[0] != a.shape[1]:
        return False
    if not sp.issparse(a):
        return np.array_equal(a, _MIRRORS[name](a.T))
    across = _sorted(a.T)
    pairs = [(a.row, across.row), (a.col, across.col), (a.data, _MIRRORS[name](across.data))]
    return all(np.array_equal(*pair) for pair in pairs)
