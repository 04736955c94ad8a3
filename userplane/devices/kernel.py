"""The blocking calls that make and configure TUN and TAP devices. Each raises `SetupError`.

No device is persistent: it goes with its descriptor, and its addresses, routes and filters go with it.
"""

import contextlib
import errno
import fcntl
import os
import socket
import struct
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from pyroute2 import IPRoute, NetlinkError
from pyroute2.netlink import NLM_F_ACK, NLM_F_CREATE, NLM_F_REQUEST, nla, nlmsg
from pyroute2.netlink.rtnl import RTM_NEWTFILTER
from pyroute2.netlink.rtnl.tcmsg import tcmsg

from proto5g.identity import SessionType
from runtime5g.links import SetupError
from userplane.devices.base import HostAddress, Prefix
from userplane.devices.wire import ETH_P_ALL

_TUNSETIFF = 0x400454CA
_IFF_TUN, _IFF_TAP, _IFF_NO_PI, _IFF_TUN_EXCL = 0x0001, 0x0002, 0x1000, 0x8000
_FLAGS = {
    SessionType.ETHERNET: _IFF_TAP | _IFF_NO_PI,
    # Without packet information, a TUN takes only IP.
    SessionType.UNSTRUCTURED: _IFF_TUN,
}
_QUEUE_LENGTH = 2000
_NO_LINK_LOCAL = {"attrs": [("AF_INET6", {"attrs": [("IFLA_INET6_ADDR_GEN_MODE", 1)]})]}
_IFA_F_NODAD = 0x02
_LAST_RESORT = 0xFFFF0000
_INGRESS, _EGRESS = 0xFFFFFFF2, 0xFFFFFFF3
_DROP_PROGRAM = struct.pack("HBBI", 0x06, 0, 0, 2)
"""Classic BPF for `return TC_ACT_SHOT`."""

_NEEDS_CAPABILITY = "run as root, or with CAP_NET_ADMIN (in Docker, cap_add: [NET_ADMIN])"
_NEEDS_DRIVER = "run `modprobe tun`, or in Docker add devices: [/dev/net/tun]"
_RENAME = "configure another device name (ue.device_prefix, upf.device)"


@contextlib.contextmanager
def _attempt(what: str, remedies: dict[int, str]) -> Iterator[None]:
    try:
        yield
    except (OSError, NetlinkError) as error:
        code = error.code if isinstance(error, NetlinkError) else error.errno or 0
        remedy = {errno.EPERM: _NEEDS_CAPABILITY, **remedies}.get(code)
        raise SetupError(f"cannot {what} ({os.strerror(code)})" + (f": {remedy}" if remedy else "")) from None


def reserve(stem: str) -> socket.socket:
    """The name of an abstract socket is, like a device's, unique in a network namespace and gone with us."""
    lock = socket.socket(socket.AF_UNIX)
    try:
        lock.bind(f"\0qoslab devices {stem}")
    except OSError:
        lock.close()
        remedy = f"stop it, give this one a namespace of its own, or {_RENAME}"
        raise SetupError(
            f"another qoslab in this network namespace has the devices {stem}*: {remedy}"
        ) from None
    return lock


def create(name: str, carries: SessionType) -> tuple[int, str]:
    """The descriptor and name of a new device. For `%d` in the name, the kernel picks a number."""
    remedies = dict.fromkeys((errno.ENOENT, errno.ENODEV, errno.EPERM), _NEEDS_DRIVER)
    with _attempt("open /dev/net/tun", remedies | {errno.EACCES: "run as root, or give it mode 0666"}):
        descriptor = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
    request = struct.pack(
        "16sH22x", name.encode(), _FLAGS.get(carries, _IFF_TUN | _IFF_NO_PI) | _IFF_TUN_EXCL
    )
    in_use = {errno.EBUSY: f"stop the program that has that device and restart this one, or {_RENAME}"}
    try:
        with _attempt("create a TUN device" if "%" in name else f"create the device {name}", in_use):
            return descriptor, fcntl.ioctl(descriptor, _TUNSETIFF, request)[:16].rstrip(b"\0").decode()
    except SetupError:
        os.close(descriptor)
        raise


