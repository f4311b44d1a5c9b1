"""Where the workflow, the profiles and the shipped models are: inside an installed wheel, or in the checkout."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parent
ROOT = PACKAGE / "bundled" if (PACKAGE / "bundled").is_dir() else PACKAGE.parent


def shipped_models() -> dict[str, Path]:
    """The papers' models and the examples, by name."""
    folders = (ROOT / "config" / "models", ROOT / "config" / "examples")
    return {path.stem: path for folder in folders for path in sorted(folder.glob("*.yaml"))}
