"""Real processes that start quickly, forked from a server that has already imported lshdb."""

import multiprocessing
import os
import random
import time
import traceback

CONTEXT = multiprocessing.get_context("forkserver")
# What lshdb imports only when it is needed too, which a process that has given up root could not.
CONTEXT.set_forkserver_preload(
    [
        "lshdb.cli.commands.load",
        "lshdb.storage.schema",
        "alembic.command",
        "alembic.config",
        "pytest",
    ]
)
PATIENCE = 120  # seconds, after which a test is taken to hang


def _run(pipe, folder, function, arguments):
    os.chdir(folder)
    pipe.send("started")
    try:
        pipe.send((True, function(*arguments)))
    except BaseException:
        pipe.send((False, traceback.format_exc()))


class Job:
    """`function(*arguments)` in a process of its own, which has begun when this returns."""

    def __init__(self, function, *arguments):
        self._pipe, theirs = CONTEXT.Pipe(duplex=False)
        work = theirs, os.getcwd(), function, arguments
        self._process = CONTEXT.Process(target=_run, args=work, daemon=True)
        self._process.start()
        theirs.close()
        assert self._pipe.recv() == "started"

    def result(self):
        if not self._pipe.poll(PATIENCE):
            self.kill()
            raise AssertionError("the process hangs")
        succeeded, value = self._pipe.recv()
        self._process.join()
        assert succeeded, value
        return value

    def kill(self):
        """SIGKILL. Says whether it came before the work was done."""
        self._process.kill()
        self._process.join()
        try:
            succeeded, value = self._pipe.recv()
        except (EOFError, OSError):
            return True
        assert succeeded, value
        return False


def _on_cue(barrier, function, *arguments):
    barrier.wait(PATIENCE)
    return function(*arguments)


def together(*calls):
    """The results of (function, *arguments) calls, let go at the same moment."""
    barrier = CONTEXT.Barrier(len(calls))
    return [job.result() for job in [Job(_on_cue, barrier, *call) for call in calls]]


def random_kills(begin, duration, count, seed):
    """Yields `count` times, after a SIGKILL at a random moment of the job that `begin` starts."""
    rng = random.Random(seed)
    while count:
        running = begin()
        time.sleep(rng.uniform(0, duration))
        if running.kill():
            count -= 1
            yield
        else:
            duration *= 0.9
