"""Chooses the runs that teach the surrogates most about pf, and measures the doubt that is left.

The ages are cut into a few spans. Each has a pool of weighted points of standard normal space, drawn around
those of the last round that may fail (population Monte Carlo). A run goes where much probability hangs on
the sign of the margin, as in Echard, Gayton and Lemaire (2011), and where it also settles the neighbours.
"""

import copy
import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg, special
from scipy.spatial.distance import cdist

from relcore._base.errors import InputError, Kind, ModelError, collected, doubt, kind_of
from relcore._base.types import Floats, Progress, Value
from relcore._problem.formulation import Formulation
from relcore._problem.in_run import with_formulation
from relcore._problem.problem import Problem
from relcore._program.calls import Calls, OutOfCalls
from relcore._program.job import Job
from relcore._program.lowering import Mode, ProgramSpec
from relcore._program.traced import input_row
from relcore._results.result import Result, beta_of
from relcore.methods._common.schedule import Schedule
from relcore.methods._slow.accounts import MOST_ARGUMENTS, bare, slow_functions
from relcore.methods._slow.surrogate import Surrogate, rows_of

RAREST = 1e-10  # no runs are spent on a smaller pf
# Errors of a surrogate, in standard deviations, and the probability that each stands for.
_SHIFTS = np.array([-3.2, -2.0, -1.2, -0.5, 0.0, 0.5, 1.2, 2.0, 3.2])
_CHANCES = np.array([0.01, 0.05, 0.14, 0.2, 0.2, 0.2, 0.14, 0.05, 0.01])
_LOW, _MIDDLE, _HIGH = 7, 4, 1  # the shifts that give the least pf, the best and the greatest
_MOST_SPANS = 6
_POINTS, _FEWEST_POINTS = 4000, 1200  # of all pools, and of one
_CENTRES, _CANDIDATES = 48, 300
_WIDE = np.array([1.0, 2.0, 3.0])  # the spread of the pools' draws around the origin
_WIDE_SHARE = 0.25
_CHECKING = 1e-4  # the doubt of any failure, so that a surrogate that is sure of itself is tried there too
_FIRST_REACH = 6.5  # standard deviations
_PROBE_REACH = 5.0  # the same, in each of the variables probed
_STEP, _DESCENT = 0.4, 6  # of a slope, in standard deviations; and the most slopes of one descent
_HARM = 0.3  # of the fall in the margin halfway to failure: idle variables that do more lie beyond a switch
_IDLE = 0.03  # of the greatest effect that any variable has
MOST_RUNS = 1000  # a process through more is too slow to sample
_CALM_ROUNDS = 3  # in a row, each within the target
_SCOUTS = 0.125  # of the runs, and 3 times as many once the doubt is within the target
_LEAST_DOUBT = 0.05  # of pf, unless the target is tighter
_WORK = 2e9  # pairs of a sample's visit and a run, for sampling the surrogates at the usual target
_ROUGHEST_SAMPLING = 0.1
_SAMPLES = (30_000, 1_000_000)


