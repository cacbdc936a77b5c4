"""Times the way from a Matrix Market file to CSR against SciPy's."""

import json
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import scipy.io
import scipy.sparse as sp
import workloads
from command import KRYLITH, Row

# The SPD workloads with the most entries.
LARGEST = ("elasticity3d", "poisson3d", "mesh2d", "jump3d")
RUNS = 3


def seconds(matrix: Path) -> tuple[float, float]:
    """Krylith's best time and SciPy's. They take turns, so that both meet the same load."""
    ours, theirs = [], []
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / "A.npz"
        for _ in range(RUNS):
            command = [KRYLITH, "convert", matrix, copy, "--json"]
            result = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
            ours.append(result["seconds"]["read"])
            start = time.perf_counter()
            A = scipy.io.mmread(matrix).tocsr()
            theirs.append(time.perf_counter() - start)
            B = sp.load_npz(copy)
            if A.shape != B.shape or (A != B).nnz:
                raise SystemExit(f"the matrix read from {matrix} is wrong")
            del A, B
    return min(ours), min(theirs)


def compare(names: list[str]) -> Iterator[Row]:
    for name in names or LARGEST:
        matrix = workloads.market(name)
        ours, theirs = seconds(matrix)
        yield Row(name, ours, f"{matrix.stat().st_size / 1e6:.0f} MB", theirs, "SciPy")
