"""A private network namespace, in which devices and routes touch nothing of the host's."""

import ctypes
import os
import sys
import threading
from pathlib import Path

from runtime5g.links import SetupError

_CLONE_NEWUSER, _CLONE_NEWNET = 0x10000000, 0x40000000


def enter_private_network() -> None:
    """Move this process for good into a new network namespace that has only loopback.

    Call it before any thread is started: the kernel moves only the calling one.
    """
    from pyroute2 import IPRoute

    if threading.active_count() > 1:
        raise SetupError("cannot enter a network namespace once threads run: do it when the program starts")
    unshare = ctypes.CDLL(None, use_errno=True).unshare
    if unshare(_CLONE_NEWNET):
        user, group = os.geteuid(), os.getegid()
        try:
            if unshare(_CLONE_NEWUSER | _CLONE_NEWNET):
                raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
            for name, text in (
                ("setgroups", "deny"),
                ("uid_map", f"0 {user} 1"),
                ("gid_map", f"0 {group} 1"),
            ):
                Path("/proc/self", name).write_text(text)
        except OSError as error:
            raise SetupError(
                f"cannot make a network namespace ({error.strerror}): "
                "run as root with CAP_SYS_ADMIN, or allow unprivileged user namespaces"
            ) from None
    with IPRoute() as netlink:
        netlink.link("set", index=1, state="up")


def private_tun_obstacle() -> str | None:
    """Why real devices in a private namespace are impossible here, or None. A child process tries it."""
    if sys.platform != "linux":
        return "TUN devices need Linux"
    from userplane.devices import kernel

    reader, writer = os.pipe()
    if (child := os.fork()) == 0:
        status = 1
        try:
            enter_private_network()
            kernel.try_out()
            status = 0
        except Exception as error:
            os.write(writer, str(error).encode())
        finally:
            os._exit(status)
    os.close(writer)
    with os.fdopen(reader) as pipe:
        complaint = pipe.read()
    return (complaint or "the trial of a TUN device crashed") if os.waitpid(child, 0)[1] else None
