"""Compare the verdict of R0 < 1 with the model's own trajectory.

R0 describes the disease-free state with the rates of the start. A trajectory can still have an outbreak: the rates may
change, or it may start with more susceptibles than that state has.
"""

from collections.abc import Callable

import numpy as np

from tbsweep.analysis.trajectories import Trajectories, drawn_times
from tbsweep.compiled.program import named
from tbsweep.inputs.model import Model
from tbsweep.kernel.effective import EffectiveReproduction
from tbsweep.kernel.evaluation import Batch
from tbsweep.kernel.long_run import MULTISTABLE
from tbsweep.model.next_generation import Linearization
from tbsweep.model.simulation import BASELINE

_MIN_RISE = 1.1  # An outbreak takes the number of infected to more than this multiple of its initial value.
_MIN_SEASONAL_RISE = 10  # With seasons it must rise further, because a dying infection rises in each season too.


@np.errstate(all="ignore")
def outbreak_warning(model: Model, batch: Batch, linearization: Callable[[], Linearization]) -> str | None:
    """Describe the outbreak in the trajectory of a batch of one row, if it has one although R0 < 1.

    The infected must rise, and Rt must exceed 1 before their peak. The rise alone would not do, because a dying
    infection can still fill a compartment of free virus. `linearization` returns F(x)·z and V(x)·z.
    """
    changes = model.holds("time")
    if not batch.r0[0] < 1 or not (changes or (model.initial and model.start.state == "initial")):
        return None
    if batch.long_run.regime[0] == MULTISTABLE and not changes:  # The verdict already says that the start decides.
        return None
    eq, trajectories = batch.kernel.equations, Trajectories(batch.kernel, model.values, 1)
    times = drawn_times(trajectories, [BASELINE])
    states = trajectories(BASELINE, eq.x, times)[0][:, :, 0]
    infected = states[eq.infected].sum(axis=0)
    if eq.proportions:
        infected *= states[eq.dynamic, 0].sum() / states[eq.dynamic].sum(axis=0)
    cycle = eq.kind.cycle
    if not infected[top := int(infected.argmax())] > (_MIN_SEASONAL_RISE if cycle else _MIN_RISE) * infected[0]:
        return None
    values = batch.parameters | named("x", states) | {"t": times}
    if not (highest := np.fmax.reduce(EffectiveReproduction(linearization())(values, len(times))[: top + 1])) > 1:
        return None
    cause = "with the rates at the start" if changes else "at the disease-free state"
    cause = "over a whole period" if cycle else cause
    return (
        f"R0 is below 1 {cause}, but the model's own trajectory has an outbreak: the infected rise from "
        f"{infected[0]:.4g} to {states[eq.infected, top].sum():.4g} at time {times[top]:.6g}, and the effective "
        f"reproduction number reaches {highest:.3g}. To follow it, add Rt to `series`."
    )
