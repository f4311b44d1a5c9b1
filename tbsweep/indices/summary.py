"""The uncertainty of R0, the outputs and the thresholds, over the independent samples of a sweep."""

from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from tbsweep.algebra.program import Floats
from tbsweep.indices.quantiles import Reader, quantiles
from tbsweep.indices.source import Source, moments_of

QUANTILES = {"q025": 0.025, "q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95, "q975": 0.975}
_INDEPENDENT = ("sobol", "lhs", "table")
_HELD = 2**24  # rows that are read once and not once for each pass
Record = dict[str, Any]


def summary(source: Source, fixed: dict[str, float]) -> tuple[list[Record], Record | None]:
    """The table's rows, and a histogram of R0. `fixed` are the values of the parameters that do not vary."""
    sweep = source.sweep
    outputs = list(dict.fromkeys([*sweep.outputs, *(name for name in source.results if name.startswith("threshold_"))]))
    common: Record = {"rows": source.reader.rows, "rows_ok": 0} | {
        f"rows_{word}": n for word, n in source.statuses().items()
    }
    if sweep.design not in _INDEPENDENT:
        note = f"the rows of the {sweep.design} design are not independent samples"
        return [{"output": name, "rows_used": 0, "note": note} | common for name in outputs], None
    histogram = None
    if "R0" in source.results:
        read = _column(source, "R0")
        above, known = np.sum([[np.count_nonzero(r0 > 1), np.count_nonzero(~np.isnan(r0))] for r0 in read()], axis=0)
        if known:
            common["share_R0_above_1"] = above / known
            histogram = _histogram(read, int(known)) | {"share_above_1": above / known}
        del read
    records = []
    for name in outputs:
        if name.startswith("threshold_") and name not in source.columns.outputs and "R0" in source.results:
            records.append(_threshold(source, name, fixed) | common)
        else:
            records.append({"output": name} | _described(_column(source, name)) | common)
    return records, histogram


def _column(source: Source, name: str) -> Reader:
    return _held(source, lambda: (block[0] for block in source.independent([name])))


def _held(source: Source, read: Reader) -> Reader:
    if source.sweep.samples * min(source.sweep.rows_per_sample, 2) > _HELD:
        return read
    blocks = list(read())
    return lambda: blocks


def _known(read: Reader) -> Reader:
    return lambda: (block[~np.isnan(block)] for block in read())


def _described(read: Reader) -> Record:
    """An infinite number counts for the quantiles, and leaves no mean."""
    rows, used = np.array([(len(block), np.count_nonzero(~np.isnan(block))) for block in read()]).sum(axis=0).tolist()
    record: Record = {
        "rows_used": used,
        "note": "" if used == rows else f"missing on {rows - used} of {rows} independent samples",
    }
    if used:
        moments = moments_of(iter(read()))
        if moments.missing == rows - used:
            spread = moments.deviation * np.sqrt(used / (used - 1)) if used > 1 else np.nan
            record |= {"mean": moments.mean, "sd": spread, "min": moments.low, "max": moments.high}
        record |= dict(zip(QUANTILES, quantiles(_known(read), used, list(QUANTILES.values())), strict=True))
    return record


def _threshold(source: Source, name: str, fixed: dict[str, float]) -> Record:
    """A sample in which R0 never crosses 1 is not dropped: it counts as lying beyond every threshold, on its side."""
    parameter = name.removeprefix("threshold_")
    own = [source.columns.of_parameter(parameter)] if parameter in source.sweep.varied else []

    tally = np.zeros(4, np.int64)

    def marked() -> Iterator[Floats]:
        """+∞ where no value controls the disease, and −∞ where every value does. It also fills the tally."""
        tally[:] = 0
        for threshold, r0, *value in source.independent([name, "R0", *own]):
            side = (threshold - (value[0] if own else fixed[parameter])) * (r0 - 1)  # positive where a rise lowers R0
            cases = [side > 0, side < 0, np.isnan(threshold) & (r0 >= 1), np.isnan(threshold) & (r0 < 1)]
            tally[:] += np.count_nonzero(cases, axis=1)
            yield np.select(cases[2:], [np.inf, -np.inf], threshold)

    read = _held(source, marked)
    deque(read(), maxlen=0)
    above, below, never, always = tally.tolist()
    sign = 1 if above > below else -1
    if bool(above) == bool(below):
        record = _described(lambda: (np.where(np.isinf(block), np.nan, block) for block in read()))
        cause = "R0 rises with it in some samples and falls in others" if above else "R0 crosses 1 in no sample"
        return {"output": name} | record | {"note": f"{cause}; {record['note']}" if above and record["note"] else cause}
    record = _described(lambda: (np.where(np.isinf(block), sign * block, block) for block in read()))
    notes = [
        record["note"],
        never and f"no value controls {never} samples",
        always and f"every value controls {always} samples",
    ]
    return {"output": name} | record | {
        "controlled_when": "above" if sign > 0 else "below",
        "controls_95_percent": record["q95" if sign > 0 else "q05"],
        "note": "; ".join(note for note in notes if isinstance(note, str) and note),
    }  # fmt: skip


def _histogram(read: Reader, known: int) -> Record:
    low, high = quantiles(_known(read), known, [0.001, 0.999])
    log = bool(low > 0 and high > 50 * low)
    edges = np.geomspace(low, high, 51) if log else np.linspace(low, max(high, low * (1 + 1e-3), low + 1e-12), 51)
    counts = sum(np.histogram(block, edges)[0] for block in _known(read)())
    return {"edges": edges, "shares": counts / known, "log": log}
