"""A field's mean, spread and length, from readings on a grid."""

import math
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from relcore._base.checks import flag
from relcore._base.errors import ConvergenceError, InputError, suggest
from relcore._base.types import Floats
from relcore._distributions.closed_form import Lognormal, Normal
from relcore._distributions.field import Field
from relcore._problem.record import answers
from relcore._reading.arguments import is_path, no_file_options
from relcore._reading.grid import read_grid, spacing_of
from relcore._reading.tables.table import FileOptions
from relcore._results.base import BaseResult
from relcore._results.tabular import aligned
from relcore.spatial._grid import lengths

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FAMILIES = ("normal", "lognormal")
_FEWEST_READINGS, _FEWEST_IN_A_ROW, _MOST_IN_A_ROW = 30, 4, 1000
_MOST_GAP_WORK = 2e9  # gaps² × points, which one likelihood costs
_NOISE_RANGE = (1e-6, 1e3)  # its variance over the field's
_LEAST_NOISE, _LARGE_NOISE = 0.05, 0.5  # its sd over the field's
_LEAST_EVIDENCE = 4.6  # in the log-likelihood, over readings with no correlation: the 1% point of two terms
_Z = 1.959963984540054
_STEP = 1e-2


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FieldFit(BaseResult):
    """What `fit_field` found.

    Attributes
    ----------
    mean, sd
        Those of the field at a spot, without the readings' error.
    length : m
        One number, or a pair for along and across.
    noise
        The sd of the readings' error, which takes in any variation much finer than the grid.
    intervals
        The 95% intervals of "mean", "sd" and "length", or of "length_along" and "length_across".
    """

    family: str
    mean: float
    sd: float
    length: float | tuple[float, float]
    noise: float
    intervals: Mapping[str, tuple[float, float]]
    readings: int
    _normals: tuple[float, float, float]  # their mean, their variance, and the variance of that mean

    _HOW = (
        ("Model", "A field whose underlying normals at the distance r correlate as exp(−(r / length)²)."),
        ("Method", "Restricted maximum likelihood, for the field and the readings' error together."),
        ("Error", "The 95% intervals are approximate, from the likelihood's curvature."),
    )

    @property
    def field(self) -> Field:
        """The variable for this deck. What is not known of its mean is added, as the shared part."""
        mean, variance, doubt = self._normals
        sd = math.sqrt(variance + doubt)
        dist = Normal(mean, sd=sd) if self.family == "normal" else Lognormal.from_log(mean, sd)
        return Field(dist, length=self.length, shared=doubt / sd**2)

    def _entry(self) -> str:
        """`field` as a case file has it."""
        field, found = self.field, ", ".join(f"{x:.3g}" for x in np.atleast_1d(self.length))
        return (
            f'{{ dist = "{self.family}", mean = {field.mean:.4g}, sd = {field.sd:.4g}, '
            f"length = {f'[{found}]' if np.ndim(self.length) else found}, shared = {field.shared:.2g} }}"
        )

    def _lines(self) -> list[str]:
        rows = [
            [each["parameter"], f"{each['estimate']:.4g}", f"{each['low']:.4g} to {each['high']:.4g}"]
            for each in self._records()
        ]
        heading = f"{self.family.title()} field: {self.readings:,} readings, error sd {self.noise:.2g}"
        return [heading, "", *aligned([["", "Estimate", "95% interval"], *rows])]

    def _draw(self, figure: "Figure") -> None:
        axes, found = figure.subplots(), np.atleast_1d(self.length)
        distance = np.linspace(0, 3 * found.max(), 200)[1:]
        for name, length in zip(list(self.intervals)[2:], found, strict=True):
            label = f"{name.replace('_', ' ')} {length:.3g} m, with its 95% interval"
            axes.plot(distance, np.exp(-((distance / length) ** 2)), label=label)
            with np.errstate(all="ignore"):
                band = [np.exp(-((distance / end) ** 2)) for end in self.intervals[name]]
            axes.fill_between(distance, band[0], band[1], alpha=0.25)
        axes.set(xlabel="Distance between two spots (m)", ylabel="Correlation of the fitted field")
        axes.grid(alpha=0.3)
        axes.legend()

    def _records(self) -> list[dict[str, Any]]:
        estimates = (self.mean, self.sd, *np.atleast_1d(self.length).tolist())
        return [
            {"parameter": name, "estimate": estimate, "low": low, "high": high}
            for (name, (low, high)), estimate in zip(self.intervals.items(), estimates, strict=True)
        ]


