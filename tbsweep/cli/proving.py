"""The command `tbsweep prove`, which prints the verdict on each theorem as text or as JSON."""

import json
import sys
from pathlib import Path

from tbsweep.api import load_model
from tbsweep.cli.summary import settings
from tbsweep.cli.terminal import paragraph
from tbsweep.model.theorems import Theorem
from tbsweep.theorems.files import write_certificates


def print_theorems(source: str, given: list[str], as_json: bool, seconds: float, folder: Path | None) -> None:
    """Decide the theorems of the model `source`, print them, and write their certificates into `folder` if given."""
    model = load_model(source)
    theorems = model.prove(settings(given), seconds=seconds)
    if as_json:
        print(
            json.dumps({key: found and found.to_dict() for key, found in theorems.items()}, indent=2, allow_nan=False)
        )
    else:
        paragraph(f"{model.name}: {model.title}" if model.title else model.name)
        for key, theorem in theorems.items():
            print()
            _print_theorem(key, theorem)
    for path in write_certificates(theorems, folder) if folder else ():
        print(f"Wrote {path}", file=sys.stderr)


def _print_theorem(key: str, theorem: Theorem | None) -> None:
    if theorem is None:
        paragraph(f"{key}: there is no endemic state.")
        return
    paragraph(f"{key}: {theorem.summary}")
    paragraph(f"Statement: {theorem.statement}.", "  ")
    if theorem.assumptions:
        paragraph(f"Assuming: {'; '.join(theorem.assumptions)}.", "  ")
    paragraph(f"{'Method' if theorem.verdict == 'proved' else 'Reason'}: {theorem.reason}.", "  ")
    if theorem.witness:
        paragraph(f"Start from: {theorem.start}", "  ")
