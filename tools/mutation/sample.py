"""Draws a seeded sample of mutants."""

import random
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import libcst
from mutmut.mutation.mutators import mutation_operators

from tools.mutation.mutant import Mutant


def draw(root: Path, packages: Sequence[str], count: int, seed: int) -> list[Mutant]:
    """A larger sample starts with the smaller one of the same seed."""
    paths = sorted(path for package in packages for path in (root / package).rglob("*.py"))
    modules = {str(path.relative_to(root)): libcst.parse_module(path.read_text()) for path in paths}
    places = [(path, node) for path, module in modules.items() for node in _nodes(module)]
    chance = random.Random(seed)
    chance.shuffle(places)
    mutants: list[Mutant] = []
    for path, node in places:
        if len(mutants) == count:
            break
        if mutations := list(_mutations(node)):
            original = modules[path].code
            mutated = modules[path].deep_replace(node, chance.choice(mutations)).code
            if mutated != original and _compiles(mutated):
                mutants.append(Mutant.between(path, original, mutated))
    return mutants


def _nodes(node: Any) -> Iterator[Any]:
    is_docstring = isinstance(node, libcst.Expr) and isinstance(node.value, libcst.BaseString)
    if not (is_docstring or isinstance(node, libcst.Annotation)):
        yield node
        for child in node.children:
            yield from _nodes(child)


def _mutations(node: Any) -> Iterator[Any]:
    for kind, _, operator in mutation_operators:
        if isinstance(node, kind):
            yield from operator(node)
    if isinstance(node, libcst.Del) or (
        isinstance(node, libcst.Expr) and isinstance(node.value, libcst.Call)
    ):
        yield libcst.Pass()


def _compiles(source: str) -> bool:
    try:
        compile(source, "mutant", "exec")
    except SyntaxError:
        return False
    return True
