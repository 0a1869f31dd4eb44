"""What an inspection can find, and how likely each sample is to have given that finding."""

import math
import reprlib
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore import special
from relcore._base.checks import finite, is_number, non_negative, positive
from relcore._base.errors import InputError
from relcore._base.frozen import FrozenDict
from relcore._base.types import Floats, Value
from relcore._problem.limit_states.named_quantities import Quantity, label_of

_NO_INPUTS = FrozenDict()
_LEAST_VIOLATION, _MOST_VIOLATION = 1e-300, 1e100
_FURTHEST = 1e6  # standard deviations; it keeps an infinite quantity from giving NaN

Numbers = Mapping[str, Value]


@dataclass(frozen=True, repr=False)
class Inspection(ABC):
    """A finding at the age `t`, made by one of this module's functions. It prints as a phrase."""

    t: float | None

    @abstractmethod
    def __repr__(self) -> str: ...

    def _when(self) -> str:
        return "" if self.t is None else f" at {self.t:g} years"


@dataclass(frozen=True, repr=False)
class Survival(Inspection):
    t: float

    def __repr__(self) -> str:
        return f"no failure up to {self.t:g} years"


def listed_findings(given: Iterable[Any]) -> tuple[Inspection, ...]:
    """From findings, or lists of them."""
    findings = tuple(one for each in given for one in (each if isinstance(each, Sequence) else [each]))
    if not all(isinstance(each, Inspection) for each in findings):
        raise InputError(
            f"You must list findings, such as rc.inspections.survived(25), not {reprlib.repr(given)}."
        )
    return findings


def age_survived(findings: Iterable[Inspection]) -> float:
    return max((each.t for each in findings if isinstance(each, Survival)), default=0.0)


@dataclass(frozen=True, repr=False)
class Observation(Inspection):
    """A finding whose likelihood follows from one quantity.

    Its formulas take `_numbers` as an argument, so that findings of one `_shape` can share a program.
    """

    quantity: Quantity
    inputs: Mapping[str, Any]

    def _numbers(self) -> dict[str, float]:
        return {"t": self.t or 0.0}

    def _shape(self) -> Hashable:
        """All else that its formulas depend on."""
        return type(self)

    def _log_likelihood(self, value: Value, numbers: Numbers | None = None) -> Value:
        """At most 0, and less `_log_constant`. It counts only where nothing is violated."""
        return 0.0

    def _log_constant(self) -> float:
        return 0.0

    def _violation(self, value: Value, numbers: Numbers | None = None) -> Value:
        """Above 0 where the finding is impossible, and the more so the further off: a search follows it."""
        return 0.0

    def _likelihood(self, value: Floats) -> Floats:
        return np.where(self._violation(value) > 0, 0.0, np.exp(self._log_likelihood(value))) + np.zeros(
            len(value)
        )

    def _tails(self, value: Floats) -> list[Floats]:
        """The chance of a finding as far off as this one, on each side on which it could be surprising."""
        return [self._likelihood(value)]

    def _name(self) -> str:
        return label_of(self.quantity)[0]

    def _where(self) -> str:
        return ", ".join(f"{name} = {value}".removesuffix(".0") for name, value in self.inputs.items())


@dataclass(frozen=True, repr=False)
class Measurement(Observation):
    value: float
    sd: float | None
    cov: float | None

    def _numbers(self) -> dict[str, float]:
        if self.cov is None:
            return super()._numbers() | {"value": self.value, "sd": self.sd or 0.0}
        variance = math.log1p(self.cov**2)
        own = {"log": math.log(self.value), "shift": variance / 2, "factor": -0.5 / variance}
        return super()._numbers() | own

    def _shape(self) -> Hashable:
        return type(self), self.cov is None

    def _log_likelihood(self, value: Value, numbers: Numbers | None = None) -> Value:
        n = numbers or self._numbers()
        if self.cov is None:
            return -0.5 * ((value - n["value"]) / n["sd"]) ** 2
        return n["factor"] * (np.log(np.maximum(value, 0.0)) - n["log"] - n["shift"]) ** 2

    def _tails(self, value: Floats) -> list[Floats]:
        middle = self.value * math.sqrt(1 + (self.cov or 0.0) ** 2)
        errors = np.sign(value - middle) * np.sqrt(-2 * self._log_likelihood(value))
        return [special.ndtr(errors), special.ndtr(-errors)]

    def _log_constant(self) -> float:
        spread = self.sd or self.value * math.sqrt(math.log1p((self.cov or 0.0) ** 2))
        return -math.log(spread * math.sqrt(2 * math.pi))

    def __repr__(self) -> str:
        name, unit = label_of(self.quantity)
        error = f"sd {self.sd:g}" if self.cov is None else f"cov {self.cov:g}"
        details = ", ".join(filter(None, (error, self._where())))
        return f"{name} of {f'{self.value:g} {unit}'.rstrip()} ({details}){self._when()}"


