"""How many correct models draw a warning, and how many single slips planted in the others are noticed.

python -m benchmarks.injected_errors [MODEL.yaml ...]    (default: the shipped models and those of the tests)
"""

import sys
from collections import Counter
from pathlib import Path

from tbsweep.inputs.document import Document
from tbsweep.inputs.model_file import read_model
from tests.injected_errors import SOUND, is_noticed, model_of, planted

ROOT = Path(__file__).parents[1]
_WITH_SLIPS = (
    "svir",
    "sveeir",
    "vsir_printed",
    "zhou2008",
)  # three as their papers print them; one has no R0 by design
_MOST_COMPARTMENTS = 12  # larger models would outweigh the others


def main(files: list[str]) -> None:
    folders = ("config/models", "config/examples", "tests/models", "tests/models/published")
    paths = list(map(Path, files)) or [path for folder in folders for path in sorted((ROOT / folder).glob("*.yaml"))]
    models = {path.stem: read_model(Document.read(path)) for path in paths if path.stem not in _WITH_SLIPS}
    models |= {} if files else {name: model_of(content) for name, content in SOUND.items()}
    warned = [name for name, model in models.items() if is_noticed(model)]
    print(f"correct models with a warning: {len(warned)} of {len(models)}", *warned)
    tried, caught = Counter[str](), Counter[str]()
    for name, model in models.items():
        for kind, _, slip in (
            planted(model) if name not in warned and len(model.equations) <= _MOST_COMPARTMENTS else ()
        ):
            tried.update([kind, "all"])
            caught.update([kind, "all"] * is_noticed(slip))
    for kind in sorted(tried, reverse=True):
        print(f"{kind}: {caught[kind]} of {tried[kind]} noticed ({caught[kind] / tried[kind]:.0%})")


if __name__ == "__main__":
    main(sys.argv[1:])
