"""The manuscript: what it says, that it compiles inside its margins, and that the author's work is never lost."""

import re
import shutil
import subprocess
from functools import cache

import pypdfium2
import pytest
from baselines import baseline_of
from support import SIR, command, needs, write

from tbsweep.language.parser import parse
from tbsweep.output.manuscript import mathematics, references
from tbsweep.output.manuscript.document import manuscript
from tbsweep.output.manuscript.names import file_stem
from tbsweep.workflow.manuscript_files import ManuscriptFiles

AWKWARD = r"50% a_b $x #1 {y & \input{z} ~^ [k] é ł β₁ 日本 <<BODY>> https://example.org/" + "long" * 40


@cache
def written(beta=2, title="SIR"):
    entry = {"value": beta, "description": title, "unit": title[:9], "source": title}
    content = SIR | {"title": title, "description": title, "parameters": SIR["parameters"] | {"beta": entry}}
    return manuscript(baseline_of(content), [], [], seed=0).texts


def publish(root, texts, model="m"):
    shutil.rmtree(root / "new", ignore_errors=True)
    (root / "new").mkdir()
    for name, text in texts.items():
        (root / "new" / name).write_text(text, encoding="utf-8")
    ManuscriptFiles(root, model).publish(root / "new")
    return ManuscriptFiles(root, model)


def compiled(main):
    """Return the text of the PDF file, without white space."""
    needs(shutil.which("pdflatex"), "pdflatex")
    for _ in range(2):
        words = ["pdflatex", "-halt-on-error", main.name]
        done = subprocess.run(words, cwd=main.parent, capture_output=True, stdin=subprocess.DEVNULL)
        assert done.returncode == 0, done.stdout[-1500:]
    assert not re.findall(rb"Overfull.*|.*undefined.*", done.stdout)
    pages = pypdfium2.PdfDocument(main.with_suffix(".pdf"))
    return "".join("".join(page.get_textpage().get_text_range() for page in pages).split())


def test_numbers_are_macros_and_only_the_methods_that_were_used_are_cited():
    texts = written()
    assert r"\defineresult{R0}{\ensuremath{1.818}}" in texts["numbers.tex"]  # β/(γ + μ) = 2/1.1
    assert r"\defineresult{threshold.beta}{\ensuremath{1.1}}" in texts["numbers.tex"]
    assert texts["draft.tex"] == written(beta=2.2)["draft.tex"]
    cited = {key for keys in re.findall(r"\\cite\{(.*?)\}", "".join(texts.values())) for key in keys.split(",")}
    assert cited == set(re.findall(r"@\w+\{(\w+),", texts["references.bib"])) and "driessche2002" in cited
    assert not re.search("fit to the data|Optimal control|Cost-effectiveness", texts["draft.tex"])


def test_users_text_is_printed_as_it_stands(tmp_path):
    texts = written(title=AWKWARD)
    assert all(text.isascii() for text in texts.values())
    assert r"&\input{z}" in compiled(publish(tmp_path, texts).main)


def test_an_edited_copy_follows_the_numbers_and_notes_a_changed_conclusion(tmp_path):
    files = publish(tmp_path, written())
    own = files.main.read_text().replace(r"\maketitle", r"\maketitle Mine: \result{R0}, \result{endemic.state.I}.")
    files.main.write_text(own)
    assert publish(tmp_path, written(beta=2.2)).is_edited and files.main.read_text() == own
    text = compiled(files.main)
    assert "Mine:2,0.045455." in text and "changedthewording" not in text  # I = μ (R0 − 1)/β
    publish(tmp_path, written(beta=0.55))
    text = compiled(files.main)
    assert "Mine:0.5,[notcomputed]." in text and "changedthewording" in text


def test_nothing_of_the_authors_is_replaced_or_cleaned(tmp_path):
    first = {"draft.tex": "a", "references.bib": "a", "numbers.tex": "a", "gone.tex": "a", "edited.tex": "a"}
    files = publish(tmp_path, first)
    for name in ("references.bib", "numbers.tex", "edited.tex", "own.png"):
        (files.folder / name).write_text("mine")
    files = publish(tmp_path, {"draft.tex": "b", "references.bib": "b", "numbers.tex": "b"})
    mine = {"references.bib", "numbers.edited-1.tex", "edited.edited-1.tex", "own.png"}
    found = {path.name: path.read_text() for path in files.folder.glob("[!.]*")}
    assert found == dict.fromkeys(mine, "mine") | {"draft.tex": "b", "numbers.tex": "b"}
    assert files.main.read_text() == "b" and files.main in files.removable()
    assert mine.isdisjoint(path.name for path in files.removable())
    files.main.write_text("mine")
    assert files.removable() == [] and files.is_complete
    files.main.unlink()
    assert not files.is_complete


def test_a_folder_that_tbsweep_did_not_make_is_an_obstacle(tmp_path):
    (folder := tmp_path / "manuscript" / "m").mkdir(parents=True)
    (folder / "numbers.tex").write_text("mine")
    assert ManuscriptFiles(tmp_path, "m").obstacles() == [folder / "numbers.tex"]
    assert publish(tmp_path, {"draft.tex": "a"}, "other").obstacles() == []
    assert len({file_stem(name) for name in ("a b", "a_b", "a.b", "aé", "aè")}) == 5


def test_long_formulas_are_broken_and_every_source_compiles(tmp_path):
    terms = " + ".join(f"Omega_{k}*W*M_{k}/(1 + mu)" for k in range(14))
    plain = " + ".join(f"w*m_{k}*transmission" for k in range(12))
    formulas = [terms, f"a*({terms})*({plain})", f"({terms})/({plain})", f"sqrt({plain})/2", f"max({plain}, {terms})"]
    formulas += [f"integral(exp(-({plain}))*({plain})^2, 0, 5)", "x" * 60 + "*" + "W" * 60]
    body = mathematics.display([mathematics.Line("y", "=", parse(text)) for text in formulas], numbered=True)
    assert r"\fitted" not in "".join(line for text in formulas[:6] for line in mathematics.broken(parse(text), 33))
    texts = dict(written())
    texts["draft.tex"] = texts["draft.tex"].replace(r"\maketitle", rf"\maketitle {body}\nocite{{*}}")
    texts["references.bib"] = references.bibtex(references.SOURCES)
    main = publish(tmp_path, texts).main
    assert compiled(main).count("transmission") >= 72
    assert subprocess.run(["bibtex", "-terse", "m"], cwd=main.parent, capture_output=True).stdout == b""
    assert "Rodas5P" in compiled(main) and "Pontryagin" in compiled(main)


@pytest.mark.slow
def test_the_workflow_keeps_the_authors_copy(tmp_path):
    def run(name, beta, *targets):
        write(tmp_path / f"{name}.yaml", SIR | {"parameters": SIR["parameters"] | {"beta": beta}})
        write(tmp_path / "config.yaml", {"models": [f"{name}.yaml"], "sweeps": {}})
        return command("run", "config.yaml", "--", *targets, cwd=tmp_path)

    main = tmp_path / "results" / "manuscript" / "my model.tex"
    run("my model", 2, "manuscripts")
    main.write_text(own := main.read_text().replace(r"\maketitle", r"\maketitle Mine: \result{R0}."))
    run("my model", 3.3, "results/manuscript/my model.tex")
    write(tmp_path / "other.yaml", SIR)
    write(tmp_path / "config.yaml", {"models": ["other.yaml"]})
    command("clean", "config.yaml", "--yes", cwd=tmp_path)
    assert main.read_text() == own
    text = compiled(main)
    assert "Mine:3." in text and "Theorem1" in text and "notcomputed" not in text
