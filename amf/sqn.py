"""Sequence numbers for authentication (TS 33.102 annex C), and the file that keeps them across restarts."""

import os
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, NonNegativeInt, ValidationError

from runtime5g.context import Context
from runtime5g.links import SetupError
from runtime5g.timers import Timer

_INDEX_BITS = 5
_SEQUENCE_LIMIT = 1 << 43
_RESERVATION = 4096
_SAVE_DELAY = 1.0


class _Saved(BaseModel, defer_build=True, extra="forbid"):
    version: Literal[1]
    reserved: NonNegativeInt
    """The counter has not passed this."""
    offsets: dict[str, int]


class SequenceNumbers:
    """One counter serves all subscribers, so only a SIM that has resynchronised costs memory: its offset.

    The counter starts at 1 and rises slowly, which suits a USIM that starts from zero and refuses a leap.
    """

    def __init__(self, context: Context, path: Path | None) -> None:
        self._context = context
        self._path = path
        self._counter = self._reserved = 0
        self._offsets: dict[str, int] = {}
        self._save_timer: Timer | None = None

    def load(self) -> None:
        """Raises `SetupError`, and leaves a file that it cannot read as it is."""
        if self._path is None:
            return
        try:
            if self._path.exists():
                saved = _Saved.model_validate_json(self._path.read_bytes())
                self._counter, self._offsets = saved.reserved, saved.offsets
            self._reserved = self._counter + _RESERVATION
            self._write(self._path)
        except ValidationError:
            raise SetupError(
                f"{self._path} is not an SQN file of version 1: move it away, and the SIMs will resynchronise"
            ) from None
        except OSError as error:
            raise SetupError(f"cannot use {self._path}: {error.strerror}; give another sqn_file") from None

    def next(self, supi: str) -> int:
        self._counter += 1
        if self._counter > self._reserved:
            self._reserved += _RESERVATION
            self.save()
        return (self._counter + self._offsets.get(supi, 0)) % _SEQUENCE_LIMIT << _INDEX_BITS

    def resynchronise(self, supi: str, usim_sqn: int) -> None:
        """TS 33.102 6.3.5: carry on from the USIM's own number."""
        self._offsets[supi] = (usim_sqn >> _INDEX_BITS) - self._counter
        if self._path and self._save_timer is None:
            # Many SIMs may resynchronise at once, and an offset lost in a crash is only learnt again.
            self._save_timer = self._context.timers.start(_SAVE_DELAY, self.save)

    def save(self) -> None:
        if self._save_timer:
            self._save_timer.cancel()
            self._save_timer = None
        if self._path is None:
            return
        try:
            self._write(self._path)
        except OSError as error:
            self._context.discard("dropped_sqn_saves", f"cannot write {self._path}: {error.strerror}")

    def _write(self, path: Path) -> None:
        draft = path.with_name(f"{path.name}.new")
        with draft.open("w") as file:
            file.write(_Saved(version=1, reserved=self._reserved, offsets=self._offsets).model_dump_json())
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
