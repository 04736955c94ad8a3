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
from runtime5g.pcapng_file import PcapngFile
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
        self.problem: str | None = None

    async def run(self, task_status: trio.TaskStatus[None] = trio.TASK_STATUS_IGNORED) -> None:
        try:
            self._stem.parent.mkdir(parents=True, exist_ok=True)
            file = self._next_file()
        except OSError as error:
            remedy = "give --capture a folder that can be written"
            raise SetupError(f"cannot capture to {self._stem.parent} ({error.strerror}): {remedy}") from None
        task_status.started()
        try:
            while not (why := await self._fill(file)):
                file = self._next_file()
        except OSError as error:
            why = error.strerror or str(error)
            self._mark_the_last_file(why)
        self.problem = f"the capture to {self._stem.parent} has stopped: {why}"
        self._context.counters["capture_failures"] += 1
        self._context.log.error("the capture has stopped", why=why)

    def _next_file(self) -> PcapngFile:
        if len(self._paths) == FILES:
            self._paths.popleft().unlink(missing_ok=True)
        while True:
            path = Path(f"{self._stem}-{next(self._numbers)}.pcapng")
            with contextlib.suppress(FileExistsError):
                file = PcapngFile(path, os.O_CREAT | os.O_EXCL)
                self._paths.append(path)
                return file

    async def _fill(self, file: PcapngFile) -> str:
        """Gives why the file takes no more, unless it is just large enough."""
        spool = pcapng_spool(self._context, self._nodes)
        with contextlib.closing(file), self._context.trace.listening(spool):
            try:
                while file.size < FILE_SIZE and not file.loss:
                    file.append(await spool.take(), time.time())
            finally:
                file.append(spool.take_now(), time.time())
        return file.loss

    def _mark_the_last_file(self, why: str) -> None:
        with contextlib.suppress(OSError), contextlib.closing(PcapngFile(self._paths[-1], 0)) as file:
            file.give_up(why, time.time())
