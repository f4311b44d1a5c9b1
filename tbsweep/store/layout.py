"""Where the files of a results folder lie, relative to the folder. The rules name the rest of those in WORK."""

from pathlib import Path

REPORT = Path("report.html")
TABLES = Path("tables")
SAMPLES = Path("samples")
FIGURES = Path("figures")
CHUNK_PATTERN = "part-[0-9][0-9][0-9][0-9][0-9].parquet"

WORK = Path(".tbsweep")
MODELS = WORK / "models"
CODE = WORK / "code"
INPUTS = WORK / "inputs"
DRAFTS = WORK / "drafts"
LINKED = WORK / "figures"  # by model, the lists of what tbsweep has put in FIGURES
PLAN = WORK / "last_plan.json"
LOCK = WORK / "lock"


def samples(model: str, sweep: str) -> Path:
    return SAMPLES / model / sweep


def chunk_name(number: int) -> str:
    return f"part-{number:05}.parquet"


def table(name: str, suffix: str = "parquet") -> Path:
    return TABLES / f"{name}.{suffix}"


def sweep_work(model: str, sweep: str) -> Path:
    return MODELS / model / "sweeps" / sweep


def sample_table(digest: str) -> Path:
    return INPUTS / f"{digest}.parquet"
