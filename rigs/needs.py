"""What a machine may lack. That skips a test, except in CI, where nothing may be lacking."""

import os
import shutil
from unittest import SkipTest


class RigError(Exception):
    """A rig, or something that ran in it, did not do its part."""


class Unavailable(SkipTest):
    """This machine lacks a tool or a privilege. pytest takes a `SkipTest` for a skip."""


def require(present: object, reason: str) -> None:
    if not present:
        raise (RigError if os.environ.get("QOSLAB_TEST_NO_SKIP") else Unavailable)(reason)


def require_program(name: str) -> str:
    path = shutil.which(name) or ""
    require(path, f"{name} is not installed")
    return path
