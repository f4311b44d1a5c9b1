"""The wrong numbers that later versions have corrected, so that whoever reads older results can be warned.

A version of the numerics that changed only the last digits has no entry. Each entry has a test on a file's metadata, so
that results which cannot have the error get no warning.
"""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow.parquet as pq

from tbsweep.store import layout
from tbsweep.store.metadata import numerics_version, read_metadata

Metadata = dict[str, Any]


class Correction(NamedTuple):
    version: int  # the version of the numerics that corrected the error
    error: str
    applies: Callable[[Metadata], bool]


def _models(metadata: Metadata) -> list[Metadata]:
    """Return the mathematics of the models behind a table or a chunk of samples."""
    return [metadata["model"]] if "model" in metadata else list(metadata.get("models", {}).values())


def _has_time(metadata: Metadata) -> bool:
    """Return whether a model has t in its equations, as with a delay, or in a scenario."""
    sections = (model.get(key) for model in _models(metadata) for key in ("equations", "definitions", "scenarios"))
    return any(re.search(r"\bt\b", str(section)) for section in sections)


def _has_zero(metadata: Metadata) -> bool:
    return any(entry["value"] == 0 for model in _models(metadata) for entry in model["parameters"].values())


def _has_remainder(metadata: Metadata) -> bool:
    """Return whether a model has a definition or a bracket that subtracts the infected, such as N − I − R."""
    for model in _models(metadata):
        texts = (text for key in ("equations", "definitions") for text in model.get(key, {}).values())
        remainders = (found for text in texts for found in re.findall(r"(?:^|\()[\w.]+((?: - \w+)+)(?:$|\))", text))
        if any(set(found.split(" - ")) & set(model["infected"]) for found in remainders):
            return True
    return False


CORRECTIONS = (
    Correction(
        2, "endemic values and outputs may be those of an unstable state, and `regime` is absent", lambda _: True
    ),
    Correction(
        3,
        "with time or delays, R0 may have the rates of another time, a short pulse may have been missed, and a model "
        "with many compartments may have the wrong stability",
        _has_time,
    ),
    Correction(3, "with a parameter of 0, the long-run state may hold a class that nothing fills", _has_zero),
    Correction(
        3,
        "with susceptibles that have no equation, R0 may count the first cases as immune, or an endemic state be lost",
        _has_remainder,
    ),
    Correction(3, "Morris indices may depend on how a distribution was written", lambda m: m.get("table") == "morris"),
)


def outdated(path: Path) -> str:
    """Return a warning that lists the known errors of a table or a folder of samples, or "" if it has none."""
    version = numerics_version(path)
    later = [correction for correction in CORRECTIONS if correction.version > version]
    file = next(path.glob(layout.CHUNK_PATTERN), path)
    if not later or not pq.read_metadata(file).num_rows:
        return ""
    metadata = read_metadata(file)
    errors = "; ".join(correction.error for correction in later if correction.applies(metadata))
    return errors and f"{path} was computed by methods that have been corrected since: {errors}. Run tbsweep again."
