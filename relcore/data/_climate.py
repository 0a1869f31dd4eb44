"""Weather records, averaged by period and fitted with distributions (Rodrigues 2025, section 3.1)."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from relcore._base.checks import finite
from relcore._base.errors import InputError, warn
from relcore._base.frozen import frozen
from relcore._base.types import FilePath, Floats
from relcore._problem.record import answers
from relcore._reading.arguments import is_path, one_of, series
from relcore._reading.tables.columns import NumberColumn
from relcore._reading.text import counted, listed, option
from relcore._reading.weather.file import WeatherFile, WeatherFileOptions, read_weather
from relcore._results.base import BaseResult
from relcore.data._plots import plot_climate
from relcore.data._ranking import CRITERIA, FEWEST, Ranking, checked_candidates, rank, table_of
from relcore.data._readings import OVERLAPS, PERIODS, merge
from relcore.data._result import listed_values

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_UNITS = {"temperature": "°C", "humidity": "%"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ClimateRecord:
    """Temperature in °C, or humidity in %.

    `mean` is that of all `count` valid readings, each weighed by the time that it stands for.
    `missing` counts those that are empty, impossible or absent between the record's first and last dates.
    `averages` are the means of the `periods` that are
    covered well enough; `incomplete` more were not. `ranking` is None where they are too few.
    """

    name: str
    mean: float
    count: int
    missing: int
    period: str
    periods: np.ndarray
    averages: Floats
    incomplete: int
    ranking: Ranking | None

    @property
    def unit(self) -> str:
        return _UNITS[self.name]

    @property
    def missing_share(self) -> float:
        return self.missing / (self.count + self.missing)

    def to_dict(self) -> dict[str, Any]:
        fields = ("mean", "unit", "count", "missing", "missing_share", "incomplete")
        return {name: getattr(self, name) for name in fields} | {
            "periods": self.periods.astype(str).tolist(),
            "averages": self.averages.tolist(),
            "ranking": self.ranking.to_dict() if self.ranking else None,
        }

    def __repr__(self) -> str:
        return "\n".join(self._lines())

    def _lines(self) -> list[str]:
        lines = [
            f"{self.name.capitalize()}: "
            f"mean {self.mean:.2f} {self.unit} of {counted(self.count, 'reading')}; "
            f"{self.missing:,} missing ({self.missing_share:.1%})",
            f"{counted(self.averages.size, 'complete ' + self.period)}, "
            f"and {self.incomplete:,} left out as incomplete",
        ]
        return lines + (table_of(self.ranking) if self.ranking else [])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Climate(BaseResult):
    """A site's records. One that the files do not hold is None."""

    temperature: ClimateRecord | None
    humidity: ClimateRecord | None
    period: str

    _HOW = (
        (
            "Method",
            "The readings are averaged by period (Rodrigues 2025, section 3.1), and each candidate is "
            "fitted to the averages by maximum likelihood.",
        ),
        (
            "Checked by",
            "The Kolmogorov–Smirnov distance (KS), Akaike's criterion (AIC) and the squared gaps from a "
            "histogram (RSS): less is better.",
        ),
    )

    @property
    def _present(self) -> list[ClimateRecord]:
        return [record for record in (self.temperature, self.humidity) if record]

    @property
    def variables(self) -> dict[str, Any]:
        """`temperature` and `humidity` for a Problem: each one's best distribution."""
        variables = {}
        for record in self._present:
            if record.ranking is None:
                raise InputError(
                    f"No distribution was fitted to the {record.name}; the notes say why. "
                    f"Its mean is climate.{record.name}.mean."
                )
            variables[record.name] = record.ranking.best.distribution
        return variables

    def _data(self) -> dict[str, Any]:
        records = dict.fromkeys(_UNITS) | {record.name: record.to_dict() for record in self._present}
        return {**records, "period": self.period}

    def _records(self) -> list[Mapping[str, Any]]:
        """Each period's averages, under a header that `fit_climate` reads back."""
        columns = {
            f"{r.name} ({r.unit})": dict(zip(r.periods.astype(str), r.averages, strict=True))
            for r in self._present
        }
        periods = sorted(set().union(*columns.values())) or [""]
        return [
            {self.period: p, **{name: means.get(p, "") for name, means in columns.items()}} for p in periods
        ]

    def plot(self, path: FilePath | None = None, *, title: str | None = None) -> "Figure":
        """Each record's averages through time, and their histogram under the best densities."""
        return self._finish(plot_climate(self._present), path, title)

    def _measurements(self) -> list[str]:
        return [listed_values(f"Mean {r.name} by {r.period}", r.unit, r.averages) for r in self._present]

    def _lines(self) -> list[str]:
        return [line for record in self._present for line in ("", *record._lines())][1:]


