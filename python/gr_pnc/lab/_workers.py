"""Where batches run: on this computer's cores, or on a Dask cluster."""

import json
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

from .._children import python_command
from .._errors import InputError, JobError
from .._text import integer
from ._batches import Batch, Outcome, own_objects, pack, run_batch, run_packed, serve
from ._settings import Sweep

MAX_WORKERS = 256
_CONNECT_TIMEOUT = 10  # seconds to wait for a scheduler to answer


@dataclass(frozen=True)
class Pool:
    submit: Callable[[Batch], "Future[Outcome]"]
    slots: Callable[[], int]  # how many batches to keep in flight


def open_pool(
    sweep: Sweep, workers: int | None, scheduler: str | None
) -> AbstractContextManager[Pool]:
    if scheduler is not None:
        if workers is not None:
            raise InputError("a scheduler brings its own workers: give only one of the two")
        return _cluster(sweep, scheduler)
    count = cores() if workers is None else integer("workers", workers, 1, MAX_WORKERS)
    return _local(sweep, count)


def cores() -> int:
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, MAX_WORKERS)


@contextmanager
def _local(sweep: Sweep, count: int) -> Iterator[Pool]:
    """One worker is a thread. The others are processes, which join once they have started.

    They start after the first batch, so a short sweep waits for none, and they find its kernels
    compiled. They are plain children: `multiprocessing` would run the user's script again in each.
    A plug-in that was given as an object exists only here, so then all workers are threads.
    """
    own, first = threading.local(), threading.Lock()
    begun, changing = threading.Event(), threading.Lock()
    children, over, done = ExitStack(), False, list[Batch]()

    def enlist() -> None:
        own.run = partial(run_batch, sweep)
        if first.acquire(blocking=False) or own_objects(sweep):
            return
        begun.wait()
        with changing:
            if over:
                return
            own.run = children.enter_context(closing(_Process(pack(sweep)))).run
        with suppress(InputError, JobError):  # its first real batch will meet the same error
            own.run(replace(done[0], blocks=1))

    def run(batch: Batch) -> Outcome:
        outcome = own.run(batch)
        done[:] = [batch]
        begun.set()
        return outcome

    executor = ThreadPoolExecutor(count, "pnc-sweep", enlist)
    try:
        yield Pool(lambda batch: executor.submit(run, batch), lambda: count + 1)
    finally:
        executor.shutdown(wait=False, cancel_futures=True)
        with changing, children:
            over = True
        begun.set()
        executor.shutdown()


class _Process:
    def __init__(self, packed: bytes) -> None:
        self._greeting = b"%d\n" % len(packed) + packed
        # The child reads nothing but its pipe, so it ends when we do, and needs no Ctrl-C.
        self._child: Any = subprocess.Popen(
            python_command(f"from {serve.__module__} import serve; serve()"),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
            start_new_session=True,
        )

    def run(self, batch: Batch) -> Outcome:
        try:
            self._child.stdin.write(self._greeting + json.dumps(asdict(batch)).encode() + b"\n")
            self._child.stdin.flush()
            self._greeting = b""
            reply = json.loads(self._child.stdout.readline())
        except (OSError, ValueError):
            raise JobError(f"a worker process ended with status {self._child.wait()}") from None
        if "error" in reply:
            raise (InputError if reply["wrong_call"] else JobError)(reply["error"])
        return reply["outcome"]

    def close(self) -> None:
        self._child.kill()
        self._child.wait()
        self._child.stdout.close()
        with suppress(OSError):
            self._child.stdin.close()


@contextmanager
def _cluster(sweep: Sweep, address: str) -> Iterator[Pool]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask: pip install 'gr-pnc[cluster]'") from None
    try:
        if not address.strip():
            raise ValueError("it is empty")
        client = Client(address.strip(), timeout=_CONNECT_TIMEOUT, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(f"{address!r} is not an address like tcp://host:8786: {error}") from None
    except OSError:
        raise JobError(f"no Dask scheduler answered at {address} in {_CONNECT_TIMEOUT} s") from None
    with client:
        # A task, unlike scattered data, is run again if the worker that held it is lost.
        packed = client.submit(bytes, pack(sweep))

        def submit(batch: Batch) -> "Future[Outcome]":
            outcome: Future[Outcome] = Future()
            outcome.set_running_or_notify_cancel()
            task = client.submit(run_packed, packed, asdict(batch), own_objects(sweep), pure=False)
            task.add_done_callback(partial(_fetch, outcome))
            return outcome

        def slots() -> int:
            return 2 * max(1, sum(client.nthreads().values()))

        if not client.nthreads():
            print(f"pnc: waiting for a worker to join {address}", file=sys.stderr)
        try:
            yield Pool(submit, slots)
        except (InputError, JobError):
            raise
        except Exception as error:
            if client.status == "running" and not isinstance(error, OSError):
                raise
            raise JobError(f"lost the Dask scheduler at {address}") from None


def _fetch(outcome: "Future[Outcome]", task: Any) -> None:
    try:
        outcome.set_result(task.result())
    except (InputError, JobError) as error:
        outcome.set_exception(JobError(f"on the cluster: {error}"))
    except BaseException as error:  # the sweep waits for this future, so it must hear of anything
        cause = " ".join(f"{type(error).__name__}: {error}".split())
        outcome.set_exception(JobError(f"the cluster failed with {cause}"))
