"""A problem's variables, checked and sorted by kind, with their correlations."""

import graphlib
import inspect
import itertools
import math
import reprlib
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from relcore import special
from relcore._base.checks import finite, is_number
from relcore._base.errors import InputError, suggest
from relcore._base.limits import MAX_VARIABLES
from relcore._base.types import Floats
from relcore._distributions.base import Distribution
from relcore._distributions.closed_form import Normal
from relcore._distributions.conditional import Conditional
from relcore._distributions.conversion import advice_on_data, as_distribution
from relcore._distributions.discrete import Empirical, JointColumn
from relcore._distributions.field import Field
from relcore._distributions.nataf import normal_correlation, pearson_from_normal
from relcore._distributions.renewed import Pulses, Renewed
from relcore._problem.variables.changes import Change, Switches
from relcore._problem.variables.correlation import Correlation, Spearman
from relcore._problem.variables.pulses import MOST_PLACES, places_for
from relcore._problem.variables.transform import Transform
from relcore._program.signature import Signature

_MOST_RECALLED = 16
_MOMENT_POINTS = 4096  # which give a conditional variable's mean to about a thousandth of its sd
_ONE_PULSE = (
    "For several effects of one event, use one Pulses and work them out from it in the limit state. For "
    "sizes that depend on another variable, use rc.Pulses(rc.Conditional(...), rate=...)."
)


