"""Brings a caller's arrays to the forms that the native module takes, copying only where it must."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.linalg import aslinearoperator

Vector = NDArray[np.float64]
# Real or complex.
Numbers = NDArray[Any]
Rows = tuple[int, NDArray[np.uintp], NDArray[np.uint32], Vector]
Product = Callable[[Vector], Vector]
Operator = Rows | tuple[int, Product, Product | None, bool]


def numbers(name: str, values: Any) -> Numbers:
    """As float64 or complex128, in any shape and order."""
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries")
    array = np.asarray(values.toarray() if sp.issparse(values) else values)
    try:
        return np.require(array, np.complex128 if is_complex(array) else np.float64, "A")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} does not hold numbers: {error}") from error


def is_complex(*arrays: Any) -> bool:
    """Whether any of these arrays, sparse matrices or operators has a complex dtype."""
    return any(getattr(getattr(array, "dtype", None), "kind", "") == "c" for array in arrays)


def real(name: str, values: Any) -> Vector:
    """As float64, in any shape and order."""
    array = numbers(name, values)
    if is_complex(array):
        raise ValueError(f"{name} is complex, where real numbers are needed")
    return array


def interleaved(vector: Numbers) -> Vector:
    """Real and imaginary parts in turn, which is how the native module takes complex vectors."""
    return np.ascontiguousarray(vector, np.complex128).view(np.float64)


def flat(name: str, values: Any) -> Vector:
    return real(name, values).ravel()


def vector(name: str, values: Any, convert: Callable[[str, Any], Numbers] = real) -> Vector:
    """From a vector, a column or a row."""
    array = convert(name, values)
    if sum(length != 1 for length in array.shape) > 1:
        raise ValueError(f"{name} must be a vector, but has the shape {array.shape}")
    return array.ravel()


def optional_vector(name: str, values: Any) -> Vector | None:
    return None if values is None else vector(name, values)


def check_matrix(name: str, matrix: Any) -> None:
    if matrix.ndim != 2:
        raise ValueError(f"{name} must have two dimensions, but has the shape {matrix.shape}")
    if max(matrix.shape) >= 2**32 - 1:
        raise ValueError(f"{name} has the shape {matrix.shape}, and each side must be below 2**32 - 1")


def as_sparse(name: str, matrix: Any) -> Any:
    if not sp.issparse(matrix):
        matrix = numbers(name, matrix)
    check_matrix(name, matrix)
    return matrix if sp.issparse(matrix) else sp.csr_array(matrix)


def rows(name: str, matrix: Any, convert: Callable[[str, Any], Numbers] = real) -> Rows:
    """The arrays of compressed rows. They may be unsorted, and may repeat an entry."""
    csr = as_sparse(name, matrix).tocsr()
    return *pattern(name, csr), convert(name, csr.data[: csr.indptr[-1]]).ravel()


def pattern(name: str, csr: Any) -> tuple[int, NDArray[np.uintp], NDArray[np.uint32]]:
    """The number of columns, the offsets and the columns."""
    stored, cols = int(csr.indptr[-1]), csr.shape[1]
    offsets, columns = np.ascontiguousarray(csr.indptr), np.ascontiguousarray(csr.indices[:stored])
    if columns.itemsize > 4 and stored and not 0 <= columns.min() <= columns.max() < cols:
        raise ValueError(f"{name} has an entry outside its {cols} columns")
    return cols, _unsigned(offsets, np.uintp), _unsigned(columns, np.uint32)


def _unsigned(indices: NDArray[Any], kind: Any) -> NDArray[Any]:
    is_same_size = indices.itemsize == np.dtype(kind).itemsize and indices.dtype.isnative
    return indices.view(kind) if is_same_size else indices.astype(kind)


def _product(name: str, matrix: Any, is_complex: bool) -> Product:
    linear, name = aslinearoperator(matrix), f"a product with {name}"
    if is_complex:
        return lambda x: interleaved(numbers(name, linear.matvec(x.view(np.complex128))).ravel())
    return lambda x: flat(name, linear.matvec(x))


def has_entries(matrix: Any) -> bool:
    return not hasattr(matrix, "matvec")


def operator(matrix: Any, inverse: Any = None) -> Operator:
    """A square matrix by its entries, unless it has none or comes with a preconditioner."""
    if has_entries(matrix):
        if inverse is None:
            return rows("A", matrix, numbers)
        matrix = as_sparse("A", matrix)
    size = matrix.shape[0]
    for name, shape in [("A", matrix.shape), ("M", getattr(inverse, "shape", (size, size)))]:
        if tuple(shape) != (size, size):
            raise ValueError(f"{name} has the shape {shape}, where {(size, size)} is needed")
    kind = is_complex(matrix, inverse)
    return size, _product("A", matrix, kind), None if inverse is None else _product("M", inverse, kind), kind
