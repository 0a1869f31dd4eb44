"""A system of limit states, as one."""

import functools
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from relcore._base.errors import InputError
from relcore._base.types import Value
from relcore._problem.limit_states.renamed import Assembled, merged
from relcore._program.hints import RUNNING, Composite, Hints, hints_of, is_pure
from relcore._program.signature import signature_of
from relcore._program.system_logic import kth_least, system_node
from relcore._program.traced import RECORDING, Traced
from relcore._program.tracing import refuse_result

Member = Callable[..., Value]


class System(Assembled):
    """It has failed once `k` members have. On numbers it gives the k-th least of their margins at one age."""

    is_system = True

    def __init__(self, k: int, members: Mapping[str, Member]) -> None:
        self.k, self.members = k, dict(members)
        self.kind = "series" if self.k == 1 else "parallel" if self.k == len(members) else "k_of_n"
        signatures = [signature_of(member) for member in members.values()]
        parameters = merged(each for signature in signatures for each in signature.parameters.values())
        self._describe(parameters, members.values(), any(each.takes_any_name for each in signatures))

    def __call__(self, /, *arguments: Value, **values: Any) -> Value:
        values = self._bound(arguments, values)
        if (recording := RECORDING.get()) is not None:
            recording.has_system = True
            recording.redundant_systems += self.k > 1
        elif self.k > 1 and (model := RUNNING.get()) is not None and not model.may_hide_a_system:
            raise InputError(
                "A parallel or k-of-n system lies inside a slow function, so its members cannot be followed "
                "through the ages, and pf would be too low. Make the system the limit state itself, with "
                "slow members. If nothing in it is slow, use rc.estimate without max_calls."
            )
        margins = {label: _value_of(member, values) for label, member in self.members.items()}
        if any(isinstance(margin, Traced) for margin in margins.values()):
            return system_node(self.k, margins)
        return kth_least(self.k, list(margins.values()))

    @functools.cached_property
    def _hints(self) -> Hints:
        timed = [hints_of(member) for member in self.members.values() if _is_timed(member)]
        if timed and all(hints.failure_time for hints in timed):
            return Hints(True, _FailureTime(self))
        return Hints(monotone=all(hints.monotone for hints in timed))

    def __reduce__(self) -> tuple[Any, ...]:
        return System, (self.k, self.members)

    def __repr__(self) -> str:
        return self.text(self.members)

    def text(self, members: Collection[str]) -> str:
        return f"{self.kind}({', '.join([str(self.k)] * (self.kind == 'k_of_n') + list(members))})"


class _FailureTime(Assembled):
    """The age at which a system fails, from those at which its members do."""

    def __init__(self, system: System) -> None:
        self.system = system
        signature = signature_of(system)
        parameters = (each for name, each in signature.parameters.items() if name != "t")
        parts = [hints_of(member).failure_time or member for member in system.members.values()]
        self._describe(parameters, parts, signature.takes_any_name)

    def __call__(self, /, **values: Any) -> Value:
        return kth_least(
            self.system.k, [_failure_time(member, values) for member in self.system.members.values()]
        )

    def __repr__(self) -> str:
        return f"failure time of {self.system!r}"


def _value_of(member: Member, values: Mapping[str, Any]) -> Value:
    arguments, recording = signature_of(member).select(values), RECORDING.get()
    if recording and recording.stand_in and not is_pure(member) and not _holds_a_system(member):
        return recording.stand_in(member, arguments)
    result = member(**arguments)
    is_boolean = result.is_boolean if isinstance(result, Traced) else np.asarray(result).dtype.kind == "b"
    if result is None or is_boolean:
        refuse_result(result)
    return result


def _holds_a_system(member: Member) -> bool:
    return isinstance(member, System) or (
        isinstance(member, Composite) and any(map(_holds_a_system, member.parts))
    )


def _failure_time(member: Member, values: Mapping[str, Any]) -> Value:
    closed_form = hints_of(member).failure_time
    if closed_form is not None and _is_timed(member):
        return _value_of(closed_form, values)
    margin = _value_of(member, values)
    return np.where(margin <= 0, 0.0, np.where(margin > 0, np.inf, np.nan))


def _is_timed(member: Member) -> bool:
    return "t" in signature_of(member).parameters
