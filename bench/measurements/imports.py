"""Commands that must load neither the ASN.1 modules nor scapy, beside a program that loads them."""

from collections.abc import Iterator

from bench.comparison import Comparison, Effort, Series
from rigs.imports import ALL_OF_THEM, LIGHT_COMMANDS, QOSLAB, heavy_modules


def measure(_effort: Effort) -> Iterator[Comparison]:
    reference = Series("importing them", [len(heavy_modules(ALL_OF_THEM))])
    for name, arguments in LIGHT_COMMANDS.items():
        ours = Series(name, [len(heavy_modules(QOSLAB, *arguments))])
        yield Comparison(f"pycrate and scapy in {name}", "modules", ours, reference, 0, at_most=True)
