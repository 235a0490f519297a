"""What the user sees while a run lasts, and the log file that keeps more."""

import logging
import os
import socket
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from datetime import UTC, datetime
from functools import cache
from pathlib import Path

from rich.console import Console

log = logging.getLogger("isobrain")
console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
_errors = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)

STEP = logging.INFO - 5
logging.addLevelName(STEP, "STEP")


class _Screen(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.ERROR:
            _errors.print(f"Error: {record.getMessage()}", style="red")
        elif record.levelno >= logging.WARNING:
            _errors.print(f"Warning: {record.getMessage()}", style="yellow")
        else:
            console.print(record.getMessage(), style="dim" if record.levelno < logging.INFO else "")


@contextmanager
def _handling(logger: logging.Logger, handler: logging.Handler) -> Iterator[None]:
    log.setLevel(logging.DEBUG)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        handler.close()


def on_screen(verbosity: int) -> AbstractContextManager[None]:
    return _handling(log, _Screen([logging.INFO, STEP, logging.DEBUG][min(verbosity, 2)]))


@contextmanager
def in_log_file(output_dir: Path) -> Iterator[Path]:
    """Keep our messages and Nipype's in a file that no other run shares."""
    stamp = f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}_{socket.gethostname()}_{os.getpid()}"
    path = output_dir / "logs" / f"{stamp}.log"
    path.parent.mkdir(parents=True, exist_ok=True)
    handler = logging.FileHandler(path, encoding="utf-8", errors="replace")
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(name)s: %(message)s"))
    with _handling(logging.getLogger(), handler):
        yield path


@cache
def warn_once(message: str) -> None:
    log.warning("%s", message)
