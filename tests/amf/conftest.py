"""The AMF among scripted peers."""

import pytest

from tests.support.amf import AmfRig


@pytest.fixture
def rig():
    return AmfRig()
