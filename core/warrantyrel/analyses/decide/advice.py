"""What the decisions share: costs that must be given, figures from draws, and how sure the advice is."""

from collections.abc import Callable, Sequence

import numpy as np

from warrantyrel.answers.answer import Answer, Json
from warrantyrel.base.arrays import TINY, Array
from warrantyrel.base.errors import Caution, InputError
from warrantyrel.base.settings import Option, options_of
from warrantyrel.base.text import Writer, percent, ranged, with_and
from warrantyrel.life.fit import Band, Estimate
from warrantyrel.models.settings import Settings
from warrantyrel.studies.context import Context, Kind, Topic

_MOST_MONEY = 1e12
_MUCH_BEYOND = 0.1


def money(label: str, about: str, blank: str = "Needed", rare: bool = False) -> Option:
    return Option(label, about, "number", limits=(0, _MOST_MONEY), from_zero=True, blank=blank, rare=rare)


def share(label: str, about: str, blank: str = "") -> Option:
    """It may be 1 itself."""
    return Option(label, about, "number", limits=(0, 1), from_zero=True, to_one=True, blank=blank)


def needed(settings: Settings, *names: str) -> list[float]:
    options = options_of(settings)
    if missing := [name for name in names if getattr(settings, name) is None]:
        wanted = [f"“{options[name].label}” (--{name.replace('_', '-')})" for name in missing]
        raise InputError(f"Give {with_and(wanted)}. Nothing is assumed for you.")
    return [getattr(settings, name) for name in names]


def band_of(at: Array, draws: Array, confidence: float) -> Band:
    """From a row for each place, whose first column is the estimate."""
    return Band(at, draws[:, 0], *np.quantile(draws[:, 1:], [(1 - confidence) / 2, (1 + confidence) / 2], axis=1))


def estimate_of(draws: Array, confidence: float) -> Estimate:
    band = band_of(np.zeros(1), draws[None], confidence)
    return Estimate(float(band.estimate[0]), None, float(band.lower[0]), float(band.upper[0]))


def with_chance(means: Array, variance_a_mean: float, seed: int) -> Array:
    """Outcomes about these draws of a total's mean, as a gamma. The first stays the estimate."""
    scale = max(variance_a_mean, TINY)
    drawn = np.random.default_rng([seed, 14]).gamma(means.clip(TINY) / scale) * scale
    return np.append(means[:1], drawn[1:])


def as_figure(each: Estimate | None, middle: str = "estimate") -> Json | None:
    return {middle: each.estimate, "lower": each.lower, "upper": each.upper} if each else None


def as_prediction(each: Estimate | None) -> Json | None:
    return as_figure(each, "expected")


def in_words(write: Writer, each: Estimate) -> str:
    return ranged(write, each.estimate, each.lower, each.upper)


def rounded(value: float) -> float:
    return float(f"{max(value, 0):.3g}")


def how_sure(chance: float) -> str:
    return "over 99%" if chance > 0.99 else "under 1%" if chance < 0.01 else percent(round(chance, 2))


class Decision(Answer):
    """`beyond` is the share of the answer that rests on ages that no unit has reached."""

    context: Context
    beyond = 0.0

    @property
    def own_cautions(self) -> Sequence[Caution]:
        return ()

    @property
    def cautions(self) -> Sequence[Caution]:
        message = (
            f"{percent(self.beyond, 2)} of this rests on ages that no unit has been watched to. The interval spans "
            "the plausible ways of ageing, but wear that has not begun cannot be foreseen."
        )
        beyond = [Caution("extrapolation", message)] * bool(self.beyond > _MUCH_BEYOND)
        return (*self.own_cautions, *beyond, *self.context.fleet.cautions)


def decision(
    name: str, settings: type[Settings], title: str, question: str, answer: Callable[[Context], Decision]
) -> Kind:
    """It is in a report only once it has been asked."""
    topic = Topic(name, title, question, answer, lambda context: context.study.kind == name)
    return Kind(name, settings, (topic,), is_a_decision=True)
