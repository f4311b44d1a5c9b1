"""The status of a row of results: `ok`, or the reason why one of its values is missing.

A row is one set of parameter values. It keeps the first reason that the kernel finds.
"""

from enum import IntEnum
from typing import Self

import numpy as np
from numpy.typing import NDArray

from tbsweep.compiled.program import Mask
from tbsweep.model.columns import STABILITY as STABILITY
from tbsweep.model.columns import Column, Kind
from tbsweep.solvers import stability

Codes = NDArray[np.int8]  # one small integer for each row, such as a status or a stability verdict
# The verdicts are indices into STABILITY, and NULL is a missing value.
STABLE, MARGINAL, UNSTABLE, NULL = stability.STABLE, stability.MARGINAL, stability.UNSTABLE, stability.NULL


class Status(IntEnum):
    """A status code. Its name is the word in the `status` column, and `reason` explains it in messages."""

    reason: str

    def __new__(cls, code: int, reason: str = "") -> Self:
        status = int.__new__(cls, code)
        status._value_, status.reason = code, reason
        return status

    ok = 0, "every value was computed"
    missing_value = 1, "a parameter's value is missing"
    out_of_bounds = 2, "a parameter lies outside its bounds"
    not_conserved = 3, "a total that is conserved at the model's own parameter values is not conserved at these values"
    no_disease_free_state = 4, "no disease-free equilibrium was found"
    negative_disease_free_state = 5, "the disease-free equilibrium has a negative compartment"
    unstable_without_disease = 6, "the disease-free equilibrium is unstable even in the absence of infection"
    several_disease_free_states = 7, "several disease-free equilibria are stable, and no `initial` selects one"
    fed_by_uninfected = 8, "an uninfected compartment flows into an infected one without any infection"
    infected_never_leave = 9, "the infected never leave their compartments, or multiply without new infections"
    negative_rate = 10, "a flow between compartments is negative"
    not_finite = 11, "the equations divide by zero or overflow at these values"
    endemic_not_found = 12, "the search found fewer endemic equilibria than a bounded population must have"
    endemic_not_isolated = 13, "the endemic equilibria are not isolated: they form a continuum"
    R0_is_zero = 14, "R0 is 0, so its normalized sensitivity indices are undefined"
    equal_eigenvalues = 15, "two dominant eigenvalues of F V⁻¹ are equal, so R0 has no sensitivity indices"
    output_undefined = 16, "an output has no finite value at the equilibrium"
    empty_population = 17, "without disease the population dies out, and the equations divide by its size"
    no_new_infections = 18, "no term of the equations is a new infection"
    no_long_run_state = 19, "the disease spreads, but no endemic equilibrium was found for the long-run outputs"
    hosts_die_out = 20, "the disease drives its hosts to extinction"
    unbounded_growth = 21, "a compartment grows without bound"
    depends_on_size = 22, "an output depends on the size of a population that never stops growing or shrinking"
    no_endemic_start = 23, "the trajectory should start at a stable endemic equilibrium, but there is none"
    course_blows_up = 24, "the trajectory grows without bound, or the equations divide by zero along it"
    course_goes_negative = 25, "a compartment becomes negative along the trajectory"
    too_many_steps = 26, "the integrator reached its maximum number of steps"
    time_before_start = 27, "an output refers to a time before the start"
    scenario_out_of_bounds = 28, "a scenario takes a parameter outside its bounds"
    stability_undecided = 29, "stability is undecided: a root is too near the imaginary axis, or a delay too long"
    negative_delay = 30, "a delay is negative"
    seasonal = 31, "this value describes an equilibrium, and a seasonal model has none"
    not_periodic = 32, "the equations do not repeat with the given `period` at these values"
    no_disease_free_cycle = 33, "no stable disease-free periodic solution was found"
    seasons_unresolved = 34, "R0 did not converge, because the seasonal changes are too sharp or the period too long"
    seasons_with_delays = 35, "R0 and stability are not computed for a model with both a period and a delay"
    no_periodic_state = 36, "the model does not converge to an endemic solution that repeats with `period`"
    disease_free_not_fixed = 37, "the equations do not determine the disease-free equilibrium at these values"
    course_too_sensitive = 38, "small errors grow too fast, as in chaos, for the trajectory to be computed"
    times_out_of_order = 39, "the times of an `interpolate`, or the ends of a time window, are out of order"
    scenario_repeats = 40, "a scenario makes a parameter oscillate, so it has no single R0 or equilibrium"
    scenario_begins_later = 41, "a scenario acts through terms that begin later, so its R0 needs a `horizon`"
    data_impossible = 42, "the likelihood is 0: a target is missed, or the model cannot give an observed value"
    likelihood_undefined = 43, "a target has no value, or an observation's mean or spread is outside its valid range"
    optimum_not_converged = 44, "the search for the optimal policy did not converge"
    infeasible = 45, "no policy was found that meets the constraints within the limits of the controls"
    absent_strain = 46, "the long run depends on whether a strain that `initial` leaves out was ever present"


STATUS = Column("status", ("status",), kind=Kind.WORD, words=tuple(status.name for status in Status))


def flag(codes: Codes, where: Mask, cause: Status | Codes) -> None:
    """Set the status `cause`, in place, in those rows of the mask `where` whose status is still `ok`."""
    if where.any():
        np.copyto(codes, cause, where=where & (codes == 0), casting="unsafe")
