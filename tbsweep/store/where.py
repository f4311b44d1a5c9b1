"""Parse row filters such as "R0 > 1 and status == ok" into Arrow expressions, by recursive descent.

The text is never evaluated as Python. The grammar is:

    disjunction = conjunction {"or" conjunction}
    conjunction = negation {"and" negation}
    negation    = "not" negation | "(" disjunction ")" | comparison
    comparison  = operand "is" ["not"] "null" | operand {("<" | "==" | …) operand}
    operand     = number | 'text' | true | false | column | `column`
"""

import operator
import re
from collections.abc import Callable
from functools import reduce
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from tbsweep import limits
from tbsweep.errors import InputError
from tbsweep.language.names import NAME, resolve
from tbsweep.language.pasted import NUMBER, PASTED_SIGNS

_TOKEN = re.compile(rf"""\s*("[^"]*"|'[^']*'|`[^`]*`|{NUMBER}|{NAME.pattern}|[<>=!]=|<>|&&|\|\||\S)""")
_COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    "<": operator.lt,
    ">": operator.gt,
    **dict.fromkeys(("<=", "≤"), operator.le),
    **dict.fromkeys((">=", "≥"), operator.ge),
    **dict.fromkeys(("==", "="), operator.eq),
    **dict.fromkeys(("!=", "<>", "≠"), operator.ne),
}
_MAX_LENGTH = 2000  # characters, far more than any real condition has
# An Arrow expression, and its type as messages name it: "a number", "text" or "true or false".
Operand = tuple[Any, str]


def parse_condition(text: str, schema: pa.Schema) -> tuple[pc.Expression, list[str]]:
    """Return the condition as an Arrow expression, and the columns of `schema` that it reads."""
    try:
        if len(text) > _MAX_LENGTH:
            raise InputError(f"it is longer than the limit of {_MAX_LENGTH} characters.")
        parser = _Parser(text, schema)
        return parser.parse(), parser.columns
    except InputError as error:
        raise InputError(f"in the condition '{text[:100]}': {error}") from None


class _Parser:
    """Has one method for each rule of the grammar. `tokens` holds the unread tokens, and "" marks their end."""

    def __init__(self, text: str, schema: pa.Schema) -> None:
        self.tokens = [*_TOKEN.findall(text.translate(PASTED_SIGNS).strip()), ""]
        self.schema = schema
        self.columns: list[str] = []

    def parse(self) -> pc.Expression:
        """Parse the whole text as one condition."""
        condition = self.disjunction(0)
        if self.tokens[0]:
            raise self.unexpected()
        return condition

    def take(self, *words: str) -> str:
        """Consume and return the next token if it is one of these words, and otherwise return ""."""
        return self.tokens.pop(0) if self.tokens[0].lower() in words else ""

    def unexpected(self) -> InputError:
        """Return the error for a next token that the grammar does not allow."""
        found = f"unexpected '{self.tokens[0]}'" if self.tokens[0] else "it ends too early"
        return InputError(f"{found}. Write comparisons such as R0 > 1 or status == 'ok', joined by and, or and not.")

    def disjunction(self, depth: int) -> pc.Expression:
        """Parse conditions that are joined by "or". `depth` counts the enclosing brackets and negations."""
        parts = [self.conjunction(depth)]
        while self.take("or", "|", "||"):
            parts.append(self.conjunction(depth))
        return reduce(operator.or_, parts)

    def conjunction(self, depth: int) -> pc.Expression:
        """Parse conditions that are joined by "and"."""
        parts = [self.negation(depth)]
        while self.take("and", "&", "&&"):
            parts.append(self.negation(depth))
        return reduce(operator.and_, parts)

    def negation(self, depth: int) -> pc.Expression:
        """Parse a negated condition, a condition in brackets, or a comparison."""
        if depth > limits.NESTING:
            raise InputError(f"it is nested more than {limits.NESTING} deep.")
        if self.take("not", "~", "!"):
            return ~self.negation(depth + 1)
        if not self.take("("):
            return self.comparison()
        inside = self.disjunction(depth + 1)
        if not self.take(")"):
            raise self.unexpected()
        return inside

    def comparison(self) -> pc.Expression:
        """Parse a comparison, a test for null, or a boolean operand on its own."""
        left, kind = self.operand(bare_text=False)
        if self.take("is"):
            negated = self.take("not")
            if not self.take("null"):
                raise self.unexpected()
            return left.is_valid() if negated else left.is_null()
        comparisons = []
        while sign := self.take(*_COMPARISONS):  # comparisons can be chained, as in 1 < R0 < 2
            right, other = self.operand(bare_text=kind == "text")
            if other != kind:
                raise InputError(f"{kind} cannot be compared with {other}.")
            comparisons.append(_COMPARISONS[sign](left, right))
            left = right
        if not comparisons and kind != "true or false":
            raise self.unexpected()
        return reduce(operator.and_, comparisons) if comparisons else left

    def operand(self, *, bare_text: bool) -> Operand:
        """Parse a literal or a column. With `bare_text`, a word that names no column is text, as in status == ok."""
        sign, word = self.take("-", "+"), self.tokens[0]
        quoted = len(word) > 1 and word[0] in "'\"`"
        if not re.fullmatch(NUMBER, word) and (sign or not (quoted or NAME.fullmatch(word))):
            raise self.unexpected()
        self.tokens.pop(0)
        if re.fullmatch(NUMBER, word):
            return pc.scalar(float(sign + word)), "a number"
        name = word[1:-1] if quoted else word
        if word[0] in "'\"" or (bare_text and name not in self.schema.names):
            return pc.scalar(name), "text"
        if name.lower() in ("true", "false") and name not in self.schema.names:
            return pc.scalar(name.lower() == "true"), "true or false"
        field = self.schema.field(resolve(name, self.schema.names, "column"))
        self.columns.append(field.name)
        if pa.types.is_boolean(field.type):
            return pc.field(field.name), "true or false"
        if pa.types.is_integer(field.type) or pa.types.is_floating(field.type):
            return pc.field(field.name).cast(pa.float64(), safe=False), "a number"
        return pc.field(field.name).cast(pa.string()), "text"