@answers
def fit_field(
    readings: Any,
    *,
    spacing: Any = None,
    family: str = "normal",
    each_direction: bool = False,
    **options: Unpack[FileOptions],
) -> FieldFit:
    """Estimate a field from a survey on a regular grid, by restricted maximum likelihood.

    Parameters
    ----------
    readings
        A table with a row for each step along the deck and a column for each step across, or one list for a
        line. NaN marks a point that was not read. Or a CSV or xlsx file, with such a table or with a row
        for each point: its position along, its position across if any, and the reading.
    spacing : m
        Between readings: one number, or a pair for along and across. A file's positions may give it.
    family
        "normal" or "lognormal".
    each_direction
        Whether to fit one length along the deck and another across it.
    options
        What a file leaves unclear: `sheet`, `encoding`, `decimal`, `missing`, `below_limit`.
    """
    if family not in _FAMILIES:
        raise InputError(
            f"A field is fitted as normal or lognormal, not {family!r}. {suggest(family, _FAMILIES)}"
        )
    read: list[str] = []
    if is_path(readings):
        grid = read_grid(readings, options)
        readings, spacing, read = grid.values, spacing_of(grid, spacing), grid.notes
        read.append(f"Read a grid of {' by '.join(map(str, readings.shape))} points.")
    else:
        no_file_options(options)
    if spacing is None:
        raise InputError("Give the metres between readings, as in spacing=0.5.")
    table, steps = _checked_table(readings, spacing, family)
    if flag("each_direction", each_direction) and min(table.shape) < _FEWEST_IN_A_ROW:
        raise InputError(f"A length for each direction needs {_FEWEST_IN_A_ROW} or more readings in each.")
    survey, best, remarks = _fitted(
        np.log(table) if family == "lognormal" else table, steps, 1 + each_direction
    )
    mean, variance, doubt = survey.moments(best)
    errors = survey.errors(best, variance)
    found = np.exp(best[1:]).tolist()
    names = ("length_along", "length_across") if each_direction else ("length",)
    noise = math.sqrt(math.exp(best[0]) * variance)
    if family == "normal":
        level, sd = mean, math.sqrt(variance)
        intervals = {"mean": (mean - _Z * math.sqrt(doubt), mean + _Z * math.sqrt(doubt))}
        intervals["sd"] = _around(sd, errors[0] / 2)
    else:
        level, slope = math.exp(mean + variance / 2), variance / 2 * errors[0]
        sd, noise = level * math.sqrt(math.expm1(variance)), level * noise
        intervals = {"mean": _around(level, math.hypot(math.sqrt(doubt), slope))}
        intervals["sd"] = _around(sd, math.hypot(math.sqrt(doubt), slope * (1 - 1 / math.expm1(-variance))))
    intervals |= {name: _around(x, error) for name, x, error in zip(names, found, errors[2:], strict=True)}
    return FieldFit(
        family=family,
        mean=level,
        sd=sd,
        length=(found[0], found[1]) if each_direction else found[0],
        noise=noise,
        intervals=intervals,
        readings=survey.count,
        notes=(*read, *remarks, *_doubts(survey, found)),
        _normals=(mean, variance, doubt),
    )


