import math
import random
import re
import shutil
import subprocess

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from matplotlib.mathtext import MathTextParser
from support import needs

from tbsweep import InputError
from tbsweep.inputs.tables.sheets import EMPTY, cell_number
from tbsweep.language import mathml
from tbsweep.language.expressions import Expr, evaluate
from tbsweep.language.names import GREEK
from tbsweep.language.parser import parse, parse_number
from tbsweep.language.tex import LATEX
from tbsweep.output.figures import labels

VALUES = {"a": 1.5, "lambda": 0.25, "β₁": 3.0, "I": 7.0}
atoms = st.sampled_from([*VALUES.items(), ("2", 2.0), ("1e-3", 0.001), (".5", 0.5)])


def combined(inner):
    pair = st.tuples(inner, inner)
    return st.one_of(
        pair.map(lambda p: (f"({p[0][0]} + {p[1][0]})", p[0][1] + p[1][1])),
        pair.map(lambda p: (f"({p[0][0]} − {p[1][0]})", p[0][1] - p[1][1])),
        pair.map(lambda p: (f"({p[0][0]} · {p[1][0]})", p[0][1] * p[1][1])),
        pair.filter(lambda p: p[1][1]).map(lambda p: (f"({p[0][0]}/{p[1][0]})", p[0][1] / p[1][1])),
        pair.map(lambda p: (f"max({p[0][0]}, {p[1][0]})", max(p[0][1], p[1][1]))),
        inner.map(lambda p: (f"(-{p[0]})", -p[1])),
        inner.map(lambda p: (f"({p[0]}^2)", p[1] * p[1])),
    )


expressions = st.recursive(atoms, combined, max_leaves=10)


@given(expressions)
def test_value_matches_arithmetic_and_survives_printing(case):
    text, value = case
    assume(abs(value) < 1e100)
    assert evaluate(parse(text), VALUES) == pytest.approx(value, rel=1e-9, abs=1e-9)
    assert evaluate(parse(str(parse(text))), VALUES) == pytest.approx(value, rel=1e-9, abs=1e-9)


def node(op, *args, text=""):
    return st.tuples(*args).map(lambda drawn: Expr(op, drawn, text))


def branches(inner):
    """Trees as the parser makes them: a leading sum, product or minus is merged, and inv is only in a product."""
    name = st.just(Expr("name", text="I"))
    later = st.one_of(inner, node("inv", inner))
    return st.one_of(
        node("add", inner.filter(lambda first: first.op != "add"), inner, inner),
        node("mul", inner.filter(lambda first: first.op not in ("neg", "mul")), later, later),
        node("neg", inner),
        node("pow", inner, inner),
        node("lag", name, inner.filter(lambda delay: not delay.holds("lag"))),
        node("under", inner, text="s"),
        *(node(op, *[inner] * count) for op, count in {"step": 1, "min": 2, "at": 2, "interpolate": 5}.items()),
    )


@given(st.recursive(st.sampled_from([Expr("name", text=name) for name in VALUES]), branches, max_leaves=12))
def test_a_printed_tree_is_parsed_into_the_same_tree(tree):
    assert parse(str(tree)) == tree


