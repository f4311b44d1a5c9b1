"""The jobs that write a model's manuscript. The arguments are as in publishing.py."""

import json
import shutil
from pathlib import Path

from tbsweep.output.figures.plot import listed
from tbsweep.output.manuscript.document import manuscript
from tbsweep.output.manuscript.names import MAIN
from tbsweep.store import typed_json
from tbsweep.study.aggregate import Aggregate
from tbsweep.workflow import resolved
from tbsweep.workflow.manuscript_files import ManuscriptFiles


def write(
    root: Path, settings: Path, baseline: Path, theory: Path, aggregates: list[Path], figures: list[Path], out: Path
) -> None:
    """Write the manuscript into the folder `out`, and copy it into manuscript/, as far as the author's files allow."""
    results = typed_json.loads(baseline.read_bytes()).with_theory(typed_json.loads(theory.read_bytes()))
    sweeps = [Aggregate.from_json(json.loads(path.read_bytes())) for path in aggregates]
    drawn = [saved for folder in figures for saved in listed(folder)]
    written = manuscript(results, sweeps, drawn, resolved.read(settings, resolved.ResolvedManuscript).seed)
    out.mkdir()
    for name, text in written.texts.items():
        (out / name).write_text(text, encoding="utf-8", newline="")
    for name, source in written.pictures.items():
        shutil.copyfile(source, out / name)
    ManuscriptFiles(root, results.model.name).publish(out)


def main_file(written: Path, out: Path) -> None:
    """Make a missing main file that is asked for by its name."""
    shutil.copyfile(written / MAIN, out)
