"""Runs the examples of the README and the manual as they are written. CONTRIBUTING.md has the rules."""

import re
import shutil
import subprocess
import textwrap
from pathlib import Path
from typing import Any

import pytest

ROOT = Path(__file__).resolve().parent.parent
BLOCK = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
THROUGH_CARGO = "cargo run --release --bin krylith --"
CALLS_KRYLITH = re.compile(r"(^|[|;&]|^mpirun .*) *krylith ", re.MULTILINE)
INSTALLS = re.compile(r"^(cargo|pip|sudo) .*", re.MULTILINE)
EXPECTS_CODE = re.compile(r"^(.*\S) +# exits with (\d+).*", re.MULTILINE)

# Lets Open MPI start more ranks than there are cores, and run in a container.
OPEN_MPI = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}


def examples(page: Path) -> list[tuple[str, str]]:
    """The language and the code of each Python block, and of each shell block that calls the command."""
    found = []
    for language, block in BLOCK.findall(page.read_text(encoding="utf-8")):
        code = textwrap.dedent(block).replace(THROUGH_CARGO, "krylith")
        if language == "python" or (language == "sh" and CALLS_KRYLITH.search(code)):
            found.append((language, code))
    return found


def run_shell(code: str) -> None:
    script = EXPECTS_CODE.sub(r"code=0; \1 || code=$?; test $code = \2", INSTALLS.sub("", code))
    subprocess.run(
        ["bash", "-euxo", "pipefail", "-c", script], stdin=subprocess.DEVNULL, check=True, timeout=300
    )


PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if examples(page)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page: Path, tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    for name, value in OPEN_MPI.items():
        monkeypatch.setenv(name, value)
    names: dict[str, Any] = {"__name__": "__main__"}
    for language, code in examples(page):
        if language == "python":
            print(code)
            exec(compile(code, page.name, "exec"), names)  # noqa: S102
        else:
            run_shell(code)


def test_a_wrong_exit_code_is_noticed() -> None:
    run_shell("krylith solve  # exits with 2")
    for code in ["krylith solve\ntrue", "krylith --version  # exits with 2\ntrue"]:
        with pytest.raises(subprocess.CalledProcessError):
            run_shell(code)