@dataclass(frozen=True, repr=False)
class SurveyedShare(Measurement):
    """Of a whole deck: only `relcore.spatial` can work out its quantity."""

    def __repr__(self) -> str:
        error = f"sd {100 * (self.sd or 0):g}%" if self.cov is None else f"cov {self.cov:g}"
        return f"{100 * self.value:g}% of the deck {self._state()} ({error}){self._when()}"

    def _state(self) -> str:
        return "at the limit state"


@dataclass(frozen=True, repr=False)
class Within(Observation):
    """A bound that is absent is infinite."""

    low: float
    high: float
    sd: float | None

    def _numbers(self) -> dict[str, float]:
        own = {"low": self.low, "high": self.high, "sd": self.sd, "peak": self._log_constant()}
        return super()._numbers() | {key: x for key, x in own.items() if x is not None and math.isfinite(x)}

    def _shape(self) -> Hashable:
        return type(self), *self._numbers()

    def _excess(self, value: Value, n: Numbers) -> Value:
        """How far the value lies beyond the nearer bound. It is negative between them."""
        if "low" in n and "high" in n:
            return np.maximum(n["low"] - value, value - n["high"])
        return n["low"] - value if "low" in n else value - n["high"]

    def _log_likelihood(self, value: Value, numbers: Numbers | None = None) -> Value:
        if self.sd is None:
            return 0.0
        n = numbers or self._numbers()
        excess = np.minimum(self._excess(value, n) / n["sd"], _FURTHEST)
        near = special.log_ndtr(-excess)
        if not math.isfinite(self.high - self.low):
            return near
        far = special.log_ndtr(-excess - (n["high"] - n["low"]) / n["sd"])
        return np.minimum(near + np.log(np.maximum(-np.expm1(far - near), 0.0)) - n["peak"], 0.0)

    def _log_constant(self) -> float:
        return math.log(math.erf((self.high - self.low) / self.sd / math.sqrt(8))) if self.sd else 0.0

    def _violation(self, value: Value, numbers: Numbers | None = None) -> Value:
        if self.sd is not None:
            return 0.0
        excess = self._excess(value, numbers or self._numbers())
        return _unless(excess <= 0, excess)

    def _tails(self, value: Floats) -> list[Floats]:
        inside = [value - self.low] * math.isfinite(self.low) + [self.high - value] * math.isfinite(self.high)
        return [special.ndtr(each / self.sd) if self.sd else np.where(each >= 0, 1.0, 0.0) for each in inside]

    def __repr__(self) -> str:
        name, unit = label_of(self.quantity)
        span = f"between {self.low:g} and {self.high:g}"
        if not math.isfinite(self.high - self.low):
            span = f"of at least {self.low:g}" if math.isfinite(self.low) else f"of at most {self.high:g}"
        details = ", ".join(filter(None, (f"sd {self.sd:g}" if self.sd else "", self._where())))
        return f"{name} {span} {unit}".rstrip() + (f" ({details})" if details else "") + self._when()


@dataclass(frozen=True, repr=False)
class Corrosion(Observation):
    found: bool
    detection: float
    false_alarm: float

    def _chances(self) -> tuple[float, float]:
        """Of this finding, where corrosion has started and where it has not."""
        return (
            (self.detection, self.false_alarm) if self.found else (1 - self.detection, 1 - self.false_alarm)
        )

    def _numbers(self) -> dict[str, float]:
        started, not_started = (math.log(chance or 1.0) for chance in self._chances())
        return super()._numbers() | {"started": started, "not started": not_started}

    def _shape(self) -> Hashable:
        return type(self), *map(bool, self._chances())

    def _log_likelihood(self, value: Value, numbers: Numbers | None = None) -> Value:
        n = numbers or self._numbers()
        return np.where(value <= n["t"], n["started"], n["not started"])

    def _violation(self, value: Value, numbers: Numbers | None = None) -> Value:
        (started, not_started), t = self._chances(), (numbers or self._numbers())["t"]
        if not started:
            return _unless(value > t, t - value)
        return 0.0 if not_started else _unless(value <= t, value - t)

    def __repr__(self) -> str:
        onset = self._name()
        details = [f"by {onset}"] * (onset != "initiation_time")
        if (self.detection, self.false_alarm) != (1, 0):
            details.append(f"detection {self.detection:g}, false alarm {self.false_alarm:g}")
        finding = "corrosion found" if self.found else "no corrosion"
        return finding + self._when() + (f" ({', '.join(details)})" if details else "")


