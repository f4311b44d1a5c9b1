"""Files that are written whole or not at all."""

import json
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


class Folder:
    def __init__(self, root: Path) -> None:
        self.root = root

    @contextmanager
    def writing(self, name: Path) -> Iterator[Path]:
        """A hidden file beside the target, which takes the target's place once the block has ended without an error."""
        draft = name.with_name(f".{secrets.token_hex(6)}.tmp")
        self.announce(name, draft)
        (self.root / name).parent.mkdir(parents=True, exist_ok=True)
        try:
            yield self.root / draft
            with (self.root / draft).open("rb+") as file:
                os.fsync(file.fileno())  # some file systems report a full disk only here
            self.confirm()
            (self.root / draft).replace(self.root / name)
        finally:
            (self.root / draft).unlink(missing_ok=True)

    def announce(self, name: Path, draft: Path) -> None:
        """Called before a file is begun."""

    def confirm(self) -> None:
        """Called before a finished file is put in place. It may raise to prevent that."""

    def write_text(self, name: Path, text: str) -> None:
        with self.writing(name) as path:
            path.write_text(text, encoding="utf-8", newline="")

    def write_json(self, name: Path, content: Any) -> None:
        self.write_text(name, json.dumps(content, default=lambda array: array.tolist()))

    def read_json(self, name: Path) -> Any:
        return json.loads((self.root / name).read_bytes())
