"""Convert a sweep's entry in a configuration to the `Sweep` of one model, with every default filled in.

Each error names the key of the configuration that caused it.
"""

from dataclasses import replace
from typing import Any

from tbsweep.errors import InputError
from tbsweep.inputs.document import Document, Key
from tbsweep.inputs.model import Model, Parameter
from tbsweep.inputs.sweep import Axis, Sweep
from tbsweep.inputs.tables.sample_table import SampleTable
from tbsweep.inputs.uncertainty.distributions import Distribution
from tbsweep.inputs.uncertainty.ranges import DistributionEntry, distribution_of, interval_remarks
from tbsweep.language.names import resolve
from tbsweep.limits import LARGE_MODEL
from tbsweep.model.columns import Role
from tbsweep.study.factors import groups_of, ignored_constraints, with_dependences
from tbsweep.study.schema import AxisEntry, SweepEntry
from tbsweep.sweeps import methods

# A longer sweep also stores the columns that its summary reads, because a single job would have to compute them again.
_MAX_RECOMPUTED_ROWS = 2**20


class SweepReader:
    """The reader of one entry under `sweeps`, which can be applied to several models."""

    def __init__(self, document: Document, name: str, entry: SweepEntry, seed: int, warnings: list[str]) -> None:
        """Refuse any key that belongs to another design. Warnings will be appended to the list `warnings`."""
        self.document, self.name, self.entry, self.seed, self.warnings = document, name, entry, seed, warnings
        self.key: Key = ("sweeps", name)
        self.design = methods.named(entry.design)
        for key in sorted(entry.model_fields_set - set(self.design.keys)):
            if getattr(entry, key) and (others := [name for name in methods.NAMES if key in methods.named(name).keys]):
                cause = f"this key is for {', '.join(others)} designs, and this one is {entry.design}. Remove it."
                raise document.error((*self.key, key), cause)

    def sweep(self, model: Model, table: SampleTable | None = None) -> Sweep:
        """Return the sweep for this model. A table design also needs its `table`."""
        entry, design = self.entry, self.design
        with self.document.at(*self.key, "set"):
            fixed = model.checked_values(entry.set)
        options = {key: getattr(entry, key) for key in design.options}
        sweep = Sweep(self.name, entry.design, self.seed, fixed, *self._results(model), options=options)
        if table:
            matched, warnings = table.match(model)
            self.warnings += warnings
            sweep = replace(sweep, samples=table.rows, table=table.digest, table_parameters=matched)
        else:
            sweep = self._with_axes(model, sweep) if design.varies == "axes" else self._with_ranges(model, sweep)
        if both := [name for name in sweep.varied if name in fixed]:
            raise self.document.error((*self.key, "set"), f"{both[0]} is both set and varied. Remove one.")
        with self.document.at(*self.key):
            sweep = design.planned(sweep, model)
        self.warnings += [*design.warnings(sweep), *ignored_constraints(sweep, model)]
        return _with_needed_columns(sweep, model)

    def _results(self, model: Model) -> tuple[list[str], list[str]]:
        """Return the outputs that get indices, and the columns to store. No columns means the default ones."""
        with self.document.at(*self.key, "columns"):
            columns = model.columns.chosen(self.entry.columns, model.name)
        with self.document.at(*self.key, "outputs"):
            numeric = [column.name for column in model.columns if column.is_numeric]
            outputs = [resolve(name, numeric, f"output of {model.name}") for name in self.entry.outputs]
        optimum = [column.name for column in model.columns if column.role is Role.OBJECTIVE][:1]
        outputs = outputs or [name for name in ("R0", *model.outputs, *optimum) if not columns or name in columns]
        return list(dict.fromkeys(outputs)), columns

    def _varied(self, model: Model) -> dict[str, tuple[Key, Any]]:
        """Return the key in the file and the entry of each parameter in `vary`, by its declared name."""
        vary = self.entry.vary or {}
        varied = {}
        for given in vary:
            key = (*self.key, "vary", given)
            with self.document.at(*key):
                for name in model.levels_of(given, f"parameter of {model.name}"):
                    if name in varied:
                        raise InputError(f"{name} is listed twice.")
                    varied[name] = (key, vary[given] if isinstance(vary, dict) else None)
        return varied

    def _with_axes(self, model: Model, sweep: Sweep) -> Sweep:
        """Add the axes of a grid.

        The default is the model's first two controls. If there are none, every free parameter gets an axis, and
        `open_controls` says how many of them are to be chosen once the model has been analysed.
        """
        points = 101 if len(model.equations) <= LARGE_MODEL else 31
        axes = {}
        for name, (key, entry) in self._varied(model).items():
            with self.document.at(*key):
                if key in self.document.tight_commas:
                    raise InputError(self.document.tight_commas[key])
                axes[name] = _axis(entry, model.parameters[name], points)
        if axes:
            return replace(sweep, axes=axes)
        controls = [name for name in model.controls if name not in sweep.fixed][:2]
        if not (free := controls or [name for name in model.factors if name not in sweep.fixed]):
            raise self.document.error(self.key, "every parameter is set, so nothing is left to vary.")
        axes = {name: _axis(None, model.parameters[name], points) for name in free}
        return replace(sweep, axes=axes, open_controls=0 if controls else min(len(free), 2))

    def _with_ranges(self, model: Model, sweep: Sweep) -> Sweep:
        """Add the distributions of the varied parameters, their groups, and the number of base samples."""
        ranges, at = {}, self.document.at
        proportions = {name for group in model.uncertainty.shares for name in group.parameters}
        for name, (key, given) in self._varied(model).items():
            with at(*key):
                if given is not None and name in proportions:
                    raise InputError(f"{name} is a share, and takes its range from `joint`. List it without one.")
                ranges[name] = model.parameters[name].range if given is None else _range(given, model.parameters[name])
            if given is not None:
                self.warnings += interval_remarks(name, model.parameters[name].value, ranges[name])
        with at(*self.key):
            names = ranges or [name for name in self.design.default_parameters(model) if name not in sweep.fixed]
            if not names:
                raise InputError("every parameter is set, so nothing is left to vary.")
            sweep = with_dependences(
                replace(sweep, ranges=ranges or {n: model.parameters[n].range for n in names}), model
            )
        with at(*self.key, "groups"):
            sweep = replace(sweep, groups=groups_of(sweep, model, self.entry.groups) if self.design.grouped else {})
        self.warnings += [
            f"{model.name}: {name} is not varied, as its range is the single value {prior.low:g}. Give it a `range`."
            for name, prior in sweep.ranges.items()
            if not prior.varies
        ]
        return replace(sweep, samples=self.entry.samples or self.design.default_samples(sweep, model))


