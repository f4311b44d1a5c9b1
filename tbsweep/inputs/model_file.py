"""Build a `Model` from a model file, with a message that names the line for every mistake.

The steps are: expand the strata (strata/), validate the structure (schema.py), declare the names and parse the
expressions (scope.py), and then read the keys about time, the outputs (outputs.py), the joint distributions
(uncertainty/) and the claims.
"""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from tbsweep import limits
from tbsweep.bundle import shipped_models
from tbsweep.errors import InputError, suggestion
from tbsweep.inputs.cost_effectiveness import with_cost_effectiveness
from tbsweep.inputs.data.observations import with_data
from tbsweep.inputs.data.tables import Tables
from tbsweep.inputs.document import Document
from tbsweep.inputs.fields import validate
from tbsweep.inputs.implied_classes import with_implied_classes, with_implied_families
from tbsweep.inputs.model import Claim, Model, Parameter, Start
from tbsweep.inputs.optimal_control import with_controls
from tbsweep.inputs.outputs import with_outputs
from tbsweep.inputs.schema import ClaimEntry, ModelFile, ParameterEntry
from tbsweep.inputs.scope import Scope
from tbsweep.inputs.strata.expansion import Expansion
from tbsweep.inputs.strata.levels import Strata, compartment_of
from tbsweep.inputs.uncertainty.joint_file import with_uncertainty
from tbsweep.inputs.uncertainty.ranges import distribution_of
from tbsweep.language import names
from tbsweep.language.expressions import Expr, evaluate
from tbsweep.language.pasted import printed_number
from tbsweep.model.theorems import CLAIMED, STATEMENTS


def find_model(name: str | Path, folder: Path = Path()) -> Path:
    """Return the path of a model file. `name` is a path relative to `folder`, or the name of a shipped model."""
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


def read_model(document: Document, where: Mapping[str, str] | None = None) -> Model:
    """Return the checked model that a document describes, or raise an InputError.

    `where` gives other values to keys of the tables' filters, such as another country.
    """
    if "models" in document.data and "equations" not in document.data:
        raise InputError(f"{document.path}: this is a configuration, and a model file is needed.")
    if not document.data.get("strata"):
        return _Reader(document, where or {}).model()
    expansion = Expansion(document)
    model = _Reader(expansion.plain, where or {}, expansion.strata).model()
    return replace(model, strata=with_implied_families(model, expansion.strata), files=(*expansion.files, *model.files))


def check_file_name(name: str, what: str) -> None:
    """Check that the name of a model or a sweep (`what`) can be the name of its folder in the results."""
    if not re.fullmatch(r"\w([\w.+()' -]{0,98}[\w+)'])?", name):
        raise InputError(f"'{name[:80]}' cannot name a {what}. Use up to 100 letters, digits, spaces and _ . + - ( ).")


class _Reader:
    """The reader of a model file that has no strata, or whose strata are already expanded."""

    def __init__(self, document: Document, where: Mapping[str, str], strata: Strata | None = None) -> None:
        self.document, self.strata = document, strata
        self.file = validate(document, ModelFile)
        self.keys = {key: compartment_of(key) for key in self.file.equations}
        self.compartments = list(self.keys.values())
        self.declared = self._declare()
        self.tables = Tables(document, self.file, where)
        self.scope = Scope(document, self.declared, self.file.outputs)

    def model(self) -> Model:
        """Read every section. The order matters, because later sections are checked against earlier ones."""
        file, at = self.file, self.document.at
        with at():
            check_file_name(self.document.path.stem, "model")
        definitions = self.scope.columns(self.tables.functions()) | self.scope.definitions(file.definitions)
        infected = self._name_list("infected", file.infected, self.compartments, "compartment")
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
            controls=self._name_list("controls", file.controls, file.parameters, "parameter"),
            outputs={},
            claims=[],
            caveats=tuple(file.caveats),
            warnings=[*file.caveats, *self.document.warnings],
        )
        model = with_controls(_with_time(model, file, self.scope), file.optimal_control, self.scope, self.strata)
        model = with_outputs(model, file, self.scope)
        model = with_uncertainty(model, file, self.scope)
        model = with_data(model, file, self.scope, self.tables)
        model = with_cost_effectiveness(model, file.cost_effectiveness, self.document)
        self._check_states(model)
        model = with_implied_classes(model)
        claims = [self._claim(model, i, entry) for i, entry in enumerate(file.claims)]
        of_theorems = [claim for claim in claims if claim.quantity in _theorems(model)]
        return replace(
            model, claims=[claim for claim in claims if claim not in of_theorems], theorem_claims=of_theorems
        )

    def _declare(self) -> dict[str, str]:
        """Check every declared name, and return the section that declares each."""
        file = self.file
        for section, limit in (("equations", limits.COMPARTMENTS), ("parameters", limits.PARAMETERS)):
            if not 0 < (count := len(getattr(file, section))) <= limit:
                what = "compartments" if section == "equations" else section
                raise self.document.error((section,), f"{count:,} {what} are outside the limits of 1 to {limit:,}.")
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

    def _name_list(self, section: str, given: Iterable[str], known: Collection[str], kind: str) -> list[str]:
        """Resolve a list of names among the `known` ones, and refuse a repeat. `kind` names them in an error."""
        with self.document.at(section):
            resolved = [names.resolve(name, known, kind) for name in given]
            if twice := [name for name, count in Counter(resolved).items() if count > 1]:
                raise InputError(f"'{twice[0]}' is listed twice.")
        return resolved

    def _by_compartment(self, section: str, known: Collection[str], kind: str) -> dict[str, Expr]:
        """Read a section that gives an expression for some of the `known` compartments."""
        given: dict[str, str] = getattr(self.file, section)
        resolved = self._name_list(section, given, known, kind)
        return {name: self.scope.read(given[key], section, key) for name, key in zip(resolved, given, strict=True)}

    def _parameter(self, name: str, entry: float | ParameterEntry) -> Parameter:
        if not isinstance(entry, ParameterEntry):
            entry = ParameterEntry.model_construct(value=entry)
        bounds = entry.bounds or (0.0, math.inf)
        if bounds[0] >= bounds[1]:
            cause = "the bounds are reversed or equal. Give low, high."
            raise self.document.error(("parameters", name, "bounds"), cause)
        with self.document.at("parameters", name, "range"):
            given_range = None if entry.range is None else distribution_of(entry.range, bounds)
        parameter = Parameter(
            entry.value, bounds, given_range, entry.description, entry.unit, entry.assumed, entry.source
        )
        with self.document.at("parameters", name):
            parameter.check(entry.value)
        return parameter

    def _check_states(self, model: Model) -> None:
        """Check that `initial` and `disease_free` use no compartment, and give possible values."""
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
        """Read the claim at index `number`, which has a printed number, a word such as stable, or a formula."""
        at = self.document.at
        with at("claims", number, "quantity"):
            quantity = names.resolve(entry.quantity, [*model.columns.available, *_theorems(model)], "quantity")
        with at("claims", number, "set"):
            values = model.checked_values(entry.set)
        formula, words = None, CLAIMED if quantity in _theorems(model) else model.columns[quantity].words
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


