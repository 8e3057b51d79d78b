"""Readying every kernel that some small tasks can reach, with a process for each core.

Numba compiles under one lock, so threads would not help. Each worker runs all the tasks. When it needs machine code
that is not on disk, it claims that code and compiles it. If another worker has the claim, it turns to its next task and
comes back later. The workers leave their results in the cache, and the process that started them loads those.
"""

import importlib
import logging
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from joblib import cpu_count

from jumpgrid._kernels.compilation import store
from jumpgrid._kernels.compilation.cached import before_compiling
from jumpgrid._kernels.compilation.forms import DEFERRED_CALLS
from jumpgrid._kernels.compilation.progress import PROGRESS

Task = Callable[[], object]
# More workers than this would find nothing to do, and each takes some hundreds of megabytes.
_MOST_WORKERS = 6
_PAUSE_SECONDS = 0.3


class _NotNow(BaseException):
    """Abandons a task. It is not an `Exception`, so that no handler on the way mistakes it for a failure."""


@contextmanager
def _before_compiling(hook: Callable[[str], None]) -> Iterator[None]:
    token = before_compiling.set(hook)
    try:
        yield
    finally:
        before_compiling.reset(token)


def _run(tasks: Sequence[Task], attempt: Callable[[Task], bool]) -> None:
    """Attempts each task until it succeeds; and likewise each deferred call that comes to light on the way."""
    waiting, known = deque(tasks), 0
    while waiting:
        if not attempt(task := waiting.popleft()):
            waiting.append(task)
        calls = list(DEFERRED_CALLS)
        waiting.extend(call.address for call in calls[known:])
        known = len(calls)


def _run_here(tasks: Sequence[Task]) -> None:
    def attempt(task: Task) -> bool:
        task()
        return True

    _run(tasks, attempt)


def _refuse(name: str) -> None:
    raise _NotNow


def ready_kernels(module: str, name: str) -> None:
    """Loads or compiles all that the tasks can reach. Their list has this `name` in this `module`."""
    tasks = getattr(importlib.import_module(module), name)
    try:
        with _before_compiling(_refuse):
            _run_here(tasks)
    except _NotNow:
        count, cache = min(cpu_count(), _MOST_WORKERS), store.writable_cache_folder()
        if count > 1 and cache and sys.executable:
            _compile_in_workers(module, name, count, cache)
        # Whatever the workers left undone is compiled here, where a failure raises its error.
        _run_here(tasks)


def _compile_in_workers(module: str, name: str, count: int, cache: Path) -> None:
    PROGRESS.begin()
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "JUMPGRID_KERNEL_CACHE": str(cache)}
    workers: list[subprocess.Popen[bytes]] = []
    with tempfile.TemporaryDirectory(dir=cache, ignore_cleanup_errors=True) as claims:
        command = [sys.executable, "-P", "-m", __name__, module, name, claims]
        try:
            for _ in range(count):
                worker = subprocess.Popen(command, env=environment, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL)
                workers.append(worker)
            _wait_for(workers, cache)
        except OSError:
            logging.getLogger("jumpgrid").warning("jumpgrid cannot start processes, so it compiles on one core")
        finally:
            for worker in workers:
                worker.kill()
                worker.communicate()


def _wait_for(workers: Sequence[subprocess.Popen[bytes]], cache: Path) -> None:
    """Until the first ends. Either it has found everything compiled, or it has failed and left its claims behind."""
    files = store.count_files(cache)
    while all(worker.poll() is None for worker in workers):
        time.sleep(_PAUSE_SECONDS)
        before, files = files, store.count_files(cache)
        PROGRESS.add(files - before)


def _work(tasks: Sequence[Task], claims: Path) -> None:
    """One worker's life. A claim is an empty file, which lasts until the task that made it ends."""
    own: set[str] = set()

    def claim(name: str) -> None:
        try:
            (claims / name).touch(exist_ok=name in own)
        except FileExistsError:
            raise _NotNow from None
        own.add(name)

    def attempt(task: Task) -> bool:
        try:
            with _before_compiling(claim):
                task()
        except _NotNow:
            time.sleep(_PAUSE_SECONDS)
            return False
        finally:
            while own:
                (claims / own.pop()).unlink()
        return True

    _run(tasks, attempt)


def _exit_with_parent() -> None:
    """The parent holds the other end of standard input, which closes however the parent ends."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    _module, _name, _claims = sys.argv[1:]
    _work(getattr(importlib.import_module(_module), _name), Path(_claims))
