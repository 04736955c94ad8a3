"""A place with kernel SCTP: a network namespace if this kernel has it, else a user-mode-linux guest."""

import os
import shlex
import subprocess
from pathlib import Path

from rigs.needs import require, require_program
from rigs.netns import Rig
from runtime5g.sockets import kernel_sctp

MODULES = Path("/usr/lib/uml/modules")

# The guest sees the host's files read-only, apart from the working folder, and has no link to the outside.
INIT = """#!/bin/sh
export PATH=/usr/sbin:/usr/bin:/sbin:/bin TMPDIR=/run PYTHONDONTWRITEBYTECODE=1
mount -t proc proc /proc
mount -t tmpfs tmpfs /run
mount -t hostfs -o {folder} hostfs {folder}
# The guest cannot load modules on demand; SCTP signs its cookies with HMAC-MD5.
for module in ipv6 hmac sctp tun veth bridge sch_ingress cls_bpf; do modprobe -d {folder} $module; done
ip link set lo up
cd {folder}
{command} >output 2>&1
echo $? >status
sync
echo o >/proc/sysrq-trigger
sleep 10
"""


def run_with_kernel_sctp(folder, *command, timeout=200):
    """Runs the command in folder, with only loopback. Returns its exit status and all that it printed."""
    if kernel_sctp.available():
        with Rig() as rig:
            result = rig.host().run(*command, cwd=folder, check=False, timeout=timeout)
        return result.returncode, result.stdout + result.stderr
    return _run_in_guest(folder, command, timeout)


def _run_in_guest(folder, command, timeout):
    kernel = require_program("linux.uml")
    require(Path("/sbin/modprobe").exists(), "modprobe (kmod) is not installed")
    (folder / "lib").mkdir()
    (folder / "lib/modules").symlink_to(MODULES)
    init = folder / "init"
    init.write_text(INIT.format(folder=shlex.quote(str(folder)), command=shlex.join(map(str, command))))
    init.chmod(0o755)
    boot = [kernel, "mem=1G", "rootfstype=hostfs", "ro", f"init={init}", f"uml_dir={folder}"]
    boot += ["con=null", "con0=null,fd:1", "quiet"]
    with Rig() as rig, (folder / "console").open("w") as console:
        environment = os.environ | {"HOME": str(folder)}
        rig.host().spawn(*boot, stdout=console, stderr=subprocess.STDOUT, env=environment).wait(timeout)
    assert (folder / "status").exists(), (folder / "console").read_text()
    return int((folder / "status").read_text()), (folder / "output").read_text()
