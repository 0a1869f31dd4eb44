"""What each method takes, as one table, and why it refuses the rest."""

import enum
from collections.abc import Iterator

from relcore._base.errors import InputError
from relcore._problem.formulation import Formulation
from relcore._problem.limit_states.over_deck import NO_MARGIN

MOST_FOR_LINES = 200  # random variables


class Trait(enum.Flag):
    """Something in a problem that not every method can take."""

    DECK = enum.auto()
    OWN_DRAWS = enum.auto()  # preflight.py refuses or doubts these, for the analyses too
    PULSES = enum.auto()
    RENEWED = enum.auto()
    FINDINGS = enum.auto()
    SURVIVAL = enum.auto()  # known, or that of a yearly probability
    HIDDEN_MEMBERS = enum.auto()
    SEPARATE_VALUES = enum.auto()
    JOINT_DRAWS = enum.auto()
    NO_OR_MANY_VARIABLES = enum.auto()


_ALL = ~Trait(0)
_WITH_A_MARGIN = ~(Trait.DECK | Trait.OWN_DRAWS)
_ONE_AGE_AT_A_TIME = Trait.RENEWED | Trait.NO_OR_MANY_VARIABLES  # lasting_failure.py limits the periods

TAKES = {
    "estimate": _ALL,
    "monte_carlo": _ALL,
    "active_learning": _WITH_A_MARGIN,
    "importance_sampling": _WITH_A_MARGIN & ~Trait.JOINT_DRAWS,
    "conditional_monte_carlo": _WITH_A_MARGIN & ~Trait.JOINT_DRAWS,
    "subset_simulation": _WITH_A_MARGIN & ~Trait.JOINT_DRAWS,
    "line_sampling": Trait.SURVIVAL | Trait.HIDDEN_MEMBERS | Trait.SEPARATE_VALUES,
    "form": _ONE_AGE_AT_A_TIME | Trait.SURVIVAL,
    "sorm": _ONE_AGE_AT_A_TIME | Trait.SURVIVAL,
    "response_surface": _ONE_AGE_AT_A_TIME,
    "fosm": _ONE_AGE_AT_A_TIME,
}

# These are meant for functions that cannot be traced, so they neither remark on that nor call one twice.
FOR_SLOW_MODELS = frozenset({"active_learning", "response_surface"})
# Given `samples`, these know all that they will draw before they have counted any of it.
IN_SHARDS = ("monte_carlo", "conditional_monte_carlo", "importance_sampling", "line_sampling")
WITH_CHECKPOINTS = (*IN_SHARDS, "estimate")

IN_TURN = (
    "looks at one age at a time, and the members of this system may fail in turn. Use rc.estimate, or "
    "declare each member with @rc.limit_state(monotone=True) if it never recovers."
)


def takes(method: str, formulation: Formulation) -> bool:
    return all(trait in TAKES[method] for trait, _ in _traits_of(formulation))


def refuse_what_it_cannot_take(method: str, formulation: Formulation) -> None:
    for trait, reason in _traits_of(formulation):
        if trait not in TAKES[method] | Trait.OWN_DRAWS:
            raise InputError(f"rc.{method} {reason}")


def _traits_of(formulation: Formulation) -> Iterator[tuple[Trait, str]]:
    """Each with the refusal of a method that lacks it, which names only methods that take the problem."""
    if formulation.spot is not None:
        yield Trait.DECK, f"needs a margin. {NO_MARGIN}"
        return
    if formulation.is_random:
        yield Trait.OWN_DRAWS, ""
    for name in formulation.trains:
        advice = "Use rc.estimate, or rc.conditional_monte_carlo if g is linear in it."
        yield Trait.PULSES, f"cannot follow {name!r}, which comes in pulses between the ages. {advice}"
    for name in list(formulation.renewed)[:1]:
        cause = f"{name!r} is renewed, so no one direction leads to failure"
        yield Trait.RENEWED, f"cannot take this problem: {cause}. Use rc.estimate."
    for each in formulation.evidence.observed[:1]:
        cause = "it works with the variables' own density, which an inspection changes"
        yield Trait.FINDINGS, f"cannot take findings such as '{each.finding!r}': {cause}. Use rc.estimate."
    if formulation.is_annual or formulation.survived is not None:
        what = "a probability given survival, which is a small difference between two ages"
        advice = f"Use {'' if formulation.renewed else 'rc.form or '}rc.estimate."
        yield Trait.SURVIVAL, f"is too coarse for {what}. {advice}"
    if formulation.remembers and formulation.system is None:
        yield Trait.HIDDEN_MEMBERS, IN_TURN
    for name in (name for name, each in formulation.distributions.items() if each._is_stepped):
        advice = "Use rc.estimate or rc.monte_carlo, or fit a distribution to it."
        yield (
            Trait.SEPARATE_VALUES,
            f"needs continuous variables, and {name!r} takes separate values. {advice}",
        )
    for columns in formulation.transform.scattered:
        what = f"the few joint draws of {', '.join(columns)} behind a rare failure"
        advice = "Use rc.estimate, which checks several methods against one another, or rc.monte_carlo."
        yield Trait.JOINT_DRAWS, f"could miss {what}. {advice}"
    if not 0 < len(formulation.names) <= MOST_FOR_LINES:
        yield (
            Trait.NO_OR_MANY_VARIABLES,
            f"needs from 1 to {MOST_FOR_LINES} random variables. Use rc.estimate.",
        )
