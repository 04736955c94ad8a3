"""Results as JUnit XML: one test case a scenario."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

from qoslab.scenarios.results import ScenarioResult, StepResult, Verdict
from runtime5g.logs import printable

_ELEMENTS = {Verdict.FAIL: "failure", Verdict.INCONCLUSIVE: "error", Verdict.UNSUPPORTED: "skipped"}


def write_junit(results: Sequence[ScenarioResult], path: Path) -> None:
    counts = Counter(result.verdict for result in results)
    totals = {
        "name": "qoslab",
        "tests": str(len(results)),
        "failures": str(counts[Verdict.FAIL]),
        "errors": str(counts[Verdict.INCONCLUSIVE]),
        "skipped": str(counts[Verdict.UNSUPPORTED]),
        "time": f"{sum(result.wall_time for result in results):.3f}",
    }
    root = ElementTree.Element("testsuites", totals)
    suite = ElementTree.SubElement(root, "testsuite", totals)
    for result in results:
        _add_case(suite, result)
    ElementTree.indent(root)
    path.write_bytes(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True) + b"\n")


def _add_case(suite: ElementTree.Element, result: ScenarioResult) -> None:
    """All text goes through `printable`, since XML cannot hold most control characters at all."""
    name = printable(result.name)
    group = name.rpartition("/")[0] or "qoslab"
    case = ElementTree.SubElement(
        suite, "testcase", classname=group, name=name, time=f"{result.wall_time:.3f}"
    )
    properties = ElementTree.SubElement(case, "properties")
    facts = {"verdict": result.verdict.value, "title": result.title, "spec": result.spec, "note": result.note}
    facts |= {f"tp{number}": verdict.value for number, verdict in result.purpose_verdicts().items()}
    facts["capture"] = result.capture.name if result.capture else ""
    facts["capture_loss"] = result.capture_loss
    for key, value in facts.items():
        if value:
            ElementTree.SubElement(properties, "property", name=key, value=printable(value))
    if not result.passed:
        reason = printable(result.reason)
        ElementTree.SubElement(case, _ELEMENTS[result.verdict], message=reason).text = reason
    ElementTree.SubElement(case, "system-out").text = "\n".join(
        printable(_line(step)) for step in result.steps
    )


def _line(step: StepResult) -> str:
    purpose = "" if step.purpose is None else f" (TP {step.purpose})"
    outcome = f"expected {step.expected}; got {step.actual}" if step.expected else step.actual
    return ": ".join(
        filter(
            None,
            (
                f"{step.label}. {step.text}{purpose}",
                step.verdict or "not reached",
                outcome,
                "; ".join(step.why),
            ),
        )
    )