def bring_up(name: str, carries: SessionType, mtu: int) -> None:
    """With no link-local address, the kernel sends no solicitations of its own."""
    # A packet may come by a way that no route points to, or from another address of this very host.
    sysctls = [("ipv4", "rp_filter", "0"), ("ipv4", "accept_local", "1")]
    if carries in (SessionType.IPV4, SessionType.UNSTRUCTURED):
        sysctls.append(("ipv6", "disable_ipv6", "1"))
    for family, option, value in sysctls:
        with contextlib.suppress(OSError):  # Read-only in a container.
            Path("/proc/sys/net", family, "conf", name, option).write_text(value)
    with _attempt(f"bring up {name}", {}), IPRoute() as netlink:
        index = socket.if_nametoindex(name)
        with contextlib.suppress(NetlinkError):  # A kernel without IPv6.
            netlink.link("set", index=index, IFLA_AF_SPEC=_NO_LINK_LOCAL)
        netlink.link("set", index=index, mtu=mtu, txqlen=_QUEUE_LENGTH, state="up")


class _BpfFilter(nlmsg):  # type: ignore[misc]
    """pyroute2 can attach only eBPF, which a user namespace may not load."""

    fields = tcmsg.fields
    nla_map = (("TCA_UNSPEC", "none"), ("TCA_KIND", "asciiz"), ("TCA_OPTIONS", "options"))

    class options(nla):  # type: ignore[misc]
        nla_map = (
            (4, "TCA_BPF_OPS_LEN", "uint16"),
            (5, "TCA_BPF_OPS", "cdata"),
            (8, "TCA_BPF_FLAGS", "uint32"),
        )


def bring_up_sealed(name: str) -> None:
    """The kernel drops what arrives just after packet sockets have seen it, and what it would send before."""
    lacking = "load the kernel modules sch_ingress and cls_bpf"
    remedies = dict.fromkeys((errno.ENOENT, errno.EOPNOTSUPP), lacking)
    with _attempt(f"set up the QoS flow device {name}", remedies), IPRoute() as netlink:
        index = socket.if_nametoindex(name)
        netlink.tc("add", "clsact", index)
        for parent in (_INGRESS, _EGRESS):
            request: Any = _BpfFilter()
            request.update(index=index, parent=parent, info=socket.htons(ETH_P_ALL))
            program = [("TCA_BPF_OPS_LEN", 1), ("TCA_BPF_OPS", _DROP_PROGRAM), ("TCA_BPF_FLAGS", 1)]
            request["attrs"] = [("TCA_KIND", "bpf"), ("TCA_OPTIONS", {"attrs": program})]
            request["header"].update(type=RTM_NEWTFILTER, flags=NLM_F_REQUEST | NLM_F_ACK | NLM_F_CREATE)
            netlink.nlm_request_batch([request])
        with contextlib.suppress(NetlinkError):
            netlink.link("set", index=index, IFLA_AF_SPEC=_NO_LINK_LOCAL)
        netlink.link("set", index=index, state="up")


def add_address(name: str, address: HostAddress, routes: Sequence[Prefix]) -> None:
    """A default route gets the worst metric there is, so the host's own stays in force."""
    disabled = "enable IPv6 with the sysctl net.ipv6.conf.default.disable_ipv6=0"
    remedies = {errno.EACCES: disabled, errno.EINVAL: "IPv6 needs an MTU of 1280 or more"}
    with _attempt(f"give {name} the address {address}", remedies), IPRoute() as netlink:
        index = socket.if_nametoindex(name)
        length = address.network.prefixlen
        netlink.addr("replace", index=index, address=str(address.ip), prefixlen=length, flags=_IFA_F_NODAD)
        for route in routes:
            # Each device has a metric of its own, so that several may carry the same route.
            metric = (index & 0xFFFF) + (0 if route.prefixlen else _LAST_RESORT)
            family = socket.AF_INET if route.version == 4 else socket.AF_INET6
            with _attempt(f"route {route} through {name}", {}):
                netlink.route("replace", family=family, dst=str(route), oif=index, priority=metric)


def try_out() -> None:
    """Make one device of the most demanding kind, and remove it."""
    descriptor, name = create("qoslab%d", SessionType.IPV4)
    try:
        bring_up_sealed(name)
    finally:
        os.close(descriptor)
