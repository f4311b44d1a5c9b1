"""What is kept of a stratified file once it is expanded, to show its results by level."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from tbsweep.language.expressions import Expr

Levels = tuple[str, ...]


@dataclass(frozen=True)
class Family:
    """A stratified name, such as contact[age, age]."""

    dimensions: tuple[str, ...]
    members: dict[Levels, str]  # the plain names; the last dimension runs fastest
    multiplier: str = ""  # of a parameter: the plain parameter, 1 in the file, that scales every level


@dataclass(frozen=True)
class Strata:
    dimensions: dict[str, list[str]]
    compartments: dict[str, Family]
    parameters: dict[str, Family]
    definitions: dict[str, Family]
    outputs: dict[str, Family]
    series: dict[str, Family]
    written: dict[str, list[tuple[Expr, Expr]]]  # by section: each key and its expression, with their indices


def multiplier_bounds(levels: Iterable[tuple[float, ...]]) -> tuple[float, float]:
    """The multipliers, from 0 up, that keep each level in its bounds. A level is its value, low and high."""
    ends = [sorted((low / value, high / value)) for value, low, high in levels if value and low <= value <= high]
    least, most = max([0.0, *(low for low, _ in ends)]), min([math.inf, *(high for _, high in ends)])
    return least, most if most > least else math.nextafter(least, math.inf)  # bounds are never equal