@given(st.one_of(st.text(max_size=30), st.text("abt1 .,e+-*/^()[]_'²·×−", max_size=20)))
def test_any_text_is_refused_cleanly_or_survives_printing(text):
    try:
        printed = str(parse(text))
    except InputError as error:
        assert str(error).endswith((".", "?"))
    else:
        assert str(parse(printed)) == printed


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2^2", -4),
        ("2**3**2", 512),
        ("8/4/2", 1),
        ("1 - 2 - 3", -4),
        ("2×10^-3", 0.002),
        ("1/70", 1 / 70),
        ("ln(2)", math.log(2)),
        ("log10(1000) + abs(-2) + tanh(0)", 5),
        ("interpolate(3, 1, 10, 5, 30) + interpolate(0, 1, 1, 5, 3) + interpolate(9, 1, 1, 5, 3)", 24),
        ("step(0) + 2*step(-1e-9)", 1),
        ("3 × 10−3", 0.003),
        ("3 x 10-3", 0.003),
        ("2.5·10⁻³", 0.0025),
        ("2·10^3", 2000),
        ("0·15", 0.15),
        ("1·05 × 10^2", 105),
        ("0.5·2", 1),
        ("2 × 100", 200),
        ("1 − 0.3", 0.7),
        ("1-0.3", 0.7),
        ("10 - 3", 7),
        ("９．５", 9.5),
        ("1/12/70", 1 / 840),
        ("1e–3", 0.001),
    ],
)
def test_precedence_and_numbers(text, value):
    assert parse_number(text) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("beta S I", "operator is missing"),
        ("0,5*S", "ambiguous"),
        ("I(t + tau)", "delay"),
        ("__import__('os').system('x')", "unexpected"),
        ("9**9**9", "limit"),
        ("(" * 500 + "1" + ")" * 500, "nested"),
        ("sinh(x)", "not a function"),
        ("1/0", "zero"),
        ("1·2*S", r"could be 1.2 or 1\*2"),
        ("2.5 × 103*S", r"could be \*10\^3 or \*103"),
        ("beta × 10−3", r"could be 10\^-3"),
        ("0.3–0.1", "range or a difference"),
        ("log2(x)", "natural logarithm"),
        ("mean(x, y)", "Choose from"),
    ],
)
def test_refusals_name_their_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse(text)


