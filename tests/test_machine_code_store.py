"""The store of machine code: what is reused, what is rebuilt, and what is never loaded."""

import os

import numpy as np
import pytest

from tbsweep.algebra.graph import Graph
from tbsweep.compiled import jit, store
from tbsweep.compiled.interpreter import decode, encode
from tbsweep.compiled.program import Program
from tbsweep.compiled.tape import MUL_ADD, NEG_MUL_ADD, Instruction

pytestmark = pytest.mark.skipif(os.name != "posix", reason="machine code is stored only where owners can be checked")
ROWS = 400_000  # enough for a short tape to be compiled


@pytest.fixture
def folder(tmp_path, monkeypatch):
    Program([Graph().input("a")]).at({"a": 1})  # The interpreter and the loop over the rows are now in memory.
    monkeypatch.setenv("TBSWEEP_CACHE", str(tmp_path / "store"))
    return tmp_path / "store"


@pytest.fixture
def compilations(monkeypatch):
    """Return a function that runs a new program as a new job would, and gives the number of modules it compiled."""
    texts, compile_text = [], jit._object_code
    monkeypatch.setattr(jit, "_object_code", lambda text: texts.append(text) or compile_text(text))

    def run(rows=ROWS, constant=3):
        texts.clear()
        a, values = Graph().input("a"), np.linspace(0, 1, rows)
        found = Program([a.graph.apply("tanh", a) + constant])({"a": values}, rows)[0]
        np.testing.assert_allclose(found, np.tanh(values) + constant, rtol=1e-15)
        return len(texts)

    return run


def test_code_is_compiled_once_and_rebuilt_if_damaged(folder, compilations):
    assert [compilations(), compilations(), compilations(constant=5)] == [1, 0, 0]
    for damage in (lambda data: data[:-9], lambda data: data[:99] + b"x" + data[100:], lambda _: b""):
        entry = max(folder.iterdir(), key=lambda path: path.stat().st_size)
        entry.write_bytes(damage(entry.read_bytes()))
        assert [compilations(), compilations()] == [1, 0]


def test_another_processor_gets_its_own_code(folder, compilations, monkeypatch):
    assert compilations() == 1
    triple, _, _ = jit._target()
    with monkeypatch.context() as other:
        other.setattr(jit, "_target", lambda: (triple, "generic", ""))
        other.setattr(jit, "_compiler", jit._compiler.__wrapped__)
        assert [compilations(), compilations()] == [1, 0]
    assert compilations() == 0


def test_the_runs_of_several_jobs_add_up_to_the_break_even_point(folder, compilations, monkeypatch):
    monkeypatch.setattr(jit, "_MAX_FAST_SLOTS", 0)
    monkeypatch.setattr(jit, "_RUNS_BEFORE_COMPILING_LARGE", 90_000)
    assert [compilations() for _ in range(4)] == [0, 0, 1, 0]


@pytest.mark.parametrize("unsafe", ["folder", "file", "link", "owner", "renamed"])
def test_code_that_others_could_have_written_is_not_loaded(folder, monkeypatch, unsafe):
    key, other = store.key_of("one"), store.key_of("other")
    store.store(key, b"code")
    store.store(other, b"other code")
    assert store.load(key) == b"code"
    if unsafe == "folder":
        folder.chmod(0o770)
    elif unsafe == "file":
        (folder / key).chmod(0o606)
    elif unsafe == "link":
        (folder / key).symlink_to((folder / key).rename(folder.parent / "elsewhere"))
    elif unsafe == "owner":
        monkeypatch.setattr(os, "geteuid", lambda: folder.stat().st_uid + 1)
    else:
        (folder / other).replace(folder / key)
    assert store.load(key) is None


@pytest.mark.parametrize("setting", ["", "results", "/dev/null/store"])
def test_without_a_usable_store_each_job_compiles(folder, compilations, monkeypatch, setting):
    monkeypatch.chdir(folder.parent)
    monkeypatch.setenv("TBSWEEP_CACHE", setting)
    assert [compilations(), compilations()] == [1, 1]
    assert not list(folder.parent.iterdir())


def test_the_store_deletes_only_its_own_oldest_entries(folder, monkeypatch):
    keys = [store.key_of(str(k)) for k in range(40)]
    for age, key in enumerate(keys):
        store.store(key, b"code")
        os.utime(folder / key, (1e9 - age, 1e9 - age))
    (folder / "notes.txt").write_text("mine")
    monkeypatch.setattr(store, "_MAX_ENTRIES", 3)
    store.store("0.code", b"code")
    assert {path.name for path in folder.iterdir()} == {"notes.txt", "0.code", *keys[:2]}


def test_bytecode_keeps_every_tape():
    """With so few slots, chains are frequent, and so are products that read the sum of their own chain."""
    generator = np.random.default_rng(0)
    opcodes = generator.choice([MUL_ADD, NEG_MUL_ADD], 2000, p=[0.2, 0.8]).tolist()
    tape = [Instruction(opcode, *generator.choice(4, 4, p=[0.1, 0.1, 0.2, 0.6]).tolist()) for opcode in opcodes]
    assert decode(encode(tape)) == tape
    assert len(encode(tape)) < 5 * len(tape)
    assert decode(encode([])) == []
