"""No package reaches for another's underscored names."""

import ast
import sys
from collections import defaultdict
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = defaultdict(list)
for file in sorted(ROOT.glob("asktell/**/*.py")):
    PACKAGES[f"asktell.{file.relative_to(ROOT).parts[1].removesuffix('.py')}"].append(file)
PACKAGES["asktell_tui"] = sorted(ROOT.glob("tui/**/*.py"))


def is_self(node):
    return ast.unparse(node) in ("self", "cls", "super()")


def defined(tree):
    for node in ast.walk(tree):
        match node:
            case ast.FunctionDef(name=name) | ast.ClassDef(name=name) | ast.Name(id=name, ctx=ast.Store()):
                yield name
            case ast.Attribute(attr=name, ctx=ast.Store()) if is_self(node.value):
                yield name


def foreign_uses(sources, package):
    """The underscored names that a package imports from another, or uses as attributes without defining them."""
    trees = [ast.parse(source) for source in sources]
    own = {name for tree in trees for name in defined(tree)}
    names = []
    for node in (node for tree in trees for node in ast.walk(tree)):
        match node:
            case ast.ImportFrom(level=0) if not f"{node.module}.".startswith(f"{package}."):
                names += [alias.name for alias in node.names]
            case ast.Attribute(attr=name) if name not in own and ast.unparse(node.value) not in sys.stdlib_module_names:
                names.append(name)
    return sorted({name for name in names if name.startswith("_") and not name.endswith("__")})


@pytest.mark.parametrize("package", PACKAGES)
def test_a_package_uses_only_its_own_underscored_names(package):
    assert foreign_uses([file.read_text(encoding="utf-8") for file in PACKAGES[package]], package) == []


def test_the_check_sees_imports_attributes_and_inherited_names():
    source = "from b import _a; from a.m import _own; self._mine = x._b; x._mine; self._c(); os._exit(0); x.__doc__"
    assert foreign_uses([source], "a") == ["_a", "_b", "_c"]
