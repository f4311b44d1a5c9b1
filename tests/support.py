"""Helpers for the tests: models, command runs, and reference values that are computed without the kernel."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import tbsweep
from tbsweep.inputs.document import Document
from tbsweep.inputs.model_file import find_model, read_model
from tbsweep.language.expressions import evaluate

ROOT = Path(__file__).parents[1]
SIR = {
    "equations": {"S": "mu - beta*S*I - mu*S", "I": "beta*S*I - (gamma + mu)*I", "R": "gamma*I - mu*R"},
    "infected": ["I"],
    "parameters": {"beta": {"value": 2, "range": [0.5, 3]}, "gamma": 1, "mu": 0.1},
    "outputs": {"prevalence": "I"},
}


def source(name):
    """Return the path of a test model or of a shipped model."""
    own = ROOT / "tests" / "models" / f"{name}.yaml"
    return own if own.exists() else find_model(name)


def load(name):
    """Load a model by name, through the public API."""
    return tbsweep.load_model(source(name))


def described(name):
    """Return the parsed model file of this name."""
    return read_model(Document.read(source(name)))


def write(path, content):
    """Write text, or other content as YAML, and return the path."""
    path.parent.mkdir(parents=True, exist_ok=True)
    text = content if isinstance(content, str) else yaml.safe_dump(content, sort_keys=False, allow_unicode=True)
    path.write_text(text, encoding="utf-8")
    return path


def build(content):
    """Return a model from the text of a model file, or from its content as a dictionary."""
    text = content if isinstance(content, str) else json.dumps(content, ensure_ascii=False, indent=1)
    return tbsweep.Model(read_model(Document(text, Path("model.yaml"))))


def scattered(name, rows, decades=0.5):
    """Draw seeded rows, log-uniform within `decades` of the model's values and below the upper bounds."""
    generator = np.random.default_rng(1)
    return pd.DataFrame(
        {
            key: np.minimum(p.value * 10 ** generator.uniform(-decades, decades, rows), 0.99 * p.bounds[1])
            for key, p in described(name).parameters.items()
        }
    )


def slope(model, values, state):
    """Evaluate the right-hand sides directly from the parsed text, without the kernel."""
    known = {**values, **dict(zip(model.equations, state, strict=True))}
    for name, expr in model.definitions.items():
        known[name] = evaluate(expr, known)
    return np.array([evaluate(expr, known) for expr in model.equations.values()])


def jacobian(model, values, state):
    """Compute the Jacobian by complex-step differentiation. The model must not call functions such as exp or min."""
    columns = [slope(model, values, state + 1e-30j * unit).imag / 1e-30 for unit in np.eye(len(state))]
    return np.array(columns).T


def command(*words, cwd=None, status=0, **options):
    """Run the command line, and check that it exits with `status` and prints no traceback."""
    done = subprocess.run(
        [sys.executable, "-m", "tbsweep", *map(str, words)],
        cwd=cwd,
        capture_output=True,
        text=True,
        timeout=900,
        **options,
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def numbers(folder):
    """Return every table and every sweep of a results folder."""
    results = tbsweep.open_results(folder)
    return {name: results.table(name) for name in results.tables} | {
        key: results.samples(*key) for key in results.sweeps
    }


def assert_same_numbers(one, other):
    """Check that two results of `numbers` agree to the last digit."""
    assert one.keys() == other.keys()
    for key in one:
        pd.testing.assert_frame_equal(one[key], other[key], check_exact=True, obj=str(key))


def needs(available, what):
    """Skip the test if a tool is missing. CI installs every tool, so there the test fails instead."""
    if not available:
        (pytest.fail if os.environ.get("TBSWEEP_SKIP_NOTHING") else pytest.skip)(f"needs {what}")
