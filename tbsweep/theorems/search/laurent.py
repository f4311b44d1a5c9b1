"""Laurent polynomials, whose powers may be negative, with exact coefficients."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from operator import add
from typing import Any

Monomial = tuple[int, ...]


class Laurent(dict[Monomial, Any]):
    """Maps each monomial to its coefficient, which is not 0."""

    def __add__(self, other: Laurent) -> Laurent:
        return added([self, other])

    def __sub__(self, other: Laurent) -> Laurent:
        return added([self, other.times(-1)])

    def __mul__(self, other: Laurent) -> Laurent:
        return added(other.shifted(monomial).times(c) for monomial, c in self.items())

    def times(self, factor: Any) -> Laurent:
        return Laurent({monomial: c * factor for monomial, c in self.items()} if factor else {})

    def shifted(self, by: Monomial) -> Laurent:
        """Multiply by a monomial."""
        return Laurent({tuple(map(add, monomial, by)): c for monomial, c in self.items()})

    def slope(self, i: int) -> Laurent:
        """Differentiate with respect to the variable i."""
        return Laurent({(*m[:i], m[i] - 1, *m[i + 1 :]): c * m[i] for m, c in self.items() if m[i]})

    def rescaled(self, factors: Mapping[int, Any]) -> Laurent:
        """Replace each variable i by factors[i] times itself."""
        result = Laurent()
        for monomial, c in self.items():
            for i, power in enumerate(monomial):
                if power and i in factors:
                    c = c * factors[i] ** power if power > 0 else c / factors[i] ** -power
            if c:
                result[monomial] = c
        return result

    def given(self, values: Mapping[int, Any]) -> Laurent:
        """Replace each variable i by the number values[i]."""
        terms = self.rescaled(values).items()
        return added(Laurent({tuple(0 if i in values else e for i, e in enumerate(m)): c}) for m, c in terms)

    @property
    def variables(self) -> set[int]:
        return {i for monomial in self for i, power in enumerate(monomial) if power}

    @property
    def is_affine(self) -> bool:
        return all(min(monomial) >= 0 and sum(monomial) <= 1 for monomial in self)


def added(parts: Iterable[Laurent]) -> Laurent:
    result = Laurent()
    for part in parts:
        for monomial, c in part.items():
            if monomial not in result:
                result[monomial] = c
            elif total := result[monomial] + c:
                result[monomial] = total
            else:
                del result[monomial]
    return result