def learned_result(
    problem: Problem,
    times: Any,
    calls: Calls,
    sample: Callable[..., Result],
    *,
    target: float,
    batch: int,
    seed: int,
    progress: Progress | None,
) -> Result:
    """`sample` is the method that works on the surrogates."""
    formulation = problem._formulation()
    schedule = Schedule.of(formulation, times)
    learner, first = Learner(formulation, schedule, calls, seed), calls.used
    learner.start()
    learner.look(4)
    # In a search, the runs of an earlier analysis may do for this one too.
    calm, scouts = (_CALM_ROUNDS - 1) * (calls.used == first), 0.0
    while True:
        runs = [len(each.y) for each in learner.surrogates.values()]
        is_blind = any(each.is_flat for each in learner.surrogates.values())
        calm = calm + 1 if learner.doubts.max() <= target and not is_blind else 0
        if (calm or calls.left < calls.used - first) and learner.probe():
            calm = 0
            learner.look(2)
        is_finished = calm >= _CALM_ROUNDS and min(runs) >= 10 * learner.size + 20
        if progress is not None:
            done = calls.used - first
            progress(done, done if is_finished else int(min(done + calls.left, MOST_RUNS)))
        if is_finished or calls.left < 1 or max(runs) >= MOST_RUNS:
            break
        scouts += batch * (1.0 if is_blind else 3 * _SCOUTS if calm else _SCOUTS)
        before = calls.used
        learner.learn(batch, min(int(scouts), batch))
        scouts %= 1
        if calls.used == before:  # variables that take few values have no more points to offer
            is_finished = learner.doubts.max() <= target
            break
        learner.look()
    learner.look(2)
    if idle := learner.unprobed:
        is_finished = False
        doubt(
            f"The learning stopped before it had probed {', '.join(idle)}, which showed no effect. That is a "
            "sign of another way to fail, such as late corrosion, so pf may be far too low. Raise max_calls."
        )

    cheap = copy.copy(formulation)
    cheap.functions = {**formulation.functions, **learner.surrogates}  # type: ignore[dict-item]
    visits = len(schedule.visited).bit_length() if formulation.monotone else len(schedule.visited)
    # Sampling need not be much surer than the surrogates are.
    aim = max(0.5 * target, min(learner.doubts.min() / 5, _ROUGHEST_SAMPLING))
    work = _WORK if is_finished else _WORK / 2
    most = int(np.clip(work / visits / (sum(runs) + 20), *_SAMPLES) * np.clip(0.025 / aim, 0.25, 2) ** 2)
    most = max(most, _SAMPLES[0])
    # An account of its own, or the quick members beside a slow one would use up its calls.
    with Calls().in_force(), collected(quietly=True) as warnings:
        result = sample(
            with_formulation(problem, cheap),
            times,
            target_cov=aim,
            max_samples=most,
            seed=seed,
            threads=1,
        )
    for message in warnings:
        if kind_of(message) != Kind.SHORTFALL:  # the interval shows that, and is judged below
            doubt(message)
    return _widened(result, learner, schedule, target, is_finished)


def _widened(
    result: Result, learner: "Learner", schedule: Schedule, target: float, is_finished: bool
) -> Result:
    """With the surrogates' doubt, which is measured at single ages, in proportion."""
    bounds, (least, evidence, most) = learner.bounds, np.maximum(learner.evidence, 1e-300)
    bounds = bounds if schedule.is_annual else np.maximum.accumulate(bounds)
    spans = np.searchsorted(learner.edges, np.arange(len(schedule.visited))[schedule.answers])
    low, best, high = (np.atleast_1d(schedule.padded(each)) for each in bounds[spans].T)
    pf, error = np.atleast_1d(result.pf), np.atleast_1d(result.std_error)
    is_seen = (pf > 0) & (best > 0)
    with np.errstate(all="ignore"):
        low = np.where(is_seen, pf * low / best * evidence / most, 0.0)
        high = np.where(is_seen, pf * high / best * evidence / least, np.maximum(pf, high / evidence))
    # The learning stops at the first calm, which a surrogate that smooths over a detail reaches too.
    least_doubt = min(target, _LEAST_DOUBT) * np.minimum(pf, 1 - pf)
    low, high = np.minimum(low, pf - least_doubt), np.maximum(high, pf + least_doubt)
    has_failed = any((~(each.y > 0)).any() for each in learner.surrogates.values())
    if any(each.is_flat for each in learner.surrogates.values()) and not is_finished:
        doubt("Every run gave the same margin, so nothing is known of pf. Let the margin change gradually.")
        low, high = np.zeros(len(pf)), np.ones(len(pf))
    elif not has_failed and pf[-1] > RAREST:
        doubt(
            "No run has reached failure, so pf rests on extrapolation, and may be far off. Raise max_calls."
        )
    high = np.minimum(high, 1.0)
    reached = float(np.max(np.hypot(error, (high - low) / 4) / np.maximum(pf, RAREST)))
    is_unresolved = (pf < RAREST) & (np.atleast_1d(schedule.padded(np.ones(len(spans)))) > 0)
    high = np.where(is_unresolved, np.maximum(high, RAREST), high)

    def shaped(values: Floats) -> Any:
        return float(values[0]) if result.times is None else values

    def at(side: Floats) -> Result:
        cov = np.divide(error, pf, out=np.zeros(len(pf)), where=pf > 0)
        scaled = shaped(side * cov * (side < 1))
        return dataclasses.replace(
            bare(result), pf=shaped(side), beta=shaped(beta_of(side)), std_error=scaled
        )

    if not is_finished:
        doubt(
            f"The learning was not finished after {learner.calls.used:,} calls. The cov is {reached:.2g}, "
            "but the surrogate had not settled, so that figure may be too low. "
            + (
                "Raise max_calls."
                if learner.calls.left < 1
                else "The margin may be too rough for a surrogate."
            )
        )
    notes = [
        f"Sampled on a Gaussian process, by {result.method}. The interval includes the surrogate's doubt, "
        "but not a way to fail of which no run gave a hint.",
        *[f"The cov is up to {reached:.2g}, mostly from the sampling."] * (is_finished and reached > target),
        *[f"No runs were spent on a pf below {RAREST:g}, so there the interval reaches up to that."]
        * bool(is_unresolved.any()),
        *(note for note in result.notes if kind_of(note) not in (Kind.SHORTFALL, Kind.ORIGIN)),
    ]
    details = {**result.details, "finished": is_finished, "extremes": (at(low), at(high))}
    return dataclasses.replace(
        result,
        method="active_learning" + " (unfinished)" * (not is_finished),
        std_error=shaped(np.hypot(error, (high - low) / 4)),
        notes=tuple(notes),
        checks=(),  # those ran on the surrogate
        details=details,
    )


