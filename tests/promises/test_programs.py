"""Programs keep working: whatever a release offered works in every later one."""

import subprocess
import sys

import pytest

from rigs.cli import ENVIRONMENT
from tests.promises.releases import assert_still_there
from tests.promises.survey import SURVEYS, counters


@pytest.fixture(scope="module", params=SURVEYS)
def offered_today(request, tmp_path_factory):
    return request.param, set(SURVEYS[request.param](tmp_path_factory.mktemp("survey")))


def test_what_a_release_offered_is_still_offered(version, offered_today):
    assert_still_there(version, *offered_today)


def test_every_counter_keeps_its_name(version):
    assert_still_there(version, "counters", counters.named())


def test_the_examples_of_the_python_api_pass(released):
    command = [sys.executable, "-m", "pytest", "-p", "pytest_trio.plugin", "-o", "trio_mode=true", "examples"]
    environment = ENVIRONMENT | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    result = subprocess.run(command, cwd=released, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
