"""A rule for inspection and repair, as an owner can write it into a contract."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

from relcore._base.checks import checked_times, finite, flag, non_negative, positive
from relcore._base.errors import InputError
from relcore.decisions._cycle import SLACK

_TIMINGS = ("ages", "every", "inspect_beta")
_NUMBERS = ("inspect_beta", "repair_above", "repair_below", "repair_beta")


@dataclass(frozen=True, repr=False)
class InspectionRule:
    """When to inspect, and when to repair. `InspectionRule()` never inspects, and repairs when cheapest.

    Give one of `ages`, `every` and `inspect_beta`. With none of the `repair_` options, each reading leads to
    the year of repair that is cheapest and keeps any target, looking as far as the next inspection.

    Parameters
    ----------
    technique
        Its name. With `ages`, it may be a name for each.
    ages : years
        Of the structure.
    every, first : years
        A fixed interval, and the age at the first inspection: by default one interval from now.
    inspect_beta
        Inspect before the β of the members that have not been repaired falls below this.
    repair_above, repair_below, repair_if_found
        Repair at once on such a reading, or where a survey reports damage.
    repair_beta
        Repair before β falls below this. It is updated by the latest reading, and by the fact that no earlier
        one led to a repair.
    """

    technique: str | Sequence[str] | None = None
    _: KW_ONLY
    ages: Sequence[float] | None = None
    every: float | None = None
    first: float | None = None
    inspect_beta: float | None = None
    repair_above: float | None = None
    repair_below: float | None = None
    repair_if_found: bool = False
    repair_beta: float | None = None

    def __post_init__(self) -> None:
        state = vars(self)
        state |= {name: finite(name, state[name]) for name in _NUMBERS if state[name] is not None}
        state["repair_if_found"] = flag("repair_if_found", self.repair_if_found)
        if self.technique is None:
            if self._options():
                raise InputError(
                    "A rule needs the name of its technique, as in InspectionRule('scan', every=6)."
                )
            return
        if sum(state[name] is not None for name in _TIMINGS) != 1:
            raise InputError("A rule must say when to inspect. Give one of ages=, every= and inspect_beta=.")
        if (ages := checked_times(self.ages)) is not None:
            state["ages"] = tuple(ages.tolist())
        if self.every is not None:
            state["every"] = positive("every", self.every)
            if self.every < 1:
                raise InputError(
                    f"Repairs are made at whole years, so every cannot be {self.every:g}. Give 1 or more."
                )
        if self.first is not None:
            state["first"] = non_negative("first", self.first)
            if self.every is None:
                raise InputError("first goes with every. Leave it out, or give an interval.")
        if not isinstance(self.technique, str):
            names = tuple(self.technique) if isinstance(self.technique, list | tuple) else (None,)
            if not all(isinstance(name, str) for name in names) or len(names) != len(self.ages or ()):
                raise InputError(
                    "A rule's technique is a name, such as 'scan', or a name for each of its ages."
                )
            state["technique"] = names[0] if len(set(names)) == 1 else names

    def __repr__(self) -> str:
        given = [repr(self.technique)] * (self.technique is not None)
        return f"InspectionRule({', '.join(given + [f'{k}={v!r}' for k, v in self._options().items()])})"

    def _options(self) -> dict[str, Any]:
        items = vars(self).items()
        return {k: v for k, v in items if k != "technique" and v is not None and v is not False}

    def _from(self, repair: float) -> "InspectionRule":
        """The listed ages that come after a repair, counted from it."""
        ages = self.ages or ()
        names = self._names * (len(ages) // len(self._names))
        kept = [(name, t - repair) for name, t in zip(names, ages, strict=True) if t > repair + SLACK]
        if not kept:
            return InspectionRule()
        return replace(self, technique=[name for name, _ in kept], ages=[t for _, t in kept])

    @property
    def _names(self) -> tuple[str, ...]:
        return (self.technique,) if isinstance(self.technique, str) else tuple(self.technique or ())

    @property
    def _repairs_on_a_reading(self) -> bool:
        return self.repair_above is not None or self.repair_below is not None or self.repair_if_found

    @property
    def _repairs_when_cheapest(self) -> bool:
        return not self._repairs_on_a_reading and self.repair_beta is None

    def _in_words(self, beta: str, unit: str, *, after_repair: bool) -> str:
        """Two sentences, with no capital at the start."""
        by, later = f"inspect by {' and '.join(dict.fromkeys(self._names))}", " after it" * after_repair
        if self.ages is not None:
            when = f"at {', '.join(f'{age:g}' for age in self.ages)} years{later}"
        elif self.every is not None:
            when = "every year" if self.every == 1 else f"every {self.every:g} years"
            when += "" if self.first is None else f", first at {self.first:g} years{later}"
        else:
            when = f"whenever {beta} would fall below {self.inspect_beta:.4g}"
        limits = {"over": self.repair_above, "up to": self.repair_below}
        causes = [f"on a reading {k} {v:.10g} {unit}".rstrip() for k, v in limits.items() if v is not None]
        causes += ["where damage is found"] * self.repair_if_found
        if self.repair_beta is not None:
            causes.append(f"before the updated {beta} falls below {self.repair_beta:.4g}")
        return (
            f"{by} {when}. Repair {', or '.join(causes) or 'in the year that is cheapest for the reading'}."
        )
