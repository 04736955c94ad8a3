"""docs/conformance.md names real scenarios and tests, leaves out no scenario, and has their causes right."""

import re

from qoslab.scenarios.catalogue import catalogue
from rigs.cli import ROOT

SCENARIOS = catalogue()


def rows():
    """Of the tables that end in "Shown by": the other cells as one text, and the names in that one."""
    for table in re.findall(r"Shown by \|\n.*\n((?:\|.*\n)+)", (ROOT / "docs/conformance.md").read_text()):
        for row in table.splitlines():
            claim, _, shown_by = row.rstrip("| ").rpartition("|")
            yield claim, re.findall("`(.*?)`", shown_by)


def exists(name):
    path, _, test = name.partition("::")
    if not test:
        return name in SCENARIOS
    return (ROOT / path).is_file() and f"def {test}(" in (ROOT / path).read_text()


def test_every_row_names_a_scenario_or_a_test_that_exists():
    assert [claim for claim, names in rows() if not names] == []
    assert [name for _, names in rows() for name in names if not exists(name)] == []


def test_every_scenario_of_the_catalogue_has_a_row():
    assert SCENARIOS.keys() - {name for _, names in rows() for name in names} == set()


def test_each_cause_in_a_row_is_in_the_steps_of_its_scenarios():
    for claim, names in rows():
        if steps := "".join(SCENARIOS[name].read_text() for name in names if name in SCENARIOS):
            assert set(re.findall(r"#(\d+)", claim)) <= set(re.findall(r"cause: (\d+)", steps)), claim


def test_each_reaction_in_a_row_is_what_its_scenario_expects():
    answers = {
        "reject": "MODIFICATION COMMAND REJECT",
        "release": "RELEASE REQUEST",
        "clean up": "MODIFICATION REQUEST",
    }
    reactions = [
        (found, names[0])
        for claim, names in rows()
        if (found := re.search(r"(reject|release|clean up) #(\d+) $", claim))
    ]
    assert len(reactions) > 70
    for found, name in reactions:
        expected = rf"expect: {answers[found[1]]}(, psi: last)?,?\s+cause: {found[2]}\b"
        assert re.search(expected, SCENARIOS[name].read_text()), name