class Variables:
    """
    Attributes
    ----------
    random : distributions, leaving out those with no spread, which count as numbers.
    periods : the period of each random variable that is renewed. Pulses have 1.
    rates : how many pulses of each variable come in a year.
    fields : the variables that vary over a deck. `random` has their distributions at one spot.
    numbers : fixed numbers.
    options : pairs of a name and any other fixed value, such as a cement type.
    parents_first : the random variables, each after those that it depends on.
    joint_tables : for each table of joint draws, its columns by name.
    switches : the changes with age. `random` also has any variable that they add.
    notes : what every result should say of these variables.
    warnings : what the limit state's checks said of their means, for results to repeat.
    """

    def __init__(
        self,
        given: Mapping[str, Any],
        correlation: Correlation,
        signature: Signature,
        changes: tuple[Change, ...] = (),
    ) -> None:
        _check_names(given, signature)
        self.switches = Switches(given, changes)
        self.warnings: list[str] = []
        self._recalled: dict[Hashable, Any] = {}
        self.random: dict[str, Distribution] = {}
        self.periods: dict[str, float] = {}
        self.rates: dict[str, float] = {}
        self.fields: dict[str, Field] = {}
        self.numbers: dict[str, float] = {}
        options = {}
        for name, value in {**given, **self.switches.added}.items():
            distribution = value.dist if isinstance(value, Renewed) else _as_distribution(name, value)
            if isinstance(distribution, Field):
                self.fields[name], distribution = distribution, distribution.dist
            if isinstance(value, Pulses):  # even those of one size come at random
                assert distribution is not None
                self.random[name] = (
                    Normal(distribution.mean, sd=0) if distribution._is_certain() else distribution
                )
                self.periods[name], self.rates[name] = value.every, value.rate
            elif distribution is not None and distribution._is_certain():
                self.numbers[name] = distribution.mean
            elif distribution is not None:
                self.random[name] = distribution
                if isinstance(value, Renewed):
                    self.periods[name] = value.every
            elif is_number(value) or (isinstance(value, np.ndarray) and value.ndim == 0):
                number = finite(f"The variable {name!r}", value)
                self.numbers[name] = int(value) if isinstance(value, int | np.integer) else number
            else:
                options[name] = _option(name, value, signature.parameters.get(name))
        self.options = tuple(sorted(options.items()))
        self.parents_first = self._in_order()
        self.joint_tables = self._joint_tables()
        self._normal_correlation = self._in_normal_space(correlation, given)
        self.correlation_factor(sorted(self.random))
        self._find_conditional_moments()
        self._check_changes()
        self.notes = (*self._notes(), *self._notes_on_pulses())

    @property
    def varying(self) -> tuple[str, ...]:
        """The inputs that are random, or that change with age."""
        names = dict.fromkeys((*self.random, *self.switches.names))
        return tuple(name for name in names if name not in self.switches.added)

    @property
    def steady(self) -> dict[str, float]:
        """The numbers that hold at every age."""
        return {name: value for name, value in self.numbers.items() if name not in self.switches.names}

    def means(self) -> dict[str, Any]:
        """Each variable's mean, and each option as it is."""
        means = {name: dist._typical() for name, dist in self.random.items()}
        return means | self.numbers | dict(self.options)

    def recalled(self, key: Hashable, build: Callable[[], Any]) -> Any:
        """What `build` gives, which may depend on nothing but the key and these variables."""
        if (value := self._recalled.get(key)) is None:
            if len(self._recalled) >= _MOST_RECALLED:
                self._recalled.clear()
            value = self._recalled[key] = build()
        return value

    def with_parents(self, names: Iterable[str]) -> set[str]:
        """The random variables among these names, and those that they depend on."""
        return with_parents(self.random, names)

    def pearson(self, names: Sequence[str]) -> Floats:
        """The matrix of the variables' own correlations, as far as `correlation=` sets them."""
        index, matrix = {name: k for k, name in enumerate(names)}, np.eye(len(names))
        for (first, second), rho in self._normal_correlation.items():
            if first in index and second in index:
                own = pearson_from_normal(self.random[first], self.random[second])(rho)
                matrix[index[first], index[second]] = matrix[index[second], index[first]] = own
        return matrix

    def correlation_factor(self, names: Sequence[str]) -> dict[str, dict[str, float]]:
        """The non-zero entries of the Cholesky factor, in this order, for the names that are correlated."""
        if not self._normal_correlation:
            return {}
        wanted = set(names)
        pairs = {pair: rho for pair, rho in self._normal_correlation.items() if wanted.issuperset(pair)}
        involved = {name for pair in pairs for name in pair}
        index = {name: k for k, name in enumerate(name for name in names if name in involved)}
        matrix = np.eye(len(index))
        for (first, second), rho in pairs.items():
            matrix[index[first], index[second]] = matrix[index[second], index[first]] = rho
        try:
            factor = np.linalg.cholesky(matrix)
        except np.linalg.LinAlgError:
            raise InputError(
                f"The correlations among {', '.join(index)} cannot all hold at once: their matrix is not "
                "positive definite. Weaken them, or give the pairs left out, which count as 0."
            ) from None
        return {
            name: {
                other: float(factor[row, column]) for other, column in index.items() if factor[row, column]
            }
            for name, row in index.items()
        }

    def _check_changes(self) -> None:
        for change in self.switches.changes:
            name = change.name
            if name not in self.random and name not in self.numbers:
                raise InputError(f"{name} is an option, not a number, so it cannot change with age.")
            for child in (child for child, each in self.random.items() if name in each._parents):
                raise InputError(
                    f"{child} depends on {name}, which therefore cannot change with age. Multiply {child} by "
                    "a factor in the limit state, and change that."
                )
            if change.label in self.switches.added and any(name in pair for pair in self._normal_correlation):
                raise InputError(
                    f"{change.label} would lose its correlations. Give it the same kind of distribution as "
                    "before, drawn as often."
                )

    def _in_order(self) -> tuple[str, ...]:
        parents = {name: dist._parents for name, dist in self.random.items() if dist._parents}
        known = [*self.random, *self.numbers]
        for name, parent in [(child, each) for child in parents for each in parents[child]]:
            if parent not in known:
                advice = suggest(parent, known) or "Give it a number or a distribution."
                raise InputError(f"{name!r} depends on {parent!r}, which is not a numeric variable. {advice}")
            if parent in self.rates:
                raise InputError(f"{name!r} cannot depend on {parent!r}, which comes in pulses. {_ONE_PULSE}")
            if parent in self.periods and self.periods[parent] != self.periods.get(name):
                raise InputError(
                    f"{name!r} depends on {parent!r}, which is renewed. Make it Renewed with the same period."
                )
        try:
            ordered = graphlib.TopologicalSorter(parents).static_order()
            return (*(name for name in self.random if name not in parents), *filter(parents.get, ordered))
        except graphlib.CycleError as error:
            circle = " → ".join(error.args[1])
            raise InputError(f"Variables cannot depend on one another in a circle, as in {circle}.") from None

    def _joint_tables(self) -> list[dict[str, JointColumn]]:
        tables: dict[str, dict[str, JointColumn]] = {}
        for name, column in sorted(self.random.items()):
            if isinstance(column, JointColumn):
                tables.setdefault(column._source, {})[name] = column
        for table in tables.values():
            if len(table) > 1 and table.keys() & self.rates.keys():
                raise InputError(f"{', '.join(table)} are joint draws, so none can be Pulses. {_ONE_PULSE}")
            if len({self.periods.get(name) for name in table}) > 1:
                raise InputError(
                    f"{', '.join(table)} are joint draws, so all must be renewed with one period, or none."
                )
        return list(tables.values())

    def _find_conditional_moments(self) -> None:
        if not (conditional := {k: each for k, each in self.random.items() if isinstance(each, Conditional)}):
            return
        transform = Transform(self, conditional)
        values = transform.at(_even_normals(len(transform.names)))
        for name in filter(conditional.get, self.parents_first):
            distribution, drawn = conditional[name], values[name]
            for place in np.flatnonzero(np.isnan(drawn))[:1]:
                parents = {
                    k: values[k][place] if k in values else self.numbers[k] for k in distribution._parents
                }
                raise InputError(
                    f"{name!r} has parameters that its family does not allow, such as a negative spread, at "
                    f"{', '.join(f'{k} = {x:.4g}' for k, x in parents.items())}. Guard them with np.maximum, "
                    "or keep what they depend on in range with rc.Truncated or rc.Lognormal."
                )
            is_heavy = not math.isfinite(distribution._template.sd)
            with np.errstate(all="ignore"):
                mean, sd = (np.median(drawn), math.inf) if is_heavy else (drawn.mean(), drawn.std())
            self.random[name] = distribution._with(mean=float(mean), sd=float(sd))

    def _notes_on_pulses(self) -> list[str]:
        notes = [
            f"Where the pulses of {name} are drawn, only the {MOST_PLACES} most extreme of each year are "
            "tried. That misses failures only if a usual pulse can do harm that extreme ones do not."
            for name, rate in self.rates.items()
            if places_for(rate) > MOST_PLACES
        ]
        if len(own := [name for name in self.rates if name not in self.switches.added]) > 1:
            notes.append(f"The pulses of {' and '.join(own)} never act at the same instant.")
        return notes

    def _notes(self) -> tuple[str, ...]:
        data = {name: each for name, each in self.random.items() if isinstance(each, Empirical)}
        ranges = [
            f"{name} ({len(each._data):,} values, {each.values[0]:.4g} to {each.values[-1]:.4g})"
            for name, each in data.items()
        ]
        if not ranges:
            return ()
        return (
            f"Data gives no tail beyond its extremes: {', '.join(ranges)}. Failures that need a value "
            "outside are not counted, so a small pf may be far too low.",
        )

    def _in_normal_space(
        self, correlation: Correlation, given: Mapping[str, Any]
    ) -> dict[tuple[str, str], float]:
        wanted: dict[tuple[str, str], tuple[float, bool]] = {}
        for pair, value in correlation.items():
            first, second = _checked_pair(pair, given)
            number = value.correlation if isinstance(value, Spearman) else value
            entry = (
                finite(f"The correlation of {first!r} and {second!r}", number),
                isinstance(value, Spearman),
            )
            if wanted.setdefault((first, second), entry) != entry:
                raise InputError(f"The correlation of {first!r} and {second!r} is given twice. Keep one.")
        normal = {}
        for (first, second), (rho, of_ranks) in wanted.items():
            subject = f"A {'rank ' * of_ranks}correlation of {rho:g} between {first!r} and {second!r}"
            if not -1 < rho < 1:
                raise InputError(f"{subject} is not between -1 and 1. For full dependence, use one variable.")
            if rho == 0 or first not in self.random or second not in self.random:
                continue
            if self.rates.keys() & {first, second}:
                raise InputError(f"{subject} cannot be set, since each pulse is independent. {_ONE_PULSE}")
            if self.periods.get(first) != self.periods.get(second):
                raise InputError(f"{subject} needs both to be renewed with the same period, or neither.")
            for name in (first, second):
                if self.random[name]._parents or isinstance(self.random[name], JointColumn):
                    raise InputError(
                        f"{subject} cannot be set: {name!r} is conditional or a joint draw, which already "
                        "says how it depends on others. Use rc.Conditional to link another variable to it."
                    )
            try:
                normal[first, second] = normal_correlation(
                    self.random[first], self.random[second], rho, of_ranks
                )
            except InputError as error:
                raise InputError(f"{subject} {error}. Change it or the distributions.") from None
        return normal


