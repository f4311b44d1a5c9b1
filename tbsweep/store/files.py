"""Files that are written whole or not at all."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def writing(target: Path) -> Iterator[Path]:
    """A hidden name beside the target, which takes the target's place once the block has ended without an error."""
    draft = target.with_name(f".{secrets.token_hex(6)}.tmp")
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        yield draft
        flush(draft)
        draft.replace(target)
    finally:
        remove(draft)


def write_text(target: Path, text: str) -> None:
    with writing(target) as draft:
        draft.write_text(text, encoding="utf-8", newline="")


def flush(path: Path) -> None:
    """A file, or those of a folder. Some file systems report a full disk only here."""
    for found in filter(Path.is_file, (path, *path.rglob("*"))):
        with found.open("rb+") as file:
            os.fsync(file.fileno())


def start_flush(path: Path) -> None:
    """The disk works while the job computes, and what it has written leaves the memory, which a cluster rations."""
    if hasattr(os, "posix_fadvise"):
        with path.open("rb") as file, suppress(OSError):
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def move(draft: Path, target: Path) -> None:
    """A file or a folder. The target may lie on another file system, as samples on a scratch disk do."""
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        draft.replace(target)
    except OSError as error:
        if error.errno != errno.EXDEV:
            raise
        with writing(target) as near:
            shutil.move(draft, near)


def link(source: Path, target: Path) -> None:
    """A second name, or a copy where the file system has no hard links."""
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)
