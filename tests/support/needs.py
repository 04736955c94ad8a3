"""Skips for what a machine may lack. In CI nothing may be lacking, so a skip becomes a failure there."""

import os
import shutil

import pytest


def require(present, reason):
    if present:
        return
    if os.environ.get("QOSLAB_TEST_NO_SKIP"):
        pytest.fail(reason)
    pytest.skip(reason)


def require_program(name):
    path = shutil.which(name)
    require(path, f"{name} is not installed")
    return path