def written_number(pick):
    """A text, and the number that a person reads in it: None where people would differ, or see no one number."""
    a, b, n = pick(range(1, 13)), pick(range(11, 100)), pick(range(1, 13))
    minus, times, point, gap = pick("-−–"), pick("×x·"), pick(".,·"), pick(["", " ", "\u00a0"])
    decimal, value = f"{a}{point}{b}", float(f"{a}.{b}")
    raised = str(n).translate(str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹"))
    scaled = f"{a}.{b}{gap}{times}{gap}10"
    return pick(
        [
            (decimal, value),
            (f"0{point}{b}", b / 100),
            (f"{minus}{gap}{decimal}", -value),
            (f"{decimal}{pick('eE')}{minus}{n}", value / 10**n),
            (f"{scaled}{pick([f'^{minus}{n}', f'⁻{raised}', f'{minus}{n}', f'^({minus}{n})'])}", value / 10**n),
            (f"{scaled}{pick([f'^{n}', raised])}", value * 10**n),
            (f"{a}{gap}/{gap}{b}", a / b),
            (f"{b}{pick(' ,_’')}{b}0.5", b * 1010 + 0.5),
            (f"{b}{gap}%", b / 100),
            (f"{a} 1/2", a + 0.5),
            (f"{scaled}{n}", None),
            (f"{b},{b}0", None),
            (f"10{minus}{n}", None),
            (f"0.0{a}{gap}{minus}{gap}0.{b}", None),
            (f"0.{b}{gap}–{gap}0.0{a}", None),
            (f"{decimal}{gap}{pick(['±', '+/-', '+-', ' to '])}{gap}0.{a}", None),
            (f"{decimal} ({a}{minus}{b})", None),
            (f"{pick('<>~≈')}{decimal}", None),
            (
                pick("-/.").join(map(str, pick([(2024, a, n), (a, n, 2024), (2024, f"{a:02}", b % 28)]))),
                None,
            ),
            (f"{a}{minus}{n}{minus}24", None),
            (f"{a}:{b}", None),
            (f"{a}{pick(['k', 'M', ' days', '/yr', '*', '†'])}", None),
        ]
    )


@pytest.mark.parametrize("read", [parse_number, cell_number])
def test_a_text_is_the_number_that_a_person_reads_or_is_refused(read):
    pick, accepted = random.Random(11).choice, 0
    for text, meant in (written_number(pick) for _ in range(6000)):
        try:
            got = read(text)
        except InputError:
            continue
        assert meant is not None and got == pytest.approx(meant, rel=1e-14), text
        accepted += 1
    assert accepted > 1000  # refusing everything is no way to pass


@given(st.text("0123456789.,e+-/ ()^*%", max_size=9))
def test_a_cell_is_never_arithmetic(text):
    try:
        got = cell_number(text := text.strip())
    except InputError:
        return
    digits = text.replace(" ", "").replace("**", "^")
    digits = digits.replace(",", "" if "." in digits or digits.count(",") > 1 else ".")
    if got is None or "^" in digits or digits.count(".") > 1 or ("," in text and "." in text):
        assert (got is None) == (text in EMPTY)
        return
    above, _, below = digits.partition("/")
    assert got == float(above) / float(below or 1)


@pytest.mark.parametrize("text", ["3.10^-3", "3.10⁻³", "3.10−3", "70−1", "3E10-3"])
def test_a_power_of_ten_in_another_tradition_is_refused(text):
    with pytest.raises(InputError, match="ambiguous"):
        parse_number(text)


SMALL = r"2\times10^{-5}"
TYPESET = [  # the text, its LaTeX, its figure label, and the characters of its MathML
    ("2e-05*I", f"{SMALL} I", rf"{SMALL}\,I", "2×10−5I"),
    ("I*2E-5", rf"I \cdot {SMALL}", rf"I \cdot {SMALL}", "I·2×10−5"),
    ("I/2e-05", rf"\frac{{I}}{{{SMALL}}}", f"I/({SMALL})", "I2×10−5"),
    ("2e-05^n", f"{{({SMALL})}}^{{n}}", f"{{({SMALL})}}^{{n}}", "(2×10−5)n"),
    ("1e+3^n", r"{(1\times10^{3})}^{n}", r"{(1\times10^{3})}^{n}", "(103)n"),
    ("2*3", r"2 \cdot 3", r"2 \cdot 3", "2·3"),
    ("2*3^n", r"2 \cdot {3}^{n}", r"2 \cdot {3}^{n}", "2·3n"),
    ("2*(3*I)", r"2 \cdot 3 I", r"2 \cdot 3\,I", "2·3I"),
    ("2*(1/3)", r"2 \cdot \frac{1}{3}", r"2 \cdot (1/3)", "2·13"),
    ("beta/N*I", r"\frac{\beta I}{N}", r"β\,I/N", "βIN"),
    ("a/b/c", r"\frac{a}{b c}", r"a/(b\,c)", "abc"),
    ("exp(a)^2", r"{(\mathrm{e}^{a})}^{2}", r"{\exp(a)}^{2}", "exp(a)2"),
    ("birth*size", r"\textrm{birth}\,\textrm{size}", r"\mathrm{birth}\,\mathrm{size}", "birthsize"),
    ("I(t - a - b)", "I(t - (a + b))", "I(t - (a + b))", "I(t−(a+b))"),
]
AWKWARD = [
    *GREEK,
    "_a + a_ + a_b_c + long_name_1 + 𝐀_b_c + é_β + β₁",
    r"S[65+, <5, 50% & $x^2$, \input{x}, #, ~, <b>]",
    "-sqrt(a)*log10(b) - min(a, t)*abs(b)/step(t - 1e3) + peak_time(I, 0, 1)",
]


@pytest.mark.parametrize(("text", "latex", "label", "characters"), TYPESET)
def test_typeset_formulas_mean_what_their_text_means(text, latex, label, characters):
    assert LATEX.math(parse(text)) == latex
    assert labels.formula(parse(text)) == f"${label}$"
    assert re.sub("<[^>]*>", "", str(mathml.formula(parse(text)))) == characters


def test_a_level_stays_text_in_every_printer():
    expr = parse(r"S[\input{x}$<b>]")
    assert r"\input" not in LATEX.math(expr) + labels.formula(expr)
    assert labels.formula(expr).count("$") == 2
    assert "<b>" not in mathml.formula(expr)


def test_matplotlib_reads_the_labels():
    for text in (*(case[0] for case in TYPESET), *AWKWARD):
        assert MathTextParser("path").parse(labels.formula(parse(text))).width > 0


def test_pdflatex_reads_the_formulas(tmp_path):
    needs(shutil.which("pdflatex"), "pdflatex")
    body = "\n\n".join(f"${LATEX.math(parse(text))}$" for text in (*(case[0] for case in TYPESET), *AWKWARD))
    (tmp_path / "a.tex").write_text(f"\\documentclass{{article}}\\begin{{document}}{body}\\end{{document}}")
    command = ["pdflatex", "-halt-on-error", "a"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, stdin=subprocess.DEVNULL)
    assert done.returncode == 0, done.stdout[-1500:]
