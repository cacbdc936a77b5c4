"""Runs Krylith and its peers side by side, checks Krylith's answers, and prints Markdown tables.

KRYLITH names the command, WORKLOADS the folder of cached problems, and CHOLMOD_PYTHON a Python that has
scikit-sparse. Tables that are named together share their runs.
"""

import argparse
import math
import statistics
from collections.abc import Callable, Iterator

import linear
import peers
import rates
import reading
import regression
import test_functions
from command import Row, Settings

COMPARISONS: dict[str, Callable[[list[str]], Iterator[Row]]] = {
    "applications": linear.with_no_flags,
    "varied": linear.varied_families,
    "unseen": linear.unseen_families,
    "direct": linear.direct,
    "general": linear.general,
    "regret": linear.regret,
    "best": linear.best,
    "held-out": linear.held_out,
    "jacobi": linear.jacobi,
    "scipy": linear.small,
    "mpi": linear.two_ranks,
    "lasso": regression.lasso,
    "models": regression.models,
    "logistic": regression.logistic,
    "reading": reading.compare,
}


def print_mean(label: str, ratios: list[float]) -> None:
    """A row in which either side failed has no ratio, and is counted apart."""
    known = [ratio for ratio in ratios if 0 < ratio < math.inf]
    if known:
        mean = statistics.geometric_mean(known)
        print(f"\n{label}: {mean:.2f} in geometric mean, from {min(known):.2f} to {max(known):.2f}")
    if len(known) < len(ratios):
        print(f"\n{label}: {len(ratios) - len(known)} of {len(ratios)} rows have a failure, and are left out")


def tabulate(rows: Iterator[Row]) -> None:
    speeds, memories = [], []
    for problem, ours, how, theirs, peer, memory in rows:
        speeds.append(theirs / ours)
        cells = {
            "Problem": problem,
            "Krylith, s": f"{ours:.3g}",
            "What ran": how,
            "Peer, s": f"{theirs:.3g}",
            "Peer": peer,
            "Ratio": f"{speeds[-1]:.2f}",
        }
        if memory:
            memories.append(memory[0] / memory[1])
            cells |= {"Krylith, MB": f"{memory[0] / 1e6:.0f}", "Peer, MB": f"{memory[1] / 1e6:.0f}"}
        if len(speeds) == 1:
            print(f"| {' | '.join(cells)} |\n|{'---|' * len(cells)}")
        print(f"| {' | '.join(cells.values())} |", flush=True)
    print_mean("The peer's time over Krylith's", speeds)
    print_mean("Krylith's peak memory over the peer's", memories)


def main() -> None:
    def listed(text: str) -> tuple[str, ...]:
        return tuple(text.split(","))

    tables = [*COMPARISONS, "functions", "rates"]
    every = [table for table in tables if table != "scipy"]
    entrants = [*peers.CHOLESKY, *peers.PETSC, *linear.FORCED, "first"]
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add(
        "tables",
        nargs="?",
        type=listed,
        default=every,
        help=f"some of {','.join(tables)}; by default all but scipy",
    )
    add("names", nargs="*", help="workloads, or for scipy, Matrix Market files")
    add("--runs", type=int, default=Settings.runs, help="take the best of this many (default: %(default)s)")
    add(
        "--limit",
        type=float,
        default=Settings.limit,
        help="seconds after which a run has failed (default: %(default)s)",
    )
    add(
        "--peers",
        type=listed,
        default=(),
        help=f"race only some of {','.join(peers.CHOLESKY + peers.PETSC)}; or `first`, the likeliest winner "
        f"alone; or for regret, some of {','.join(linear.FORCED)}",
    )
    arguments = parser.parse_intermixed_args()
    if unknown := (set(arguments.tables) - set(tables)) | (set(arguments.peers) - set(entrants)):
        parser.error(f"no such table or peer: {', '.join(sorted(unknown))}")
    if "scipy" in arguments.tables and not arguments.names:
        parser.error("name the matrices")
    if arguments.runs < 1:
        parser.error("--runs must be at least 1")
    Settings.runs, Settings.peers, Settings.limit = arguments.runs, arguments.peers, arguments.limit
    for table in arguments.tables:
        print(f"\n## {table}\n")
        if table == "functions":
            test_functions.compare()
        elif table == "rates":
            rates.calibrate()
        else:
            tabulate(COMPARISONS[table](arguments.names))


if __name__ == "__main__":
    main()
