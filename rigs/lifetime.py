"""Having the kernel kill a process when the thread that started it ends, however that ends.

This does not reach the process's own children. Whatever starts some belongs in a `Rig`.
"""

import ctypes
import shutil
import signal

_PR_SET_PDEATHSIG = 1
_SETPRIV = shutil.which("setpriv") or "setpriv"
"""In full, since the command may be given another PATH."""


def tied(*words: object) -> list[str]:
    """The command line that runs these words and dies with its parent."""
    return [_SETPRIV, "--pdeathsig", "KILL", *map(str, words)]


def tie_to_parent() -> None:
    """The same for the calling process."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
