"""A child that is forked while another thread is inside the solver can price."""

import subprocess
import sys

PROGRAM = """
import os, signal, sys, threading, time
import numpy as np
from numba.core.compiler_lock import global_compiler_lock
from threadpoolctl import threadpool_info, threadpool_limits
from jumpgrid._engine import PROPAGATORS, single_threaded_blas
from jumpgrid._pricing.blas import _LIMIT

threadpool_limits(2, "blas")
inside, forked = threading.Event(), threading.Event()

def build():
    with {lock}:
        inside.set()
        time.sleep(0.2)
    forked.wait()
    return np.zeros(1)

def solve():
    with single_threaded_blas():
        PROPAGATORS.fetch("key", build)

threading.Thread(target=solve).start()
inside.wait()
if child := os.fork():
    forked.set()
    sys.exit(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
signal.alarm(20)
with global_compiler_lock, single_threaded_blas():
    PROPAGATORS.fetch("key", lambda: np.zeros(1))
print(*set(each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"), flush=True)
os._exit(0)
"""


def test_the_child_inherits_no_lock_no_unfinished_build_and_no_thread_limit():
    for lock in ("global_compiler_lock", "_LIMIT._lock"):
        done = subprocess.run([sys.executable, "-c", PROGRAM.format(lock=lock)], capture_output=True, check=False)
        assert (done.returncode, done.stdout.strip()) == (0, b"2"), (lock, done.stderr)
