"""Which member and which way of failing governs at each age, from a short run on weighted lives."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base.errors import RelcoreError
from relcore._base.types import Floats
from relcore._problem.limit_states.named_quantities import function_of, names_of, variables_for
from relcore._problem.problem import Problem
from relcore._problem.trials import checked_form
from relcore._problem.variables.checked import Variables
from relcore._program.graph import Graph
from relcore._program.running import Runner
from relcore._program.signature import signature_of
from relcore._program.system_logic import SystemGraph
from relcore._report.answer import answer_of
from relcore._report.subject import Subject, subject_of
from relcore._results.base import BaseResult
from relcore._results.summary import governing_sentence, share_table, shares_in
from relcore._results.tabular import at
from relcore._results.target import Target
from relcore.methods._common.schedule import Schedule
from relcore.methods._sampling.budget import WorkBudget
from relcore.methods._sampling.governing import failures_by_member, members_of, shares_of, some_lives
from relcore.methods._sampling.life_search import weighted_lives
from relcore.methods._sampling.lives import LifeSet

_POINTS = 512  # of each replicate


@dataclass(frozen=True)
class Governing:
    """`place` is that of the governing age among the subject's. `corroding` is None if nothing corrodes."""

    subject: Subject
    place: int
    some: LifeSet
    members: SystemGraph
    failures: Mapping[str, Floats]
    shares: Mapping[str, Any]
    corroding: Any

    @property
    def member(self) -> str:
        return max(self.shares, key=lambda name: at(self.shares[name], self.place))

    def sentence(self) -> str:
        times, k, parts = self.subject.times, self.place, []
        if len(self.shares) > 1:
            parts.append(governing_sentence(times, self.shares, k)[:-1] + f"{self.subject.whose}.")
        if self.corroding is not None:
            when = "" if parts or times is None else f" at {times[k]:g} years{self.subject.whose}"
            share = at(self.corroding, k)
            way = "with corroding steel" if share >= 0.5 else "before the steel corrodes"
            parts.append(f"Of the failures{when}, {max(share, 1 - share):.0%} come {way}.")
        return " ".join(parts)

    def lines(self) -> list[str]:
        """Empty where there is only one way to fail."""
        columns = dict(self.shares) if len(self.shares) > 1 else {}
        if self.corroding is not None:
            columns |= {"Steel corroding": self.corroding, "Steel sound": 1 - self.corroding}
        if not columns:
            return []
        title = "Each one's share of the failures" + ", with no repair" * (self.subject.times is not None)
        return [self.sentence(), f"{title}:", *share_table(self.subject.times, columns, self.place)]


def governing_of(subject: Subject, known: Mapping[str, Any] | None = None) -> Governing | str | None:
    """Or why it was not worked out. `known` are the members' shares, where the result has its own."""
    problem, times = subject.problem, subject.times
    try:
        formulation = problem._formulation(times)
        if formulation.spot is not None or not formulation.names or formulation.is_random:
            return None
        if (schedule := Schedule.of(formulation, times)).is_settled:
            return None
        members = members_of(formulation)
        lives = weighted_lives(formulation, schedule, 1, WorkBudget(Runner.of(None, None, None)))
        failures = failures_by_member(some := some_lives(lives, members, _POINTS), members)
        corroding = _corroding(problem, some, failures)
    except RelcoreError as error:
        return str(error)
    shares = shares_of(lives, failures)
    place = -1 if times is None or subject.age is None else int(np.argmin(np.abs(times - subject.age)))
    place = max(place, schedule.ruled_out) if place >= 0 else place
    if np.isnan(at(next(iter(shares.values())), place)):
        return "A short run found too few failures at that age."
    if known and not np.isnan(at(next(iter(known.values())), place)):
        shares = dict(known)
    return Governing(subject, place, some, members, failures, shares, corroding)


def summary_of(result: BaseResult, target: float | Target | None) -> list[str]:
    """What a report would say governs. Empty if it would not."""
    subject, run = subject_of(result, answer_of(result, target).age), result._deciding_run()
    found = governing_of(subject, shares_in(run) if run else None) if isinstance(subject, Subject) else None
    return found.lines() if isinstance(found, Governing) else []


def _corroding(problem: Problem, some: LifeSet, failures: Mapping[str, Floats]) -> Any:
    """The share of the failures whose member has begun to corrode, where a sound one could fail too."""
    onsets = {name: onset for name in failures if (onset := _onset(problem, name)) is not None}
    if not onsets:
        return None
    lives = some.lives
    starts = some.values(
        ("onsets", *onsets.values()),
        lambda values: [each(values)[0] for each in onsets.values()],
        np.zeros(1),
    )
    ages = lives.schedule.visited[:, None]
    corroding = sum(failures[name] * (start < ages) for name, start in zip(onsets, starts, strict=True))
    return shares_of(lives, {"": np.asarray(corroding)}, np.sum(list(failures.values()), axis=0))[""]


def _onset(problem: Problem, member: str) -> Graph | None:
    prefix, names = f"{member}/" * bool(member), names_of(problem)
    if f"{prefix}residual_area" not in names:
        return None
    function = function_of(problem, f"{prefix}initiation_time")
    given, pairs = variables_for(problem, function, None)
    return checked_form(function, Variables(given, pairs, signature_of(function)), "onset", None).graph
