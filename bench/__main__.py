"""`python -m bench [--check] [NAME...]` runs the measurements and prints medians and ranges."""

import argparse
import importlib
import os
import pkgutil
import platform
import statistics
import sys
from collections.abc import Sequence
from pathlib import Path

from bench import measurements
from bench.comparison import Comparison, Effort, MeasurementError
from qoslab.exception_groups import leaves


def spread(samples: Sequence[float]) -> str:
    median = statistics.median(samples)
    places = 0 if median >= 100 else 1 if median >= 10 else 2
    return f"{median:,.{places}f} ({min(samples):,.{places}f} to {max(samples):,.{places}f})"


def describe(line: Comparison) -> str:
    target = f"{'at most' if line.at_most else 'at least'} {line.target:g}"
    rows = [f"{'met' if line.met else 'MISSED':6} {line.work}: ratio {spread(line.ratios)}, target {target}"]
    rows += [f"{each.name}: {spread(each.samples)} {line.unit}" for each in (line.ours, line.reference)]
    return "\n         ".join([*rows, line.note] if line.note else rows)


def machine() -> str:
    models = [
        line for line in Path("/proc/cpuinfo").read_text().splitlines() if line.startswith("model name")
    ]
    processor = models[0].partition(": ")[2] if models else platform.machine()
    software = f"Linux {platform.release()}, Python {platform.python_version()}"
    return f"{os.cpu_count()} x {processor}, {software}, load {os.getloadavg()[0]:.1f}"


def run(name: str, effort: Effort) -> bool:
    """Whether all the targets of one measurement were met."""
    met = True
    try:
        for line in importlib.import_module(f"{measurements.__name__}.{name}").measure(effort):
            print(describe(line), flush=True)
            met &= line.met
    except* MeasurementError as errors:
        print(f"MISSED {name}: not measured: {next(leaves(errors))}", flush=True)
        met = False
    return met


def main(arguments: Sequence[str]) -> int:
    known = [module.name for module in pkgutil.iter_modules(measurements.__path__)]
    parser = argparse.ArgumentParser(prog="python -m bench")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(known)}; by default all")
    parser.add_argument("--check", action="store_true", help="exit with status 1 where a target is missed")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument(
        "--seconds", type=float, default=2.0, help="for each repeat that runs against the clock"
    )
    options = parser.parse_args(arguments)
    if unknown := set(options.names).difference(known):
        parser.error(f"no measurement {min(unknown)!r}; use one of: {', '.join(known)}")
    if options.repeats < 1 or options.seconds <= 0:
        parser.error("--repeats and --seconds must be above zero")
    print(machine(), flush=True)
    outcomes = [run(name, Effort(options.repeats, options.seconds)) for name in options.names or known]
    return int(options.check and not all(outcomes))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
