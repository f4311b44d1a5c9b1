"""Which figures a model's sweeps get. They draw aggregates, never rows."""

import math
from collections import defaultdict
from collections.abc import Iterator

from tbsweep.figures import global_sensitivity as draw
from tbsweep.figures.labels import R0
from tbsweep.figures.style import Drawing, Record


def _by_output(aggregate: Record, table: str, key: str) -> dict[str, list[Record]]:
    """The rows that have an index."""
    found = defaultdict(list)
    for row in aggregate["tables"].get(table, []):
        if math.isfinite(row.get(key, math.nan)):
            found[row["output"]].append(row)
    return dict(found)


def sweep_figures(aggregates: list[Record], local: dict[str, float]) -> Iterator[Drawing]:
    """`local` are the normalized indices of R0 at the baseline."""
    measures: dict[str, dict[str, float]] = {}
    for aggregate in aggregates:
        sweep = aggregate["sweep"]
        sobol, prcc = _by_output(aggregate, "sobol", "ST"), _by_output(aggregate, "prcc", "prcc")
        if aggregate["histogram"]:
            yield "distribution", sweep, draw.distribution(aggregate["histogram"])
        for output, rows in sobol.items():
            yield "sobol", f"{sweep}-{output}", draw.variance_bars(rows, "Sobol")
            yield (
                "convergence",
                f"{sweep}-{output}",
                draw.convergence(_by_output(aggregate, "convergence", "ST")[output]),
            )
        for output, rows in _by_output(aggregate, "sobol_pairs", "S2").items():
            yield "pairs", f"{sweep}-{output}", draw.pair_map(rows, sobol[output])
        for output, rows in prcc.items():
            yield "prcc", f"{sweep}-{output}", draw.prcc_bars(rows)
        for output, rows in _by_output(aggregate, "morris", "sigma").items():
            yield "morris", f"{sweep}-{output}", draw.morris_plane(rows)
        for output, rows in _by_output(aggregate, "efast", "ST").items():
            yield "efast", f"{sweep}-{output}", draw.variance_bars(rows, "eFAST")
        for label, key, found in ((f"PRCC with {R0}", "prcc", prcc), ("Total Sobol index", "ST", sobol)):
            if "R0" in found:
                measures.setdefault(label, {row["parameter"]: row[key] for row in found["R0"]})
    if measures and any(map(math.isfinite, local.values())):
        yield "rankings", "", draw.rankings({"Local index": local} | dict(sorted(measures.items())))
