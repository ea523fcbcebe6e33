"""Run one stage of the replay ahead of the next, in a thread. Kernels and decompressors release the GIL."""

from collections.abc import Generator, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from queue import Empty, Full, Queue
from threading import Event, Thread, main_thread
from typing import TypeVar

Item = TypeVar("Item")

_ITEMS_AHEAD = 2
_PATIENCE_S = 0.1
_ON_ONE_CORE = ContextVar("on_one_core", default=False)


@contextmanager
def on_one_core() -> Iterator[None]:
    """Nothing works ahead in here. Where every core has a replay of its own, threads would only compete."""
    token = _ON_ONE_CORE.set(True)
    try:
        yield
    finally:
        _ON_ONE_CORE.reset(token)


def read_ahead(items: Iterator[Item]) -> Generator[Item, None, None]:
    """The same items in the same order; an error arrives after the items that preceded it."""
    if _ON_ONE_CORE.get():
        yield from items
        return
    queue: Queue[tuple[Item] | BaseException | None] = Queue(_ITEMS_AHEAD)
    unwanted = Event()

    def hand_over(message: tuple[Item] | BaseException | None) -> bool:
        while not unwanted.is_set() and main_thread().is_alive():
            with suppress(Full):
                queue.put(message, timeout=_PATIENCE_S)
                return True
        return False

    def produce() -> None:
        try:
            if all(hand_over((item,)) for item in items):
                hand_over(None)
        except BaseException as error:
            hand_over(error)

    # Not a daemon: Python would close Unicorn and Numba under it at exit.
    producer = Thread(target=produce, daemon=False)
    producer.start()
    try:
        while True:
            try:
                message = queue.get(timeout=_PATIENCE_S)
            except Empty:
                if not producer.is_alive() and queue.empty():
                    raise SystemExit from None  # it gave up because Python is exiting
                continue
            if isinstance(message, BaseException):
                raise message
            if message is None:
                return
            yield message[0]
    finally:
        unwanted.set()


def abandon(items: Generator[Item, None, None]) -> None:
    """Close it, unless a later stage's thread is waiting on it. Then it closes when that lets go of it."""
    with suppress(ValueError):
        items.close()