def _theorems(model: Model) -> list[str]:
    """Return the theorems that a claim can name. A parameter or an output of the same name wins."""
    return [key for key in STATEMENTS if key not in model.parameters and key not in model.outputs]


def _with_time(model: Model, file: ModelFile, scope: Scope) -> Model:
    """Return the model with its start, period and scenarios. Its horizon, delays and interpolations are checked."""
    at = scope.document.at
    model = replace(model, start=Start(file.start.time, file.start.state))
    if file.horizon is not None and file.horizon <= file.start.time:
        cause = f"the end must lie after the start, {file.start.time:g}. It is a time on the same clock, not a length."
        raise scope.document.error(("horizon",), cause)
    values = model.with_definitions(model.values)
    for section in ("definitions", "equations"):
        for key, expr in getattr(model, section).items():
            with at(section, key):
                scope.check_times(expr, values)
    with at("period"):
        period = None if file.period is None else scope.parsed(file.period)
        if period is not None:
            scope.require_parameters_only(period)
            if not (length := evaluate(period, values)) > 0:
                raise InputError(f"the period is {length:g}, and must be above 0.")
    scenarios = {name: _scenario(model, name, given, values, scope) for name, given in file.scenarios.items()}
    return replace(model, period=period, scenarios=scenarios)


def _scenario(
    model: Model, name: str, given: dict[str, str], values: dict[str, float], scope: Scope
) -> dict[str, Expr]:
    """Read one scenario: the expression that replaces each of its parameters. `values` are the baseline values."""
    with scope.document.at("scenarios", name):
        if names.check_name(name) == "baseline":
            raise InputError("the baseline is the model without a scenario. Remove this one, or rename it.")
    replaced: dict[str, Expr] = {}
    for key, text in given.items():
        with scope.document.at("scenarios", name, key):
            if key in scope.declared and key not in model.parameters:
                raise InputError(f"a scenario replaces parameters, and {key} is declared in {scope.declared[key]}.")
            if (parameter := names.resolve(key, model.parameters, "parameter")) in replaced:
                raise InputError(f"{parameter} is given twice.")
            expr = replaced[parameter] = scope.parsed(text)
            scope.require_parameters_only(expr, time=True)
            scope.check_times(expr, values)
            if not expr.holds("name", "time"):
                model.parameters[parameter].check(evaluate(expr, {}))
            if scope.depends_on_time(expr) and model.horizon is None:
                raise InputError("a scenario that changes over time needs `horizon`, where its R0 is taken.")
            if scope.depends_on_time(expr) and parameter in _names_in_delays(model):
                raise InputError(f"{parameter} is part of a delay, and a time-dependent delay is not supported.")
    return replaced


def _names_in_delays(model: Model) -> set[str]:
    """Return the names on which the length of some delay depends, directly or through definitions."""
    exprs = (*model.equations.values(), *model.definitions.values())
    used = {name for expr in exprs for node in expr.walk() if node.op == "lag" for name in node.args[1].names()}
    for name, expr in reversed(model.definitions.items()):
        if name in used:
            used.update(expr.names())
    return used
