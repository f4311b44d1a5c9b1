"""Write the certificates of a model into a folder, with the script that checks them."""

import json
from collections.abc import Mapping
from pathlib import Path

from tbsweep.model.theorems import Theorem

SCRIPT = "check_certificate.py"


def write_certificates(theorems: Mapping[str, Theorem | None], folder: Path) -> list[Path]:
    """Write THEOREM.json for each theorem with a certificate, and a copy of the checker. Return the paths."""
    texts = {
        f"{key}.json": json.dumps(theorem.certificate, indent=1, ensure_ascii=False) + "\n"
        for key, theorem in theorems.items()
        if theorem and theorem.certificate
    }
    if texts:
        texts[SCRIPT] = Path(__file__).with_name("checker.py").read_text(encoding="utf-8")
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8", newline="")
    return [folder / name for name in texts]
