"""The `srbayes` command."""

import gc
import sys
from argparse import Namespace
from collections.abc import Sequence

from .flags import ExitStatus, parser, surviving_closed_pipe

__all__ = ["main"]

# Python's own threshold is 700 to 2,000. Drawing one figure makes about this many.
OBJECTS_BETWEEN_COLLECTIONS = 20_000


def _run_as_whole_process(arguments: Namespace) -> ExitStatus:
    """Run the command, with settings that are not ours to change in another program.

    Importing makes many objects that last until the end, which the garbage collector
    would search over and over. They are set aside, as is whatever is left at the end.
    """
    gc.disable()
    from .run import run_assess

    gc.freeze()
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    gc.enable()
    status = run_assess(arguments)
    gc.freeze()
    return status


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    with surviving_closed_pipe(sys.stdout):
        arguments = parser().parse_args(argv)
    try:
        if argv is None:
            return int(_run_as_whole_process(arguments))
        from .run import run_assess  # slow to import, so not before the flags are read

        return int(run_assess(arguments))
    except KeyboardInterrupt:
        return int(ExitStatus.INTERRUPTED)
