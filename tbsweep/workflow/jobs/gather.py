"""A sweep's folder, from its chunks."""

from pathlib import Path

from tbsweep.store.files import link


def run(chunks: list[Path], out: Path) -> None:
    out.mkdir()
    for chunk in chunks:
        link(chunk, out / chunk.name)