def parents_of(variable: object) -> tuple[str, ...]:
    """The names that a variable, as a user gives it, depends on."""
    distribution = variable.dist if isinstance(variable, Renewed) else variable
    return distribution._parents if isinstance(distribution, Distribution) else ()


def with_parents(variables: Mapping[str, Any], names: Iterable[str]) -> set[str]:
    """Those of the names that are among the variables, and all of the variables that they depend on."""
    found: set[str] = set()
    pending = list(names)
    while pending:
        if (name := pending.pop()) in variables and name not in found:
            found.add(name)
            pending += parents_of(variables[name])
    return found


def distributed(given: Mapping[str, Any]) -> list[str]:
    """The variables that are given a distribution, in their order: the rows of a correlation matrix."""
    return [name for name, each in given.items() if isinstance(each, Renewed) or _as_distribution(name, each)]


def _even_normals(size: int) -> Floats:
    """Richtmyer's points, from the roots of the primes, with their mirror images."""
    primes = (n for n in itertools.count(2) if all(n % k for k in range(2, math.isqrt(n) + 1)))
    steps = np.sqrt(list(itertools.islice(primes, size)))
    u = special.ndtri(np.outer(np.arange(1, _MOMENT_POINTS // 2 + 1), steps) % 1)
    return np.concatenate([u, -u])


def _check_names(given: Mapping[str, Any], signature: Signature) -> None:
    if len(given) > MAX_VARIABLES:
        raise InputError(f"There are {len(given):,} variables, over the limit of {MAX_VARIABLES:,}.")
    missing = [name for name in signature.required if name not in given]
    parents = {parent for value in given.values() for parent in parents_of(value)}
    for name in given:
        if name == "t":
            raise InputError("'t' is the age, not a variable. Give the ages to the method, as times=.")
        if not isinstance(name, str) or not name.isidentifier():
            raise InputError(f"{name!r} cannot name a variable. Use the limit state's argument names.")
        if name not in signature.parameters and name not in parents and not signature.takes_any_name:
            unused = [other for other in signature.parameters if other not in given and other != "t"]
            advice = suggest(name, unused) or "Remove it, or add it to the function's arguments."
            raise InputError(f"The limit state has no argument {name!r}. {advice}")
    if missing:
        raise InputError(
            f"The limit state needs {', '.join(map(repr, missing))}. Give each a number or a distribution."
        )


def _as_distribution(name: str, value: object) -> Distribution | None:
    try:
        return as_distribution(value)
    except InputError as error:
        raise InputError(f"The variable {name!r}: {error}") from None


def _option(name: str, value: Any, parameter: inspect.Parameter | None) -> Any:
    default = inspect.Parameter.empty if parameter is None else parameter.default
    if isinstance(value, str):
        takes_text = isinstance(default, str) or (
            parameter is not None and "str" in str(parameter.annotation)
        )
        if not takes_text and _reads_as_number(value):
            raise InputError(
                f"The variable {name!r} is the text {value!r}. Give it as a number, without quotes."
            )
        return value
    if isinstance(value, bool | np.bool_):
        return bool(value)
    # An argument whose default is None or a table may be given a table or a function.
    if (
        default is None
        or isinstance(default, tuple)
        or (callable(default) and default is not inspect.Parameter.empty)
    ):
        if value is None or callable(value):
            return value
        if isinstance(value, list | tuple | np.ndarray):
            return _nested_tuple(name, value)
    raise InputError(
        f"The variable {name!r} must be a number, a distribution, a Renewed or an option's name, "
        f"not {reprlib.repr(value)}.{advice_on_data(value)}"
    )


def _reads_as_number(text: str) -> bool:
    try:
        return math.isfinite(float(text))
    except ValueError:
        return False


def _nested_tuple(name: str, value: Any) -> Any:
    if isinstance(value, list | tuple | np.ndarray):
        return tuple(_nested_tuple(name, item) for item in value)
    return finite(f"Each entry of {name!r}", value)


def _checked_pair(pair: Any, given: Mapping[str, Any]) -> tuple[str, str]:
    if not isinstance(pair, tuple) or len(pair) != 2 or pair[0] == pair[1]:
        raise InputError(f"correlation needs pairs of two names, as in {{('a', 'b'): 0.5}}, not {pair!r}.")
    for name in pair:
        if name not in given:
            raise InputError(f"correlation names {name!r}, which is not a variable. {suggest(name, given)}")
        if not isinstance(given[name], Renewed) and as_distribution(given[name]) is None:
            raise InputError(
                f"correlation names {name!r}, which is fixed. Give it a distribution or drop the pair."
            )
    return min(pair), max(pair)
