"""Each design's sensitivity method, as rows of the tables. An output that cannot have indices gets nulls and a note."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import combinations, pairwise
from typing import Any

import numpy as np

from tbsweep.indices.source import Source
from tbsweep.inputs.sweep import EFAST_HARMONICS
from tbsweep.sampling import whole

Record = dict[str, Any]
Rows = Iterator[tuple[str, Record]]  # the table and a row of it
_CONVERGENCE_SAMPLES = [2**k for k in range(5, 17)]
_PRCC_VALUES = 2**24  # ranks in memory


def sensitivity_tables(source: Source) -> dict[str, list[Record]]:
    tables: dict[str, list[Record]] = defaultdict(list)
    if method := _METHODS.get(source.sweep.design):
        for table, record in method(source):
            tables[table].append(record)
    return tables


def _usable(source: Source) -> list[str]:
    return [output for output in source.sweep.outputs if not source.obstacle(output)]


def _obstructed(source: Source, table: str, names: list[str]) -> Rows:
    """The rows of the outputs that have no indices."""
    for output in source.sweep.outputs:
        if note := source.obstacle(output):
            yield from ((table, {"output": output, "parameter": name, "note": note}) for name in names)
            yield "warnings", {"warning": f"Sweep {source.sweep.name}: {output} has no indices, as it is {note}."}


def _interval(name: str, estimate: float, half: float) -> Record:
    return {name: estimate, f"{name}_low": estimate - half, f"{name}_high": estimate + half}


def _sobol(source: Source) -> Rows:
    from tbsweep.indices.sobol import MOST_RESAMPLED, SobolIndices, block_sizes, sobol_indices  # SALib is slow to load

    sweep, names, each = source.sweep, list(source.sweep.ranges), source.sweep.rows_per_sample

    def estimate(output: str, samples: int, pairs: bool) -> SobolIndices:
        moments = source.moments(output)
        sizes = (size * each for size in block_sizes(samples, len(names), pairs=pairs))
        blocks = (
            (b.reshape(-1, each) - moments.mean) / moments.deviation for b in source.reader.blocks([output], sizes)
        )
        generator = np.random.default_rng(sweep.seed) if samples <= MOST_RESAMPLED else None
        return sobol_indices(blocks, len(names), pairs=pairs, generator=generator)

    yield from _obstructed(source, "sobol", names)
    outputs = _usable(source)
    for output in outputs:
        final = estimate(output, sweep.samples, sweep.second_order)
        fewer = [count for count in _CONVERGENCE_SAMPLES if count < sweep.samples]
        for samples in [*fewer, sweep.samples]:
            found = final if samples == sweep.samples else estimate(output, samples, False)
            for name, first, total in zip(names, found.first.T, found.total.T, strict=True):
                record = {"output": output, "parameter": name} | _interval("S1", *first) | _interval("ST", *total)
                yield "convergence", record | {"samples": samples}
                if found is final:
                    note = "not varied" if sweep.ranges[name].low == sweep.ranges[name].high else ""
                    yield "sobol", record | {"note": note if np.isfinite(total[0]) else "constant on the rows A and B"}
        for (a, b), pair in zip(combinations(names, 2), final.pairs.T, strict=False):
            yield (
                "sobol_pairs",
                {"output": output, "parameter": a, "parameter_2": b, "note": ""} | _interval("S2", *pair),
            )
        if unranked := _unranked(names, *final.total):
            yield "warnings", {
                "warning": f"Sweep {sweep.name}: with {sweep.samples} samples the intervals are too wide to rank "
                f"{' and '.join(unranked)} for {output}. Raise `samples`."
            }  # fmt: skip
    for output in sweep.outputs if sweep.second_order else ():
        if note := source.obstacle(output):
            yield from (
                ("sobol_pairs", {"output": output, "parameter": a, "parameter_2": b, "note": note})
                for a, b in combinations(names, 2)
            )


def _unranked(names: list[str], total: np.ndarray, half: np.ndarray) -> list[str]:
    """Two of the three leading parameters whose intervals overlap and are wide. Narrow ones that overlap are a tie."""
    order = np.argsort(-total, kind="stable")[:3]
    for a, b in pairwise(order):
        if total[a] - half[a] < total[b] + half[b] and max(half[a], half[b]) > max(0.15 * total[order[0]], 0.02):
            return [names[a], names[b]]
    return []


def _prcc(source: Source) -> Rows:
    from tbsweep.indices.prcc import prcc, standard_ranks

    names = [name for name, law in source.sweep.ranges.items() if law.low < law.high]
    rows = min(source.reader.rows, 2**20, _PRCC_VALUES // max(len(names), 1))
    yield from _obstructed(source, "prcc", names)
    outputs = _usable(source)
    if not outputs or not names:
        return
    if rows < len(names) + 3:
        note = f"{len(names)} parameters need at least {len(names) + 3} samples"
        yield from (
            ("prcc", {"output": output, "parameter": name, "note": note}) for output in outputs for name in names
        )
        return
    ranks = source.first([source.columns.of_parameter(name) for name in names], rows)
    for row in ranks:
        row[:] = standard_ranks(row)
    for output in outputs:
        with np.errstate(invalid="ignore"):
            found = prcc(ranks, standard_ranks(source.first([output], rows)[0]))
        for name, value, low, high, p in zip(names, found.value, found.low, found.high, found.p_value, strict=True):
            note = "the other parameters fix the output's ranks" if np.isnan(value) else ""
            record = {"prcc": value, "low": low, "high": high, "p_value": p, "samples": rows, "note": note}
            yield "prcc", {"output": output, "parameter": name} | record


def _morris(source: Source) -> Rows:
    from SALib.analyze import morris

    sweep, names = source.sweep, list(source.sweep.ranges)
    yield from _obstructed(source, "morris", names)
    outputs = _usable(source)
    design = whole.morris_design(sweep)
    for output in outputs:
        values, generator = source.first([output], sweep.rows)[0], np.random.default_rng(sweep.seed)
        found = morris.analyze(whole.unit_problem(len(names)), design, values, num_levels=sweep.levels, seed=generator)
        for k, name in enumerate(names):
            record = {key: float(found[key][k]) for key in ("mu", "mu_star", "sigma", "mu_star_conf")}
            yield "morris", {"output": output, "parameter": name, "note": ""} | record


def _efast(source: Source) -> Rows:
    from SALib.analyze.fast import compute_orders

    sweep, names = source.sweep, list(source.sweep.ranges)
    yield from _obstructed(source, "efast", names)
    outputs = _usable(source)
    if sweep.samples < sweep.least_efast_samples:
        note = f"{len(names)} parameters need {sweep.least_efast_samples} samples, or they share a frequency"
        yield from (("efast", {"output": o, "parameter": name, "note": note}) for o in outputs for name in names)
        yield "warnings", {"warning": f"Sweep {sweep.name} has no indices: {note}. Raise `samples`."}
        return
    frequency = (sweep.samples - 1) // (2 * EFAST_HARMONICS)
    for output in outputs:
        curves = source.first([output], sweep.rows).reshape(len(names), sweep.samples)
        for name, curve in zip(names, curves, strict=True):
            record = {"output": output, "parameter": name, "note": "constant along this parameter's curve"}
            if np.ptp(curve) > 1e-11 * np.abs(curve).max():
                first, total = compute_orders(curve - curve.mean(), sweep.samples, EFAST_HARMONICS, frequency)
                record |= {"S1": first, "ST": total, "note": ""}
            yield "efast", record


_METHODS: dict[str, Callable[[Source], Rows]] = {"sobol": _sobol, "lhs": _prcc, "morris": _morris, "efast": _efast}
