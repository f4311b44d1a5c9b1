"""One figure, from the folder that it was drawn in."""

from pathlib import Path

from tbsweep.errors import InputError, suggestion
from tbsweep.output.figures.plot import listed
from tbsweep.store.files import link


def run(drawn: list[Path], out: list[Path]) -> None:
    folders, name = {saved.name: folder for folder in drawn for saved in listed(folder)}, out[0].stem
    if name not in folders:
        raise InputError(f"there is no figure '{name}'.{suggestion(name, folders)}")
    for path in out:
        link(folders[name] / path.name, path)
