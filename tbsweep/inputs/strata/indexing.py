"""Expand the indices and sums of an expression for one combination of levels.

With the index a bound to adult, I[a] becomes I_adult, I[a - 1] becomes I_child, and sum(I[b] for b in age) becomes
I_child + I_adult. A term whose shifted index is outside the levels is dropped.
"""

from collections.abc import Collection, Mapping
from functools import cache

from tbsweep import limits
from tbsweep.errors import InputError, suggestion
from tbsweep.inputs.strata.levels import Dimensions, Family, Indices, level_of, plain_name
from tbsweep.language import names
from tbsweep.language.expressions import Expr, factors_of, summands, total

# This is the value of I[a - 1] at the first level. It is compared by identity, so that a written 0 is not dropped.
_OUT_OF_RANGE = Expr("number", text="0")


class Indexing:
    """The expander of one file's expressions. `plain` holds the names that are declared without subscripts."""

    def __init__(self, dimensions: Dimensions, families: Mapping[str, Family], plain: Collection[str]) -> None:
        self.dimensions, self.families, self.plain = dimensions, families, plain
        self.multipliers = {member: f.multiplier for f in families.values() for member in f.members.values()}
        self.bare = cache(self._bare)
        self._operations = 0

    def reserve(self, expr: Expr, copies: int) -> None:
        """Count the operations of this many expansions of `expr`, and refuse them before any is made if too many."""
        self._operations += copies * self._expanded_size(expr)
        if self._operations > limits.EXPANSION:
            raise InputError(f"with its strata expanded the file passes the limit of {limits.EXPANSION:,} operations.")

    def _expanded_size(self, expr: Expr) -> int:
        if expr.op == "sum":
            dimension = names.resolve(expr.args[1].text, self.dimensions, "dimension")
            return 1 + len(self.dimensions[dimension]) * self._expanded_size(expr.args[0])
        return 1 if expr.op == "index" else 1 + sum(map(self._expanded_size, expr.args))

    def at(self, expr: Expr, indices: Indices, alias: tuple[str, str] = ("", "")) -> Expr:
        """Return `expr` in plain names, with each index at the level that `indices` gives it.

        `alias` is a stratified name that may appear without subscripts, and the member that it then means.
        """
        match expr.op:
            case "name" if expr.text == alias[0]:
                return self.scaled(alias[1])
            case "name":
                if expr.text not in self.plain and (expr.text in indices or expr.text in self.dimensions):
                    raise InputError(f"'{expr.text}' is an index, and has no value. Use it in brackets: x[{expr}].")
                return self.bare(expr.text)
            case "index":
                return self._member(expr, indices)
            case "sum":
                dimension = names.resolve(expr.args[1].text, self.dimensions, "dimension")
                terms = (indices | {expr.text: (dimension, level)} for level in self.dimensions[dimension])
                return _joined("add", [self.at(expr.args[0], each, alias) for each in terms])
        if not expr.args:
            return expr
        args = [self.at(arg, indices, alias) for arg in expr.args]
        if expr.op in ("neg", "lag") and args[0] is _OUT_OF_RANGE:
            return _OUT_OF_RANGE
        if expr.op == "lag" and args[0].op != "name":
            raise InputError(f"{expr} reads as a delay, but {expr.args[0]} is constant. To multiply, write *.")
        return _joined(expr.op, args) if expr.op in ("add", "mul") else expr._replace(args=tuple(args))

    def scaled(self, member: str) -> Expr:
        """Return a member's name, times the multiplier of its family if that has one."""
        name, multiplier = Expr("name", text=member), self.multipliers[member]
        return Expr("mul", (Expr("name", text=multiplier), name)) if multiplier else name

    def _bare(self, name: str) -> Expr:
        """Expand a name without subscripts. An unknown name is kept, and is reported when the plain file is read."""
        found = [name] if name in self.plain else names.matches(name, [*self.plain, *self.multipliers, *self.families])
        if len(found) != 1 or found[0] in self.plain:
            return Expr("name", text=name)
        if found[0] in self.multipliers:
            return self.scaled(found[0])
        dims = self.families[found[0]].dimensions
        raise InputError(f"{name} is stratified. Write {name}[{', '.join(dims)}], or sum it over {' and '.join(dims)}.")

    def _member(self, expr: Expr, indices: Indices) -> Expr:
        """Expand a name with subscripts."""
        name = expr.text
        if "." in name:
            return self._column(expr, indices)
        if name in self.plain and name not in self.families:
            raise InputError(f"{name} is not stratified. Leave out the index, or to multiply write {name}*[…].")
        family = self.families[names.resolve(name, self.families, "stratified name")]
        if len(expr.args) != len(family.dimensions):
            raise InputError(f"{expr} has the wrong number of indices: it is {name}[{', '.join(family.dimensions)}].")
        try:
            levels = tuple(self._level(*pair, indices) for pair in zip(expr.args, family.dimensions, strict=True))
        except InputError as error:
            raise InputError(f"in {expr}, {error}") from None
        if "" in levels:
            return _OUT_OF_RANGE
        if levels not in family.members:
            raise InputError(f"{name}[{', '.join(levels)}] is not given. Add it, or a key for every level.")
        return self.scaled(family.members[levels])

    def _column(self, expr: Expr, indices: Indices) -> Expr:
        """Expand a table's column with subscripts: tb.cases[age] is the column cases_child for the level child."""
        levels = []
        for subscript in expr.args:
            word = summands(subscript)[0].text
            holding = (name for name, own in self.dimensions.items() if word == name or level_of(str(subscript), own))
            dimension = bound[0] if (bound := indices.get(word)) else next(holding, next(iter(self.dimensions)))
            levels.append(self._level(subscript, dimension, indices))
        return _OUT_OF_RANGE if "" in levels else Expr("name", text=plain_name(expr.text, tuple(levels)))

    def _level(self, subscript: Expr, dimension: str, indices: Indices) -> str:
        """Return the level that a subscript selects, or an empty string if its shift leaves the dimension."""
        levels = self.dimensions[dimension]
        first, *shift = summands(subscript)
        word = first.text
        if word not in indices and (level := level_of(str(subscript), levels)):
            return level
        if word in indices:
            if not (bound := indices[word]):
                named = f"[a in {word}, b in {word}]"
                raise InputError(f"'{word}' could be either index of the key. Name them, as in {named}.")
            if bound[0] != dimension:
                raise InputError(f"'{word}' runs over {bound[0]}, and this place is for {dimension}.")
            word = bound[1]
        elif word not in levels:
            if word in self.dimensions or len(word) == 1:
                summed = f"sum(… for {word} in {dimension})"
                raise InputError(f"the index '{word}' is not bound. Put it in the key, or write {summed}.")
            hint = suggestion(word, [*indices, *levels])
            raise InputError(f"'{word}' is neither an index nor a level of {dimension}.{hint}")
        position = levels.index(word) + sum(int(str(step)) for step in shift)
        return levels[position] if 0 <= position < len(levels) else ""


def _joined(op: str, args: list[Expr]) -> Expr:
    """Build a flat sum or product. A sum drops its out-of-range terms, and a product with such a factor vanishes."""
    kept = [arg for arg in args if arg is not _OUT_OF_RANGE]
    if not kept or (op == "mul" and len(kept) < len(args)):
        return _OUT_OF_RANGE
    if op == "add":
        return total(term for arg in kept for term in summands(arg))
    return Expr("mul", tuple(factor for arg in kept for factor in factors_of(arg)))
