"""A connection to a user's Dask scheduler, or to local processes that end with it."""

import logging
import os
import signal
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing import resource_tracker
from typing import Any

from monitor.base.errors import InputError

_CONNECT_SECONDS = 10
_LOOPBACK = "127.0.0.1"


@contextmanager
def dask_client(
    scheduler: str | None, workers: int | None, jobs: int, tell: Callable[[str], None]
) -> Iterator[Any]:
    """Without a scheduler it starts `workers`, by default one per core, but no more than there are jobs."""
    import dask.system
    from distributed import Client

    for name in ("distributed", "distributed.client"):  # the second has a level of its own
        logging.getLogger(name).setLevel(logging.CRITICAL)
    with ExitStack() as stack:
        address = scheduler or _local_cluster(min(workers or dask.system.CPU_COUNT, jobs), stack)
        try:
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            cause = "no Dask scheduler answers there" if isinstance(error, OSError) else error
            raise InputError(f"--scheduler {scheduler}: {cause}") from None
        if not stack.enter_context(client).nthreads():
            tell(f"Waiting for workers. Start them with: dask worker {scheduler}")
        yield client


def _local_cluster(workers: int, stack: ExitStack) -> Any:
    import dask.config
    from distributed import LocalCluster

    stack.enter_context(dask.config.set({"distributed.worker.profile.enabled": False}))
    folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="avfmon-", ignore_cleanup_errors=True))
    # The workers inherit the blocked signal, so Ctrl-C reaches only this process, which then stops them.
    resource_tracker.ensure_running()  # first, as starting it would lift the block
    signals = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    # A new process would first run the user's script again, study and all. The workers need none of it.
    script = vars(sys.modules["__main__"])
    origin: dict[str, Any] = {name: script[name] for name in ("__file__", "__spec__") if name in script}
    script.update(dict.fromkeys(origin))
    try:
        cluster = LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host=_LOOPBACK,
            dashboard_address=f"{_LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,
            local_directory=folder,
            env={"TMPDIR": folder},
            silence_logs=logging.CRITICAL,
        )
        stack.callback(cluster.close)
        stack.push(lambda kind, *_: _kill_workers(cluster) if kind else None)
    finally:
        script.update(origin)
        signal.pthread_sigmask(signal.SIG_SETMASK, signals)
    return cluster


def _kill_workers(cluster: Any) -> None:
    """Closing would wait for the replays under way."""
    for nanny in cluster.workers.values():
        if nanny.pid:
            with suppress(ProcessLookupError):
                os.kill(nanny.pid, signal.SIGKILL)
