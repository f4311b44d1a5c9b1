"""What `tbsweep init` writes."""

import shlex
import sys
from pathlib import Path

from tbsweep.bundle import ROOT
from tbsweep.errors import InputError


def write_starter(folder: Path) -> None:
    source = ROOT / "config" / "starter"
    files = {folder / path.relative_to(source): path for path in sorted(source.rglob("*.yaml"))}
    for target in files:
        if target.exists() or target.is_symlink():
            raise InputError(f"{target}: this file exists, and init overwrites nothing. Choose another folder.")
        if blocked := [parent for parent in target.parents if parent.is_file()]:
            raise InputError(f"{blocked[0]}: this is a file, and a folder is needed.")
    for target, path in files.items():
        target.parent.mkdir(parents=True, exist_ok=True)
        with target.open("xb") as file:
            file.write(path.read_bytes())
        print(f"Wrote {target}", file=sys.stderr)
    print(f"Next: cd {shlex.quote(str(folder))} && tbsweep run", file=sys.stderr)