def _with_needed_columns(sweep: Sweep, model: Model) -> Sweep:
    """Add the outputs and the targets to the stored columns, and for a long sweep those that its summary reads."""
    default, needed = model.columns.default(model.controls), [*sweep.outputs, *sweep.uncertainty.targets]
    if not sweep.columns and set(needed) <= set(default):
        return sweep
    columns = [*(sweep.columns or default), *needed]
    if sweep.rows > _MAX_RECOMPUTED_ROWS:
        columns += ["R0"] * any(model.columns[name].role is Role.THRESHOLD for name in columns)
        columns += [model.columns.regime.name] * any(model.columns[name].in_long_run for name in sweep.outputs)
    return replace(sweep, columns=list(dict.fromkeys(columns)))


def _axis(entry: Any, parameter: Parameter, default_points: int) -> Axis:
    """Convert an entry of `vary` to a grid axis. Without an entry, the axis covers the parameter's range."""
    if entry is None and (values := parameter.range.values):
        return Axis(len(values), values=values)
    if entry is None:
        return Axis(default_points, *parameter.span(), log=parameter.range.kind == "loguniform")
    if isinstance(entry, AxisEntry):
        if entry.start > entry.to:
            raise InputError(f"the range is reversed: {entry.start:g} is above {entry.to:g}. Swap `from` and `to`.")
        if entry.log and entry.start <= 0:
            raise InputError("a log axis must start above 0.")
        return Axis(entry.points, parameter.check(entry.start), parameter.check(entry.to), entry.log)
    if isinstance(entry, DistributionEntry) or entry == []:
        raise InputError("a grid takes a list of values, or {from: …, to: …, points: …}.")
    values = [parameter.check(value) for value in (entry if isinstance(entry, list) else [entry])]
    return Axis(len(values), values=values)


def _range(entry: Any, parameter: Parameter) -> Distribution:
    """Convert an entry of `vary` to a distribution."""
    if isinstance(entry, DistributionEntry):
        return distribution_of(entry, parameter.bounds)
    if isinstance(entry, list) and len(entry) == 2:
        return distribution_of((entry[0], entry[1]), parameter.bounds)
    raise InputError("this design takes [low, high], with decimal points and not commas, or a distribution.")
