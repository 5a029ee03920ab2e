"""What Python source says, apart from its comments, docstrings and layout."""

from __future__ import annotations

import ast
import hashlib
import warnings
from collections.abc import Iterable


def parsed(source: str | bytes) -> ast.Module | None:
    """Return the syntax tree without its docstrings, or None if this Python cannot read the source."""
    try:
        with warnings.catch_warnings(action="ignore"):  # the user's own Python reports a dubious escape
            tree = ast.parse(source)
    except (SyntaxError, ValueError, RecursionError):
        return None
    for node in ast.walk(tree):
        if isinstance(body := getattr(node, "body", None), list):
            body[:] = [statement for statement in body if not _is_bare_constant(statement)]
    return tree


def digest_of(nodes: Iterable[ast.AST]) -> str:
    """Hash syntax trees. Unlike `ast.dump`, this leaves out empty fields, of which each version of Python adds some."""
    digest = hashlib.sha256()
    for node in (each for root in nodes for each in ast.walk(root)):
        fields = [(name, _outline(value)) for name, value in ast.iter_fields(node) if value not in (None, [])]
        digest.update(ascii((type(node).__name__, fields)).encode())
    return digest.hexdigest()[:16]


def _outline(value: object) -> object:
    """Keep the number and the places of a node's children. The walk comes to the children themselves."""
    if isinstance(value, list):
        return [_outline(item) for item in value]
    return ... if isinstance(value, ast.AST) else value


def _is_bare_constant(statement: ast.stmt) -> bool:
    return isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)
