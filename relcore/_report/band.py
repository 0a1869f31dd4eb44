"""The band from few data, beside a report's answer."""

from typing import NamedTuple

from relcore._base.errors import RelcoreError
from relcore._base.record import as_record
from relcore._report.subject import Subject
from relcore._results.base import BaseResult
from relcore.sensitivity._band import BandStudy, data_behind
from relcore.sensitivity._band_result import LifeBand

_DRAWS = 256


class Band(NamedTuple):
    """`variables` are those that it allows for."""

    lines: list[str]
    variables: tuple[str, ...] = ()


def band_of(result: BaseResult, subject: Subject | str | None, target: float | None) -> Band:
    if isinstance(result, LifeBand):
        return Band([], tuple(result.tests))
    problem = subject.problem if isinstance(subject, Subject) else as_record(result.problem).subject
    if subject is None or problem is None or not (data := data_behind(problem)):
        return Band([])
    few = f"Few data lie behind {', '.join(data)}."
    if isinstance(subject, str) or problem._formulation().spot is not None:
        return Band([f"{few} For the band that follows, run rc.sensitivity.life_band."])
    try:
        study = BandStudy(problem, subject.times, target, seed=1)
        study.draws = min(study.draws, _DRAWS)
        band = study.band(None, None, doubles=False)
    except RelcoreError as error:
        return Band([f"{few} The band that follows was not worked out. {error}"])
    widest = f" The data on {next(iter(band.shares))} widen it most." * (len(data) > 1)
    return Band([f"{band._sentence()[:-1]}{subject.whose}.{widest}"], tuple(data))
