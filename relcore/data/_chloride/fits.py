"""Fits to a set of chloride profiles."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from relcore._base.checks import non_negative
from relcore._base.errors import ConvergenceError, InputError, suggest, warn
from relcore._base.types import FilePath
from relcore._problem.record import answers
from relcore._reading.arguments import is_path, no_file_options, quantity
from relcore._reading.profiles.contents import Mix
from relcore._reading.profiles.file import ProfileFileOptions, read_profiles
from relcore._reading.text import listed, option
from relcore._results.base import BaseResult
from relcore.data._chloride.ageing import Ageing, fit_ageing
from relcore.data._chloride.fit import FickEstimates, ProfileFit, fit_one, sample_correlation
from relcore.data._chloride.profile import Profile
from relcore.data._few_data import Interval, StudentEstimate, intervals_line
from relcore.data._plots import plot_profiles
from relcore.data._result import listed_values, table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FEWEST_FOR_SCATTER = 3
_POOR_COV = 0.5
_POOR_R_SQUARED = 0.7


@dataclass(frozen=True, eq=False, repr=False, init=False)
class ProfileFits(BaseResult):
    """Each profile's fit, by position or by name: `fits["PS"]`, or `fits["PS", 22]` with its age.

    `ageing` is None unless the profiles have several ages. `notes` says what was assumed or left out.
    """

    profiles: tuple[ProfileFit, ...]
    ageing: Ageing | None

    _HOW = (
        (
            "Model",
            "C = initial + (surface − initial) · erfc(x / 2√(diffusion · age)): Fick's second law (Andrade "
            "2001, eq. 6.1 and 6.3), for saturated, uncracked concrete.",
        ),
        ("Method", "Least squares at the middle of each slice, leaving out the skin."),
        ("Error", "± is one standard error, which holds whether or not the noise grows with the content."),
        ("Checked by", "R², and warnings for a poor fit or a tail that levels off."),
    )

    def __init__(
        self, profiles: tuple[ProfileFit, ...], ageing: Ageing | None, notes: tuple[str, ...], **shared: Any
    ) -> None:
        """Unlike other results, it takes `notes` by position too."""
        vars(self).update(profiles=profiles, ageing=ageing)
        super().__init__(notes=notes, **shared)

    def __len__(self) -> int:
        return len(self.profiles)

    def __iter__(self) -> Iterator[ProfileFit]:
        return iter(self.profiles)

    def __getitem__(self, key: int | str | tuple[str, float]) -> ProfileFit:
        if not isinstance(key, str | tuple):
            return self.profiles[key]
        name, age = (key, None) if isinstance(key, str) else key
        named = [fit for fit in self if fit.name == name]
        if not named:
            raise InputError(
                f"No profile called {name!r} was fitted. {suggest(name, (fit.name for fit in self))}"
            )
        found = [fit for fit in named if age is None or np.isclose(fit.age, age, rtol=1e-3)]
        if len(found) != 1:
            ages = listed(f"{fit.age:.4g}" for fit in named)
            raise InputError(
                f"{name!r} has the ages {ages}. Ask for one, as in [{name!r}, {named[0].age:.4g}]."
            )
        return found[0]

    @property
    def variables(self) -> dict[str, Any]:
        """`surface` and `diffusion` at a place not yet cored: Student's t on their logarithms."""
        return self._estimates().variables()

    @property
    def correlation(self) -> dict[tuple[str, str], float]:
        """The correlation that goes with `variables`."""
        return self._estimates().correlation()

    @property
    def intervals(self) -> dict[str, Interval]:
        """Where 95% of places that are not yet cored have their `surface` and `diffusion`."""
        return self._estimates().intervals()

    @property
    def _has_scatter(self) -> bool:
        return len(self) >= _FEWEST_FOR_SCATTER and self.ageing is None

    def _estimates(self) -> FickEstimates:
        if not self._has_scatter:
            raise InputError(
                f"The scatter between profiles needs {_FEWEST_FOR_SCATTER} or more, all of one age. "
                "Take one profile's own, as in fits[0].variables."
            )
        logs, count = np.log([[fit.surface for fit in self], [fit.diffusion for fit in self]]), len(self)
        surface, diffusion = (
            StudentEstimate(mean, sd * math.sqrt(1 + 1 / count), count - 1, sd)
            for mean, sd in ((float(row.mean()), float(row.std(ddof=1))) for row in logs)
        )
        covariance = np.cov(logs)
        rho = covariance[0, 1] / max(np.sqrt(np.diag(covariance).prod()), 1e-300)
        # A few points can line up exactly, which no Problem could take.
        return FickEstimates(surface, diffusion, float(np.clip(rho, -0.99, 0.99)), self.profiles[0].initial)

    def _between_profiles(self) -> dict[str, Any]:
        values = np.array([[fit.surface for fit in self], [fit.diffusion for fit in self]])
        surface, diffusion = ((float(row.mean()), float(row.std(ddof=1))) for row in values)
        return {
            **dict(
                zip(("surface", "surface_sd", "diffusion", "diffusion_sd"), surface + diffusion, strict=True)
            ),
            "correlation": sample_correlation(surface, diffusion, self._estimates().rho),
            "intervals": self.intervals,
        }

    def _data(self) -> dict[str, Any]:
        return {
            "profiles": [fit.to_dict() for fit in self],
            "between_profiles": self._between_profiles() if self._has_scatter else None,
            "ageing": self.ageing.to_dict() if self.ageing else None,
            "units": {
                "age": "years",
                "surface": "% of binder mass",
                "diffusion": "mm2/year",
                "left_out": "mm",
            },
        }

    def _records(self) -> list[Mapping[str, Any]]:
        return [fit.to_dict() | {"left_out": fit.left_out.size} for fit in self]

    def plot(
        self, path: FilePath | None = None, *, midgley: bool = False, title: str | None = None
    ) -> "Figure":
        """The measurements and their fits; beside them the ageing, if any, and on request D(C)."""
        return self._finish(plot_profiles(self, midgley), path, title)

    def _measurements(self) -> list[str]:
        lines = []
        for fit in self:
            lines.append(listed_values(f"{fit.name} at {fit.age:.4g} years, depths", "mm", fit.profile.depth))
            lines += [listed_values("Chloride", "% of binder mass", fit.profile.chloride), ""]
        return lines

    def _lines(self) -> list[str]:
        rows = [("profile", "age", "surface", "diffusion", "correlation", "R²", "slices")]
        rows += [
            (
                fit.name,
                f"{fit.age:.4g}",
                f"{fit.surface:.3f} ± {fit.surface_sd:.3f}",
                f"{fit.diffusion:.2f} ± {fit.diffusion_sd:.2f}"
                if fit.diffusion > 1
                else f"{fit.diffusion:.3g} ± {fit.diffusion_sd:.2g}",
                f"{fit.to_dict()['correlation']:.2f}",
                f"{fit.r_squared:.3f}",
                f"{fit.used.sum()} of {fit.used.size}",
            )
            for fit in self
        ]
        lines = [
            "Age in years, surface in % of binder mass, diffusion in mm²/year, ± one standard error",
            *table(rows),
        ]
        if self._has_scatter:
            lines.append(
                "Between profiles: surface {surface:.3f} (sd {surface_sd:.3f}), diffusion {diffusion:.4g} "
                "(sd {diffusion_sd:.3g}), correlation {correlation:.2f}".format(**self._between_profiles())
            )
            lines.append(intervals_line("of places not yet cored", self.intervals))
        elif len(self) == 1:
            lines.append(intervals_line("intervals", self.profiles[0].intervals))
        return [*lines, *([repr(self.ageing)] if self.ageing else [])]


