"""No import leads back to its own file, even through `TYPE_CHECKING`, a function or a string."""

import ast
import graphlib
import subprocess
import sys
from pathlib import Path

from asktell.algorithms.registry import ENTRY_POINTS

ROOT = Path(__file__).parents[1]


def name_of(file):
    return ".".join(file.relative_to(ROOT).with_suffix("").parts).removeprefix("tui.").removesuffix(".__init__")


FILES = [
    file for pattern in ("asktell/**/*.py*", "tui/**/*.py") for file in ROOT.glob(pattern) if file.suffix != ".pyc"
]
MODULES = set(map(name_of, FILES))


def imported_by(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        match node:
            case ast.Import(names=names):
                yield from (alias.name for alias in names)
            case ast.ImportFrom(module=module, names=names, level=level):
                source = ".".join(filter(None, [name_of(file) * bool(level), module]))  # only stubs import relatively
                yield from (f"{source}.{it.name}" if f"{source}.{it.name}" in MODULES else source for it in names)
            case ast.Constant(value=str(text)) if ("." in text or text == "random_search") and text != ENTRY_POINTS:
                yield from (text, f"asktell.algorithms.{text}")


def test_the_imports_form_no_circle():
    graph = {name: set() for name in MODULES}
    for file in FILES:
        graph[name_of(file)] |= MODULES.intersection(imported_by(file)) - {name_of(file)}
    assert "asktell.algorithms.auto.algorithm" in graph["asktell.algorithms.optimizers"]
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES)


def test_the_goals_and_the_core_load_no_scipy():
    code = "import sys, asktell.core.recorder, asktell.core.storage.snapshot; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
