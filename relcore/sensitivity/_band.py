"""The band on a life that comes from few data: a batch whose rows are drawn means, sds and correlations.

The draws follow the usual vague prior. Variables from the same cores get an inverse Wishart covariance, with
so many degrees of freedom that any weighted sum of them has the posterior of a lone variable.
"""

import itertools
import math
import reprlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore import special
from relcore._base.checks import checked_seed, checked_times, is_number, probability, whole_number
from relcore._base.errors import (
    ConvergenceError,
    InputError,
    Kind,
    RelcoreError,
    collected,
    doubt,
    kind_of,
    suggest,
)
from relcore._base.types import Floats, Progress
from relcore._distributions.few_data import FewData, few_data_of, from_tests
from relcore._problem.in_run import varied
from relcore._problem.problem import Problem, amended, checked_problem
from relcore._problem.record import answers
from relcore._problem.variables.correlation import Spearman
from relcore._problem.varying import moved
from relcore._results.curves import age_at, unresolved_gap
from relcore._results.result import Result, by_age
from relcore._results.target import Target
from relcore.methods._many.analysis import Analysis, Method
from relcore.methods._method import given_note
from relcore.sensitivity._band_result import LifeBand

if TYPE_CHECKING:
    from concurrent.futures import Executor

_DRAWS, _DRAWS_OF_SLOW_ROWS, _LEAST_DRAWS, _MOST_DRAWS = 512, 128, 32, 2**16
_ROW_COV = 0.05  # of a row's pf, which moves its β by far less than the data do
_LEAST_IN_A_TAIL = 3  # rows beyond each end of the band
_MOST_LOST = 0.2  # rows with no answer, as a share of those beyond one end
_STRONGEST = 0.999  # correlation
_WIDEST_STEP, _SLIP = 1.25, 0.02  # between a row's ages: their ratio, and the error of interpolating β


@answers
def life_band(
    problem: Problem,
    times: Any = None,
    *,
    target_beta: float | Target | None = None,
    tests: Mapping[str, int] | None = None,
    level: float = 0.9,
    draws: int | None = None,
    seed: int | None = None,
    method: Method = None,
    progress: Progress | None = None,
    executor: "Executor | None" = None,
    **options: Any,
) -> LifeBand:
    """How far the service life, and β at each age, may be out because some variables rest on few data.

    Parameters
    ----------
    target_beta
        The target that ends the life. Without one, the band is on β alone.
    tests
        By variable, the number of measurements behind its mean and sd. It must be normal or lognormal. A
        fit's variables know their own, and any other Student's t counts as dof + 1 tests.
    level
        The probability that the band holds the life that endless tests would give.
    draws
        Sets of means and sds to try. By default 512, or 128 with findings, renewed loads or a yearly period.
    method, options, progress, executor
        As for `rc.batch`, whose rows the draws are.
    """
    study = BandStudy(problem, times, target_beta, tests, level, draws, seed, method, options)
    with collected(for_result=True) as messages:
        band = study.band(progress, executor, doubles=True)
    vars(band)["notes"] += tuple(messages.doubts)
    return band


def data_behind(problem: Problem, tests: Mapping[str, int] | None = None) -> dict[str, FewData]:
    """The variables that rest on few data."""
    random = problem._variables.random
    if not isinstance(tests, Mapping | None):
        raise InputError(f"tests must be a dictionary, such as {{'cover': 5}}, not {reprlib.repr(tests)}.")
    known = {name: few_data_of(problem.variables[name], each) for name, each in random.items()}
    for name, count in (tests or {}).items():
        if name not in problem.variables:
            raise InputError(f"tests names {name!r}, which is no variable. {suggest(name, random)}")
        if name not in random:
            raise InputError(f"{name} is fixed. Give it the mean and the sd of its tests.")
        own = known[name]
        if own is not None and not (is_number(count) and math.isclose(own.tests or 0, count)):
            raise InputError(f"{name} knows its own data, as a fit's variables do. Leave it out of tests.")
        known[name] = own or from_tests(name, random[name], count)
    return {name: data for name, data in sorted(known.items()) if data is not None}


@dataclass(frozen=True)
class _Rows:
    """By row: β at each age, the life, its weight, and each variable's shift and logarithm of its factor."""

    beta: Floats
    lives: Floats
    weights: Floats
    moves: Mapping[str, Floats]

    def quantiles(self, values: Floats, levels: Any) -> Floats:
        order = np.argsort(values, kind="stable")
        ranked, weights = values[order], self.weights[order] / self.weights.sum()
        place = np.interp(levels, weights.cumsum() - weights / 2, np.arange(len(values)))
        below, above = ranked[np.floor(place).astype(int)], ranked[np.ceil(place).astype(int)]
        with np.errstate(invalid="ignore"):
            between = below + place % 1 * (above - below)
        return np.where(np.isfinite(between), between, np.where(place % 1 < 0.5, below, above))

    @property
    def effective(self) -> float:
        return float(self.weights.sum() ** 2 / (self.weights**2).sum())


