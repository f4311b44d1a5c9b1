"""The question of a cost-effectiveness analysis: which outputs are its costs and its health effects."""

from dataclasses import dataclass

from tbsweep.algebra.graph import Serializable
from tbsweep.model.columns import Columns, Role
from tbsweep.model.simulation import BASELINE


@dataclass
class CostEffectiveness(Serializable):
    """The names of two outputs, and the most that one unit of health is worth, if the model file says so."""

    cost: str
    effect: str
    effect_kind: str  # "burden" if less of the effect is better, as for DALYs, and "benefit" if more is, as for QALYs
    willingness_to_pay: float | None

    @property
    def sign(self) -> float:
        """The factor that turns the effect into a gain of health."""
        return 1.0 if self.effect_kind == "benefit" else -1.0

    def as_written(self) -> dict[str, str | float]:
        """Return the key as it stands in a model file."""
        price = {} if self.willingness_to_pay is None else {"willingness_to_pay": self.willingness_to_pay}
        return {"cost": self.cost, self.effect_kind: self.effect, **price}

    def columns(self, columns: Columns) -> dict[str, tuple[str, str]]:
        """Return the names of the columns of the cost and the effect, for the baseline and each scenario."""
        names = {(c.scenario or BASELINE, c.subject): c.name for c in columns if c.role is Role.OUTPUT}
        return {
            scenario: (name, names[scenario, self.effect])
            for (scenario, output), name in names.items()
            if output == self.cost
        }
