"""Put a manuscript into results/manuscript/, without ever losing what its author has written.

Snakemake deletes a rule's outputs before it runs the rule, so no file of the author's is an output. A job writes the
manuscript into a working folder, and `publish` copies it from there. A record of checksums in the manuscript's own
folder tells the files that tbsweep wrote, and that nobody has changed, from all others.
"""

import hashlib
import json
from contextlib import suppress
from itertools import count
from pathlib import Path

from tbsweep.output.manuscript.names import BIBLIOGRAPHY, MAIN, file_stem
from tbsweep.store import layout
from tbsweep.store.files import write_text, writing

_RECORD = ".checksums.json"
_AUTHORS_COPY = ".."  # In the record, this name stands for MODEL.tex, which lies beside the folder.


class ManuscriptFiles:
    """The main file of one model's manuscript, and the `folder` of the files that it reads."""

    def __init__(self, root: Path, model: str) -> None:
        self.main = root / layout.MANUSCRIPT / f"{model}.tex"
        self.folder = root / layout.MANUSCRIPT / file_stem(model)
        self._record: dict[str, str] = {}
        with suppress(OSError, ValueError, TypeError):  # Without a readable record, every file is the author's.
            stored = dict(json.loads((self.folder / _RECORD).read_bytes()))
            self._record = {name: stored[name] for name in stored if name == _AUTHORS_COPY or Path(name).name == name}

    @property
    def is_edited(self) -> bool:
        """Whether the main file is the author's own."""
        return self._is_foreign(_AUTHORS_COPY)

    @property
    def is_complete(self) -> bool:
        """Whether every file that was last published is still there."""
        return bool(self._record) and all(self._path(name).exists() for name in self._record)

    def obstacles(self) -> list[Path]:
        """Return the user's own files that stand where the folder belongs. A run refuses to start until they move."""
        if files := [path for path in (self.folder.parent, self.folder) if path.is_file()]:
            return files
        return [] if (self.folder / _RECORD).exists() else sorted(self.folder.glob("[!.]*"))

    def publish(self, written: Path) -> None:
        """Copy a new manuscript from the folder `written`.

        An edited main file or bibliography stays as it is. Any other file holds results, and must not stay out of date,
        so an edited one is renamed to NAME.edited-1.tex or the like.
        """
        self._save_record()  # This claims the folder, in case the job is interrupted.
        contents = {path.name: path.read_bytes() for path in sorted(written.iterdir())}
        contents[_AUTHORS_COPY] = contents[MAIN]
        for name in [name for name in self._record if name not in contents]:
            self._make_room(name)
            self._path(name).unlink(missing_ok=True)
            del self._record[name]
        for name, content in contents.items():
            path = self._path(name)
            if not (path.is_file() and path.read_bytes() == content):
                if name in (_AUTHORS_COPY, BIBLIOGRAPHY) and self._is_foreign(name):
                    self._record.setdefault(name, "")
                    continue
                self._make_room(name)
                with writing(path) as draft:
                    draft.write_bytes(content)
            self._record[name] = _checksum(content)
        self._save_record()

    def removable(self) -> list[Path]:
        """Return the files that `tbsweep clean` may remove. There are none if an edited main file needs them."""
        if self.is_edited:
            return []
        return [*(self._path(name) for name in self._record if not self._is_foreign(name)), self.folder / _RECORD]

    def _save_record(self) -> None:
        write_text(self.folder / _RECORD, json.dumps(self._record, indent=0))

    def _path(self, name: str) -> Path:
        return self.main if name == _AUTHORS_COPY else self.folder / name

    def _is_foreign(self, name: str) -> bool:
        """Return whether something stands in this file's place that tbsweep did not put there."""
        path = self._path(name)
        if path.is_symlink() or path.is_dir():
            return True
        return path.exists() and _checksum(path.read_bytes()) != self._record.get(name)

    def _make_room(self, name: str) -> None:
        if self._is_foreign(name):
            path = self._path(name)
            names = (path.with_suffix(f".edited-{k}{path.suffix}") for k in count(1))
            path.rename(next(other for other in names if not other.exists()))


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
