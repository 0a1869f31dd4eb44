"""A way to inspect that has not been used yet: what it sees, how well, and at what price."""

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from relcore import special
from relcore._base.checks import finite, non_negative
from relcore._base.errors import InputError
from relcore._base.frozen import FrozenDict
from relcore._base.types import Floats
from relcore._distributions.base import Distribution
from relcore._problem.limit_states.named_quantities import Quantity, label_of

_ONSETS = {"corrosion": "initiation_time", "cracking": "cracking_time"}
_LARGEST = 1e300  # stands for an infinite value, such as the onset of corrosion that never starts


@dataclass(frozen=True, repr=False)
class Technique:
    """A measurement or a survey, for `decisions.inspection_value` and `decisions.inspection_plan`.

    Parameters
    ----------
    quantity, inputs
        What is measured, as in `measured`. For a survey: "corrosion", "cracking", or any other quantity that
        gives the age at which the sign appears. With a `detection` that varies: the size of the damage.
    sd, cov
        A measurement's error, as in `measured`. It is independent between inspections. 0 is an exact reading.
    detection
        A survey's chance of reporting a sign that is there. Where that depends on the size of the damage: a
        function of an array of sizes, or the distribution of the smallest size that is seen.
    false_alarm
        A survey's chance of reporting what is not there. Beside a `detection` that varies, the chance of a
        report is false_alarm + (1 - false_alarm) · detection(size).
    onset
        As in `no_corrosion`. It takes the place of a survey's `quantity`.
    cost
        The price of one inspection, in the money of `Costs`.
    """

    quantity: Quantity
    _: KW_ONLY
    sd: float | None = None
    cov: float | None = None
    detection: float | Callable[[Floats], Floats] | Distribution | None = None
    false_alarm: float = 0.0
    onset: Quantity | None = None
    inputs: Mapping[str, Any] | None = None
    cost: float = 0.0

    def __post_init__(self) -> None:
        state = vars(self)
        if not (isinstance(self.quantity, str) or callable(self.quantity)):
            raise InputError("A technique's quantity is a name such as 'depth', or a function.")
        if not isinstance(self.inputs, Mapping | None):
            raise InputError("inputs must be a dictionary, such as {'x': 25}.")
        state.update(
            inputs=FrozenDict(self.inputs or {}),
            cost=non_negative("cost", self.cost),
            false_alarm=finite("false_alarm", self.false_alarm),
        )
        given = [name for name in ("sd", "cov", "detection") if state[name] is not None]
        if len(given) != 1:
            raise InputError(
                "A technique needs one of sd= or cov=, for a measurement, or detection=, for a survey. "
                "For an exact reading, give sd=0."
            )
        if self.detection is None:
            state[given[0]] = non_negative(given[0], state[given[0]])
            if self.false_alarm or self.onset is not None:
                raise InputError("false_alarm and onset are for a survey. A measurement has its sd or cov.")
            return
        highest = 1.0
        if not (callable(self.detection) or isinstance(self.detection, Distribution)):
            highest = state["detection"] = finite("detection", self.detection)
        elif self.onset is not None:
            raise InputError(
                "A detection that varies takes the size of the damage as quantity, not an onset."
            )
        if not 0 <= self.false_alarm <= highest <= 1:
            raise InputError(
                f"A survey needs 0 <= false_alarm <= detection <= 1, not {self.false_alarm:g} and "
                f"{highest:g}. Write 90% as 0.9."
            )

    def __repr__(self) -> str:
        where = [f"{name} = {value}".removesuffix(".0") for name, value in (self.inputs or {}).items()]
        if not self._is_survey:
            error = f"sd {self.sd:g}" if self.cov is None else f"cov {self.cov:g}"
            return f"measurement of {self._label[0]} ({', '.join([error, *where])})"
        rate = f"{self.detection:g}" if self._looks_for_onset else "by size"
        where.insert(0, f"detection {rate}, false alarm {self.false_alarm:g}")
        return f"survey of {self._label[0]} ({', '.join(where)})"

    @property
    def _label(self) -> tuple[str, str]:
        """The name of what it sees, and the unit of a reading."""
        name, unit = label_of(self.quantity)
        return name, "" if self._is_survey else unit

    @property
    def _is_survey(self) -> bool:
        return self.detection is not None

    @property
    def _looks_for_onset(self) -> bool:
        return isinstance(self.detection, float)

    @property
    def _is_exact(self) -> bool:
        return not (self._is_survey or self.sd or self.cov)

    def _seen_in(self, variables: Mapping[str, Any]) -> Quantity:
        """The quantity to work out, in a problem with these variables."""
        quantity = self.quantity if self.onset is None else self.onset
        if not self._looks_for_onset or not isinstance(quantity, str) or quantity in variables:
            return quantity
        member, slash, name = quantity.rpartition("/")
        return member + slash + _ONSETS.get(name, name)

    def _signal(self, values: Floats, age: float) -> Floats:
        """What a reading scatters about. For a survey, it is the chance of a report."""
        if self._looks_for_onset:
            return np.where(values <= age, self.detection, self.false_alarm)  # type: ignore[arg-type]
        values = np.clip(values, -_LARGEST, _LARGEST)
        if not self._is_survey:
            return values
        return self.false_alarm + (1 - self.false_alarm) * self._detected(values)

    def _detected(self, sizes: Floats) -> Floats:
        curve: Any = self.detection.cdf if isinstance(self.detection, Distribution) else self.detection
        with np.errstate(all="ignore"):  # a curve in log(size) meets sizes of 0
            try:
                chances = np.broadcast_to(np.asarray(curve(sizes), dtype=float), sizes.shape)
            except (TypeError, ValueError):  # it takes one number at a time
                chances = np.array([curve(size) for size in sizes.tolist()], dtype=float)
        if (bad := np.flatnonzero(~((chances >= 0) & (chances <= 1)))).size:
            raise InputError(
                f"detection must give a probability from 0 to 1, but gives {chances[bad[0]]:g} for a size of "
                f"{sizes[bad[0]]:g}."
            )
        return chances

    def _chance_up_to(self, reading: Any, signal: Any) -> Floats:
        """Of this reading or a lower one. A survey reads 0 where it finds nothing, and else 1."""
        if self._is_survey:
            return (1 - signal) * np.ones_like(reading)
        if self._is_exact:
            return np.less_equal(signal, reading).astype(float)
        with np.errstate(all="ignore"):
            if self.cov is None:
                return special.ndtr((reading - signal) / self.sd)
            spread = math.sqrt(math.log1p(self.cov**2))
            ratio = np.maximum(reading, 0.0) / signal
            # The error multiplies, so a true value of 0 or less gives no reading above 0.
            return np.where(signal > 0, special.ndtr(np.log(ratio) / spread + spread / 2), reading >= 0)

    def _reading(self, signal: Any, normal: Any) -> Floats:
        """Of a measurement whose error lies this many standard deviations out."""
        if self.cov is None:
            return signal + self.sd * normal
        spread = math.sqrt(math.log1p(self.cov**2))
        return np.maximum(signal, 0.0) * np.exp(spread * normal - spread**2 / 2)
