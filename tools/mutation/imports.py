"""Changes source files as they are imported, so that many processes can share one scratch copy."""

import ast
import builtins
import mmap
import sys
from collections.abc import Callable, Sequence
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import CodeType

from tools.mutation.mutant import Mutant


def _substitute(sources: dict[str, str | ast.Module]) -> None:
    by_path = {str(Path(path).resolve()): source for path, source in sources.items()}
    original: Callable[[SourceFileLoader, str], CodeType | None] = SourceFileLoader.get_code

    def get_code(loader: SourceFileLoader, name: str) -> CodeType | None:
        if loader.path in by_path:
            return compile(by_path[loader.path], loader.path, "exec")
        return original(loader, name)

    SourceFileLoader.get_code = get_code  # type: ignore[method-assign, assignment]


def mutate(mutant: Mutant) -> None:
    if mutant.path.removesuffix(".py").replace("/", ".") in sys.modules:
        raise ImportError(f"{mutant.path} was imported before it could be mutated")
    _substitute({mutant.path: mutant.apply(Path(mutant.path).read_text())})


class Probes:
    """Coverage of only the mutants' statements: it slows no test, and sees into a test's forked children."""

    def __init__(self, mutants: Sequence[Mutant]) -> None:
        self._reached = mmap.mmap(-1, len(mutants))
        trees = {mutant.path: ast.parse(Path(mutant.path).read_text()) for mutant in mutants}
        places = [_statement_at(trees[mutant.path], mutant.line) for mutant in mutants]
        self.outside_functions = {index for index, place in enumerate(places) if place is None}
        for index, place in enumerate(places):
            if place:
                block, statement = place
                block.insert(block.index(statement), ast.parse(f"__reached__[{index}] = 1").body[0])
        vars(builtins)["__reached__"] = self._reached
        _substitute(dict(trees))

    def take(self) -> set[int]:
        """The indexes of the mutants that were reached since the last call."""
        reached = {index for index, mark in enumerate(self._reached[:]) if mark}
        self._reached[:] = bytes(len(self._reached))
        return reached


def _statement_at(tree: ast.Module, line: int) -> tuple[list[ast.stmt], ast.stmt] | None:
    """The innermost statement of a function that holds the line, and the block that it is in."""
    found = None
    functions = (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef))
    for node in (node for function in functions for node in ast.walk(function)):
        for block in (getattr(node, name, None) for name in ("body", "orelse", "finalbody")):
            for statement in block if isinstance(block, list) else ():
                if statement.lineno <= line <= statement.end_lineno:
                    found = block, statement
    return found  # type: ignore[return-value]
