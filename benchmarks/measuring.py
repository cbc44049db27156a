"""What the benchmarks share."""

import json
import multiprocessing
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
import warnings

_MEGABYTE = 1e6 if sys.platform == "darwin" else 1e3


def peak_megabytes():
    """Of this process."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / _MEGABYTE


def median_seconds(work, budget=3.0):
    """After a warm-up: of as many runs as fit the budget, and at least one. With the last run's result."""
    work()
    times = []
    while sum(times) < budget and len(times) < 41:
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return statistics.median(times), result


def whole_process(*arguments, **environment):
    """Seconds, peak memory in MB, and the JSON that one Python process prints last."""
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as log:
        start = time.perf_counter()
        command = [sys.executable, *map(str, arguments)]
        process = subprocess.Popen(command, stdout=out, stderr=log, env=os.environ | environment)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        out.seek(0)
        log.seek(0)
        if status:
            sys.exit(log.read().decode())
        text = "\n" + out.read().decode()
        return seconds, usage.ru_maxrss / _MEGABYTE, json.loads(text[text.rindex("\n{") :])


def _alone_on_a_core(taken):
    warnings.simplefilter("ignore")
    with taken.get_lock():
        taken.value += 1
        if hasattr(os, "sched_setaffinity"):
            cores = sorted(os.sched_getaffinity(0))
            os.sched_setaffinity(0, [cores[taken.value % len(cores)]])


def replicator():
    """A pool of processes, one to a core."""
    context = multiprocessing.get_context("spawn")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    return context.Pool(initializer=_alone_on_a_core, initargs=(context.Value("i", 0),))
