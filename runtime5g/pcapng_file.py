"""A pcapng file that opens however its writing ends, and that says so where it lacks its end."""

import os
from contextlib import suppress
from pathlib import Path

from runtime5g.pcapng import HEADER, comment_block


class PcapngFile:
    """Only making it raises `OSError`: a full disk must not disturb the nodes that it records."""

    def __init__(self, path: Path, flags: int = os.O_CREAT | os.O_TRUNC) -> None:
        self._descriptor = os.open(path, os.O_RDWR | os.O_APPEND | flags, 0o666)
        self.size = os.fstat(self._descriptor).st_size
        self.loss = ""
        """Why it takes nothing more."""

    def append(self, blocks: bytes, time: float) -> None:
        """Whole blocks, with no buffer of ours for SIGKILL to cut. `time` is Unix time."""
        if self.loss:
            return
        try:
            self._write(blocks)
        except OSError as error:
            self.give_up(error.strerror or str(error), time)

    def give_up(self, why: str, time: float) -> None:
        self.loss = why
        with suppress(OSError):
            self._mark(comment_block(time, f"qoslab: the capture ends here, and the rest is lost: {why}"))

    def close(self) -> None:
        os.close(self._descriptor)

    def _write(self, blocks: bytes) -> None:
        written = 0
        while written < len(blocks):
            written += os.write(self._descriptor, blocks[written:])
        self.size += written

    def _mark(self, mark: bytes) -> None:
        """The last blocks give way to it, as many as need to."""
        while True:
            os.ftruncate(self._descriptor, self.size)
            with suppress(OSError):
                self._write(mark if self.size else HEADER + mark)
                return
            if self.size <= len(HEADER):
                os.ftruncate(self._descriptor, self.size)
                return
            # A block ends with its own length.
            self.size -= int.from_bytes(os.pread(self._descriptor, 4, self.size - 4), "little")


def whole_blocks(stream: bytearray) -> bytes:
    """Takes them from its start, and leaves the part of a block that has yet to come."""
    end = 0
    while (
        len(stream) - end >= 8
        and 0 < (length := int.from_bytes(stream[end + 4 : end + 8], "little")) <= len(stream) - end
    ):
        end += length
    blocks, stream[:end] = bytes(stream[:end]), b""
    return blocks
