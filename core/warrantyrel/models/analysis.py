"""What a life model must supply."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.models.result import Result
from warrantyrel.models.settings import Settings


@dataclass(frozen=True)
class Comparisons:
    """`variants` are the settings worth comparing, by label, and `advice` says how to judge them. `for_testing`
    turns settings into ones whose likelihoods can be compared between groups."""

    variants: Callable[[Any], Mapping[str, Settings]]
    advice: str
    for_testing: Callable[[Any], Settings]


@dataclass(frozen=True)
class Analysis:
    """`lacks` says what a fleet is missing for it, if anything, and `suits` what recommends it.

    Those with `comparisons` share the Fit page.
    """

    name: str
    title: str
    question: str
    credit: str
    settings: type[Settings]
    lacks: Callable[[FirstFailures], str | None]
    fit: Callable[[FirstFailures, Any], Result]
    comparisons: Comparisons | None = None
    assumption: str = ""
    suits: Callable[[FirstFailures], str | None] = lambda fleet: None
