"""Times many right-hand sides against one alone, through the command, and checks every column with SciPy.

Usage: columns.py [COLUMNS]. KRYLITH names the command.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from command import KRYLITH, timed

CASES = [
    ("elasticity3d", 40, "--precond amg"),
    ("elasticity3d", 20, "--method direct"),
    ("poisson3d", 80, "--precond amg"),
]


def time_of_a_column(matrix: Path, b: np.ndarray, flags: str) -> tuple[float, float]:
    """The least solve time of three runs, and the iterations, each for one column of b."""
    A, path = sp.load_npz(matrix), matrix.with_name("b.npy")
    np.save(path, b)
    times = []
    for _ in range(3):
        seconds, result, x = timed("solve", matrix, path, "--backend", "cpu", *flags.split(), runs=1)
        if np.isinf(seconds) or np.any(np.linalg.norm(b - A @ x, axis=0) > 1e-8 * np.linalg.norm(b, axis=0)):
            raise SystemExit(f"{flags} failed: {result.get('status')} {result['errors']}")
        times.append(result["seconds"]["solve"])
    return min(times) / b.shape[1], result["iterations"] / b.shape[1]


def main() -> None:
    count = int(sys.argv[1]) if sys.argv[1:] else 32
    print(f"| Problem | Flags | One alone, ms | Each of {count}, ms | Ratio | Iterations |\n|{'---|' * 6}")
    for family, size, flags in CASES:
        with tempfile.TemporaryDirectory() as folder:
            matrix = Path(folder) / "A.npz"
            subprocess.run([KRYLITH, "generate", family, "--size", str(size), "-o", matrix, "-q"], check=True)
            b = np.random.default_rng(0).standard_normal((count, sp.load_npz(matrix).shape[0])).T
            (alone, first), (each, mean) = (time_of_a_column(matrix, part, flags) for part in (b[:, :1], b))
        print(
            f"| {family} {size} | `{flags}` | {1e3 * alone:.1f} | {1e3 * each:.1f} | {each / alone:.2f} "
            f"| {first:.0f} and {mean:.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
