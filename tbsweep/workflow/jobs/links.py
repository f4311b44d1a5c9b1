"""Put finished chunks and figures in their public places, as hard links to the files that other jobs have written.

Which figures a model has depends on its results, so a rule cannot name them as outputs. A plotting job draws into a
working folder, and links each figure into figures/MODEL/. It also keeps a list of those links, so that a later run can
tell them from the user's own files in that folder, which are never touched.
"""

import json
from pathlib import Path

from tbsweep.output.figures.plot import COMPARISON, listed
from tbsweep.store import layout
from tbsweep.store.files import link, write_text

FIGURE_SUFFIXES = ("png", "pdf")


def gather(chunks: list[Path], out: Path) -> None:
    """Make a sweep's folder of samples from its chunks. This is a job."""
    out.mkdir()
    for chunk in chunks:
        link(chunk, out / chunk.name)


def note_figure(root: Path, model: str, group: str, name: str) -> None:
    """List a figure that was drawn on request, so that it is removed when its group is drawn from newer results."""
    write_text(root / layout.LINKED / model / f"{group}-{name}.json", json.dumps([{"name": name}]))


def link_figures(root: Path, model: str, group: str, drawn: Path) -> None:
    """Replace one group of a model's figures, "model" or "sweeps", with links to those in the folder `drawn`."""
    for path in linked_figures(root, model, group):
        path.unlink(missing_ok=True)
    for path in (root / layout.LINKED / model).glob(f"{group}-*.json"):
        path.unlink()
    entries = [{"name": saved.name} for saved in listed(drawn)]
    write_text(root / layout.LINKED / model / f"{group}.json", json.dumps(entries))
    for path in linked_figures(root, model, group):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.unlink(missing_ok=True)
        link(drawn / path.name, path)


def link_comparison(root: Path, drawn: Path) -> None:
    """Link the figure that compares the fitted models into figures/ itself, since it belongs to no single model."""
    for suffix in FIGURE_SUFFIXES:
        path = root / layout.FIGURES / f"{COMPARISON}.{suffix}"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.unlink(missing_ok=True)
        link(drawn / path.name, path)


def linked_figures(root: Path, model: str, group: str = "") -> list[Path]:
    """Return the files that tbsweep has put in figures/MODEL/, by default for both groups."""
    lists = (root / layout.LINKED / model).glob(f"{group}*.json")
    names = [Path(entry["name"]).name for path in lists for entry in json.loads(path.read_bytes())]
    return [root / layout.FIGURES / model / f"{name}.{suffix}" for name in names for suffix in FIGURE_SUFFIXES]
