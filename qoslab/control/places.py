"""Where daemons put their control sockets, and where clients look for them."""

import os
import stat
import tempfile
from pathlib import Path

from runtime5g.links import SetupError

FOLDER_VARIABLE = "QOSLAB_CONTROL_DIR"


def control_folder() -> Path:
    """Made if need be. Another user who could write in it could stand in for a daemon."""
    if chosen := os.environ.get(FOLDER_VARIABLE):
        folder = Path(chosen)
    elif runtime := os.environ.get("XDG_RUNTIME_DIR"):
        folder = Path(runtime, "qoslab")
    else:
        folder = Path(tempfile.gettempdir(), f"qoslab-{os.geteuid()}")
    remedy = f"set {FOLDER_VARIABLE} to a folder of your own, with mode 0700"
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.lstat()
    except OSError as error:
        raise SetupError(f"cannot make {folder} for control sockets ({error.strerror}): {remedy}") from None
    if not stat.S_ISDIR(status.st_mode) or status.st_uid != os.geteuid() or status.st_mode & 0o077:
        raise SetupError(f"{folder}, where control sockets go, is not private: {remedy}")
    return folder


def socket_path(name: str) -> Path:
    return control_folder() / f"{name}.sock"
