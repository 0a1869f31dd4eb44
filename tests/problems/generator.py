"""Seeded problems as engineers write them. Each has an answer that owes nothing to relcore."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

import relcore as rc
from relcore import inspections, systems
from relcore.models import chain
from tests.problems import members, reference
from tests.problems.reference import Answer, Facts, Law

_MEMBERS = {"tie": 0.24, "girder": 0.2, "slab": 0.16, "beam": 0.28, "bar": 0.06, "wall": 0.06}
_CHANGES = ("strengthened", "restricted", "heavier traffic", "repaired")


@dataclasses.dataclass(frozen=True, eq=False)
class Generated:
    seed: int
    kind: tuple[str, ...]  # the member, and then what is special about it
    problem: rc.Problem
    times: Any
    variable: str  # for a decision or a batch's row to vary, with its sd kept: the cover, if there is one
    strength: str  # another, which always moves β
    facts: Facts
    answers: dict = dataclasses.field(default_factory=dict, repr=False)

    @property
    def pf(self):
        return self.answer().pf

    @property
    def error(self):
        return self.answer().error

    def mean(self, name):
        return self.facts.inputs[name].mean

    def answer(self, means: Mapping[str, float] | None = None, times=None, *, effort=1) -> Answer:
        """At other ages, or with other means and the same sds. `effort` multiplies the points."""
        means, times = means or {}, tuple(map(float, self.times if times is None else times))
        key = (tuple(means.items()), times, effort)
        if key not in self.answers:
            moved = {name: self.facts.inputs[name]._replace(mean=mean) for name, mean in means.items()}
            facts = dataclasses.replace(self.facts, inputs={**self.facts.inputs, **moved})
            self.answers[key] = reference.answer(facts, times, effort=effort, seed=effort)
        return self.answers[key]


def function_of(names, formula: Callable[[dict], Any]):
    """The formula of a dictionary, as a function with these arguments."""

    def function(*given, **named):
        return formula({"intact": 1.0, **dict(zip(names, given, strict=False)), **named})

    function.__signature__ = inspect.Signature(
        [inspect.Parameter(name, inspect.Parameter.POSITIONAL_OR_KEYWORD) for name in names]
    )
    return function


def distribution(law):
    return getattr(rc, law.family)(law.mean, sd=law.sd) if isinstance(law, Law) else law


def _changed(parts, change, age, is_strict, size):
    """The age is a number in the formula, or the input `works`."""

    def changed(t, x):
        when = x.get("works", age)

        def switch(before, after):
            return np.where(t > when, after, before) if is_strict else np.where(t < when, before, after)

        if change == "repaired":
            return parts(switch(t, t - when), x)
        if change == "strengthened":
            return [(spare + switch(0.0, 0.5 * size * lever), lever) for spare, lever in parts(t, x)]
        factor = switch(1.0, 0.7 if change == "restricted" else 1.2)
        return [(spare, factor * lever) for spare, lever in parts(t, x)]

    return changed


def _limit_state(member, parts, names, is_system):
    if member.stages:
        return chain(**member.stages)

    def margins(x):
        return [spare - lever * x["live"] for spare, lever in parts(x["t"], x)]

    if is_system:
        bending, shear = (function_of(["t", *names], lambda x, k=k: margins(x)[k]) for k in range(2))
        return systems.series(bending=bending, shear=shear)
    return function_of(["t", *names], lambda x: functools.reduce(np.minimum, margins(x)))


def _measurement(rng, name, law):
    value, sd = float(f"{law.at(rng.uniform(-1.5, 1.5)):.3g}"), law.sd * rng.uniform(0.3, 1)
    return inspections.measured(name, value, sd=sd), lambda x: np.exp(-(((x[name] - value) / sd) ** 2) / 2)


def _survey(rng, member, age):
    is_found, detection, false_alarm = rng.random() < 0.4, rng.uniform(0.7, 0.95), rng.uniform(0.02, 0.1)
    names = [name for name in ("cover", "rate", "diffusion", "surface", "critical") if name in member.inputs]
    onset = "initiation_time" if member.stages else function_of(names, member.onset)

    def likelihood(x):
        reported = np.where(member.onset(x) <= age, detection, false_alarm)
        return reported if is_found else 1 - reported

    finding = inspections.corrosion_found if is_found else inspections.no_corrosion
    return finding(age, detection=detection, false_alarm=false_alarm, onset=onset), likelihood


def _proof_load(rng, parts, live, age):
    load = float(f"{live.at(rng.uniform(1, 3.5)):.3g}")

    def likelihood(x):
        return functools.reduce(np.minimum, [spare / lever for spare, lever in parts(age, x)]) > load

    return inspections.proof_load({"live": load}, t=age), likelihood


def generated(seed: int) -> Generated:
    """The answer is worked out when it is first asked for."""
    rng = np.random.default_rng([21, seed])
    name, life = (
        str(rng.choice(list(_MEMBERS), p=list(_MEMBERS.values()))),
        int(rng.choice([50, 50, 60, 100])),
    )
    member = getattr(members, name)(rng, life)
    inputs, parts, now = dict(member.inputs), member.parts, 5 * int(rng.integers(2, life // 10 + 2))
    chances = {
        "renewed": 0.45 * (member.last == "live"),
        "change": 0.35 * (not member.stages),
        "defect": 0.2 * (not member.stages),
        "system": 0.5 * (name == "girder"),
        "measured": 0.2,
        "observed": 0.12 * (member.onset is not None),
    }
    has = {each: rng.random() < chance for each, chance in chances.items()}
    has["yearly"], has["survived"] = has["renewed"] & (rng.random(2) < [0.4, 0.35])
    kind = [name, *(["chain"] if member.stages else []), *(each for each in has if has[each])]

    switches, defect, found = (), {1.0: 1.0}, []
    if has["change"]:
        change, age = str(rng.choice(_CHANGES)), rng.integers(life // 3, life - 2) + rng.choice([0, 0, 0.5])
        parts, switches = _changed(parts, change, age, rng.random() < 0.5, inputs["live"].mean), (float(age),)
        inputs |= {"works": float(age)} if rng.random() < 0.5 else {}
        kind[kind.index("change")] = change
    variables = {each: distribution(law) for each, law in inputs.items()}
    if has["renewed"]:
        variables["live"] = rc.Renewed(variables["live"])
    if has["defect"]:
        chance = 10 ** rng.uniform(-5, -1.5)
        defect = {round(rng.uniform(0.45, 0.8), 2): chance, 1.0: 1 - chance}
        variables["intact"] = rc.Discrete(list(defect), list(defect.values()))
    if has["measured"]:
        seen = [
            each for each in ("cover", "diffusion", "fy", "moment") if each in inputs.keys() - {member.last}
        ]
        for each in rng.permutation(seen)[: rng.integers(1, 3)]:
            found.append(_measurement(rng, str(each), inputs[each]))
        if has["defect"]:
            found.append(_measurement(rng, "intact", Law("Normal", 0.95, 0.15)))
    if has["observed"]:
        found.append(_survey(rng, member, now))
    tester = np.random.default_rng([22, seed])
    is_proved = member.last == "live" and tester.random() < (0.5 if has["defect"] else 0.06)
    if is_proved:
        found.append(_proof_load(tester, parts, inputs["live"], now))
        kind.append("proved")

    problem = rc.Problem(_limit_state(member, parts, list(variables), has["system"]), variables)
    findings = [each for each, _ in found] + [inspections.survived(now)] * bool(has["survived"])
    problem = problem.given(findings) if findings else problem
    times = np.array(
        [[life], [life // 2, life], range(10, life + 1, 10), range(1, life + 1)][
            rng.choice(4, p=[0.2, 0.1, 0.1, 0.6] if has["yearly"] else [0.35, 0.25, 0.3, 0.1])
        ],
        dtype=float,
    )
    facts = Facts(
        inputs,
        member.last,
        lambda t, x: [spare / lever for spare, lever in parts(t, x)],
        is_renewed=has["renewed"],
        is_yearly=has["yearly"],
        survived=now * has["survived"],
        switches=switches,
        likelihoods=tuple(each for _, each in found),
        defect=defect,
    )
    return Generated(
        seed=seed,
        kind=tuple(kind),
        problem=problem.annual() if has["yearly"] else problem,
        times=times[times > now] if has["survived"] or has["observed"] or is_proved else times,
        variable="cover" if "cover" in inputs else member.strength,
        strength=member.strength,
        facts=facts,
    )
