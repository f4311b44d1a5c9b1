"""From a model file to a Model, with a message that names the line for every mistake."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import replace
from pathlib import Path

from tbsweep import limits
from tbsweep.bundle import shipped_models
from tbsweep.errors import InputError, suggestion
from tbsweep.inputs.document import Document
from tbsweep.inputs.fields import validate
from tbsweep.inputs.model import Claim, Model, Parameter
from tbsweep.inputs.outputs import with_outputs
from tbsweep.inputs.schema import ClaimEntry, ModelFile, ParameterEntry
from tbsweep.inputs.scope import Scope
from tbsweep.inputs.strata.expansion import Expansion
from tbsweep.inputs.strata.keys import compartment_of
from tbsweep.inputs.timeline import with_time
from tbsweep.inputs.uncertainty.joint_file import with_uncertainty
from tbsweep.inputs.uncertainty.ranges import distribution_of
from tbsweep.language import names
from tbsweep.language.expressions import Expr, evaluate
from tbsweep.language.pasted import printed_number


def find_model(name: str | Path, folder: Path = Path()) -> Path:
    """A path relative to `folder`, or the name of a shipped model."""
    path = folder / name
    if path.suffix in (".xml", ".sbml"):
        raise InputError(f"{name}: an SBML file needs `tbsweep import` first, which makes a model file of it.")
    if path.is_file() or path.suffix or len(Path(name).parts) > 1:
        return path
    shipped = shipped_models()
    if str(name) not in shipped:
        known = [*(found.name for found in folder.glob("*.yaml") if found.stem == str(name))] or list(shipped)
        raise InputError(f"{name}: no such file or shipped model.{suggestion(str(name), known)}")
    return shipped[str(name)]


def read_model(document: Document) -> Model:
    if "models" in document.data and "equations" not in document.data:
        raise InputError(f"{document.path}: this is a configuration, and a model file is needed.")
    if not document.data.get("strata"):
        return _Reader(document).model()
    expansion = Expansion(document)
    return replace(_Reader(expansion.plain).model(), strata=expansion.strata, files=expansion.files)


def check_file_name(name: str, what: str) -> None:
    """Models and sweeps name folders of the results."""
    if not re.fullmatch(r"\w([\w.+()' -]{0,98}[\w+)'])?", name):
        raise InputError(f"'{name[:80]}' cannot name a {what}. Use up to 100 letters, digits, spaces and _ . + - ( ).")


class _Reader:
    def __init__(self, document: Document) -> None:
        self.document = document
        self.file = validate(document, ModelFile)
        self.keys = {key: compartment_of(key) for key in self.file.equations}
        self.compartments = list(self.keys.values())
        self.declared = self._declare()
        self.scope = Scope(document, self.declared, self.file.outputs)

    def model(self) -> Model:
        file, at = self.file, self.document.at
        with at():
            check_file_name(self.document.path.stem, "model")
        definitions = self.scope.definitions(file.definitions)
        infected = self._list("infected", file.infected, self.compartments, "compartment")
        if not infected:
            raise self.document.error(("infected",), "name at least one compartment.")
        model = Model(
            name=self.document.path.stem,
            path=str(self.document.path),
            text=self.document.text,
            title=file.title,
            source=file.source,
            description=file.description,
            time_unit=file.time_unit,
            equations={self.keys[k]: self.scope.read(text, "equations", k) for k, text in file.equations.items()},
            definitions=definitions,
            infected=infected,
            new_infections=self._by_compartment("new_infections", infected, "infected compartment"),
            disease_free=self._by_compartment("disease_free", self.compartments, "compartment"),
            initial=self._by_compartment("initial", self.compartments, "compartment"),
            horizon=file.horizon,
            parameters={name: self._parameter(name, entry) for name, entry in file.parameters.items()},
            controls=self._list("controls", file.controls, file.parameters, "parameter"),
            outputs={},
            claims=[],
            warnings=self.document.warnings,
        )
        model = with_outputs(with_time(model, file, self.scope), file, self.scope)
        model = with_uncertainty(model, file, self.scope)
        self._check_states(model)
        return replace(model, claims=[self._claim(model, i, entry) for i, entry in enumerate(file.claims)])

    def _declare(self) -> dict[str, str]:
        """Every name, with the section that declares it."""
        file = self.file
        for section, most in (("equations", limits.COMPARTMENTS), ("parameters", limits.PARAMETERS)):
            if not 0 < (count := len(getattr(file, section))) <= most:
                what = "compartments" if section == "equations" else section
                raise self.document.error((section,), f"{count:,} {what} are outside the limits of 1 to {most:,}.")
        declared: dict[str, str] = {}
        seen: dict[str, str] = {}
        for section in ("equations", "parameters", "definitions"):
            for key in getattr(file, section):
                with self.document.at(section, key):
                    name = names.check_name(self.keys[key] if section == "equations" else key)
                    if (glyphs := names.same_glyphs(name)) in seen:
                        raise InputError(f"duplicate name: '{name}' is already declared in {seen[glyphs]}. Rename one.")
                    if section == "equations" and name == "stability":
                        raise InputError(f"endemic_{name} is a result column. Rename the compartment.")
                declared[name] = seen[glyphs] = section
        return declared

    def _list(self, section: str, given: Iterable[str], known: Collection[str], kind: str) -> list[str]:
        with self.document.at(section):
            resolved = [names.resolve(name, known, kind) for name in given]
            if twice := [name for name, count in Counter(resolved).items() if count > 1]:
                raise InputError(f"'{twice[0]}' is listed twice.")
        return resolved

    def _by_compartment(self, section: str, known: Collection[str], kind: str) -> dict[str, Expr]:
        given: dict[str, str] = getattr(self.file, section)
        resolved = self._list(section, given, known, kind)
        return {name: self.scope.read(given[key], section, key) for name, key in zip(resolved, given, strict=True)}

    def _parameter(self, name: str, entry: float | ParameterEntry) -> Parameter:
        if not isinstance(entry, ParameterEntry):
            entry = ParameterEntry.model_construct(value=entry)
        bounds = entry.bounds or (0.0, math.inf)
        if bounds[0] >= bounds[1]:
            raise self.document.error(
                ("parameters", name, "bounds"), "the bounds are reversed or equal. Give low, high."
            )
        with self.document.at("parameters", name, "range"):
            sampled = None if entry.range is None else distribution_of(entry.range, bounds)
        parameter = Parameter(entry.value, bounds, sampled, entry.description, entry.unit, entry.assumed)
        with self.document.at("parameters", name):
            parameter.check(entry.value)
        return parameter

    def _check_states(self, model: Model) -> None:
        values = model.with_definitions(model.values)
        for section in ("initial", "disease_free"):
            for name, expr in getattr(model, section).items():
                with self.document.at(section, name):
                    self.scope.require_parameters_only(expr, time=True)
                    value = evaluate(expr, values, model.start.time)
                    if not value >= 0 and (section == "initial" or not any(expr.names())):
                        raise InputError(f"a compartment cannot hold {value:g}. Give a value of 0 or more.")
                    if section == "disease_free" and name in model.infected and value != 0:
                        raise InputError("an infected compartment is 0 at the disease-free state. Leave it out.")

    def _claim(self, model: Model, number: int, entry: ClaimEntry) -> Claim:
        at = self.document.at
        with at("claims", number, "quantity"):
            quantity = names.resolve(entry.quantity, model.columns.available, "quantity")
        with at("claims", number, "set"):
            values = model.checked_values(entry.set)
        formula, words = None, model.columns[quantity].words
        with at("claims", number):
            if (entry.printed is None) == (entry.formula is None):
                raise InputError("give either `printed` or `formula`.")
            if words:
                if (entry.printed or "").lower() not in words:
                    raise InputError(f"{quantity} is a word.{suggestion(entry.printed or '', words)}")
            elif entry.printed is not None:
                printed_number(entry.printed)
            else:
                known = [*self.declared, *(column.name for column in model.columns if not column.words)]
                formula = self.scope.parsed(entry.formula or "", known)
                self.scope.require_parameters_only(formula)
        return Claim(entry.where, quantity, entry.printed or entry.formula or "", formula, values, entry.note)
