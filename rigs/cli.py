"""Running the real command, as a user does."""

import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from rigs.lifetime import tied

ROOT = Path(__file__).resolve().parents[1]
COMMAND = [sys.executable, "-P", "-m", "qoslab"]
ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT)}


def qoslab(*arguments: object, timeout: float = 120, **options: Any) -> subprocess.CompletedProcess[Any]:
    """The finished process, with text output unless `text=False`."""
    options.setdefault("text", True)
    options.setdefault("env", ENVIRONMENT)
    return subprocess.run(tied(*COMMAND, *arguments), capture_output=True, timeout=timeout, **options)
