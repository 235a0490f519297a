"""Ending a command with a message and an exit code, not a traceback."""

import errno
import io
import signal
import sys
from collections.abc import Callable

from bids_app.user.errors import Exit, UserError
from isobrain.errors import DataError

_UNWRITABLE = (
    errno.EACCES,
    errno.EPERM,
    errno.EROFS,
    errno.ENOSPC,
    errno.EDQUOT,
    errno.EFBIG,
    errno.ENOTDIR,
    errno.EEXIST,
)


def guarded(command: Callable[[], int]) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name must not stop a run in an ASCII locale.
        sys.stdout.reconfigure(errors="backslashreplace")
    # A scheduler's time limit should end a run as tidily as Ctrl-C does.
    stops = (signal.SIGINT, signal.SIGTERM)
    previous = [signal.signal(stop, signal.default_int_handler) for stop in stops]
    try:
        return command()
    except UserError as error:
        message, code = str(error), error.code
    except DataError as error:
        message, code = str(error), Exit.BAD_DATA
    except KeyboardInterrupt:
        message, code = "Interrupted. Run the same command again to resume.", Exit.INTERRUPTED
    except OSError as error:
        if error.errno not in _UNWRITABLE:
            raise
        message = (
            f"Cannot write {error.filename or 'the output'}: {error.strerror}. Free it, "
            "or choose another folder."
        )
        code = Exit.CANNOT_WRITE
    finally:
        for stop, handler in zip(stops, previous, strict=True):
            signal.signal(stop, handler)
    print(f"Error: {message}", file=sys.stderr)
    return code
