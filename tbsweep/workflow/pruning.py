"""Removing what an earlier run wrote and this one does not want. Nothing else is ever deleted."""

import contextlib
from pathlib import Path

from tbsweep.errors import InputError
from tbsweep.store import layout
from tbsweep.store.files import Folder
from tbsweep.store.metadata import read_metadata
from tbsweep.store.tables import TABLES
from tbsweep.workflow.receipts import last_receipt, stamp
from tbsweep.workflow.tasks import MANIFESTS, SPECS, Plan, chunks_on_disk, log_of, manifest_of, spec_of, withdrawn_of

_GENERATOR = b'<meta name="generator" content="tbsweep'


def prune(root: Path, plan: Plan) -> None:
    manifests = root / MANIFESTS
    for manifest in sorted(manifests.rglob("*.txt")):
        task = manifest.relative_to(manifests).as_posix().removesuffix(".txt")
        _prune_task(root, task, plan.tasks[task].digest if task in plan.tasks else None)
    for path, task in chunks_on_disk(root).items():  # they say who wrote them
        model, sweep = path.parent.parent.name, path.parent.name
        if task not in plan.tasks:
            about = _about(path)
            if about.get("model", {}).get("name") == model and about["sweep"]["name"] == sweep:
                _remove(root, path)
    for path in (root / layout.INPUTS).glob("*"):
        if path.stem not in plan.tables:
            path.unlink()
    wanted = {root / spec_of(task) for task in plan.tasks}
    for path in sorted((root / SPECS).rglob("*.json")):
        if path not in wanted:
            _remove(root, path)


def _prune_task(root: Path, task: str, digest: str | None) -> None:
    lines = (root / manifest_of(task)).read_text(encoding="utf-8", errors="replace").split("\n")
    entries = [fields for line in lines if len(fields := line.split("\t")) == 4]  # a crash can cut the last line
    stale = [entry for entry in entries if entry[0] != digest]
    stamps = last_receipt(Folder(root), task).get("files", {}) if stale else {}
    for _, _, draft, _ in entries:
        _remove(root, root / draft)
    for name in {entry[1] for entry in stale} - {entry[1] for entry in entries if entry[0] == digest}:
        path = root / name
        if path.is_file() and stamps.get(name) in (None, stamp(path)):  # else the user has replaced it
            _remove(root, path)
    if len(stale) == len(entries):
        # Snakemake leaves a mark in each folder that a rule declares as its output.
        marks = {(root / name).with_name(".snakemake_timestamp") for _, name, _, _ in stale}
        for path in (*marks, root / withdrawn_of(task), root / log_of(task), root / manifest_of(task)):
            _remove(root, path)


def _remove(root: Path, path: Path) -> None:
    """Also the folders that this leaves empty."""
    inside = path.relative_to(root) if path.is_relative_to(root) else Path("..")
    if ".." in inside.parts or not path.exists():
        return
    path.unlink()
    with contextlib.suppress(OSError):
        for folder in inside.parents[:-1]:
            (root / folder).rmdir()


def _about(path: Path) -> dict:
    try:
        return read_metadata(path)
    except InputError:
        return {}


def refuse_foreign_files(root: Path) -> None:
    """Snakemake deletes a job's outputs before it starts, so a file of the user's must not stand in such a place."""
    foreign = []
    report = root / layout.REPORT
    if (
        report.is_file()
        and not (root / manifest_of("report")).exists()
        and _GENERATOR not in report.read_bytes()[:2000]
    ):
        foreign.append(report)
    if not (root / manifest_of("tables")).exists():
        for name in TABLES:
            found = [
                path for suffix in ("parquet", "csv", "tex") if (path := root / layout.table(name, suffix)).exists()
            ]
            foreign += found if found and not _about(root / layout.table(name)) else []
    if foreign:
        raise InputError(
            f"{foreign[0]}: tbsweep did not write this file and will not replace it. Move it, or use another --out."
        )