def _fitted(table: Floats, steps: tuple[float, ...], count: int) -> tuple["_Survey", Floats, list[str]]:
    """With `count` lengths. Readings with no error would make the fit hang on their last digits."""
    survey = _Survey(table, steps)
    best = survey.best(count)
    if best[0] > 2 * math.log(_LARGE_NOISE):
        note = (
            "Much of the scatter is put down to the readings' error. If the instrument is better than that, "
            "the rest is variation finer than the grid, which the field leaves out: raise its sd."
        )
        return survey, best, [note]
    if best[0] > 2 * math.log(_LEAST_NOISE / 2):
        return survey, best, []
    noise = (
        _LEAST_NOISE
        * np.nanstd(table)
        * np.random.default_rng(zlib.crc32(table.tobytes())).standard_normal(table.shape)
    )
    survey = _Survey(table + noise, steps)
    note = (
        f"The readings have next to no error, so one of {_LEAST_NOISE:.0%} of their sd was added. If they "
        "were smoothed or interpolated, the length is too long: fit the raw ones."
    )
    return survey, survey.best(count), [note]


def _around(estimate: float, error_of_log: float) -> tuple[float, float]:
    factor = math.exp(min(_Z * error_of_log, 700))
    return estimate / factor, estimate * factor


def _doubts(survey: "_Survey", found: list[float]) -> tuple[str, ...]:
    spans = survey.spans if len(found) == 2 else [max(survey.spans)]
    steps = survey.steps if len(found) == 2 else [survey.least_step]
    notes = []
    if any(length < 1.5 * step for length, step in zip(found, steps, strict=True)):
        notes.append(
            "The length is hardly more than the spacing, so the field and the readings' error are hard to "
            "tell apart, and the sd may be too low. Survey a patch more closely."
        )
    if any(span < 5 * length for length, span in zip(found, spans, strict=True)):
        notes.append("The survey spans under five lengths, so the intervals are too narrow. Survey further.")
    return tuple(notes)


def _checked_table(readings: Any, spacing: Any, family: str) -> tuple[Floats, tuple[float, ...]]:
    try:
        table: Floats = np.ma.filled(np.ma.array(readings, dtype=float), np.nan)
    except (TypeError, ValueError):
        raise InputError("readings must be numbers in rows of equal length, with NaN for a gap.") from None
    if table.ndim not in (1, 2) or np.isinf(table).any():
        raise InputError("readings must be a table of finite numbers, or one list for a line.")
    steps, read = lengths("spacing", spacing, table.ndim), table[~np.isnan(table)]
    if read.size < _FEWEST_READINGS or read.min() == read.max():
        raise InputError(
            f"A field needs {_FEWEST_READINGS} or more readings, not all equal. There are {read.size}."
        )
    if max(table.shape) > _MOST_IN_A_ROW:
        raise InputError(
            f"The survey has over {_MOST_IN_A_ROW:,} readings in one direction. Fit a part of it."
        )
    if (table.size - read.size) ** 2 * table.size > _MOST_GAP_WORK:
        raise InputError(
            f"{table.size - read.size:,} gaps are too many for a grid this large. Fit a fuller part."
        )
    if family == "lognormal" and read.min() <= 0:
        raise InputError(f"A lognormal field cannot read {read.min():g}. Mark a gap with NaN.")
    return table.reshape(len(table), -1), (steps[0], steps[-1])


