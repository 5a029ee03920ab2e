"""Hash the user's own functions and constants that a simulator function reaches, each under its name.

Only a name that two fingerprints share can differ, so another wrapper around the same model is no edit.
"""

from __future__ import annotations

import ast
import functools
import linecache
import sysconfig
import weakref
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from asktell.study.simulator import syntax

_INSTALLED = (Path(sysconfig.get_path("stdlib")), Path(__file__).parents[1])  # Python's own modules, and asktell's

# A file may be edited while its old code is still loaded, so a function keeps the source it was first seen with.
_sources: weakref.WeakKeyDictionary[FunctionType, _Source | None] = weakref.WeakKeyDictionary()


class _Source:
    """The definitions and assignments in a module, or in a cell of a notebook."""

    def __init__(self, tree: ast.Module) -> None:
        self.definitions: dict[int, ast.FunctionDef] = {}  # by their first line
        self.classes: dict[str, list[ast.stmt]] = {}  # the assignments in each
        self.assignments: dict[str, list[ast.stmt]] = {}  # at the top level
        self.variables: set[str] = set()  # all names that are assigned anywhere
        self.counters: set[str] = set()  # the global names that a function assigns
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef):
                self.definitions[min([node.lineno, *(each.lineno for each in node.decorator_list)])] = node
            elif isinstance(node, ast.ClassDef):
                self.classes[node.name] = [each for each in node.body if isinstance(each, ast.Assign | ast.AnnAssign)]
            elif isinstance(node, ast.Global):
                self.counters.update(node.names)
        for statement in tree.body:
            if isinstance(statement, ast.FunctionDef | ast.ClassDef):
                continue
            for name in _names(statement, ast.Store):
                self.variables.add(name)
                if isinstance(statement, ast.Assign | ast.AnnAssign):
                    self.assignments.setdefault(name, []).append(statement)


def fingerprint_of(function: object) -> dict[str, str]:
    walk = _Walk()
    walk.visit(function)
    return walk.digests


def edited(old: Mapping[str, str], new: Mapping[str, str]) -> list[str]:
    names = sorted(name for name in old.keys() & new.keys() if old[name] != new[name])
    return [f"{name.removeprefix('__main__.')} was edited" for name in names]


class _Walk:
    def __init__(self) -> None:
        self.digests: dict[str, str] = {}
        self._seen: dict[int, object] = {}  # by id, and holding each so that no id is used again

    def visit(self, thing: object) -> None:
        waiting = [thing]
        while waiting:
            thing = waiting.pop()
            if id(thing) not in self._seen:
                self._seen[id(thing)] = thing
                waiting += self._reached_from(thing)

    def _reached_from(self, thing: object) -> list[object]:
        """List what an object refers to. Only types and `__dict__` are used, so that no user's property is run."""
        kind = type(thing)
        found: Any = thing
        if kind is FunctionType:
            return [*self._in_function(found), vars(found).get("__wrapped__")]
        if kind is functools.partial:
            return [found.func, *found.args, *found.keywords.values()]
        if kind is MethodType:
            return [found.__func__, found.__self__]
        if kind in (staticmethod, classmethod, type(_parsed)):  # the last is a function with a cache
            return [found.__wrapped__]
        if kind is property:
            return [found.fget]
        if issubclass(kind, type):
            return [*vars(found).values(), *found.__bases__]
        return [kind]

    def _in_function(self, function: FunctionType) -> Iterator[object]:
        for cell in function.__closure__ or ():  # a library's decorator holds the user's function there
            try:
                yield cell.cell_contents
            except ValueError:  # it is not assigned yet
                continue
        code = function.__code__
        namespace = function.__globals__
        if not _is_users(code.co_filename):
            return
        if function not in _sources:
            _sources[function] = _source_of(code.co_filename, namespace)
        source = _sources[function]
        module = namespace.get("__name__")
        used = set(_used_by(code))
        if source is not None:
            if code.co_name != "<lambda>" and (definition := source.definitions.get(code.co_firstlineno)) is not None:
                self.digests[f"{module}.{code.co_qualname}"] = syntax.digest_of([definition])
                used.update(_names(definition.args, ast.Load))
            owner = code.co_qualname.rpartition(".")[0]
            if attributes := source.classes.get(owner):
                self.digests[f"{module}.{owner}"] = syntax.digest_of(attributes)
        yield from self._in_namespace(namespace, source, used, set())

    def _in_namespace(
        self, namespace: dict[str, Any], source: _Source | None, used: set[str], entered: set[str]
    ) -> Iterator[object]:
        """Hash the constants among the names, and follow the names into the user's modules."""
        waiting = used & namespace.keys()
        done = set[str]()
        while waiting:
            name = waiting.pop()
            done.add(name)
            value = namespace[name]
            if type(value) is not ModuleType:
                yield value
                if source is not None and (nodes := _constant(name, value, source)):
                    self.digests[f"{namespace.get('__name__')}.{name}"] = syntax.digest_of(nodes)
                    if not callable(value):
                        waiting |= {each for node in nodes for each in _names(node, ast.Load)} & namespace.keys() - done
            elif _is_users(file := vars(value).get("__file__", "")) and file not in entered:
                yield from self._in_namespace(vars(value), _source_of(file, vars(value)), used, entered | {file})


def _constant(name: str, value: object, source: _Source) -> list[ast.AST]:
    """Return what defines a constant. A number that was imported, or set in another cell, has only its value."""
    if name in source.counters or type(value).__module__.partition(".")[0] == "asktell":  # such as the study itself
        return []
    is_number = type(value) in (int, float, bool)
    statements = source.assignments.get(name, [])
    is_literal = bool(statements) and not any(any(_names(each, ast.Load)) for each in statements)
    if is_number and (is_literal or name not in source.variables):
        return [ast.Constant(value)]  # type: ignore[arg-type]
    return list(statements)


def _used_by(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _used_by(constant)


def _names(node: ast.AST, context: type[ast.expr_context]) -> Iterator[str]:
    return (each.id for each in ast.walk(node) if isinstance(each, ast.Name) and isinstance(each.ctx, context))


def _is_users(file: object) -> bool:
    if not isinstance(file, str) or not file or file.startswith("<frozen"):
        return False
    path = Path(file)
    return {"site-packages", "dist-packages"}.isdisjoint(path.parts) and not any(map(path.is_relative_to, _INSTALLED))


def _source_of(file: str, namespace: dict[str, Any]) -> _Source | None:
    linecache.checkcache(file)
    return _parsed("".join(linecache.getlines(file, namespace)))


@functools.lru_cache(maxsize=64)
def _parsed(text: str) -> _Source | None:
    tree = syntax.parsed(text) if text else None
    return None if tree is None else _Source(tree)
