import contextlib
import math

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from tbsweep import InputError
from tbsweep.inputs.expressions import evaluate
from tbsweep.inputs.parser import parse, parse_number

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


@given(st.one_of(st.text(max_size=30), st.text("ab1 .,e+-*/^()[]_'²", max_size=20)))
def test_any_text_parses_or_is_refused_cleanly(text):
    with contextlib.suppress(InputError):
        printed = str(parse(text))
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
    ],
)
def test_refusals_name_their_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse(text)
