"""Rigs for the access network. A test names `autojump_clock` itself, or pytest-trio would miss it."""

import pytest

from tests.support.access import open_rig


@pytest.fixture
async def rig():
    async with open_rig() as rig:
        yield rig


@pytest.fixture
async def beating():
    """With a heartbeat every second."""
    async with open_rig(heartbeat=1) as rig:
        yield rig
