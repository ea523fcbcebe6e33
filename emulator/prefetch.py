"""Run one stage of the replay ahead of the next, in a thread. Kernels and decompressors release the GIL."""

from collections.abc import Generator, Iterator
from contextlib import suppress
from queue import Empty, Queue
from threading import Event, Thread
from typing import TypeVar

Item = TypeVar("Item")

_ITEMS_AHEAD = 2


def prefetch(items: Iterator[Item]) -> Generator[Item, None, None]:
    """The same items in the same order; an error arrives after the items that preceded it."""
    queue: Queue[tuple[Item] | BaseException | None] = Queue(_ITEMS_AHEAD)
    unwanted = Event()

    def produce() -> None:
        try:
            for item in items:
                queue.put((item,))
                if unwanted.is_set():
                    return
            queue.put(None)
        except BaseException as error:
            queue.put(error)

    # A daemon, and never joined: it may be waiting on a pipe that stays silent.
    Thread(target=produce, daemon=True).start()
    try:
        while (message := queue.get()) is not None:
            if isinstance(message, BaseException):
                raise message
            yield message[0]
    finally:
        unwanted.set()
        with suppress(Empty):
            while True:
                queue.get_nowait()