@dataclass(frozen=True, repr=False)
class ProofLoad(Observation):
    def _violation(self, value: Value, numbers: Numbers | None = None) -> Value:
        return _unless(value > 0, -value)

    def __repr__(self) -> str:
        return f"a proof load carried{self._when()} ({self._where()})"


def _unless(is_met: Value, distance: Value) -> Value:
    return np.where(is_met, 0.0, np.clip(distance, _LEAST_VIOLATION, _MOST_VIOLATION))


def measured(
    quantity: Quantity,
    value: float,
    *,
    t: float | None = None,
    sd: float | None = None,
    cov: float | None = None,
    inputs: Mapping[str, Any] | None = None,
) -> Inspection:
    """A quantity was measured as `value` at the age t.

    Parameters
    ----------
    quantity, inputs
        As for `relcore.quantities.distribution`: "depth", "cover", or "concentration" with inputs={"x": 25}.
    sd, cov
        The error, which is independent between measurements: normal and added to the true value, or lognormal
        with a mean of 1 and multiplying it. It must cover the model's error as well as the instrument's.
    """
    if (sd is None) == (cov is None):
        raise InputError("A measurement needs its error as either sd= or cov=.")
    if sd is not None:
        return Measurement(
            _age(t), quantity, _frozen(inputs), finite("value", value), positive("sd", sd), None
        )
    value = positive("A value whose error is a cov", value)
    return Measurement(_age(t), quantity, _frozen(inputs), value, None, positive("cov", cov))


def within(
    quantity: Quantity,
    low: float | None,
    high: float | None,
    *,
    t: float | None = None,
    sd: float | None = None,
    inputs: Mapping[str, Any] | None = None,
) -> Inspection:
    """A quantity was found between `low` and `high`, ends included: a condition rating, or "<0.05".

    Parameters
    ----------
    low, high
        None leaves that side open.
    sd
        The normal error of the reading, which makes the bounds soft. Without it they are certain.
    quantity, inputs
        As for `measured`.
    """
    low, high = _bound("low", low, -math.inf), _bound("high", high, math.inf)
    if low == -math.inf and high == math.inf:
        raise InputError("A finding between bounds needs low, high or both.")
    if low >= high:
        raise InputError(
            f"low must be below high, but they are {low:g} and {high:g}. For one value, use measured."
        )
    return Within(_age(t), quantity, _frozen(inputs), low, high, None if sd is None else positive("sd", sd))


def _bound(name: str, value: float | None, absent: float) -> float:
    return absent if value is None or (is_number(value) and value == absent) else finite(name, value)


def no_corrosion(
    t: float, *, detection: float = 1.0, false_alarm: float = 0.0, onset: Quantity = "initiation_time"
) -> Inspection:
    """No corrosion was found at the age t.

    Parameters
    ----------
    detection, false_alarm
        The probabilities that the survey reports corrosion where it has started, and where it has not.
    onset
        The quantity that gives the age at which the sign appears: "cracking_time" for a survey of cracks,
        or a function of the variables.
    """
    return _survey(False, t, detection, false_alarm, onset)


def corrosion_found(
    t: float, *, detection: float = 1.0, false_alarm: float = 0.0, onset: Quantity = "initiation_time"
) -> Inspection:
    """Corrosion was found at the age t. The options are those of `no_corrosion`."""
    return _survey(True, t, detection, false_alarm, onset)


def proof_load(loads: Mapping[str, Any], *, t: float | None = None) -> Inspection:
    """The margin stayed above 0 at the age t, with `loads` in place of the variables that they name.

    A load is a number, or a distribution where it was not known exactly. This says nothing of the years of
    service before the test: add `survived` for those.
    """
    if not isinstance(loads, Mapping) or not loads:
        raise InputError("A proof load needs its loads by name, as in proof_load({'load': 95}, t=30).")
    return ProofLoad(_age(t), "margin", _frozen(loads))


def survived(t: float) -> Inspection:
    """The problem's own limit state was not reached at any age up to t."""
    return Survival(non_negative("t", t))


def _survey(found: bool, t: float, detection: float, false_alarm: float, onset: Quantity) -> Inspection:
    detection, false_alarm = finite("detection", detection), finite("false_alarm", false_alarm)
    if not 0 <= false_alarm < detection <= 1:
        raise InputError(
            f"A survey needs 0 <= false_alarm < detection <= 1, not {false_alarm:g} and {detection:g}. "
            "Write 90% as 0.9."
        )
    return Corrosion(non_negative("t", t), onset, _NO_INPUTS, found, detection, false_alarm)


def _age(t: float | None) -> float | None:
    return None if t is None else non_negative("t", t)


def _frozen(inputs: Mapping[str, Any] | None) -> Mapping[str, Any]:
    if not isinstance(inputs, Mapping | None):
        raise InputError("inputs must be a dictionary, such as {'x': 25}.")
    return FrozenDict(inputs or {})
