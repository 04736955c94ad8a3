"""The architecture page names files that exist, and its command really passes those of its walk."""

import re
import sys
from pathlib import Path

import qoslab
from rigs.cli import ROOT

PAGE = (ROOT / "docs/architecture.md").read_text()
WALK = PAGE.partition("## One command")[2].partition("\n## ")[0]


def paths_in(text):
    return {
        path for path in re.findall(r"`(\w+/[\w./-]*)`", text) if (ROOT / path.partition("/")[0]).is_dir()
    }


def test_every_path_exists():
    assert [path for path in paths_in(PAGE) if not (ROOT / path).exists()] == []


def test_the_scenario_passes_through_each_file_of_the_walk(tmp_path):
    scenario, files = tmp_path / "walk.yaml", set()
    scenario.write_text(re.search(r"```yaml\n(.*?)```", WALK, re.DOTALL)[1])
    sys.setprofile(lambda frame, *_: files.add(frame.f_code.co_filename))
    try:
        result = qoslab.run(scenario)
    finally:
        sys.setprofile(None)
    assert result.passed, result.reason
    assert len(paths_in(WALK)) > 50
    assert {ROOT / path for path in paths_in(WALK)} - {Path(name).resolve() for name in files} == set()
