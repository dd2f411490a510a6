"""A digest of what some of our code does. Comments, docstrings and layout do not change it."""

import ast
import functools
import hashlib
from collections.abc import Iterable
from pathlib import Path

ROOT = Path(__file__).parents[2]
"""The folder that holds our packages."""


def digest_of(module_names: Iterable[str], root: Path = ROOT) -> str:
    """Return a digest of some modules under ``root``, and of all there that they can reach.

    A module reaches what it imports, by any form of ``import`` and at any depth, and any module
    whose full name it holds as a string.
    """
    digests: dict[str, bytes] = {}
    waiting = list(module_names)
    while waiting:
        name = waiting.pop()
        if name not in digests and (found := _read_module(name, root)):
            digests[name], reached = found
            waiting += reached
    return hashlib.sha256(b"".join(digests[name] for name in sorted(digests))).hexdigest()[:16]


@functools.cache
def _read_module(name: str, root: Path) -> tuple[bytes, list[str]] | None:
    """Return a module's own digest and the names that it mentions, or None if it is not ours."""
    stem = root.joinpath(*name.split("."))
    ours = name.split(".")[0] in ("bs_node", "hardware", "sim_backend", "ue_node")
    files = [file for file in (stem / "__init__.py", Path(f"{stem}.py")) if ours and file.is_file()]
    if not files:
        return None
    tree = ast.parse(files[0].read_bytes())
    package, mentioned = files[0].parent.relative_to(root).parts, list[str]()
    for node in ast.walk(tree):
        if isinstance(body := getattr(node, "body", None), list):
            body[:] = [statement for statement in body if not _is_docstring(statement)]
        mentioned += _mentions(node, package)
    return hashlib.sha256(ast.dump(tree).encode()).digest(), mentioned


def _is_docstring(statement: ast.AST) -> bool:
    return isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)


def _mentions(node: ast.AST, package: tuple[str, ...]) -> list[str]:
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    if isinstance(node, ast.ImportFrom):
        parents = package[: len(package) + 1 - node.level] if node.level else ()
        source = ".".join(filter(None, (*parents, node.module)))
        return [source, *(f"{source}.{alias.name}" for alias in node.names)]
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        parts = node.value.split(".")
        return [node.value] if len(parts) > 1 and all(map(str.isidentifier, parts)) else []
    return []
