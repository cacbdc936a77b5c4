"""Fits the planner's rates, which crates/linear/src/rates.rs holds, to solves with forced choices."""

import re
import tempfile
from pathlib import Path
from typing import NamedTuple

import command
import numpy as np
from scipy.optimize import nnls

# Families of `krylith generate` with short and long rows, each too large for the cache.
SIZES = {
    "aniso2d": 600,
    "jump3d": 70,
    "mesh2d": 250,
    "elasticity2d": 300,
    "elasticity3d": 28,
    "graph": 200_000,
    "small-world": 300_000,
}
# For factorisations, from little fill and many rows to the reverse.
FACTORISED = {"poisson1d": 500_000, "aniso2d": 500, "elasticity2d": 250, "poisson3d": 45, "elasticity3d": 24}
PRECONDITIONERS = {
    "INCOMPLETE": ("ic", ["aniso2d", "jump3d", "mesh2d"]),
    "TREE": ("graph", ["graph", "small-world"]),
    "AGGRESSIVE": ("amg", ["aniso2d", "jump3d", "mesh2d"]),
    "AGGREGATION": ("amg", ["elasticity2d", "elasticity3d"]),
}


class Run(NamedTuple):
    """Times are in nanoseconds."""

    load: tuple[float, float]
    setup: float
    iteration: float
    decisions: str


def run(matrix: Path, *flags: str) -> Run:
    line = [command.KRYLITH, "solve", matrix, "--backend=cpu", "--json", "-v", *flags]
    runs = [command.measured(line, command.Settings.limit) for _ in range(command.Settings.runs)]
    setup, solve = (1e9 * min(each["seconds"][phase] for each in runs) for phase in ("setup", "solve"))
    last = runs[-1]
    decisions = " ".join(last.get("decisions", [])) + last["errors"]
    return Run((last["nonzeros"], last["rows"]), setup, solve / max(last["iterations"], 1), decisions)


def fit(counts: list[tuple[float, ...]], times: list[float]) -> str:
    """The rates, none negative, with the least relative error, and the worst such error."""
    relative = np.array(counts) / np.array(times)[:, None]
    scale = relative.max(axis=0)
    rates = nnls(relative / scale, np.ones(len(times)))[0] / scale
    return (
        f"{', '.join(f'{rate:.2g}' for rate in rates)} (off by up to {abs(relative @ rates - 1).max():.0%})"
    )


def calibrate() -> None:
    with tempfile.TemporaryDirectory() as folder:

        def generate(family: str, size: int) -> Path:
            path = Path(folder) / f"{family}-{size}.npz"
            command.measured([command.KRYLITH, "generate", family, f"--size={size}", "-o", path], 60)
            return path

        files = {family: generate(family, size) for family, size in SIZES.items()}
        plain = {family: run(path, "--precond=jacobi", "--max-iter=60") for family, path in files.items()}
        meshes = [plain[family] for family in ("aniso2d", "jump3d", "elasticity2d", "elasticity3d")]
        loads = [each.load for each in meshes]
        print("By entry and by row:")
        print("- STORE:", fit(loads, [each.setup for each in meshes]))
        print("- PRODUCT, with 10 VECTOR_PASS:", fit(loads, [each.iteration for each in meshes]))
        for name, (flag, families) in PRECONDITIONERS.items():
            pairs = [
                (run(files[each], f"--precond={flag}", "--max-iter=12"), plain[each]) for each in families
            ]
            loads = [own.load for own, _ in pairs]
            print(f"- {name}, set-up:", fit(loads, [own.setup - base.setup for own, base in pairs]))
            print(f"- {name}, applied:", fit(loads, [own.iteration - base.iteration for own, base in pairs]))

        print("By entry and row of A (ANALYSIS), by FACTOR_ENTRY in f64 and f32, and by FLOP in both:")
        counts, setups = [], []
        solves: dict[bool, list[tuple[tuple[float, ...], float]]] = {False: [], True: []}
        for path in (generate(family, size) for family, size in FACTORISED.items()):
            for precision in ("f64", "auto"):
                each = run(path, "--method=direct", f"--precision={precision}")
                sizes = re.findall(r"factors have (\S+) entries, and took (\S+)", each.decisions)
                if len(sizes) > 1 or "takes over" in each.decisions:
                    continue
                (fill, flops), is_single = map(float, sizes[0]), "in f32" in each.decisions
                shares = (not is_single, is_single)
                counts.append((*each.load, *(count * share for count in (fill, flops) for share in shares)))
                setups.append(each.setup)
                solves[is_single].append(((fill, each.load[1]), each.iteration))
        print("-", fit(counts, setups))
        for is_single, rows in solves.items():
            print(
                f"- FACTOR_SOLVE in {'f32' if is_single else 'f64'}:",
                fit(*map(list, zip(*rows, strict=True))),
            )
