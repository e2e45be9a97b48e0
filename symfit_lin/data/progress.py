"""A progress bar that appears only when work turns out to be long, and someone is there to see it."""

import sys
import time
import warnings
from contextvars import ContextVar
from typing import Any

_PATIENCE = 1.0  # seconds; for shorter work a bar would only flicker

_current: ContextVar["Progress | None"] = ContextVar("progress", default=None)


class Progress:
    """Counts the ``unit`` while it is entered. ``show`` is True, False, or None to decide by itself."""

    __slots__ = ("_bar", "_count", "_due", "_show", "_token", "_total", "unit")

    def __init__(self, show: bool | None, unit: str, total: int | None = None) -> None:
        self.unit, self._show, self._total = unit, show, total
        self._count = 0
        self._bar: Any = None

    def __enter__(self) -> None:
        self._due = time.monotonic() + (0 if self._show else _PATIENCE)
        self._token = _current.set(None if self._show is False else self)

    def __exit__(self, *_: object) -> None:
        _current.reset(self._token)
        if self._bar is not None:
            self._bar.close()

    def advance(self, count: int) -> None:
        self._count += count
        if self._bar is not None:
            self._bar.update(count)
        elif time.monotonic() >= self._due:
            self._due = float("inf")
            if sys.stderr is not None and (self._show or "ipykernel" in sys.modules or _is_terminal()):
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")  # a notebook without widgets gets the text bar
                    from tqdm.auto import tqdm
                self._bar = tqdm(
                    desc="fitting",
                    total=self._total,
                    initial=self._count,
                    unit=f" {self.unit}",
                    unit_scale=True,
                    leave=False,
                )


def _is_terminal() -> bool:
    """Whatever stands in for standard error, such as a logger, may lack the method or be closed."""
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):
        return False


def advance(unit: str, count: int) -> None:
    progress = _current.get()
    if progress is not None and progress.unit == unit:
        progress.advance(count)
