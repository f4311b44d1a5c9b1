"""The paths in a results folder, relative to that folder. The Snakemake rules name further files in WORK."""

from pathlib import Path

REPORT = Path("report.html")
TABLES = Path("tables")
SAMPLES = Path("samples")
FIGURES = Path("figures")
MANUSCRIPT = Path("manuscript")
CERTIFICATES = Path("certificates")
CHUNK_PATTERN = "part-[0-9][0-9][0-9][0-9][0-9].parquet"

WORK = Path(".tbsweep")  # the workflow's own files, which are not part of the results format
MODELS = WORK / "models"
CODE = WORK / "code"
INPUTS = WORK / "inputs"
DRAFTS = WORK / "drafts"
LINKED = WORK / "figures"  # for each model, the list of the files that tbsweep has put into FIGURES
PLAN = WORK / "last_plan.json"
LOCK = WORK / "lock"


def samples(model: str, sweep: str) -> Path:
    """Return the folder of a sweep's chunks."""
    return SAMPLES / model / sweep


def chunk_name(number: int) -> str:
    """Return the file name of one chunk of samples."""
    return f"part-{number:05}.parquet"


def table(name: str, suffix: str = "parquet") -> Path:
    """Return the path of a result table."""
    return TABLES / f"{name}.{suffix}"


def sweep_work(model: str, sweep: str) -> Path:
    """Return the folder of a sweep's intermediate files."""
    return MODELS / model / "sweeps" / sweep


def manuscript_work(model: str) -> Path:
    """Return the folder into which a model's manuscript is written, before it is copied into MANUSCRIPT."""
    return MODELS / model / "manuscript"


def best_fit(model: str) -> Path:
    """Return the path of a model's best fit, or of the reason why it has none."""
    return MODELS / model / "best_fit.json"


def posterior(model: str, sweep: str) -> Path:
    """Return the path of a fit's posterior draws, or of the reason why it has none."""
    return sweep_work(model, sweep) / "posterior.parquet"


def sample_table(digest: str) -> Path:
    """Return the path of the stored copy of a user's sample table, which is named by its hash."""
    return INPUTS / f"{digest}.parquet"
