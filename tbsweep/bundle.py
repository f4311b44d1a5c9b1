"""Locate the files that ship with the package: the Snakefile, the rules, the profiles and the models.

ROOT is the folder that holds them. It is `bundled/` inside an installed package, and otherwise the source checkout.
"""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parent
ROOT = PACKAGE / "bundled" if (PACKAGE / "bundled").is_dir() else PACKAGE.parent


def shipped_models() -> dict[str, Path]:
    """Return the path of each of the papers' models and of each example, by its name."""
    folders = (ROOT / "config" / "models", ROOT / "config" / "examples")
    return {path.stem: path for folder in folders for path in sorted(folder.glob("*.yaml"))}
