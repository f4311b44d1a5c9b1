"""One run at a time on a results folder."""

import errno
from collections.abc import Callable
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from tbsweep.errors import InputError
from tbsweep.store import layout
from tbsweep.store.files import remove

_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


def locked(root: Path, say: Callable[[str], None]) -> BaseFileLock:
    """The system releases the lock when the process ends, however it ends."""
    lock, where = FileLock(root / layout.LOCK, fallback_to_soft=False), root.resolve()
    try:
        (root / layout.WORK).mkdir(parents=True, exist_ok=True)
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"{where}: this folder is in use by another run. Wait for it to end, or use another --out."
        ) from None
    except (OSError, NotImplementedError) as error:
        if isinstance(error, OSError) and error.errno not in _NO_LOCKS:
            raise InputError(f"{where}: results cannot be written here: {error.strerror}.") from None
        say(f"Warning: {where}: this file system has no locks, so take care to start no second run on the folder.")
    # Jobs can outlive a killed run. Without their drafts they can put nothing in place.
    remove(root / layout.DRAFTS)
    return lock
