"""Correct models, and copies of them with one injected error each."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import yaml

from tbsweep.derive.derivation import Derivation
from tbsweep.errors import InputError
from tbsweep.inputs.document import Document
from tbsweep.inputs.model_file import read_model
from tbsweep.language.expressions import FUNCTIONS, Expr, factors_of, summands, total

CORRECT_MODELS = yaml.safe_load((Path(__file__).parent / "models" / "sound.yml").read_text(encoding="utf-8"))


def model_of(content):
    """Read a model from a dictionary. Parameters that it leaves out get the value 0.3."""
    content = {"definitions": {}, "parameters": {}} | content
    if "strata" not in content:
        texts = " ".join(map(str, [*content["equations"].values(), *content["definitions"].values()]))
        known = {*content["equations"], *content["definitions"], *FUNCTIONS, "t"}
        names = [name for name in re.findall(r"[A-Za-z]\w*", texts) if name not in known]
        content["parameters"] = dict.fromkeys(names, 0.3) | content["parameters"]
    return read_model(Document(yaml.safe_dump(content, sort_keys=False), Path("model.yaml")))


def is_detected(model):
    """Return whether the model is refused or gets a warning. A warning about an unused parameter does not count."""
    try:
        return any("never used" not in warning for warning in Derivation(model).warnings())
    except InputError:
        return True


def inject_errors(model) -> Iterator[tuple[str, str, object]]:
    """Yield each possible error's kind, the changed equation as text, and the model with that equation."""
    names = list(model.equations)
    for name, equation in model.equations.items():
        terms = [term for summand in summands(equation) for term in _separated(summand)]
        for k, term in enumerate(terms):
            flipped = term.args[0] if term.op == "neg" else Expr("neg", (term,))
            errors = {"dropped term": [], "wrong sign": [flipped]}
            if old := next((used for used in reversed(list(term.names())) if used in names), None):
                new = names[names.index(old) - 1]
                errors["wrong compartment"] = [
                    term.renamed(lambda used, old=old, new=new: new if used == old else used)
                ]
            for kind, changed in errors.items():
                wrong = total([*terms[:k], *changed, *terms[k + 1 :]])
                yield kind, f"{name}: {wrong}", replace(model, equations=model.equations | {name: wrong})


def _separated(summand):
    """Split −(a + b)·X into −a·X and −b·X, because people forget a single rate and not a whole bracket."""
    factors = factors_of(summand.args[0]) if summand.op == "neg" else ()
    if len(factors) != 2 or factors[0].op != "add" or any(arg.op in ("neg", "number") for arg in factors[0].args):
        return [summand]
    return [Expr("neg", (Expr("mul", (*factors_of(rate), factors[1])),)) for rate in factors[0].args]
