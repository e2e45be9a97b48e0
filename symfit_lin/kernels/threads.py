"""Runs pieces of work on several threads. How the work is cut never depends on their number."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from contextvars import ContextVar, copy_context
from functools import cache
from itertools import chain, islice
from typing import Any, TypeVar

Piece = TypeVar("Piece")
Outcome = TypeVar("Outcome")

_PIECES_AHEAD = 2  # for each thread, so that none waits, and yet few pieces are in memory

# Threads that others start, such as those of Dask, get the default and so start none of their own.
_workers: ContextVar[int | None] = ContextVar("workers", default=1)


class Workers:
    """Allows so many threads while it is entered. None, or -1, is one for each core."""

    __slots__ = ("_count", "_token")

    def __init__(self, count: int | None) -> None:
        self._count = None if count == -1 else count

    def __enter__(self) -> None:
        self._token = _workers.set(self._count)

    def __exit__(self, *_: object) -> None:
        _workers.reset(self._token)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(job: Callable[[Piece], Outcome], pieces: Iterable[Piece]) -> Iterator[Outcome]:
    """The outcomes in order. An error or Ctrl-C waits only for the pieces that are under way."""
    rest = iter(pieces)
    first = list(islice(rest, 2))
    if len(first) < 2:
        yield from map(job, first)
        return
    count = _workers.get() or _cores()
    with _single_threaded_blas():
        if count == 1:
            yield from map(job, chain(first, rest))
        else:
            yield from _pooled(job, chain(first, rest), count)


def _pooled(job: Callable[[Piece], Outcome], pieces: Iterator[Piece], count: int) -> Iterator[Outcome]:
    from concurrent.futures import Future, ThreadPoolExecutor

    def alone(piece: Piece) -> Outcome:
        with Workers(1):
            return job(piece)

    pool, pending = ThreadPoolExecutor(count, "symfit_lin"), deque[Future[Outcome]]()
    try:
        for piece in pieces:
            # The context holds numpy's handling of floating-point errors.
            pending.append(pool.submit(copy_context().run, alone, piece))
            if len(pending) > _PIECES_AHEAD * count:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def _single_threaded_blas() -> AbstractContextManager[Any]:
    """Its own threads would spin on the same cores."""
    controller = _blas_controller()
    return nullcontext() if controller is None else controller.limit(limits=1, user_api="blas")


@cache
def _blas_controller() -> Any:
    try:
        from threadpoolctl import ThreadpoolController
    except ImportError:
        return None
    return ThreadpoolController()
