"""The `srbayes` command."""

import gc
import signal
import sys
import threading
from argparse import Namespace
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from importlib import import_module
from multiprocessing import active_children

from .flags import ExitStatus, parser, surviving_closed_pipe

__all__ = ["main"]

# Python's own threshold is 700 to 2,000. Drawing one figure makes about this many.
OBJECTS_BETWEEN_COLLECTIONS = 20_000


def _load_libraries() -> None:
    """Import the code that does the work, in a process that is the command's own.

    Importing makes many objects that last until the end, which the garbage collector
    would search over and over. They are set aside.
    """
    gc.disable()
    import_module("srbayes.cli.saved")
    # tqdm's usual lock is a semaphore, which a worker that is ended would leave behind.
    import_module("tqdm").tqdm.set_lock(threading.RLock())
    gc.freeze()
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    gc.enable()


def _run(arguments: Namespace) -> ExitStatus:
    """Run the command."""
    # These are slow to import, so not before the flags are read.
    from .run import run_assess, run_command
    from .saved import run_compare, run_report

    commands = {"assess": run_assess, "report": run_report, "compare": run_compare}
    return run_command(commands[arguments.command], arguments)


def _run_as_whole_process(arguments: Namespace) -> ExitStatus:
    """The same, with a worker and settings that are not for another's program."""
    from ..parallel import usable_cores

    _load_libraries()
    with ExitStack() as stack:
        # No thread has started yet. A worker that is forked shares the libraries.
        if usable_cores() > 1 and not arguments.quick:
            # Ctrl-C is left to this process, which then ends the worker.
            arguments.worker = ProcessPoolExecutor(
                1, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN)
            )
            stack.callback(arguments.worker.shutdown)
            arguments.worker.submit(_load_libraries)
            for process in active_children():
                stack.callback(process.kill)
        status = _run(arguments)
    gc.freeze()  # what is left need not be searched on the way out
    return status


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    with surviving_closed_pipe(sys.stdout):
        arguments = parser().parse_args(argv)
    run = _run_as_whole_process if argv is None else _run
    try:
        return int(run(arguments))
    except KeyboardInterrupt:
        return int(ExitStatus.INTERRUPTED)