class BandStudy:
    def __init__(
        self,
        problem: Problem,
        times: Any,
        target: float | Target | None,
        tests: Mapping[str, int] | None = None,
        level: float = 0.9,
        draws: int | None = None,
        seed: int | None = None,
        method: Method = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self.problem, self.ages = checked_problem(problem), checked_times(times)
        self.data = data_behind(problem, tests)
        if not self.data:
            raise InputError(
                "No variable says how many measurements it rests on. Give them, as in tests={'cover': 5}, or "
                "use the variables of a fit."
            )
        self.target, self.level = target, probability("level", level)
        is_slow = problem.findings or problem.reference_period or problem._variables.periods
        draws = (_DRAWS_OF_SLOW_ROWS if is_slow else _DRAWS) if draws is None else draws
        self.draws, self.seed = whole_number("draws", draws, _LEAST_DRAWS, _MOST_DRAWS), checked_seed(seed)
        if (least := math.ceil(2 * _LEAST_IN_A_TAIL / (1 - self.level) - 1e-9)) > self.draws:
            raise InputError(f"A band at a level of {self.level:g} needs draws={least} or more.")
        options = dict(options or {})
        if method is None and not options.keys() & {"samples", "sampler"}:
            options.setdefault("target_cov", _ROW_COV)
        self.analysis = Analysis.of(method, options)
        if self.analysis.takes("seed"):
            self.analysis = Analysis.of(method, options | {"seed": self.seed})
        if problem.findings:  # the method itself gives their probability
            self.analysis = replace(self.analysis, may_use_lines=False)

    def band(self, progress: Progress | None, executor: "Executor | None", *, doubles: bool) -> LifeBand:
        whole = self.analysis(self.problem, self.ages)  # which also refuses, and warns, as the method would
        self.beta = whole._target(self.target)
        self.knots = None if self.ages is None else _knots(whole)
        sets = [self.data, *[{name: each.doubled() for name, each in self.data.items()}] * doubles]

        def counting(number: int) -> Progress | None:
            return progress and (lambda done, _: progress(number * self.draws + done, len(sets) * self.draws))

        rows, *more = (self._rows(data, counting(k), executor) for k, data in enumerate(sets))
        levels = np.array([1 - self.level, 1, 1 + self.level]) / 2
        low, median, high = np.transpose([rows.quantiles(column, levels) for column in rows.beta.T])
        lives: dict[str, Any] = dict.fromkeys(("low", "median", "high", "as_given", "doubled", "std_errors"))
        place = int(np.argmin(median)) if self.problem.reference_period else -1
        if self.beta is not None and self.ages is not None:
            lives |= dict(zip(lives, rows.quantiles(rows.lives, levels).tolist(), strict=False))
            lives["as_given"] = self._life(whole)
            lives["doubled"] = tuple(more[0].quantiles(more[0].lives, levels).tolist()) if more else None
            slack = np.sqrt(levels * (1 - levels) / rows.effective)
            with np.errstate(invalid="ignore"):
                spans = rows.quantiles(rows.lives, levels + slack) - rows.quantiles(
                    rows.lives, levels - slack
                )
            lives["std_errors"] = tuple((spans / 2).tolist())
            self._doubt_ages(whole, lives["low"], (low, median, high))
            place = int(np.argmax(median <= self.beta)) if median.min() <= self.beta else place
        doubled = [each.quantiles(each.beta[:, place], levels[::2]).tolist() for each in more]
        return LifeBand(
            times=self.ages,
            beta_low=by_age(self.ages, low),
            beta_median=by_age(self.ages, median),
            beta_high=by_age(self.ages, high),
            shares=_shares(rows, place),
            tests={name: each.tests for name, each in self.data.items()},
            target_beta=self.beta,
            level=self.level,
            draws=self.draws,
            seed=self.seed,
            engine=whole.engine,
            _place=place,
            _doubled_beta=tuple(doubled[0]) if more else None,
            notes=(*given_note(self.problem), *self._notes()),
            reference_period=self.problem.reference_period,
            **lives,
        )

    def _life(self, result: Result) -> float:
        life = None if self.beta is None or self.ages is None else age_at(*result._curve(), self.beta)
        return math.inf if life is None else life

    def _rows(
        self, data: dict[str, FewData], progress: Progress | None, executor: "Executor | None"
    ) -> _Rows:
        problems, moves = _drawn_problems(self.problem, data, self.draws, self.seed)
        with collected(quietly=True) as warnings:
            results = self._results(problems, progress, executor)
        if doubts := [text for text in warnings if kind_of(text) != Kind.SHORTFALL]:
            doubt(f"Some draws of the means and sds gave a warning. The first: {doubts[0]}")
        kept, found = list(results), list(results.values())
        # A finding tells of the means and the sds too.
        weights = np.array([each.details.get("findings_probability", math.nan) for each in found])
        if not weights.max() > 0:
            weights = np.ones(len(found))
            if self.problem.findings:
                doubt("This method gives no probability of the findings, so they do not narrow the band.")
        rows = _Rows(
            np.array([_between(self.ages, self.knots, each.beta) for each in found]),
            np.array([self._life(each) for each in found]),
            np.maximum(weights / weights.max(), 1e-100),
            {name: each[kept] for name, each in moves.items()},
        )
        if rows.effective * (1 - self.level) / 2 < _LEAST_IN_A_TAIL / 2:
            doubt(
                f"The findings leave only about {rows.effective:.0f} of the {self.draws} draws, so the "
                "band's ends are rough. Use more draws."
            )
        return rows

    def _results(
        self, problems: list[Problem], progress: Progress | None, executor: "Executor | None"
    ) -> dict[int, Result]:
        """By row. A draw far out in the tails may have no answer, and a few such do not move the band."""
        try:
            return dict(enumerate(self.analysis.run_all(problems, self.knots, progress, executor)))
        except RelcoreError:
            results = {}
        for row, problem in enumerate(problems):
            try:
                results[row] = self.analysis.run(problem, self.knots)
            except RelcoreError as error:
                if row + 1 - len(results) > _MOST_LOST * self.draws * (1 - self.level) / 2:
                    shown = ", ".join(f"{name} = {problem.variables[name]!r}" for name in self.data)
                    raise ConvergenceError(
                        f"The data allow {shown}, and that has no answer. {error}"
                    ) from None
        if lost := len(problems) - len(results):
            doubt(f"{lost} of the {self.draws} draws had no answer, and are left out.")
        return results

    def _doubt_ages(self, whole: Result, low: float, curves: tuple[Floats, ...]) -> None:
        assert self.beta is not None
        if low <= (first := whole._curve()[0][0]):
            doubt(f"The band's low end is at the first age, {first:g}, or before it.")
        for gap in filter(None, (unresolved_gap(*whole._curve(each), self.beta) for each in curves)):
            doubt(
                f"The ages {gap[0]:g} and {gap[1]:g} are too far apart for the band. Add ages between them."
            )

    def _notes(self) -> Iterator[str]:
        for group in _groups(self.problem, self.data):
            if group[1:]:
                yield f"{' and '.join(group)} count as from the same tests, so their correlation varies too."
        if others := [name for name in self.problem._variables.random if name not in self.data]:
            yield f"What is given for {', '.join(others)} is taken as known, and so is the model."


def _knots(whole: Result) -> Floats:
    """The fewest ages from which β follows by interpolation. A row's cost goes with its ages."""
    ages, beta = whole._ages(), np.clip(whole.beta, -8, 8)
    kept = [0]
    for k in range(2, len(ages)):
        span = slice(kept[-1], k + 1)
        line = _between(ages[span], ages[[kept[-1], k]], beta[[kept[-1], k]])
        if ages[k] > _WIDEST_STEP * ages[kept[-1]] or np.abs(line - beta[span]).max() > _SLIP:
            kept.append(k - 1)
    return ages[sorted({*kept, len(ages) - 1})]


def _between(ages: Floats | None, knots: Floats | None, beta: Any) -> Floats:
    """β is close to linear in the logarithm of age."""
    if ages is None or knots is None or len(knots) == len(ages):
        return np.atleast_1d(beta)
    found = np.interp(np.log(ages + 1e-9), np.log(knots + 1e-9), np.clip(beta, -40, 40))
    return np.where(np.abs(found) < 40, found, np.copysign(np.inf, found))


def _groups(problem: Problem, data: Mapping[str, FewData]) -> list[tuple[str, ...]]:
    """Correlated variables with one count come from the same tests. Other correlations stay as given."""
    linked = {name: frozenset([name]) for name in problem._variables.random}
    for first, second in problem._variables._normal_correlation:
        linked |= dict.fromkeys(both := linked[first] | linked[second], both)
    groups = set()
    for name in data:
        is_joint = all(other in data and data[other].dof == data[name].dof for other in linked[name])
        groups.add(tuple(sorted(linked[name])) if is_joint else (name,))
    return sorted(groups)


def _drawn_problems(
    problem: Problem, data: Mapping[str, FewData], draws: int, seed: int
) -> tuple[list[Problem], dict[str, Floats]]:
    from scipy.stats import qmc

    groups, known = _groups(problem, data), problem._variables._normal_correlation
    sizes = [len(group) * (len(group) + 3) // 2 for group in groups]
    points = qmc.Sobol(sum(sizes), seed=np.random.default_rng(seed)).random_base2(math.ceil(math.log2(draws)))
    parts = np.split(np.clip(points[:draws], 1e-9, 1 - 1e-9), np.cumsum(sizes)[:-1], axis=1)
    moves: dict[str, Floats] = {}
    rhos = {pair: np.full(draws, rho) for pair, rho in known.items() if data.keys() & pair}
    for group, part in zip(groups, parts, strict=True):
        shifts, covariance = _posterior(_correlation(group, data, known), data[group[0]].dof, part)
        factors = np.sqrt(np.einsum("nii->ni", covariance))
        moves |= {
            name: np.column_stack([shifts[:, k], np.log(factors[:, k])]) for k, name in enumerate(group)
        }
        for (i, first), (j, second) in itertools.combinations(enumerate(group), 2):
            rhos[first, second] = _STRONGEST * covariance[:, i, j] / (factors[:, i] * factors[:, j])
    others = {pair: rho for pair, rho in problem.correlation.items() if not data.keys() & pair}
    problems = []
    for row in range(draws):
        variables = {
            name: moved(name, problem.variables[name], data[name].variable(shift, math.exp(log_factor)))
            for name, each in moves.items()
            for shift, log_factor in [each[row].tolist()]
        }
        # A rank correlation holds whatever the sds are, where Pearson's may be out of reach.
        ranks = {pair: Spearman(6 / math.pi * math.asin(rho[row] / 2)) for pair, rho in rhos.items()}
        problems.append(varied(amended(problem, correlation=others | ranks) if ranks else problem, variables))
    return problems, moves


def _correlation(
    group: tuple[str, ...], data: Mapping[str, FewData], known: Mapping[tuple[str, str], float]
) -> Floats:
    """That of the means' errors. With a value that has no scatter, all of a correlation lies in those."""
    matrix = np.eye(len(group))
    for (i, first), (j, second) in itertools.combinations(enumerate(group), 2):
        rho, pair = known.get((first, second), 0.0), (data[first], data[second])
        if not all(each.scatter for each in pair):
            rho *= math.prod(math.hypot(1, each.scatter / each.uncertainty) for each in pair)
        matrix[i, j] = matrix[j, i] = min(max(rho, -_STRONGEST), _STRONGEST)
    if np.linalg.eigvalsh(matrix)[0] <= 0:
        raise InputError(f"No data could give {', '.join(group)} their correlations. Use the fit's own.")
    return matrix


def _posterior(correlation: Floats, dof: float, points: Floats) -> tuple[Floats, Floats]:
    """The means' shifts and the covariance, in units of the estimates, by Bartlett's decomposition."""
    from scipy.special import chdtri

    size = len(correlation)
    root = np.broadcast_to(np.linalg.cholesky(correlation), (len(points), size, size))
    if math.isfinite(dof):
        bartlett, diagonal, lower = np.zeros(root.shape), np.arange(size), np.tril_indices(size, -1)
        bartlett[:, diagonal, diagonal] = np.sqrt(
            chdtri(dof + size - 1 - diagonal, points[:, size : 2 * size])
        )
        bartlett[:, *lower] = special.ndtri(points[:, 2 * size :])
        root = math.sqrt(dof) * root @ np.linalg.inv(bartlett).swapaxes(1, 2)
    return np.einsum("nij,nj->ni", root, special.ndtri(points[:, :size])), root @ root.swapaxes(1, 2)


def _shares(rows: _Rows, place: int) -> dict[str, float]:
    """Each variable's part in the spread of β at one age, by a regression of normal scores."""
    from scipy.stats import rankdata

    def scores(values: Floats) -> Floats:
        return special.ndtri((rankdata(values, axis=0) - 0.5) / len(values))

    features, root = scores(np.hstack(list(rows.moves.values()))), np.sqrt(rows.weights)[:, None]
    design = np.column_stack([features, np.ones(len(features))])
    slopes = np.linalg.lstsq(root * design, root[:, 0] * scores(rows.beta[:, place]), rcond=None)[0]
    parts = (features * slopes[:-1]).reshape(len(features), -1, 2).sum(axis=2).var(axis=0)
    shares = parts / parts.sum() if parts.sum() > 1e-12 else np.full(len(parts), np.nan)
    return dict(sorted(zip(rows.moves, shares.tolist(), strict=True), key=lambda item: -item[1]))
