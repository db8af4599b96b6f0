"""What one test of the records gives."""

from collections.abc import Callable
from dataclasses import dataclass

from warrantyrel.base.errors import Cure
from warrantyrel.fleet.fleet import Fleet


@dataclass(frozen=True)
class Remedy:
    """`label` is that of its tick box, and `outcome` says in a sentence what `apply` has done."""

    label: str
    outcome: str
    apply: Callable[[Fleet], Fleet]


@dataclass(frozen=True)
class Found:
    """The `evidence` and the `harm` are sentences. A flaw with no safe `remedy` may offer a `cure` to the user."""

    code: str
    evidence: str
    harm: str
    days: tuple[float, float] | None = None
    remedy: Remedy | None = None
    cure: Cure | None = None
    is_of_money: bool = False
