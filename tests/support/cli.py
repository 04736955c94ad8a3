"""Running the real command, as a user does."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
COMMAND = [sys.executable, "-P", "-m", "qoslab"]
ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT)}


def qoslab(*arguments, timeout=120, **options):
    """The finished process, with text output unless `text=False`."""
    options = {"text": True, "env": ENVIRONMENT} | options
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, timeout=timeout, **options)