class _Survey:
    """The likelihood at a point: the logarithms of the noise's relative variance, and of the lengths.

    The correlation is a Kronecker product, so two small eigenproblems diagonalise it. Gaps are taken out of
    its inverse by a Schur complement.
    """

    def __init__(self, table: Floats, steps: tuple[float, ...]) -> None:
        self.steps, self.gaps = steps, np.nonzero(np.isnan(table))
        self.count, self.centre = table.size - len(self.gaps[0]), float(np.nanmean(table))
        self.columns = np.stack([np.nan_to_num(table - self.centre), 1.0 * ~np.isnan(table)])
        self.places = [step * np.arange(count) for step, count in zip(steps, table.shape, strict=True)]
        self.spans = [float(each[-1]) for each in self.places]
        self.least_step = min(step for step, span in zip(steps, self.spans, strict=True) if span)

    def best(self, lengths: int) -> Floats:
        from scipy.optimize import minimize

        low, high = math.log(self.least_step / 3), math.log(3 * max(self.spans))
        starts = [np.array([noise, *[x] * lengths]) for noise in (-4, -1) for x in np.linspace(low, high, 10)]
        bounds = [tuple(np.log(_NOISE_RANGE)), *[(low, high)] * lengths]
        found = minimize(
            self.misfit, min(starts, key=self.misfit), method="L-BFGS-B", jac="3-point", bounds=bounds
        )
        if self.misfit(np.array([0.0, *[low - 3] * lengths])) - found.fun < _LEAST_EVIDENCE:
            raise InputError(
                f"The readings show no clear correlation {self.least_step:g} m apart, so give no length. "
                "It may be shorter than that: survey a patch more closely."
            )
        if max(found.x[1:]) > high - _STEP:
            raise InputError(
                "The readings follow a trend from end to end, so they give no length. Survey further, or "
                "take the trend off first."
            )
        return found.x

    def moments(self, point: Floats) -> tuple[float, float, float]:
        """The mean, the field's variance, and the variance of that mean."""
        _, mean, squares, weight = self._sums(point)
        variance = squares / (self.count - 1)
        return self.centre + mean, variance, variance / weight

    def misfit(self, point: Floats, variance: float | None = None) -> float:
        """Minus the restricted log-likelihood; by default at the best variance."""
        log_determinant, _, squares, weight = self._sums(point)
        variance = variance or squares / (self.count - 1)
        return (
            log_determinant + math.log(weight) + (self.count - 1) * math.log(variance) + squares / variance
        ) / 2

    def errors(self, best: Floats, variance: float) -> list[float]:
        """The standard errors of the logarithm of the variance and of the point, from the curvature."""
        centre = np.append(math.log(variance), best)
        moves = _STEP * np.eye(len(centre))

        def at(move: Floats) -> float:
            return self.misfit((centre + move)[1:], math.exp(centre[0] + move[0]))

        curvature = np.zeros_like(moves)
        for i, j in zip(*np.triu_indices(len(centre)), strict=True):
            a, b = moves[i], moves[j]
            curvature[i, j] = curvature[j, i] = (at(a + b) - at(a - b) - at(b - a) + at(-a - b)) / (
                2 * _STEP
            ) ** 2
        curvature[1, 1] = max(curvature[1, 1], 0) + 0.01  # with no noise at all, its logarithm is free
        if np.linalg.eigvalsh(curvature)[0] <= 0:
            raise ConvergenceError(
                "The survey does not fix the field's length. Survey more closely, or further."
            )
        return np.sqrt(np.diag(np.linalg.inv(curvature))).tolist()

    def _sums(self, point: Floats) -> tuple[float, float, float, float]:
        """The log-determinant, the mean, the weighted sum of squares about it, and the mean's weight."""
        (first, along), (second, across) = (
            np.linalg.eigh(np.exp(-np.square(np.subtract.outer(places, places) / math.exp(log_length))))
            for places, log_length in zip(self.places, (point[1], point[-1]), strict=True)
        )
        scale = np.sqrt(np.outer(first, second).clip(0) + math.exp(point[0])).ravel()
        whitened = (along.T @ self.columns @ across).reshape(2, -1) / scale
        log_determinant = 2 * np.log(scale).sum()
        if gaps := len(self.gaps[0]):
            rows = (along[self.gaps[0], :, None] * across[self.gaps[1], None, :]).reshape(gaps, -1) / scale
            precision = rows @ rows.T
            whitened -= np.linalg.solve(precision, rows @ whitened.T).T @ rows
            log_determinant += np.linalg.slogdet(precision)[1]
        values, ones = whitened
        weight = float(ones @ ones)
        mean = float(values @ ones) / weight
        return float(log_determinant), mean, float(np.square(values - mean * ones).sum()), weight
