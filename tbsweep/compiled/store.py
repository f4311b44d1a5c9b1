"""The user's store of machine code, so that jobs and later runs need not compile the same code again.

The store is the folder `$TBSWEEP_CACHE`, or else `tbsweep` in the user's cache folder. It is never part of a results
folder, since results are passed around and machine code must not be. For the same reason, a folder or a file is used
only if it belongs to the user and nobody else can write to it. The checks are made on the open file, so that it cannot
be exchanged in between.

Each entry is one file, which is named by a digest of all that the code depends on. It is written atomically, and starts
with a checksum. An entry that is missing, damaged or unsafe is simply compiled again, and no failure of the store is an
error.
"""

import hashlib
import os
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_SUFFIX = ".code"  # Only files with this ending are ever deleted.
_CHECKSUM_BYTES = hashlib.sha256().digest_size
# Beyond either limit, the entries that were used longest ago are deleted.
_MAX_ENTRIES, _MAX_BYTES = 2_000, 200 * 2**20


def key_of(*parts: str | bytes) -> str:
    """Return the name of the entry that depends on these parts."""
    digests = (hashlib.sha256(part.encode() if isinstance(part, str) else part).digest() for part in parts)
    return hashlib.sha256(b"".join(digests)).hexdigest() + _SUFFIX


def load(key: str) -> bytes | None:
    """Return the stored code, or None if there is none that is whole and safe."""
    with suppress(OSError), _opened_folder() as folder:
        with open(os.open(key, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK, dir_fd=folder), "rb") as file:
            _require_private(file.fileno())
            checksum, code = file.read(_CHECKSUM_BYTES), file.read()
        if checksum == _checksum(key, code):
            with suppress(OSError):  # A store that has become read-only still serves.
                os.utime(key, dir_fd=folder)
            return code
    return None


def store(key: str, code: bytes) -> None:
    """Store the code if that is possible. Several processes may store the same entry at once."""
    with suppress(OSError), _opened_folder() as folder:
        draft = secrets.token_hex(8) + _SUFFIX
        with open(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600, dir_fd=folder), "wb") as file:
            file.write(_checksum(key, code) + code)
        os.replace(draft, key, src_dir_fd=folder, dst_dir_fd=folder)
        if key.startswith("0"):  # Listing a folder is slow on a cluster, so only one write in 16 does it.
            _delete_oldest(folder)


def _checksum(key: str, code: bytes) -> bytes:
    """The key is part of the checksum, so that an entry under another's name counts as damaged."""
    return hashlib.sha256(key.encode() + code).digest()


@contextmanager
def _opened_folder() -> Iterator[int]:
    """Yield a descriptor of the store's folder, which is made if need be. Raise OSError if there is no safe one."""
    caches = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    path = Path(os.environ.get("TBSWEEP_CACHE", Path(caches, "tbsweep")))
    # A relative path would depend on the working folder, which may hold someone else's results.
    if not path.is_absolute() or os.name != "posix":
        raise OSError("machine code is not stored")
    path.mkdir(0o700, parents=True, exist_ok=True)
    folder = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
    try:
        _require_private(folder)
        yield folder
    finally:
        os.close(folder)


def _require_private(descriptor: int) -> None:
    """Raise PermissionError unless the open file or folder is the user's own, and only the user can write to it."""
    status = os.fstat(descriptor)
    if status.st_uid != os.geteuid() or status.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
        raise PermissionError("others can write to the store of machine code")


def _delete_oldest(folder: int) -> None:
    """Keep the most recently used entries that fit within the limits."""
    entries = {name: os.stat(name, dir_fd=folder) for name in os.listdir(folder) if name.endswith(_SUFFIX)}
    total = 0
    for count, name in enumerate(sorted(entries, key=lambda name: -entries[name].st_mtime), 1):
        total += entries[name].st_size
        if count > _MAX_ENTRIES or total > _MAX_BYTES:
            os.unlink(name, dir_fd=folder)
