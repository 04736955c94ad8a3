"""The calls of libusrsctp that we use, through ctypes.

The stack runs in its AF_CONN mode and without threads: it opens no socket, sees only the packets
that it is fed, and hands those that it sends to a callback. A path is a number that means nothing to it.
"""

import ctypes
import errno
import functools
import itertools
import os
import socket
import struct
import time
from collections.abc import Callable
from ctypes import byref, c_char_p, c_int, c_size_t, c_ssize_t, c_uint8, c_uint16, c_uint32, c_void_p

AF_CONN = 123
SCTP_SENDV_SNDINFO = 1
SCTP_STATUS = 0x100
SCTP_ESTABLISHED = 0x08
SCTP_CLOSED = 0

_ADDRESS = struct.Struct("HHP")  # struct sockaddr_conn
_STATUS = struct.Struct("IiIHHHH")  # the start of struct sctp_status
_OUTPUT = ctypes.CFUNCTYPE(c_int, c_void_p, c_void_p, c_size_t, c_uint8, c_uint8)

_P = c_void_p
_SIGNATURES: dict[str, tuple[type | None, tuple[type, ...]]] = {
    "init_nothreads": (None, (c_uint16, _OUTPUT, _P)),
    "sysctl_set_sctp_ecn_enable": (c_int, (c_uint32,)),
    "register_address": (None, (_P,)),
    "deregister_address": (None, (_P,)),
    "conninput": (None, (_P, c_char_p, c_size_t, c_uint8)),
    "crc32c": (c_uint32, (c_char_p, c_size_t)),
    "handle_timers": (None, (c_uint32,)),
    "socket": (_P, (c_int, c_int, c_int, _P, _P, c_uint32, _P)),
    "set_non_blocking": (c_int, (_P, c_int)),
    "setsockopt": (c_int, (_P, c_int, c_int, c_char_p, c_uint32)),
    "getsockopt": (c_int, (_P, c_int, c_int, _P, _P)),
    "bind": (c_int, (_P, c_char_p, c_uint32)),
    "connect": (c_int, (_P, c_char_p, c_uint32)),
    "listen": (c_int, (_P, c_int)),
    "accept": (_P, (_P, _P, _P)),
    "sendv": (c_ssize_t, (_P, c_char_p, c_size_t, _P, c_int, c_char_p, c_uint32, c_uint32, c_int)),
    "recvv": (c_ssize_t, (_P, _P, c_size_t, _P, _P, _P, _P, _P, _P)),
    "shutdown": (c_int, (_P, c_int)),
    "close": (None, (_P,)),
}


def _last_error() -> OSError:
    number = ctypes.get_errno()
    return OSError(number, os.strerror(number))


def _checked(result: int) -> int:
    if result < 0:
        raise _last_error()
    return result


class Stack:
    """The library's state, of which a process has one."""

    def __init__(self) -> None:
        self.library = ctypes.CDLL("libusrsctp.so.2", use_errno=True)
        for name, (result, arguments) in _SIGNATURES.items():
            function = getattr(self.library, f"usrsctp_{name}")
            function.restype, function.argtypes = result, arguments
        self.buffer = ctypes.create_string_buffer(65536)
        self._senders: dict[int, Callable[[bytes], None]] = {}
        self._numbers = itertools.count(1)
        self._ticked = time.monotonic()
        self._callback = _OUTPUT(self._output)
        self.library.usrsctp_init_nothreads(0, self._callback, None)
        self.library.usrsctp_sysctl_set_sctp_ecn_enable(0)  # the IP header's bits do not reach it

    def add_path(self, send: Callable[[bytes], None]) -> int:
        path = next(self._numbers)
        self._senders[path] = send
        self.library.usrsctp_register_address(path)
        return path

    def remove_path(self, path: int) -> None:
        self.library.usrsctp_deregister_address(path)
        del self._senders[path]

    def checksum_is_right(self, packet: bytes) -> bool:
        """RFC 9260 6.8. The stack checks this too, but does not tell."""
        checksum: int = self.library.usrsctp_crc32c(packet[:8] + bytes(4) + packet[12:], len(packet))
        return struct.pack("I", checksum) == packet[8:12]

    def feed(self, path: int, packet: bytes) -> None:
        self.library.usrsctp_conninput(path, packet, len(packet), 0)

    def run_timers(self) -> None:
        milliseconds = int((time.monotonic() - self._ticked) * 1000)
        self._ticked += milliseconds / 1000
        self.library.usrsctp_handle_timers(milliseconds)

    def _output(self, path: int, packet: int, length: int, _tos: int, _dont_fragment: int) -> int:
        if send := self._senders.get(path):
            send(ctypes.string_at(packet, length))
        return 0


