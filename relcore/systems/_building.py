"""The functions that put limit states together."""

import keyword
from collections.abc import Mapping

from relcore._base.checks import whole_number
from relcore._base.errors import InputError, suggest
from relcore._problem.limit_states.renamed import Renamed
from relcore._problem.limit_states.system import Member, System
from relcore._problem.problem import Problem
from relcore._program.signature import signature_of


def series(*members: Member, **named: Member) -> Member:
    """The limit state of a system that has failed once any member has: the least of their margins.

    A member is a limit state or another system. Arguments of the same name are one variable. Give a
    member by keyword to name it in the results.
    """
    return System(1, _labelled(members, named))


def parallel(*members: Member, **named: Member) -> Member:
    """The limit state of a system that has failed once every member has, each at some age up to t.

    A member that has failed stays so, even when the load that broke it has passed. Members are given as to
    `series`.
    """
    labelled = _labelled(members, named)
    return System(len(labelled), labelled)


def k_of_n(k: int, /, *members: Member, **named: Member) -> Member:
    """The limit state of a system that has failed once any k of its members have, each at some age up to t.

    Members are given as to `series`.
    """
    if callable(k):
        raise InputError("k_of_n needs the number of failed members first, as in k_of_n(2, a, b, c).")
    labelled = _labelled(members, named)
    return System(whole_number("k", k, 1, len(labelled)), labelled)


def renamed(limit_state: Member, /, **names: str | Member) -> Member:
    """The same limit state on variables of other names, so that members need not share them.

    `renamed(fick.depassivation, cover="top_cover")` takes `top_cover` in place of `cover`. A function in
    place of a name works the input out from other variables, as in `live=lambda traffic: 32 * traffic`.
    """
    inputs = [name for name in signature_of(limit_state).parameters if name != "t"]
    for old, new in names.items():
        if old not in inputs:
            raise InputError(f"The limit state has no variable {old!r} to rename. {suggest(old, inputs)}")
        if callable(new):
            if "t" in signature_of(new).parameters or signature_of(new).takes_any_name:
                raise InputError(
                    f"The formula for {old} must name its variables, and cannot take the age t. "
                    "Write a limit state of your own for that."
                )
        elif not isinstance(new, str) or not new.isidentifier() or keyword.iskeyword(new) or new == "t":
            raise InputError(f"{new!r} cannot name a variable. Give a new name, as in {old}='{old}_2'.")
    if not isinstance(limit_state, System):
        formulas = {old: new for old, new in names.items() if callable(new)}
        plain = {old: new for old, new in names.items() if isinstance(new, str)}
        return Renamed(limit_state, plain, formulas)
    members = {
        label: renamed(member, **signature_of(member).select(names))
        for label, member in limit_state.members.items()
    }
    return System(limit_state.k, members)


def _labelled(members: tuple[Member, ...], named: Mapping[str, Member]) -> dict[str, Member]:
    names = [getattr(member, "kind", None) or getattr(member, "__name__", "") for member in members]
    labelled = {}
    for place, (name, member) in enumerate(zip(names, members, strict=True), start=1):
        is_own = str(name).isidentifier() and names.count(name) == 1 and name not in named
        labelled[name if is_own else f"member {place}"] = member
    labelled |= named
    if len(labelled) < 2:
        raise InputError("A system needs two members or more, as in series(bending, shear).")
    for label, member in labelled.items():
        if isinstance(member, Problem):
            raise InputError(
                "A member is a limit state, not a Problem. Write rc.Problem(series(a, b), variables)."
            )
        if "/" in label:
            raise InputError(f"A member's name cannot hold '/', as {label!r} does. Rename it.")
    return labelled
