"""Fails if the modules of any crate import each other in a circle. Arguments: source folders, or none for all.

A folder of modules counts as one module to those outside it. A path counts as an import of the module
that it names, so a child that names its parent is in a circle if the parent uses or re-exports the child.
"""

import re
import sys
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from pathlib import Path

Module = tuple[str, ...]

NOT_CODE = re.compile(
    r"""//[^\n]*|/\*.*?\*/|\bb?r(#*)".*?"\1|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])'""", re.DOTALL
)
TOKEN = re.compile(r"\$?\w+|::|\S")


def paths_from(tokens: list[str], at: int, prefix: Module = ()) -> tuple[list[Module], int]:
    """The paths of a tree such as `a::{b, c::d}` that starts at a token, and where it ends."""
    if tokens[at] == "{":
        paths = []
        while tokens[at] != "}" and tokens[at + 1] != "}":
            inner, at = paths_from(tokens, at + 1, prefix)
            paths += inner
            at += 2 * (tokens[at] == "as")
        return paths, tokens.index("}", at) + 1
    if tokens[at + 1] == "::":
        return paths_from(tokens, at + 2, (*prefix, tokens[at]))
    return [(*prefix, tokens[at])], at + 1


def named_paths(module: Module, text: str, modules: set[Module]) -> Iterator[Module]:
    """Every path into the crate that a file names outside its tests, from the crate's root."""
    code = re.split(r"#\[cfg\(test\)\]\s*mod \w+ \{", NOT_CODE.sub(" ", text))[0]
    tokens, at = [*TOKEN.findall(code), "", ""], 0
    # For each open brace, the module that it lies in.
    scopes = [module]
    while at < len(tokens) - 2:
        token, scope = tokens[at], scopes[-1]
        is_local = token in ("crate", "super", "self") or (*scope, token) in modules
        if is_local and tokens[at + 1] == "::" and tokens[at - 1] not in ("::", "."):
            paths, at = paths_from(tokens, at)
            for path in paths:
                whole = scope
                for name in path:
                    whole = {"crate": (), "super": whole[:-1], "self": whole}.get(name, (*whole, name))
                yield whole
            continue
        if token == "{":
            scopes.append((*scope, tokens[at - 1]) if tokens[at - 2] == "mod" else scope)
        elif token == "}":
            scopes.pop()
        at += 1


def imports(source: Path) -> dict[tuple[Module, Module], Path]:
    """Each import between siblings, or between a parent and its child, with a file that makes it."""
    files = {
        tuple(
            name for name in file.relative_to(source).with_suffix("").parts if name not in ("lib", "mod")
        ): file
        for file in sorted(source.rglob("*.rs"))
    }
    texts = {module: file.read_text() for module, file in files.items()}
    # An exported macro is named from the root, wherever it is defined.
    macros = {
        (name,): module
        for module, text in texts.items()
        for name in re.findall(r"#\[macro_export\]\s*macro_rules! (\w+)", text)
    }
    found = {}
    for module, text in texts.items():
        for path in named_paths(module, text, set(files)):
            target = macros.get(path, path)
            while target and target not in files:
                target = target[:-1]
            if target != module:
                depth = next(k for k in range(1, len(module) + 2) if module[:k] != target[:k])
                found[module[:depth], target[:depth]] = files[module]
    return found


def circles(source: Path) -> Iterator[str]:
    """Describes a circle and removes one of its imports, until none is left."""
    edges = imports(source)
    while True:
        sorter = TopologicalSorter()
        for user, used in edges:
            sorter.add(used, user)
        try:
            sorter.prepare()
            return
        except CycleError as error:
            steps = list(pairwise(error.args[1]))
        words = (
            f"{edges[step].relative_to(source)} imports {'::'.join(step[1]) or 'the root'}" for step in steps
        )
        yield f"{source}: {', '.join(words)}"
        del edges[max(steps, key=lambda step: len(step[0]) - len(step[1]))]


if __name__ == "__main__":
    sources = [Path(word) for word in sys.argv[1:]] or sorted(Path("crates").glob("*/src"))
    if not sources:
        sys.exit("run this from the root of the repository")
    sys.exit("\n".join(circle for source in sources for circle in circles(source)) or 0)
