"""Why a row lacks a value. The first cause that the kernel meets is the one that the row keeps."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from tbsweep.compiled.program import Mask
from tbsweep.model.columns import STABILITY as STABILITY
from tbsweep.model.columns import Column, Kind

Codes = NDArray[np.int8]
STABLE, MARGINAL, UNSTABLE, NULL = 0, 1, 2, -1  # the codes of STABILITY


class Status(IntEnum):
    ok = 0
    missing_value = 1
    out_of_bounds = 2
    not_conserved = 3
    no_disease_free_state = 4
    negative_disease_free_state = 5
    unstable_without_disease = 6
    several_disease_free_states = 7
    fed_by_uninfected = 8
    infected_never_leave = 9
    negative_rate = 10
    not_finite = 11
    endemic_not_found = 12
    endemic_not_isolated = 13
    R0_is_zero = 14
    equal_eigenvalues = 15
    output_undefined = 16
    empty_population = 17
    no_new_infections = 18
    no_long_run_state = 19
    hosts_die_out = 20
    unbounded_growth = 21
    depends_on_size = 22
    no_endemic_start = 23
    course_blows_up = 24
    course_goes_negative = 25
    too_many_steps = 26
    time_before_start = 27
    scenario_out_of_bounds = 28
    stability_undecided = 29
    negative_delay = 30
    seasonal = 31
    not_periodic = 32
    no_disease_free_cycle = 33
    seasons_unresolved = 34
    seasons_with_delays = 35
    no_periodic_state = 36
    disease_free_not_fixed = 37
    course_too_sensitive = 38
    times_out_of_order = 39
    scenario_repeats = 40
    scenario_begins_later = 41

    @property
    def reason(self) -> str:
        return _REASONS[self]


_REASONS = {
    Status.ok: "every value was computed",
    Status.missing_value: "a parameter's value is missing",
    Status.out_of_bounds: "a parameter lies outside its bounds",
    Status.not_conserved: "a total that is constant at the model's own values is not constant at these",
    Status.no_disease_free_state: "no disease-free equilibrium was found",
    Status.negative_disease_free_state: "the disease-free state has a negative compartment",
    Status.unstable_without_disease: "the disease-free state is unstable even without disease",
    Status.several_disease_free_states: "several disease-free states are stable, and no `initial` chooses one",
    Status.fed_by_uninfected: "an uninfected compartment feeds the infected ones",
    Status.infected_never_leave: "the infected never leave, or multiply without new infections",
    Status.negative_rate: "a flow between compartments is negative",
    Status.not_finite: "the equations divide by zero or overflow at these values",
    Status.endemic_not_found: "the search found fewer endemic states than a bounded population must have",
    Status.endemic_not_isolated: "the endemic states form a continuum",
    Status.R0_is_zero: "R0 is 0, so its normalized indices are undefined",
    Status.equal_eigenvalues: "two dominant eigenvalues of F V⁻¹ are equal, so the indices of R0 are undefined",
    Status.output_undefined: "an output has no finite value at the equilibrium",
    Status.empty_population: "without disease the population dies out, and the equations divide by its size",
    Status.no_new_infections: "no term is a new infection",
    Status.no_long_run_state: "the disease spreads but has no endemic state, so the outputs have no long-run value",
    Status.hosts_die_out: "the disease drives its hosts to extinction",
    Status.unbounded_growth: "a compartment grows without bound",
    Status.depends_on_size: "an output depends on the size of a population that grows or shrinks for ever",
    Status.no_endemic_start: "the course starts at a stable endemic state, and there is none",
    Status.course_blows_up: "the time course grows without bound or meets a division by zero",
    Status.course_goes_negative: "a compartment turns negative along the time course",
    Status.too_many_steps: "the integrator ran out of steps",
    Status.times_out_of_order: "the points of an `interpolate`, or the ends of a window, are out of order",
    Status.time_before_start: "an output asks for a time before the start",
    Status.scenario_out_of_bounds: "a scenario takes a parameter outside its bounds",
    Status.stability_undecided: "a root is too near the imaginary axis, or the delay too long, for a verdict",
    Status.negative_delay: "a delay is negative",
    Status.seasonal: "with seasons the model has no equilibrium for this column to describe",
    Status.not_periodic: "the equations do not repeat with `period` at these values",
    Status.no_disease_free_cycle: "no stable disease-free cycle was found",
    Status.seasons_unresolved: "the seasons are too sharp or too long for R0 to converge",
    Status.seasons_with_delays: "R0 and stability are not computed for a model with both a period and a delay",
    Status.no_periodic_state: "the model settles to no endemic state that repeats with `period`",
    Status.disease_free_not_fixed: "at these values the equations leave the disease-free state open",
    Status.course_too_sensitive: "small errors grow too fast along the time course to follow it, as in chaos",
    Status.scenario_repeats: "a scenario keeps a parameter swinging, so no one value gives its R0 and equilibria",
    Status.scenario_begins_later: "a scenario acts through t in the equations, which R0 holds at the start",
}
STATUS = Column("status", ("status",), kind=Kind.WORD, words=tuple(status.name for status in Status))


def flag(codes: Codes, where: Mask, cause: Status | Codes) -> None:
    """Give a cause to those of the rows that have none yet."""
    if where.any():
        np.copyto(codes, cause, where=where & (codes == 0), casting="unsafe")
