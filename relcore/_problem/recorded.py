"""A checked form that stands in for its function, so that a problem can travel without the function."""

import dataclasses
import inspect
import pickle
from collections.abc import Callable, Collection, Mapping
from typing import TYPE_CHECKING, Any, NoReturn

from relcore._base.errors import InputError
from relcore._base.frozen import FrozenDict
from relcore._base.types import Value
from relcore._distributions.conversion import as_distribution, portable
from relcore._problem.limit_states.named_quantities import label_of
from relcore._problem.limit_states.over_deck import OverDeck
from relcore._problem.variables.changes import plain_form
from relcore._program.forms import Checked, TracedFunction
from relcore._program.hints import Composite, hints_of, is_pure
from relcore._program.traced import TIME, Traced, TraceError

if TYPE_CHECKING:
    from relcore._problem.findings.kinds import Inspection
    from relcore._problem.formulation import Formulation
    from relcore._problem.variables.checked import Variables


class Recorded(Checked):
    """Takes traced values only. Whatever the form froze, such as an option, must stay as it was."""

    def __init__(
        self, label: tuple[str, str], form: TracedFunction, variables: "Variables", *, is_timed: bool = True
    ) -> None:
        form = plain_form(form)  # the problem keeps its changes
        self.label, self.form, self.__name__ = label, form, label[0]
        self.options = {name: recorded_value(value) for name, value in variables.options}
        self.names = ("t",) * is_timed + (*variables.varying, *variables.steady, *self.options)
        # A number that the graph lacks may have been folded into it.
        numbers = {name: value for name, value in variables.steady.items() if name not in form.graph.symbols}
        self.frozen = numbers | self.options

    @property
    def __signature__(self) -> inspect.Signature:
        # A default tells a problem which kind of option an argument takes.
        defaults = {name: value if isinstance(value, str) else None for name, value in self.options.items()}
        kind, empty = inspect.Parameter.KEYWORD_ONLY, inspect.Parameter.empty
        return inspect.Signature(
            [inspect.Parameter(name, kind, default=defaults.get(name, empty)) for name in self.names]
        )

    def form_for(self, random: Collection[str], fixed: Mapping[str, Any]) -> TracedFunction:
        for name, value in self.frozen.items():
            if name in random or fixed.get(name) != value:
                self._refuse(f"cannot change {name}")
        for name in self.form.graph.symbols - {*random}:
            if not isinstance(fixed.get(name), int | float):
                self._refuse(f"needs a number or a distribution for {name}")
        return self.form

    def __call__(self, /, t: Value = TIME, **values: Any) -> Value:
        varying = [name for name, value in values.items() if isinstance(value, Traced)]
        if fixed := [name for name in varying if name in self.frozen.keys() - self.options.keys()]:
            raise TraceError(f"{fixed[0]} was fixed when the problem was pickled")
        if (
            not isinstance(t, Traced)
            or self.form.functions
            or any(not isinstance(values[name], Traced | int | float) for name in self.form.graph.symbols)
        ):
            self._refuse("runs only in relcore's methods and in problem.evaluate")
        return self.form_for(varying, values).graph(values, t)[0]

    def _refuse(self, limit: str) -> NoReturn:
        raise InputError(
            f"This problem was pickled as a trace, without its function, so it {limit}. Change it before it "
            "is sent, or define the function in an importable module and pickle the problem yourself."
        )


@dataclasses.dataclass(frozen=True)
class _Folded:
    """A function that was given as an option, and that is part of a form."""

    __name__: str

    def __call__(self, *_: Any) -> NoReturn:
        raise InputError(f"This problem was pickled as a trace, without the function {self.__name__}.")


def recorded_value(value: Any) -> Any:
    """A variable in a form fit for a pickle."""
    if callable(value) and not isinstance(value, _Folded) and as_distribution(value) is None:
        return value if is_pure(value) else _Folded(getattr(value, "__name__", type(value).__name__))
    return portable(value)


def is_portable(function: object) -> bool:
    """Whether it pickles. One in a script does so by a name that other processes may not know."""
    if isinstance(function, Composite):
        return all(map(is_portable, function.parts))
    try:
        return getattr(function, "__module__", None) != "__main__" and bool(pickle.dumps(function))
    except (pickle.PicklingError, AttributeError, TypeError):
        return False


def recorded_parts(
    function: Callable[..., Value], formulation: "Formulation"
) -> tuple[Callable[..., Value], tuple["Inspection", ...]]:
    """The limit state and the findings, with each function that is not relcore's own as its checked form."""
    if isinstance(function, OverDeck) and formulation.spot is not None:
        spot, findings = recorded_parts(function.spot, formulation.spot)
        own = dict(zip(map(id, formulation.spot.evidence.findings), findings, strict=True))
        return function.around(spot), tuple(own.get(id(each), each) for each in formulation.evidence.findings)
    variables, closed_form = formulation.variables, formulation.failure_time_form
    is_own = formulation.form.is_pure
    if not (is_own or isinstance(function, Recorded)):
        label, hints = (getattr(function, "__name__", "limit_state"), ""), hints_of(function)
        function = Recorded(label, formulation.form, variables)
        failure_time = Recorded(label, closed_form, variables, is_timed=False) if closed_form else None
        function._hints = dataclasses.replace(hints, failure_time=failure_time)
    changed = {
        id(each.finding): dataclasses.replace(
            each.finding,
            quantity=Recorded(label_of(each.finding.quantity), each.form, each.variables),
            inputs=FrozenDict({name: recorded_value(value) for name, value in each.finding.inputs.items()}),
        )
        for each in formulation.evidence.observed
        if not (is_own and each.form.is_pure)
    }
    return function, tuple(changed.get(id(each), each) for each in formulation.evidence.findings)
