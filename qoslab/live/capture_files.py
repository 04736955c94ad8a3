"""A daemon's capture on disk: a ring of pcapng files, each of which opens however the daemon ends."""

import contextlib
import itertools
import os
import time
from collections import deque
from collections.abc import Collection
from pathlib import Path

import trio

from qoslab.control.spool import pcapng_spool
from runtime5g.context import Context
from runtime5g.links import SetupError
from runtime5g.trace import Node

FILE_SIZE = 64 << 20
FILES = 4
"""That one run keeps. The files of earlier runs stay."""


class CaptureFiles:
    def __init__(self, folder: Path, name: str, context: Context, nodes: Collection[Node]) -> None:
        self._stem = folder / f"{name}-{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}"
        self._context = context
        self._nodes = nodes
        self._numbers = itertools.count(1)
        self._paths: deque[Path] = deque()

    async def run(self, task_status: trio.TaskStatus[None] = trio.TASK_STATUS_IGNORED) -> None:
        try:
            self._stem.parent.mkdir(parents=True, exist_ok=True)
            descriptor = self._next_file()
        except OSError as error:
            remedy = "give --capture a folder that can be written"
            raise SetupError(f"cannot capture to {self._stem.parent} ({error.strerror}): {remedy}") from None
        task_status.started()
        try:
            while True:
                await self._fill(descriptor)
                descriptor = self._next_file()
        except OSError as error:
            self._context.counters["capture_failures"] += 1
            self._context.log.error("the capture has stopped", why=error.strerror)

    def _next_file(self) -> int:
        if len(self._paths) == FILES:
            self._paths.popleft().unlink(missing_ok=True)
        while True:
            path = Path(f"{self._stem}-{next(self._numbers)}.pcapng")
            with contextlib.suppress(FileExistsError):
                descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)
                self._paths.append(path)
                return descriptor

    async def _fill(self, descriptor: int) -> None:
        spool = pcapng_spool(self._context, self._nodes)
        size = 0
        try:
            with self._context.trace.listening(spool):
                while size < FILE_SIZE:
                    size += _append(descriptor, await spool.take(), size)
        finally:
            try:
                _append(descriptor, spool.take_now(), size)
            finally:
                os.close(descriptor)


def _append(descriptor: int, blocks: bytes, size: int) -> int:
    """Whole blocks in one system call, with no buffer of ours for SIGKILL to cut."""
    if os.write(descriptor, blocks) < len(blocks):
        os.ftruncate(descriptor, size)
        raise OSError(0, "the disk is full")
    return len(blocks)