@answers
def fit_climate(
    source: FilePath | Iterable[FilePath],
    *,
    period: str | None = None,
    coverage: float | None = None,
    overlap: str | None = None,
    candidates: Iterable[str] | None = None,
    by: str | None = None,
    **options: Unpack[WeatherFileOptions],
) -> Climate:
    """Read one site's weather records, average them by period, and rank distributions for the averages.

    Parameters
    ----------
    source
        One text or xlsx file, or several: a weather service's export, or any table with named columns.
    period
        "day", "month" or "year", which is the default.
    coverage
        The share of a period that readings must cover for its average to count: 0.9 by default.
    overlap
        Which of two different readings at one time to keep: "first", "last" or their "mean".
        Equal ones always count once.
    candidates, by
        As for `rank_distributions`. Beta is tried for humidity, from 0 to 100%.
    options
        What a file leaves unclear: `temperature_column`, `humidity_column`, `date_column`, `hour_column`,
        `temperature_unit`, `date_order`, `sheet`, `encoding`, `decimal`, `missing`.
    """
    dated = {"period": period, "coverage": coverage, "overlap": overlap, "candidates": candidates, "by": by}
    period, by = one_of("period", period or "year", PERIODS), one_of("by", by or "ks", CRITERIA)
    families, coverage = checked_candidates(candidates), 0.9 if coverage is None else coverage
    overlap = None if overlap is None else one_of("overlap", overlap, OVERLAPS)
    if not 0 <= finite("coverage", coverage) <= 1:
        raise InputError(f"coverage is a share from 0 to 1, such as 0.9, not {coverage:g}.")
    paths = list(source) if isinstance(source, Iterable) and not is_path(source) else [source]
    if not paths or not all(map(is_path, paths)):
        raise InputError(
            "Give the path of a weather file, or a list of paths. For numbers, use rank_distributions."
        )
    read = [read_weather(path, options) for path in paths]
    notes = _file_notes(read)
    _refuse_unused(read, dated, dict(options))
    records: dict[str, ClimateRecord | None] = dict.fromkeys(_UNITS)
    for name in _UNITS:
        having = [file for file in read if name in file.values]
        if all(np.isnan(file.values[name]).all() for file in having):
            notes += [f"Every {name} reading is missing."] if having else []
            continue
        fields = _averaged(having, name, period, coverage, overlap, notes)
        ranking = (
            _ranked(fields["averages"], name, period, families, by, notes)
            if having[0].times is not None
            else None
        )
        records[name] = ClimateRecord(name=name, period=period, ranking=ranking, **fields)
    if not any(records.values()):
        raise InputError(f"{listed(paths)}: every temperature and humidity reading is missing.")
    return Climate(
        temperature=records["temperature"],
        humidity=records["humidity"],
        period=period,
        notes=tuple(dict.fromkeys(notes)),
    )


