"""Where trials run: in this process, in forks of it, or on Dask. A task is some rows of FAULT."""

import multiprocessing
import os
import pickle
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from multiprocessing.connection import Connection, wait
from typing import Any, cast

from emulator.studies.dask_client import dask_client
from emulator.studies.injection.draws import tried
from emulator.studies.injection.trials import Experiment, Injector
from emulator.studies.lab.cluster import Lab
from monitor.base.cache import ON_COMPILING, sources_digest
from monitor.base.errors import InputError
from monitor.base.jit import Array
from monitor.lifetime.monte_carlo import usable_cores

# It starts tasks in their order, so that each Injector only moves forward, and yields them as they end.
Workers = Callable[[list[Array]], Iterator[Array]]

_RESUME = "finished faults are kept, so run the same command again"
_ON_DASK = threading.local()


def code_digest() -> str:
    """Of all that decides an outcome."""
    return sources_digest(tried.__module__)


@contextmanager
def started_workers(experiment: Experiment, lab: Lab) -> Iterator[Workers]:
    """It may fork, so enter it before starting any thread."""
    if lab.scheduler:
        with dask_client(lab.scheduler, None, 1, lab.tell) as client:
            yield partial(_on_dask, client, client.submit(pickle.loads, pickle.dumps(experiment), pure=False))
        return
    injector, count = Injector(experiment), lab.workers or usable_cores()
    if count == 1 or multiprocessing.current_process().daemon:  # a daemon may have no children
        yield lambda tasks: (tried(injector, task) for task in tasks)
        return
    with ExitStack() as stack:
        yield partial(_on_forks, [_fork(injector, stack) for _ in range(count)])


def _fork(injector: Injector, stack: ExitStack) -> Connection:
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(injector, theirs), daemon=True)
    # The fork inherits the blocked signal, so Ctrl-C reaches only this process, which then stops it.
    signals = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        with theirs:
            process.start()
        for clean_up in (ours.close, process.join, process.kill):
            stack.callback(clean_up)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, signals)
    return ours


def _serve(injector: Injector, connection: Connection) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    ON_COMPILING.clear()  # the progress bar may have held the terminal at the fork
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(EOFError, ConnectionError):
        while True:
            connection.send(tried(injector, connection.recv()))


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    os._exit(1)


def _on_forks(connections: list[Connection], tasks: list[Array]) -> Iterator[Array]:
    waiting, busy = tasks[::-1], connections[: len(tasks)]
    try:
        for connection in busy:
            connection.send(waiting.pop())
        while busy:
            for connection in cast(list[Connection], wait(busy)):
                rows = connection.recv()
                if waiting:
                    connection.send(waiting.pop())
                else:
                    busy.remove(connection)
                yield rows
    except (EOFError, ConnectionError):
        raise InputError(f"a worker died, perhaps for lack of memory; {_RESUME}") from None


def _on_dask(client: Any, experiment: Any, tasks: list[Array]) -> Iterator[Array]:
    from distributed import KilledWorker, as_completed

    # Dask would put the future itself in place of an argument that equals its key.
    identity = f"of {experiment.key}", code_digest()
    futures = [
        client.submit(_work, experiment, *identity, task, pure=False, priority=-place)
        for place, task in enumerate(tasks)
    ]
    for future in as_completed(futures, loop=client.loop):
        try:
            rows = future.result()
        except KilledWorker:
            raise InputError(f"every worker that took some faults died; {_RESUME}") from None
        except Exception:
            if client.status != "running" or future.cancelled():
                raise InputError(f"the scheduler was lost; {_RESUME}") from None
            raise
        future.release()
        yield rows


def _work(experiment: Experiment, campaign: str, digest: str, task: Array) -> Array:
    """Each thread keeps its Injector from task to task."""
    if digest != code_digest():
        raise InputError("a worker has another version of avfmon; install the same one everywhere")
    if getattr(_ON_DASK, "campaign", None) != campaign:
        _ON_DASK.injector, _ON_DASK.campaign = Injector(experiment), campaign
    return tried(_ON_DASK.injector, task)
