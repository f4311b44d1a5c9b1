"""Atomic file operations: a file is written under a temporary name and then renamed, so it is never seen in part."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def writing(target: Path) -> Iterator[Path]:
    """Yield a temporary path beside the target. It replaces the target if the `with` block ends without an error."""
    draft = target.with_name(f".{secrets.token_hex(6)}.tmp")
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        yield draft
        flush(draft)
        draft.replace(target)
    finally:
        remove(draft)


def write_text(target: Path, text: str) -> None:
    """Write a UTF-8 file atomically, without translating its line endings."""
    with writing(target) as draft:
        draft.write_text(text, encoding="utf-8", newline="")


def flush(path: Path) -> None:
    """Force a file, or all the files of a folder, to disk. Some file systems report a full disk only at this point."""
    for found in filter(Path.is_file, (path, *path.rglob("*"))):
        with found.open("rb+") as file:
            os.fsync(file.fileno())


def start_flush(path: Path) -> None:
    """Ask the system to start writing a file to disk, and to drop it from the page cache.

    The disk then works while the job computes, and cached pages do not count towards a cluster's memory limit.
    """
    if hasattr(os, "posix_fadvise"):
        with path.open("rb") as file, suppress(OSError):
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def move(draft: Path, target: Path) -> None:
    """Move a file or a folder atomically, even to another file system, such as a scratch disk for samples."""
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        draft.replace(target)
    except OSError as error:
        if error.errno != errno.EXDEV:
            raise
        with writing(target) as temporary:
            shutil.move(draft, temporary)


def link(source: Path, target: Path) -> None:
    """Make a hard link, or a copy if the file system cannot make one."""
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)


def remove(path: Path) -> None:
    """Delete a file, a link or a whole folder, if it exists."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)
