"""Where each file of a results folder lies, relative to the folder."""

from pathlib import Path

WORK = Path(".tbsweep")
REPORT = Path("report.html")
TABLES = Path("tables")
SAMPLES = Path("samples")
FIGURES = Path("figures")
INPUTS = WORK / "inputs"
PLAN = WORK / "plan.json"
LOCK = WORK / "lock"
CHUNK_PATTERN = "part-[0-9][0-9][0-9][0-9][0-9].parquet"


def chunk(model: str, sweep: str, number: int | str) -> Path:
    return SAMPLES / model / sweep / f"part-{number:0>5}.parquet"


def table(name: str, suffix: str = "parquet") -> Path:
    return TABLES / f"{name}.{suffix}"


def figure(model: str, name: str, suffix: str = "png") -> Path:
    return FIGURES / model / f"{name}.{suffix}"


def equations(model: str) -> Path:
    return WORK / "equations" / f"{model}.jsonl"


def baseline(model: str) -> Path:
    return WORK / "baselines" / f"{model}.json"


def aggregate(model: str, sweep: str) -> Path:
    return WORK / "aggregates" / model / f"{sweep}.json"


def figure_list(model: str, part: str) -> Path:
    return WORK / "figures" / model / f"{part}.json"


def gallery(model: str, part: str) -> Path:
    """Copies of figures for `snakemake --report`, which takes whole folders and must own them."""
    return WORK / "gallery" / model / part


def sample_table(digest: str) -> Path:
    return INPUTS / f"{digest}.parquet"