@answers
def fit_profiles(
    source: FilePath | Profile | Iterable[Profile],
    *,
    age: float | str | None = None,
    initial: float | str = 0.0,
    skin: float | str | None = None,
    **options: Unpack[ProfileFileOptions],
) -> ProfileFits:
    """Fit surface content and diffusion to chloride profiles, by least squares at each slice's middle.

    A profile that gives no fit is left out with a warning; if none gives one, that is an error.
    A quantity may be text with its unit, such as "90 days", "0.5 cm" or "0.01 % concrete".

    Parameters
    ----------
    source
        A CSV or xlsx file, or profiles.
    age : years
        Time of exposure, for a file that does not give it.
    initial : % of binder mass
        Content of the mix.
    skin : mm
        Leave out the slices whose middle lies above this depth. By default, those above each peak.
    options
        What the file leaves unclear: `depth_column`, `chloride_column`, `name_column`, `age_column`,
        `depth_unit`, `age_unit`, `chloride_unit`, `binder_content` and `density` (kg/m³), `pool`,
        `sheet`, `encoding`, `decimal`, `missing`, `below_limit`.
    """
    skin = None if skin is None else non_negative("skin", quantity("skin", skin, "mm"))
    said: dict[str, Any] = dict(options)
    mix = Mix(said.get("chloride_unit"), said.pop("binder_content", None), said.pop("density", None))
    if is_path(source):
        read, notes = read_profiles(source, age, mix, said)
        profiles = [Profile(**rows._asdict()) for rows in read]
    else:
        no_file_options({"age": age, **said})
        given: list[Any] = list(source) if isinstance(source, Iterable) else [source]
        profiles, notes = given, []
        if not profiles or not all(isinstance(profile, Profile) for profile in profiles):
            raise InputError("Give a file's path, or profiles such as Profile(depths, contents, age=22).")
    initial = mix.content("initial", initial, notes)
    mix.refuse_unused()
    if initial:
        notes.append(f"Initial content: {initial:.4g}% of binder mass.")
    names = Counter(profile.name for profile in profiles)
    fits, failures = [], []
    for profile in profiles:
        try:
            fits.append(fit_one(profile, initial, skin))
        except ConvergenceError as reason:
            failures.append(f"{_title(profile, names)} cannot be fitted: {reason}")
    if not fits:
        raise InputError(" ".join(failures[:3]))
    for doubt in (doubts := failures + [doubt for fit in fits for doubt in _doubts(fit, names)]):
        warn(doubt)
    where = "above the peak" if skin is None else f"above {skin:g} mm"
    notes += [
        f"{_title(fit.profile, names)}: left out the skin {where}, "
        f"at {listed(f'{x:g}' for x in fit.left_out)} mm."
        for fit in fits
        if fit.left_out.size
    ]
    return ProfileFits(tuple(fits), fit_ageing(fits), notes=(*dict.fromkeys(notes), *doubts))


def _title(profile: Profile, names: Counter[str]) -> str:
    return f"{profile.name} at {profile.age:.4g} years" if names[profile.name] > 1 else profile.name


def _doubts(fit: ProfileFit, names: Counter[str]) -> Iterator[str]:
    title = _title(fit.profile, names)
    cov = max(fit.surface_sd / fit.surface, fit.diffusion_sd / fit.diffusion)
    if cov > _POOR_COV or fit.r_squared < _POOR_R_SQUARED:
        yield f"{title} is poorly fitted (errors up to {cov:.0%}, R² {fit.r_squared:.2f}). Look at its plot."
    last = fit.profile.chloride[fit.used][-3:] - fit.initial
    expected = fit.concentration(fit.profile.depth[-3:]) - fit.initial
    levels_off = last.min() > 0.7 * last.max() and last.min() > 0.03 * (fit.surface - fit.initial)
    if fit.used.sum() > 5 and levels_off and expected[-1] < 0.3 * last[-1]:
        yield (
            f"{title} levels off at {fit.initial + last.mean():.2g}%, which inflates its diffusion. "
            f"If the mix held that much, give {option('initial', 'PERCENT')}."
        )