@dataclasses.dataclass
class _Pool:
    """`ages` is None for the pool that follows the findings alone."""

    ages: Floats | None
    centres: Floats
    widths: Floats
    pf: Any = None  # by shift, at one of its ages


class Learner:
    """
    Attributes
    ----------
    edges : for each span of ages, the index of its last visit.
    unprobed : the variables that have shown no effect, and for whose probes the calls did not suffice.
    """

    def __init__(self, formulation: Formulation, schedule: Schedule, calls: Calls, seed: int) -> None:
        self.formulation, self.calls, self.random = formulation, calls, np.random.default_rng(seed)
        if len(formulation.trains) > 1:
            raise InputError(
                "A surrogate can follow only one variable of Pulses. Join them into one, give the others as "
                "rc.Renewed, or use rc.estimate with max_samples in place of max_calls."
            )
        self.functions = slow_functions(formulation)
        self.rows = (*formulation.names, *formulation.extras)
        self.visited = schedule.visited
        answers = np.unique(np.arange(len(self.visited))[schedule.answers])
        self.edges = answers[np.unique(np.linspace(len(answers) - 1, 0, _MOST_SPANS).round().astype(int))]
        spans: list[Floats | None] = list(np.split(self.visited, self.edges + 1)[:-1])
        spans += [None] * any(
            each.form.functions.keys() & self.functions for each in formulation.evidence.observed
        )
        self.pools = [_Pool(ages, np.zeros((1, len(self.rows))), np.ones(1)) for ages in spans]
        self._last = self.pools[len(self.edges) - 1]
        self.program = formulation.program("learning", self._recipe)
        self.keys = [key for key in self.program.calls if key in self.functions]
        for key in self.keys:
            if (count := len(self.functions[key].names)) > MOST_ARGUMENTS:
                raise InputError(
                    f"The slow function has {count} random arguments, and a surrogate can follow about "
                    f"{MOST_ARGUMENTS}. Fix the least important, or use rc.response_surface or rc.form."
                )
        spread = self._arguments(self._in_ball(2000, _FIRST_REACH), self.random.choice(self.visited, 2000))
        self.surrogates = {
            key: Surrogate(
                self.functions[key],
                calls,
                x[np.isfinite(x).all(axis=1)],
                is_margin=key in formulation.form.functions,
            )
            for key, x in spread.items()
        }
        self._evidence = 1e-300  # P(findings), roughly
        self._probed: list[str] = []
        self.unprobed: list[str] = []
        self._doubtful: dict[str, tuple[Floats, Floats]] = {}

    @property
    def size(self) -> int:
        """The most arguments that one of the functions has."""
        return max(len(self.functions[key].names) for key in self.keys)

    @property
    def bounds(self) -> Floats:
        """By span, the least pf at one age, the best and the greatest; not divided by P(findings)."""
        return np.array([pool.pf for pool in self.pools[: len(self.edges)]])

    @property
    def evidence(self) -> Floats:
        """The same for P(findings), where a slow function gives them."""
        return self.pools[-1].pf if len(self.pools) > len(self.edges) else np.ones(3)

    @property
    def doubts(self) -> Floats:
        """For each pool, half the gap between the bounds, as a share of pf."""
        low, best, high = np.vstack([self.bounds, self.evidence]).T
        return np.asarray((high - low) / 2 / self._scales(best))

    def start(self) -> None:
        """Runs from the medians far out into every tail, since a rare failure shows nowhere else."""
        for place, (key, surrogate) in enumerate(self.surrogates.items()):
            surrogate.fit()
            count = 4 * len(surrogate.function.names) + 8 - len(surrogate.y)
            count = int(min(count, np.ceil(self.calls.left / (len(self.keys) - place))))
            if count > 0:
                u = self._in_ball(_CANDIDATES, _FIRST_REACH)
                u[0], ages = 0.0, np.append(self.visited[-1], self.random.choice(self.visited, len(u) - 1))
                x = self._arguments(u, ages)[key]
                self._run(surrogate, x[_far_apart(surrogate, x, count)])
            elif not len(surrogate.y):
                raise OutOfCalls

    def look(self, rounds: int = 1) -> None:
        """Move the pools to where the surrogates now put failure, and weigh the doubt."""
        for surrogate in self.surrogates.values():
            surrogate.fit()
        for _ in range(rounds):
            parts = [self._look_at(pool) for pool in self.pools]
        scales = self._scales(np.array([pool.pf[1] for pool in self.pools]))
        for key in self.keys:
            doubts = [part[key][1] / scale for part, scale in zip(parts, scales, strict=True)]
            # The worst span gets the most runs.
            weights = np.concatenate([each * min(each.sum(), 1.0) / max(each.sum(), 1.0) for each in doubts])
            self._doubtful[key] = np.concatenate([part[key][0] for part in parts]), weights

    def learn(self, count: int, scouts: int) -> None:
        """Make about so many runs, of which the scouts look for a way to fail that no run has hinted at."""
        doubts = np.array([self._doubtful[key][1].sum() for key in self.keys]) + 1e-300
        shares = self.random.multinomial(count - scouts, doubts / doubts.sum())
        pf = max(float(self.bounds[:, 1].min() / self._evidence), RAREST)
        reach = math.sqrt(special.ndtri(min(pf, 0.5)) ** 2 + 2 * math.log(100))
        ages = self.random.choice(self.visited, _CANDIDATES)
        around = self._arguments(self._in_ball(_CANDIDATES, reach), ages)
        for (key, surrogate), share in zip(self.surrogates.items(), shares, strict=True):
            chosen = self._most_telling(surrogate, *self._doubtful[key], share)
            x = around[key][np.isfinite(around[key]).all(axis=1)]
            is_safe = surrogate(list(x.T), len(x)) > 0
            x = x[is_safe] if is_safe.mean() > 0.05 else x
            more = share - len(chosen) + math.ceil(scouts / len(self.keys))
            self._run(surrogate, np.vstack([chosen, x[_far_apart(surrogate, x, more, chosen)]]))

    def probe(self) -> bool:
        """Make runs far out in the variables that have no effect near failure. Whether there were any.

        Such a variable may act beyond a switch, as the cover does once corrosion has begun. It may take
        several of them to cross the switch, so the runs are at the corners of an orthogonal design.
        """
        centres, axes, before = self._last.centres, np.eye(len(self.rows)), self.calls.used
        ahead, behind = (self._guessed(centres[:, None] + step * axes) for step in (_STEP, -_STEP))
        effects = np.abs(ahead - behind).mean(axis=0)
        is_idle = (effects <= _IDLE * effects.max()) & np.isin(self.rows, self.formulation.transform.names)
        self.unprobed = [str(name) for name in np.compress(is_idle, self.rows) if name not in self._probed]
        if not self.unprobed:
            return False
        base = min(np.where(is_idle, 0.0, centres), key=np.linalg.norm)
        signs = linalg.hadamard(2 ** int(is_idle.sum()).bit_length())[:, : is_idle.sum()] @ axes[is_idle]
        corners = _PROBE_REACH * np.vstack([signs, -signs]) * self.random.choice([-1, 1], len(base))
        runs = self._arguments(base + corners, np.full(len(corners), self.visited[-1]))
        runs = {key: x[_far_apart(self.surrogates[key], x, len(x), least=0.5)] for key, x in runs.items()}
        if sum(map(len, runs.values())) > self.calls.left:
            return False
        for key, x in runs.items():
            self._run(self.surrogates[key], x)
            self.surrogates[key].fit()
        self._probed, self.unprobed = self._probed + self.unprobed, []
        starts = base / 2 + self._in_ball(10 * _CANDIDATES, _FIRST_REACH) * is_idle
        guessed, (usual, halfway) = self._guessed(starts), self._guessed(np.outer([0, 0.5], base))
        if self.calls.used > before and halfway - guessed.min() > _HARM * abs(usual - halfway):
            self._descend(starts[guessed.argmin()], is_idle)
        return self.calls.used > before

    def _descend(self, u: Floats, is_idle: Any) -> None:
        """Damped steps of FORM on the model itself, since a process smooths a switch over."""
        beyond, steps = u, _STEP * np.eye(len(u) + 1, len(u), -1)
        for _ in range(_DESCENT):
            if self.calls.left < len(steps) * len(self.keys):
                break
            ages = np.full(len(steps), self.visited[-1])
            runs = self._arguments(u + steps, ages)
            known = {key: _Replay(self._run(self.surrogates[key], x)) for key, x in runs.items()}
            g = self._outputs(np.vstack([ages, (u + steps).T]), known)[0]
            if not np.isfinite(g).all():
                break
            slope = (g[1:] - g[0]) / _STEP
            if np.linalg.norm(slope[is_idle]) <= _IDLE * np.linalg.norm(slope):  # back across the switch
                u = (u + beyond) / 2
                continue
            beyond, nearest = u, (slope @ u - g[0]) / (slope @ slope) * slope
            u = (u + nearest * _FIRST_REACH / max(math.hypot(*nearest), _FIRST_REACH)) / 2
            if np.linalg.norm(u - beyond) < _STEP / 2:
                break
        self._last.centres = np.vstack([self._last.centres, np.tile(u, (_CENTRES, 1))])
        self._last.widths = np.append(self._last.widths, np.ones(_CENTRES))

    def _guessed(self, u: Floats) -> Floats:
        """The surrogates' margin at the last age. The last axis is the variables'."""
        columns = np.insert(u.reshape(-1, u.shape[-1]).T, 0, self.visited[-1], axis=0)
        g = self._outputs(np.ascontiguousarray(columns), self.surrogates)[0]
        return np.nan_to_num(g, posinf=0, neginf=0).reshape(u.shape[:-1])

    def _run(self, surrogate: Surrogate, x: Floats) -> Floats:
        margins = surrogate.run(x)
        if surrogate.function.model.handling.on_error == "raise":
            for run in self.calls.runs_of(surrogate.function.model):
                if run.error:
                    inputs = ", ".join(
                        f"{name} = {run.inputs[name]:.6g}" for name in surrogate.function.names
                    )
                    raise ModelError(
                        f"The limit state gave NaN at {inputs}. Keep the variables in range with "
                        "rc.Truncated, or say what a failed run means with rc.limit_state(on_error=...)."
                    )
        return margins

    def _scales(self, pf: Floats) -> Floats:
        """What each pool's doubt is measured against. An earlier failure counts at later ages too."""
        spans = len(self.edges)
        own = pf[:spans] if self.formulation.is_annual else np.maximum.accumulate(pf[:spans])
        return np.append(np.maximum(own, RAREST * self._evidence), np.maximum(pf[spans:], 1e-300))

    def _recipe(self) -> ProgramSpec:
        formulation, age = self.formulation, input_row(0)
        normals: dict[str, Value] = {name: input_row(row) for row, name in enumerate(self.rows, start=1)}
        weight = formulation.weight(normals, 0.0)
        values = formulation.transform.values(normals)
        return ProgramSpec(Mode.VALUES, [formulation.margin(values, age), 1.0 if weight is None else weight])

    def _outputs(self, columns: Floats, stand_ins: dict[str, Any]) -> Floats:
        functions = {**self.formulation.functions, **stand_ins}
        job = Job(self.program, self.formulation.parameters, functions=functions)
        return job.values(0, columns.shape[1], 1, inputs=columns)[:, 0]

    def _arguments(self, u: Floats, ages: Floats) -> dict[str, Floats]:
        """What each slow function would get at these points."""
        listeners = {key: _Replay(np.zeros(len(u))) for key in self.keys}
        self._outputs(np.vstack([ages, u.T]), listeners)
        return {key: each.arguments(len(u)) for key, each in listeners.items()}

    def _look_at(self, pool: _Pool) -> dict[str, tuple[Floats, Floats]]:
        """For each function, its arguments in the pool and the probability that hangs on its error there."""
        u, weights = self._drawn(pool)
        ages = self.random.choice(self.visited[:1] if pool.ages is None else pool.ages, len(u))
        if pool.ages is not None:
            ages[::2] = pool.ages[-1]
        columns, arguments = np.vstack([ages, u.T]), self._arguments(u, ages)
        margins = {key: self.surrogates[key].shifted(x, _SHIFTS) for key, x in arguments.items()}

        def outcomes(keys: Any) -> tuple[Floats, Floats, Floats]:
            """By shift of these functions: what counts towards pf, the margin, and the likelihood."""
            rows = {
                key: margins[key] if key in keys else margins[key][[_MIDDLE] * len(_SHIFTS)]
                for key in self.keys
            }
            both = [
                self._outputs(columns, {key: _Replay(rows[key][k]) for key in rows})
                for k in range(len(_SHIFTS))
            ]
            g, likelihood = np.stack(both, axis=1)
            likelihood = np.nan_to_num(likelihood)
            return (likelihood if pool.ages is None else (g <= 0) * likelihood), g, likelihood

        counted, g, likelihood = outcomes(self.keys)
        self._evidence = max(float(likelihood[_MIDDLE] @ weights), 0.5 * self._evidence)
        within = counted[_HIGH : _LOW + 1]
        pool.pf = np.array([within.min(axis=0), counted[_MIDDLE], within.max(axis=0)]) @ weights
        target = (_CHANCES @ counted + counted[_MIDDLE]) * weights
        if np.count_nonzero(target) < _CENTRES:  # head for failure, as subset simulation does
            nearness = np.where(likelihood[_MIDDLE] > 0, np.nan_to_num(g[_HIGH], nan=np.inf), np.inf)
            target = np.zeros(len(u))
            target[np.argsort(nearness)[:_CENTRES]] = 1.0
            target *= weights**0.1
        self._move(pool, u, target)
        found = {}
        for key, x in arguments.items():
            own = counted if len(self.keys) == 1 else outcomes([key])[0]
            # What may fail after all outweighs by far what may not, and would get every run.
            more, less = (
                _CHANCES @ np.maximum(sign * (own - own[_MIDDLE]), 0.0) * weights for sign in (1, -1)
            )
            less += _CHECKING * own[_MIDDLE] * weights
            found[key] = x, more + less * max(1.0, 0.5 * more.sum() / max(less.sum(), 1e-200))
        return found

    def _drawn(self, pool: _Pool) -> tuple[Floats, Floats]:
        """Points from a mixture of normal densities, and weights that add up to probabilities."""
        count, size = max(_POINTS // len(self.pools), _FEWEST_POINTS), len(self.rows)
        centres = np.vstack([pool.centres, np.zeros((len(_WIDE), size))])
        widths = np.append(pool.widths, _WIDE)
        shares = np.append(
            np.full(len(pool.widths), (1 - _WIDE_SHARE) / len(pool.widths)),
            [_WIDE_SHARE / len(_WIDE)] * len(_WIDE),
        )
        which = _resampled(shares, count, self.random)
        u = centres[which] + widths[which, None] * self.random.standard_normal((count, size))
        ratios = np.square(u).sum(axis=1)[:, None] / 2 - cdist(u, centres, "sqeuclidean") / (2 * widths**2)
        return u, 1 / (np.exp(np.minimum(ratios - size * np.log(widths), 600)) @ shares) / count

    def _move(self, pool: _Pool, u: Floats, target: Floats) -> None:
        # Flattened a little, so that a lesser way to fail keeps some centres.
        centres = u[np.unique(_resampled(target**0.7 + 1e-300, _CENTRES, self.random))]
        apart = np.sort(cdist(centres, centres), axis=1)[:, min(len(centres) - 1, 5)] / math.sqrt(u.shape[1])
        pool.centres = np.vstack([centres, centres])
        pool.widths = np.concatenate([np.clip(apart, 1e-3, 1.0), np.clip(2.5 * apart, 1e-2, 1.0)])

    def _most_telling(self, surrogate: Surrogate, x: Floats, doubts: Floats, count: int) -> Floats:
        """Each run is chosen as if those before it had been made."""
        if not (count and doubts.sum() > 0):
            return x[:0]
        rows, weights = np.unique(_resampled(doubts, _CANDIDATES, self.random), return_counts=True)
        covariance = surrogate.covariance(x[rows])
        sd = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
        left, chosen = np.clip(covariance / np.outer(sd, sd), -1, 1), []
        for _ in range(min(count, len(rows))):
            own = np.diag(left).copy()
            gains = np.where(own > 1e-3, weights @ left**2 / np.maximum(own, 1e-3), 0.0)
            if not gains[best := int(gains.argmax())] > 0:
                break
            chosen.append(rows[best])
            left = left - np.outer(left[best], left[best]) / own[best]
        return x[chosen]

    def _in_ball(self, count: int, radius: float) -> Floats:
        u = self.random.standard_normal((count, len(self.rows)))
        return u * (radius * self.random.random(count) ** (1 / 3) / np.linalg.norm(u, axis=1))[:, None]


class _Replay:
    """Gives the engine margins that are known already, and notes what it asked about."""

    def __init__(self, margins: Floats) -> None:
        self.margins, self.asked, self.position = margins, list[tuple[list[Any], int]](), 0

    def __call__(self, arguments: list[Any], size: int) -> Floats:
        self.asked.append((arguments, size))
        start, self.position = self.position, self.position + size
        return self.margins.take(np.arange(start, self.position), mode="wrap")

    def arguments(self, count: int) -> Floats:
        rows = np.vstack([rows_of(*each) for each in self.asked])
        return rows if len(rows) == count else np.tile(rows[0], (count, 1))  # where none of them is random


def _resampled(weights: Floats, count: int, random: np.random.Generator) -> Any:
    sums = np.cumsum(weights)
    return np.minimum(
        np.searchsorted(sums, (np.arange(count) + random.random()) / count * sums[-1]), len(sums) - 1
    )


def _far_apart(
    surrogate: Surrogate, x: Floats, count: int, planned: Floats | None = None, least: float = 0.0
) -> list[int]:
    """Of these arguments, those that are furthest from the runs and from one another."""
    points = np.nan_to_num(surrogate.scaled(x))
    taken = surrogate.scaled(surrogate.x if planned is None else np.vstack([surrogate.x, planned]))
    apart, chosen = cdist(points, taken).min(axis=1, initial=np.inf), list[int]()
    while len(chosen) < count and apart.max(initial=0.0) > least:
        chosen.append(int(apart.argmax()))
        apart = np.minimum(apart, cdist(points, points[chosen[-1:]])[:, 0])
    return chosen
