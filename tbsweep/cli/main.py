"""Define the commands and their arguments. Each imports its libraries only when it runs, so that all start quickly."""

import gc
import os
import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from tbsweep.bundle import ROOT
from tbsweep.errors import InputError
from tbsweep.model.theorems import SECONDS
from tbsweep.version import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
Out = Annotated[Path, typer.Option(metavar="DIR", help="The results folder.")]
Settings = Annotated[list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Replace a parameter's value.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
ModelName = Annotated[str, typer.Argument(metavar="MODEL", help="A model file, or a shipped model's name.")]


def _version(asked: bool) -> None:
    if asked:
        print(f"tbsweep {__version__}")
        raise typer.Exit


@app.callback()
def _overview(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version.")] = False,
) -> None:
    """Compute R0, thresholds, sensitivity and stability of a compartmental disease model from its equations."""


@app.command()
def init(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Write an example model and configuration that are ready to run."""
    source = ROOT / "config" / "starter"
    files = {folder / path.relative_to(source): path for path in sorted(source.rglob("*.yaml"))}
    for target in files:
        if target.exists() or target.is_symlink():
            raise InputError(f"{target}: this file exists, and init overwrites nothing. Choose another folder.")
        if blocked := [parent for parent in target.parents if parent.is_file()]:
            raise InputError(f"{blocked[0]}: this is a file, and a folder is needed.")
    for target, path in files.items():
        target.parent.mkdir(parents=True, exist_ok=True)
        with target.open("xb") as file:
            file.write(path.read_bytes())
        print(f"Wrote {target}", file=sys.stderr)
    print(
        f"Next: cd {shlex.quote(str(folder))} && tbsweep analyze models/my_model.yaml && tbsweep run", file=sys.stderr
    )


@app.command()
def analyze(model: ModelName, set_: Settings = None, as_json: AsJson = False) -> None:
    """Analyze one model at one set of parameter values."""
    from tbsweep.cli.summary import print_analysis

    print_analysis(model, set_ or [], as_json)


@app.command()
def fit(
    model: ModelName,
    as_json: AsJson = False,
    to: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the model with the fitted values.")] = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="The seed of the search.")] = 0,
) -> None:
    """Find the parameter values that fit the model's observations and targets best."""
    from tbsweep.cli.fitting import print_best_fit

    print_best_fit(model, seed, as_json, to)


@app.command()
def prove(
    model: ModelName,
    set_: Settings = None,
    as_json: AsJson = False,
    seconds: Annotated[float, typer.Option(metavar="S", help="The processor time for each theorem.")] = SECONDS,
    to: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the certificates and their checker.")] = None,
) -> None:
    """Prove or refute positivity, boundedness, existence and global stability."""
    from tbsweep.cli.proving import print_theorems

    print_theorems(model, set_ or [], as_json, seconds, to)


@app.command()
def optimize(model: ModelName, set_: Settings = None, as_json: AsJson = False) -> None:
    """Solve a model's optimal control problem, for each strategy."""
    from tbsweep.cli.optimizing import print_optimization

    print_optimization(model, set_ or [], as_json)


@app.command()
def expand(model: ModelName) -> None:
    """Print a stratified model with every level written out."""
    from tbsweep.inputs.document import Document
    from tbsweep.inputs.model_file import find_model, read_model
    from tbsweep.inputs.strata.expansion import plain_text

    read = read_model(Document.read(find_model(model)))
    print(plain_text(Document(read.text, Path(read.path))), end="")


@app.command(context_settings={"allow_extra_args": True})
def run(
    context: typer.Context,
    config: Annotated[
        str | None, typer.Argument(metavar="[CONFIG or MODEL]", help="Default: config.yaml or config/config.yaml.")
    ] = None,
    out: Out = Path("results"),
) -> None:
    """Run the workflow: sweeps, tables, figures and the report. Arguments after -- go to Snakemake."""
    from tbsweep.workflow.jobs import server

    passed = sys.argv[sys.argv.index("--") + 1 :] if "--" in sys.argv else []
    own = [word for word in (config, *context.args) if word is not None]
    own = own[: len(own) - len(passed)]
    if len(own) > 1:
        raise InputError(
            f"one file is expected, and '{own[1]}' is a second. "
            "List several models in a configuration, and put Snakemake's arguments after --."
        )
    with server.started() as job_server:  # It starts first, so that it imports while this process does.
        from tbsweep.workflow.running import run as run_workflow

        status = run_workflow(next(iter(own), None), out, passed, job_server)
    gc.freeze()  # Collecting all objects at the exit would take a third of a second.
    raise typer.Exit(status)


@app.command()
def clean(
    config: Annotated[
        str | None, typer.Argument(metavar="[CONFIG or MODEL]", help="Default: the last run's configuration.")
    ] = None,
    out: Out = Path("results"),
    dry_run: Annotated[bool, typer.Option("--dry-run", "-n", help="List the results, and remove nothing.")] = False,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask for confirmation.")] = False,
) -> None:
    """Remove the results that are no longer in the configuration."""
    from tbsweep.cli.cleaning import clean_results

    clean_results(out, config, dry_run=dry_run, ask=sys.stdin.isatty() and not yes)


@app.command()
def show(
    table: Annotated[
        str | None, typer.Argument(metavar="[TABLE]", help="A table, `samples`, or a sweep as SWEEP or MODEL/SWEEP.")
    ] = None,
    out: Out = Path("results"),
    model: Annotated[str | None, typer.Option(metavar="NAME", help="Only this model.")] = None,
    where: Annotated[
        str | None, typer.Option(metavar="EXPR", help='Only rows such as "R0 > 1 and status == ok".')
    ] = None,
    sweep: Annotated[str | None, typer.Option(metavar="NAME", help="Only this sweep.")] = None,
    columns: Annotated[str | None, typer.Option(metavar="A,B", help="Only these columns.")] = None,
    limit: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="Rows to print. Default: 200 of a table, 20 of a sweep.")
    ] = None,
) -> None:
    """List the results, or print a table or samples."""
    from tbsweep.cli.showing import Request, show_results

    names = [name.strip() for name in columns.split(",")] if columns else None
    show_results(out, table, Request(model, sweep, where, names, limit))


@app.command("import")
def import_(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An SBML file.")],
    infected: Annotated[str, typer.Option(metavar="A,B", help="The infected compartments.")],
    to: Annotated[Path, typer.Option(metavar="MODEL.yaml", help="The model file to write.")],
) -> None:
    """Turn an SBML file into a model file."""
    from tbsweep.sbml.importing import import_sbml

    for note in import_sbml(file, [name.strip() for name in infected.split(",") if name.strip()], to):
        print(f"Warning: {note}", file=sys.stderr)
    print(f"Wrote {to}. Next: tbsweep analyze {to}", file=sys.stderr)


def main() -> None:
    """Run the command. A mistake in the input gives the exit code 2, and an error of the file system gives 1."""
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    gc.set_threshold(50_000)  # Imports create many objects and little garbage, so collecting often wastes time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The matrices are too small to gain from threads.
    try:
        app()
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        print(f"Error: {error.filename or 'a file'}: {error.strerror or error}.", file=sys.stderr)
        sys.exit(1)
