"""Catching a step that a script called with no `await`, and that so never ran."""

import functools
import inspect
import re
import sys
import warnings
from collections.abc import Callable, Coroutine, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import MethodType
from typing import Any, TypeVar, cast

from qoslab.scenarios.results import Inconclusive

Method = TypeVar("Method", bound=Callable[..., Coroutine[Any, Any, Any]])

_NEVER_AWAITED = "coroutine '(.*)' was never awaited"


class AwaitsChecked:
    def __init__(self) -> None:
        self._calls: dict[Coroutine[Any, Any, Any], str] = {}
        self._dropped: list[str] = []

    def note_call(self, call: Coroutine[Any, Any, Any], place: str) -> None:
        # The last one has nearly always been awaited by now, so a long script keeps nothing.
        if self._calls and not _is_waiting(last := next(reversed(self._calls))):
            del self._calls[last]
        self._calls[call] = place

    def unawaited(self) -> Inconclusive | None:
        held = (place for call, place in self._calls.items() if _is_waiting(call))
        place = next(held, None) or next(iter(self._dropped), None)
        return Inconclusive(f"{place} never ran: put 'await' before it") if place else None

    @contextmanager
    def noting_unawaited(self) -> Iterator[None]:
        """Of a script's own async functions, only Python's warning tells."""
        with warnings.catch_warnings():
            show = warnings.showwarning

            def note(message: Warning | str, category: Any, filename: str, lineno: int, *rest: Any) -> None:
                if found := re.match(_NEVER_AWAITED, str(message)):
                    self._dropped.append(f"{Path(filename).name}:{lineno}: {found[1].rpartition('.')[2]}()")
                else:
                    show(message, category, filename, lineno, *rest)

            warnings.filterwarnings("always", _NEVER_AWAITED, RuntimeWarning)
            warnings.showwarning = cast(Any, note)
            try:
                yield
            finally:
                for call in filter(_is_waiting, self._calls):
                    call.close()


def _is_waiting(call: Coroutine[Any, Any, Any]) -> bool:
    return inspect.getcoroutinestate(call) == inspect.CORO_CREATED


def must_be_awaited(method: Method) -> Method:
    return cast(Method, _NotedMethod(method))


class _NotedMethod:
    """It runs at the call as a plain wrapper would, but stays a coroutine function to `inspect`."""

    def __init__(self, method: Any) -> None:
        functools.update_wrapper(self, method)
        self._method = method
        self.__code__, self.__annotations__ = method.__code__, method.__annotations__
        self.__defaults__, self.__kwdefaults__ = method.__defaults__, method.__kwdefaults__

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        return self if instance is None else MethodType(self, instance)

    def __call__(self, owner: AwaitsChecked, /, *args: Any, **keys: Any) -> Any:
        call, caller = self._method(owner, *args, **keys), sys._getframe(1)
        place = f"{Path(caller.f_code.co_filename).name}:{caller.f_lineno}"
        owner.note_call(call, f"{place}: {self._method.__name__}()")
        return call
