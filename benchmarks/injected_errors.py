"""Count the correct models that get a warning, and the fraction of injected errors that are detected.

python -m benchmarks.injected_errors [MODEL.yaml ...]    (default: the shipped models and those of the tests)
"""

import sys
from collections import Counter
from pathlib import Path

from tbsweep.inputs.document import Document
from tbsweep.inputs.model_file import read_model
from tests.injected_errors import CORRECT_MODELS, inject_errors, is_detected, model_of

ROOT = Path(__file__).parents[1]
# Three of these have errors as their papers print them, and one has no R0 by design.
_WITH_ERRORS = ("svir", "sveeir", "vsir_printed", "zhou2008")
_MAX_COMPARTMENTS = 12  # Larger models would outweigh the others in the counts.


def main(files: list[str]) -> None:
    folders = ("config/models", "config/examples", "tests/models", "tests/models/published")
    paths = list(map(Path, files)) or [path for folder in folders for path in sorted((ROOT / folder).glob("*.yaml"))]
    models = {path.stem: read_model(Document.read(path)) for path in paths if path.stem not in _WITH_ERRORS}
    models |= {} if files else {name: model_of(content) for name, content in CORRECT_MODELS.items()}
    warned = [name for name, model in models.items() if is_detected(model)]
    print(f"correct models with a warning: {len(warned)} of {len(models)}", *warned)
    tried, detected = Counter[str](), Counter[str]()
    for name, model in models.items():
        for kind, _, wrong in (
            inject_errors(model) if name not in warned and len(model.equations) <= _MAX_COMPARTMENTS else ()
        ):
            tried.update([kind, "all"])
            detected.update([kind, "all"] * is_detected(wrong))
    for kind in sorted(tried, reverse=True):
        print(f"{kind}: {detected[kind]} of {tried[kind]} detected ({detected[kind] / tried[kind]:.0%})")


if __name__ == "__main__":
    main(sys.argv[1:])
