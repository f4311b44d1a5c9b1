"""The figures in figures/MODEL/, which are links to those that a job has drawn. The user's own files there stay."""

import json
from pathlib import Path

from tbsweep.output.figures.plot import listed
from tbsweep.store import layout
from tbsweep.store.files import link, write_text

_SUFFIXES = ("png", "pdf")


def link_figures(root: Path, model: str, part: str, drawn: Path) -> None:
    """In place of those that this part of the model had before."""
    for path in linked_figures(root, model, part):
        path.unlink(missing_ok=True)
    names = [saved.name for saved in listed(drawn)]
    write_text(root / layout.LINKED / model / f"{part}.json", json.dumps([{"name": name} for name in names]))
    for path in linked_figures(root, model, part):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.unlink(missing_ok=True)
        link(drawn / path.name, path)


def linked_figures(root: Path, model: str, part: str = "*") -> list[Path]:
    lists = (root / layout.LINKED / model).glob(f"{part}.json")
    names = [Path(entry["name"]).name for path in lists for entry in json.loads(path.read_bytes())]
    return [root / layout.FIGURES / model / f"{name}.{suffix}" for name in names for suffix in _SUFFIXES]