def _refuse_unused(files: list[WeatherFile], dated: dict[str, Any], options: dict[str, Any]) -> None:
    dated = dated | {name: options.get(name) for name in ("hour_column", "date_order")}
    for name in (name for name, value in dated.items() if value is not None and files[0].times is None):
        raise InputError(
            f"{option(name)} needs dates, and {files[0].table.sheet.file} has none. "
            f"Drop it, or choose them with {option('date_column', 'NAME')}."
        )
    if options.get("date_order") and not any(file.times and file.times.uses_order for file in files):
        raise InputError(
            f"The dates start with their year, which {option('date_order')} contradicts. Drop it."
        )
    if options.get("temperature_unit") and not any("temperature" in file.values for file in files):
        raise InputError(
            f"{option('temperature_unit')} has no column to apply to. "
            f"Drop it, or choose one with {option('temperature_column', 'NAME')}."
        )


def _file_notes(files: list[WeatherFile]) -> list[str]:
    for file in (file for file in files if file.times and file.times.typical and len(files) > 1):
        raise InputError(
            f"{file.table.sheet.file} is a typical year, which cannot join other files. Give it alone."
        )
    undated = [file.table.sheet.file for file in files if file.times is None]
    if undated and len(files) > 1:
        raise InputError(
            f"{undated[0]} has no dates, so it cannot join other files. "
            f"Choose with {option('date_column', 'NAME')}."
        )
    sources: dict[str, list[str]] = {}
    for file in files:
        for note in file.table.notes:
            sources.setdefault(note, []).append(os.path.basename(file.table.sheet.file))
    notes = [
        note if len(names) == len(files) else f"{listed(names, most=3)}: {note}"
        for note, names in sources.items()
    ]
    if len(stations := sorted(set().union(*(file.stations for file in files)))) > 1:
        notes.append(
            f"These records come from several stations, and are taken as one site: {listed(stations)}."
        )
        warn(notes[-1])
    return notes


def _averaged(
    files: list[WeatherFile], name: str, period: str, coverage: float, overlap: str | None, notes: list[str]
) -> dict[str, Any]:
    if files[0].times is None:
        values = files[0].values[name]
        valid, missing = values[~np.isnan(values)], int(np.isnan(values).sum())
        mean = float(valid.mean())
        periods, means, complete = np.array([], "datetime64[D]"), np.array([]), np.array([], bool)
    else:
        readings = merge(files, name, overlap, notes)
        valid, missing, mean = readings.values, readings.missing, readings.mean
        if np.ptp(readings.durations):
            notes.append(
                "The spacing of the readings changes, so each is weighed by the time that it stands for."
            )
        periods, means, covered = readings.averages(period)
        complete = covered >= coverage - 1e-9
        if not readings.covers_seasons_evenly():
            notes.append("The readings do not cover the seasons evenly, so their mean is not a yearly mean.")
    return {
        "mean": mean,
        "count": valid.size,
        "missing": missing,
        "periods": frozen(periods[complete]),
        "averages": frozen(means[complete]),
        "incomplete": int(np.sum(~complete)),
    }


def _ranked(
    averages: Floats, name: str, period: str, families: list[str], by: str, notes: list[str]
) -> Ranking | None:
    if averages.size < FEWEST:
        shorter = "|".join(list(PERIODS)[: list(PERIODS).index(period)][::-1])
        advice = f" Try {option('period', shorter)}." if shorter else ""
        notes.append(f"Too short to fit distributions, which takes {FEWEST} complete {period}s.{advice}")
        return None
    try:
        ranking = rank(
            NumberColumn(series(name, averages), name, _UNITS[name]),
            families,
            (0.0, 100.0) if name == "humidity" else None,
            by,
        )
    except InputError as reason:
        notes.append(f"No distribution for the {name}. {reason}")
        return None
    notes += ranking.notes
    if max(fit.p_value for fit in ranking) < 0.05:
        notes.append(f"No candidate fits the {name} well (every p is below 0.05).")
    if period != "year":
        notes.append(
            f"The spread from {period} to {period} holds the seasons: a long-term mean varies far less."
        )
    return ranking
