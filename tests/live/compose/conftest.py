"""One running lab for all the tests of this folder."""

import pytest

from tests.support import compose


@pytest.fixture(scope="session")
def lab(tmp_path_factory):
    with compose.lab(tmp_path_factory.mktemp("compose") / "project") as running:
        yield running