@functools.cache
def stack() -> Stack:
    """Raises OSError if the library is not installed."""
    return Stack()


class Socket:
    """A one-to-one socket that never blocks: it raises OSError as one of the kernel's would."""

    def __init__(self, handle: int | None = None) -> None:
        self._library = library = stack().library
        kind = (AF_CONN, socket.SOCK_STREAM, socket.IPPROTO_SCTP)
        self._handle = handle or library.usrsctp_socket(*kind, None, None, 0, None)
        if not self._handle:
            raise _last_error()
        library.usrsctp_set_non_blocking(self._handle, 1)

    def setsockopt(self, level: int, option: int, value: bytes) -> None:
        _checked(self._library.usrsctp_setsockopt(self._handle, level, option, value, len(value)))

    def bind(self, path: int, port: int) -> None:
        """Path 0 stands for every path."""
        address = _ADDRESS.pack(AF_CONN, socket.htons(port), path)
        _checked(self._library.usrsctp_bind(self._handle, address, len(address)))

    def start_connecting(self, path: int, port: int) -> None:
        address = _ADDRESS.pack(AF_CONN, socket.htons(port), path)
        failed = self._library.usrsctp_connect(self._handle, address, len(address)) < 0
        if failed and ctypes.get_errno() != errno.EINPROGRESS:
            raise _last_error()

    def listen(self, backlog: int) -> None:
        _checked(self._library.usrsctp_listen(self._handle, backlog))

    def accept(self) -> tuple["Socket", int, int]:
        """The new socket, its path and the peer's port."""
        address = ctypes.create_string_buffer(_ADDRESS.size)
        handle = self._library.usrsctp_accept(self._handle, address, byref(c_uint32(len(address))))
        if not handle:
            raise _last_error()
        _, port, path = _ADDRESS.unpack(address.raw)
        return Socket(handle), path, socket.ntohs(port)

    def status(self) -> tuple[int, int]:
        """The state of the association and its number of outbound streams."""
        buffer = stack().buffer
        ctypes.memset(buffer, 0, _STATUS.size)
        arguments = (socket.IPPROTO_SCTP, SCTP_STATUS, buffer, byref(c_uint32(1024)))
        if self._library.usrsctp_getsockopt(self._handle, *arguments) < 0:
            return SCTP_CLOSED, 0
        _, state, *_, streams = _STATUS.unpack_from(buffer)
        return state, streams

    def send(self, message: bytes, info: bytes) -> None:
        """`info` is a struct sctp_sndinfo."""
        how = (info, len(info), SCTP_SENDV_SNDINFO, 0)
        _checked(self._library.usrsctp_sendv(self._handle, message, len(message), None, 0, *how))

    def receive(self) -> tuple[bytes, bool]:
        """Part of a message and whether it is the last; no octets once the peer has shut down."""
        buffer, flags = stack().buffer, c_int(0)
        unwanted = (None, None, None, byref(c_uint32(0)), byref(c_uint32(0)))
        length = _checked(
            self._library.usrsctp_recvv(self._handle, buffer, len(buffer), *unwanted, byref(flags))
        )
        return ctypes.string_at(buffer, length), bool(flags.value & socket.MSG_EOR)

    def shutdown(self) -> None:
        self._library.usrsctp_shutdown(self._handle, socket.SHUT_WR)

    def close(self) -> None:
        """Aborts an association that still stands, for its path is about to go."""
        if self._handle:
            self.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            self._library.usrsctp_close(self._handle)
            self._handle = None
