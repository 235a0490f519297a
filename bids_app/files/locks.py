"""Keeping runs that share a folder out of each other's way."""

import errno
import fcntl
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from bids_app.user.messages import log


@contextmanager
def locked(path: Path, names: Iterable[str]) -> Iterator[None]:
    """Hold each name, as one byte of a file. The system lets go however the process ends."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a") as file:
        # In one order, so that two runs never each hold what the other waits for.
        for byte, name in sorted((zlib.crc32(name.encode()) >> 1, name) for name in set(names)):
            try:
                fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, byte)
            except OSError as error:
                if error.errno not in (errno.EACCES, errno.EAGAIN):
                    log.warning(
                        "%s has no file locks. Never run one participant twice at once.",
                        path.parent,
                    )
                    break
                log.info("Waiting for another run to finish with %s", name)
                fcntl.lockf(file, fcntl.LOCK_EX, 1, byte)
        yield
