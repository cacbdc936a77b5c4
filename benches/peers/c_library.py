"""Times elasticity3d through the C library and through the command. Arguments: the size, and the runs.

The library is the one beside the command. Each run has a fresh process, and the two take turns.
"""

import ctypes
import multiprocessing
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import scipy.sparse
from command import KRYLITH, timed


def through_c(matrix: Path, rhs: Path) -> tuple[float, np.ndarray]:
    """The seconds of the whole call, with its checks and its clean-up, and the solution."""
    library = ctypes.CDLL(str(Path(KRYLITH).with_name("libkrylith_c.so")))
    a, b = scipy.sparse.load_npz(matrix).tocsr(), np.load(rhs).ravel()
    x = np.empty_like(b)
    arrays = [a.indptr.astype(np.int32), a.indices.astype(np.int32), a.data, b, x]
    start = time.perf_counter()
    code = library.krylith_solve_csr(len(b), *(array.ctypes for array in arrays), None)
    seconds = time.perf_counter() - start
    if code:
        raise RuntimeError(f"the library returned {code}")
    return seconds, x


def main(size: int = 40, runs: int = 5) -> None:
    times: dict[str, list[float]] = {"The command: set-up and solve": [], "C: the whole call": []}
    with tempfile.TemporaryDirectory() as folder:
        matrix, rhs = Path(folder, "A.npz"), Path(folder, "b.npy")
        words = ["generate", "elasticity3d", "--size", str(size), "-o", matrix, "--rhs", rhs]
        subprocess.run([KRYLITH, *words], check=True, capture_output=True)
        for _ in range(runs):
            seconds, report, x = timed("solve", matrix, rhs, runs=1)
            with multiprocessing.get_context("spawn").Pool(1) as process:
                c_seconds, c_x = process.apply(through_c, (matrix, rhs))
            if not np.array_equal(x.ravel(), c_x):
                raise SystemExit("the two solutions differ")
            for each, new in zip(times.values(), (seconds, c_seconds), strict=True):
                each.append(new)
    print(f"{report['rows']:,} unknowns, {report['nonzeros']:,} entries. The solutions have the same bits.\n")
    print("| Seconds | Least | Median | Most |\n|---|---|---|---|")
    for name, each in times.items():
        print(f"| {name} | {min(each):.3f} | {statistics.median(each):.3f} | {max(each):.3f} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
