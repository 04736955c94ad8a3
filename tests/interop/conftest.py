"""Where the peers are. They are no part of the project, so their absence is a skip even in CI."""

import os
from pathlib import Path

import pytest


def _binaries(variable, program):
    if not (folder := os.environ.get(variable)):
        pytest.skip(f"{variable} is not set to the folder that holds {program}")
    assert (Path(folder) / program).is_file(), f"{variable} is {folder}, which has no {program}"
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def ueransim_bin():
    return _binaries("UERANSIM_BIN", "nr-ue")


@pytest.fixture(scope="session")
def open5gs_bin():
    return _binaries("OPEN5GS_BIN", "open5gs-amfd")
