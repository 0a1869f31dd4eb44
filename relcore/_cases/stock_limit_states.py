"""The limit states that a stock is judged by: the case's own, or those under [stock.limit_states]."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

from relcore._cases.inspections import FindingEntry
from relcore._cases.limit_state import KEYS, LimitState, joined, read_limit_state, read_member
from relcore._cases.method import matched, read_target
from relcore._cases.problem import read_problem
from relcore._cases.section import Section
from relcore._problem.findings.kinds import Inspection
from relcore._problem.limit_states.named_quantities import Quantity, function_of
from relcore._problem.limit_states.renamed import Renamed, Taking
from relcore._problem.problem import Problem, restored
from relcore._problem.variables.checked import with_parents
from relcore._program.signature import signature_of
from relcore._results.target import Target
from relcore.models._chain import Chain
from relcore.systems import series

_OWN_KEYS = ("target", "target_beta", "target_pf", "annual")


class StockLimitStates:
    """The only one has the name "".

    Attributes
    ----------
    limit_state, whole : all of them as one, and its problem without findings. It has every variable.
    surviving : those that each member is known to have survived, with the table that says so.
    """

    def __init__(self, case: Section, *, needs_target: bool) -> None:
        self.case, stock, analysis = case, case.table("stock"), case.table("analysis", required=False)
        self._tables = {"": analysis}
        self._each: dict[str, LimitState] = {}
        if "limit_states" in stock:
            self._read_several(stock.table("limit_states"))
            self.limit_state = joined(
                series(**{k: each.function for k, each in self._each.items()}), self._each
            )
            for table, keys in ((case, (*KEYS, "deck")), (analysis, _OWN_KEYS), (stock, ("survived",))):
                for key in (key for key in keys if key in table):
                    advice = "Remove it" if key == "deck" else "Move it into the table of a limit state"
                    table.fail(f"This stock has its own limit states. {advice}.", key)
        else:
            self.limit_state = read_limit_state(case)
        self.targets: dict[str, float | Target] = {}
        for name, table in self._tables.items():
            if (target := read_target(table)) is not None:
                self.targets[name] = target
            elif needs_target:
                table.missing("target_beta", "target_pf", "target")
        self.whole = read_problem(case, self.limit_state, with_findings=False)
        owners = self._tables if self._each else {"": stock}
        self.surviving = {name: table for name, table in owners.items() if table.flag("survived")}

    def _read_several(self, entries: Section) -> None:
        if len(entries) < 2:
            entries.fail("Give two or more, each as a table. One alone stands at the top of the case.")
        self._tables = {name: entries.table(name) for name in entries}
        for name, table in self._tables.items():
            if not name.isidentifier():
                entries.fail("Name a limit state with letters, digits and _ only.", name)
            self._each[name] = read_limit_state(table) if "system" in table else read_member(table)

    def problems(self, entries: Sequence[FindingEntry]) -> dict[str, Problem]:
        """Each with its period, and the findings that hold for every member."""
        problems = {}
        for name, table in self._tables.items():
            problem, shared = self._problem_of(name, entries) if name else self.whole, []
            for entry in entries:
                names, adapted = self.use_of(entry)
                if name in names and not entry.by_row:
                    shared.append(adapted(entry.shared()))
            with self.case.blame():
                problem = problem.given(shared) if shared else problem
            problem = problem.annual() if name and table.flag("annual") else problem
            problems[name] = matched(table, problem, self.targets.get(name))
        self.case.reading.problem = problems.get("")
        if self._each:
            self.case.reading.target = None
        return problems

    def use_of(self, entry: FindingEntry) -> tuple[list[str], Callable[[Inspection], Inspection]]:
        """The limit states that an entry's findings count for, and what makes one mean the same to each."""
        if entry.quantity is None:
            return [self._named_in(entry) if self._each else ""], lambda finding: finding
        if not self._each:
            return [""], lambda finding: finding
        changes: dict[str, Any] = {"quantity": self._quantity_of(entry)}
        return list(self._each), lambda finding: dataclasses.replace(finding, **changes)

    def _named_in(self, entry: FindingEntry) -> str:
        """That which was survived, or which a proof load tested."""
        takers = [name for name, each in self._each.items() if each.units.keys() >= set(entry.inputs)]
        if "limit_state" in entry.entry or len(takers) != 1:
            return entry.entry.choice("limit_state", takers or self._each)
        return takers[0]

    def _quantity_of(self, entry: FindingEntry) -> Quantity:
        assert entry.quantity is not None
        if entry.quantity == "margin":
            return self._each[self._named_in(entry)].function
        if entry.quantity in self.whole.variables:
            return entry.quantity
        with entry.entry.blame():
            return _narrowed(function_of(self.whole, entry.quantity))

    def _problem_of(self, name: str, entries: Sequence[FindingEntry]) -> Problem:
        """With the variables of the other limit states too, as far as a finding saw them."""
        whole, function, seen = self.whole, self._each[name].function, set()
        for entry in (each for each in entries if each.quantity is not None):
            takes = signature_of(function_of(whole, self._quantity_of(entry))).parameters
            seen |= takes.keys() & whole.variables.keys() - set(entry.inputs)
        own = signature_of(function).parameters
        if others := sorted(seen - own.keys()):
            every = signature_of(whole.limit_state).parameters
            function = Taking(function, (*own.values(), *(every[each] for each in others)))
        needed = with_parents(whole.variables, [*own, *others])
        return restored(
            function,
            {key: value for key, value in whole.variables.items() if key in needed},
            {pair: rho for pair, rho in whole.correlation.items() if needed.issuperset(pair)},
            changes=tuple(each for each in whole.changes if each.name in needed),
        )


def _narrowed(quantity: Callable[..., Any]) -> Callable[..., Any]:
    """A chain's quantity takes all of the chain's inputs. Another limit state should not gain them all."""
    if isinstance(quantity, Renamed):
        return quantity.around(_narrowed(quantity.function))
    if not isinstance(quantity, Chain):
        return quantity
    used = {"t", *(name for step in quantity._plan for name in quantity._steps[step].names())}
    return Taking(quantity, tuple(x for name, x in signature_of(quantity).parameters.items() if name in used))
