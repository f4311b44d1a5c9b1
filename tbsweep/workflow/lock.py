"""A file lock, which allows only one run at a time in a results folder."""

import errno
from collections.abc import Callable
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from tbsweep.errors import InputError
from tbsweep.store import layout
from tbsweep.store.files import remove

_LOCKS_UNSUPPORTED = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)  # Some network file systems answer with these.


def locked(root: Path, warn: Callable[[str], None]) -> BaseFileLock:
    """Acquire and return the lock of the results folder `root`, and remove the drafts that earlier runs left.

    The operating system releases the lock when the process ends, however it ends. If the file system has no locks,
    `warn` is called with a message and the run goes on.
    """
    lock, folder = FileLock(root / layout.LOCK, fallback_to_soft=False), root.resolve()
    try:
        (root / layout.WORK).mkdir(parents=True, exist_ok=True)
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"{folder}: this folder is in use by another run. Wait for it to end, or use another --out."
        ) from None
    except (OSError, NotImplementedError) as error:
        if isinstance(error, OSError) and error.errno not in _LOCKS_UNSUPPORTED:
            raise InputError(f"{folder}: results cannot be written here: {error.strerror}.") from None
        warn(f"Warning: {folder}: this file system has no locks. Do not start a second run in this folder.")
    # Jobs can outlive a killed run. Once their drafts are gone, they cannot put stale outputs in place.
    remove(root / layout.DRAFTS)
    return lock
