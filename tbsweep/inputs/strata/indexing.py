"""An expression with indices and sums, written out at one level."""

from collections.abc import Collection, Mapping
from functools import cache

from tbsweep import limits
from tbsweep.errors import InputError, suggestion
from tbsweep.inputs.strata.keys import Dimensions, Indices, level_of
from tbsweep.inputs.strata.levels import Family
from tbsweep.language import names
from tbsweep.language.expressions import Expr, factors_of, summands, total

_NOTHING = Expr("number", text="0")  # what is indexed past either end; known by identity, so that its terms are dropped


class Indexing:
    def __init__(self, dimensions: Dimensions, families: Mapping[str, Family], plain: Collection[str]) -> None:
        """`plain` are the names that are declared without an index."""
        self.dimensions, self.families, self.plain = dimensions, families, plain
        self.multipliers = {member: f.multiplier for f in families.values() for member in f.members.values()}
        self.bare = cache(self._bare)
        self.steps = 0

    def at(self, expr: Expr, indices: Indices, own: tuple[str, str] = ("", "")) -> Expr:
        """`own` is a stratified name that may stand bare, and the member that it then means."""
        self.steps += 1
        if self.steps > limits.EXPANSION:
            raise InputError(
                f"with its strata written out the file passes the limit of {limits.EXPANSION:,} operations."
            )
        match expr.op:
            case "name" if expr.text == own[0]:
                return self.scaled(own[1])
            case "name":
                if expr.text not in self.plain and (expr.text in indices or expr.text in self.dimensions):
                    raise InputError(
                        f"'{expr.text}' is an index, and has no value. Use it in brackets: x[{expr.text}]."
                    )
                return self.bare(expr.text)
            case "index":
                return self._member(expr, indices)
            case "sum":
                dimension = names.resolve(expr.args[1].text, self.dimensions, "dimension")
                terms = (indices | {expr.text: (dimension, level)} for level in self.dimensions[dimension])
                return _joined("add", [self.at(expr.args[0], each, own) for each in terms])
        if not expr.args:
            return expr
        args = [self.at(arg, indices, own) for arg in expr.args]
        if expr.op in ("neg", "lag") and args[0] is _NOTHING:
            return _NOTHING
        if expr.op == "lag" and args[0].op != "name":
            raise InputError(f"{expr} reads as a delay, but {expr.args[0]} is constant. To multiply, write *.")
        return _joined(expr.op, args) if expr.op in ("add", "mul") else expr._replace(args=tuple(args))

    def scaled(self, member: str) -> Expr:
        name, multiplier = Expr("name", text=member), self.multipliers[member]
        return Expr("mul", (Expr("name", text=multiplier), name)) if multiplier else name

    def _bare(self, name: str) -> Expr:
        found = [name] if name in self.plain else names.matches(name, [*self.plain, *self.multipliers, *self.families])
        if len(found) != 1 or found[0] in self.plain:
            return Expr("name", text=name)
        if found[0] in self.multipliers:
            return self.scaled(found[0])
        own = self.families[found[0]].dimensions
        raise InputError(f"{name} is stratified. Write {name}[{', '.join(own)}], or sum it over {' and '.join(own)}.")

    def _member(self, expr: Expr, indices: Indices) -> Expr:
        if expr.text in self.plain and expr.text not in self.families:
            raise InputError(
                f"{expr.text} is not stratified. Leave out the index, or to multiply write {expr.text}*[…]."
            )
        family = self.families[names.resolve(expr.text, self.families, "stratified name")]
        if len(expr.args) != len(family.dimensions):
            raise InputError(
                f"{expr} has the wrong number of indices: it is {expr.text}[{', '.join(family.dimensions)}]."
            )
        try:
            levels = tuple(self._level(*pair, indices) for pair in zip(expr.args, family.dimensions, strict=True))
        except InputError as error:
            raise InputError(f"in {expr}, {error}") from None
        if "" in levels:
            return _NOTHING
        if levels not in family.members:
            raise InputError(f"{expr.text}[{', '.join(levels)}] is not given. Add it, or a key for every level.")
        return self.scaled(family.members[levels])

    def _level(self, subscript: Expr, dimension: str, indices: Indices) -> str:
        """Empty past either end."""
        levels = self.dimensions[dimension]
        first, *shift = summands(subscript)
        word = first.text
        if word not in indices and (level := level_of(str(subscript), levels)):
            return level
        if word in indices:
            if not (bound := indices[word]):
                raise InputError(
                    f"'{word}' could be either index of the key. Name them, as in [a in {word}, b in {word}]."
                )
            if bound[0] != dimension:
                raise InputError(f"'{word}' runs over {bound[0]}, and this place is for {dimension}.")
            word = bound[1]
        elif word not in levels:
            if word in self.dimensions or len(word) == 1:
                raise InputError(
                    f"the index '{word}' is not bound. Put it in the key, or write sum(… for {word} in {dimension})."
                )
            raise InputError(
                f"'{word}' is neither an index nor a level of {dimension}.{suggestion(word, [*indices, *levels])}"
            )
        position = levels.index(word) + sum(int(str(step)) for step in shift)
        return levels[position] if 0 <= position < len(levels) else ""


def _joined(op: str, args: list[Expr]) -> Expr:
    kept = [arg for arg in args if arg is not _NOTHING]
    if not kept or (op == "mul" and len(kept) < len(args)):
        return _NOTHING
    if op == "add":
        return total(term for arg in kept for term in summands(arg))
    return Expr("mul", tuple(factor for arg in kept for factor in factors_of(arg)))
