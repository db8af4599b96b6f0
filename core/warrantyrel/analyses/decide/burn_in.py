"""How long should we burn in? For the least of

    time cost x b + shop cost x F(Ab) + field cost x [F(Ab + W) - F(Ab)] / S(Ab)

where A is the acceleration, and W the warranty.
"""

from dataclasses import dataclass

import numpy as np

from warrantyrel.analyses.decide import advice
from warrantyrel.analyses.decide.best_age import BestAge, LifeSettings, life_in
from warrantyrel.base.arrays import Array
from warrantyrel.base.errors import InputError
from warrantyrel.base.settings import Option
from warrantyrel.base.text import number
from warrantyrel.life.distributions import Curve
from warrantyrel.studies.context import Context

BURN_IN = "burn-in"


@dataclass(frozen=True)
class BurnInSettings(LifeSettings):
    cost: float | None = advice.money("Cost of a claim", "that of a failure in the field").by_default(None)
    shop_cost: float | None = advice.money("Cost in the shop", "that of a failure during burn-in").by_default(None)
    time_cost: float | None = advice.money(
        "Cost of its time", "for one unit, and one unit of the data's age"
    ).by_default(None)
    acceleration: float = Option(
        "Acceleration", "how many times as fast a unit ages in burn-in", "number", limits=(0, 1e6)
    ).by_default(1.0)


class BurnInAnswer(BestAge):
    method = "Burn-in: a unit that survives it starts its warranty at that age. Only each unit's first failure counts."
    x_title, y_title = "Burn-in", "Cost a unit"

    def __init__(self, context: Context) -> None:
        settings: BurnInSettings = context.settings(BURN_IN)
        field, shop, time = advice.needed(settings, "cost", "shop_cost", "time_cost")
        warranty = context.fleet.warranty
        if np.isinf(warranty):
            raise InputError("Burn-in saves only what the warranty would have paid, so give its length (--warranty).")
        life = life_in(context, settings)

        def costs(curve: Curve, lengths: Array) -> Array:
            ages = settings.acceleration * lengths
            in_cover = -np.expm1(curve.log_sf(ages + warranty) - curve.log_sf(ages))
            return np.asarray(time * lengths + shop * curve.cdf(ages) + field * in_cover)

        def without(curve: Curve) -> float:
            return field * float(curve.cdf(np.array(warranty)))

        super().__init__(context, settings, life, costs, without, warranty / settings.acceleration)
        self.beyond = max(1 - life.oldest / warranty, 0)
        self._falls = np.diff(life.curves[0].log_hazard(np.array([1e-3, 1]) * warranty))[0] < 0

    @property
    def headline(self) -> str:
        if self.best:
            least = self._costs(self.life.curves[0], np.array([self.best.estimate]))[0]
            return (
                f"Burn in for {self.best_in_words}. That saves {number(self.as_it_is - least, 3)} a "
                f"unit.{self.sureness}"
            )
        cause = "It costs more than it saves" if self._falls else "The failure rate does not fall with age"
        return f"Burn-in does not pay. {cause}."

    @property
    def basis(self) -> str:
        return f"The cost of its time is for one of the data's {self.context.fleet.age_unit}."


KIND = advice.decision(BURN_IN, BurnInSettings, "Burn-in", "How long should we burn in?", BurnInAnswer)
