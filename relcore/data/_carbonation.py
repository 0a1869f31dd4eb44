"""Carbonation depths fitted to depth = rate·age^exponent."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

import relcore as rc
from relcore._base.checks import positive
from relcore._base.errors import InputError, warn
from relcore._base.types import FilePath, Floats, Value
from relcore._distributions.few_data import resting_on
from relcore._problem.record import answers
from relcore._reading.arguments import checked_age, is_path, no_file_options, quantity, series, written_unit
from relcore._reading.carbonation import (
    LEAST_CO2,
    MOST_NATURAL_CO2,
    CarbonationFileOptions,
    Depths,
    read_carbonation,
)
from relcore._reading.text import counted, listed, option
from relcore._reading.units import PPM_OF_CO2
from relcore._results.base import BaseResult
from relcore.data._few_data import Interval, StudentEstimate, correlation_of, intervals_line
from relcore.data._plots import plot_carbonation
from relcore.data._result import listed_values

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A faster rate, in mm/√year, from less than a year of exposure is likelier that of a test chamber.
_FAST = 8.0


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CarbonationFit(BaseResult):
    """depth = rate·age^exponent, in mm and years.

    `rate` is the mean over the places measured, and `rate_sd` its standard error. `scatter` is the
    standard deviation of the rate between places. `exponent_sd` is 0 unless the exponent was fitted.
    `accelerated` says that the rate is that of a test in raised CO₂, which gives no forecast.
    """

    depths: Floats
    ages: Floats
    rate: float
    rate_sd: float
    scatter: float
    exponent: float
    exponent_sd: float
    accelerated: bool = False
    _is_fitted: bool = False
    _doubt: str = ""

    _HOW = (
        ("Model", "depth = rate · age^exponent, with a scatter that grows with the depth."),
        (
            "Method",
            "The rate is the mean over the places. A fitted exponent leaves the rates no trend with age.",
        ),
        ("Error", "± is one standard error. The intervals follow Student's t."),
    )

    def depth(self, age: Value) -> Value:
        """The mean depth at this age, in mm. An accelerated test gives it up to twice its own length."""
        if np.max(age) > 2 * self.ages.max():
            self._check_forecast()
        return self.rate * np.asarray(age) ** self.exponent

    @property
    def intervals(self) -> dict[str, Interval]:
        """The 95% intervals of the mean `rate`, and of the `exponent` if it was fitted."""
        rate = StudentEstimate(math.log(self.rate), self.rate_sd / self.rate, self._dof).exp_interval()
        return {"rate": rate} | ({"exponent": self._exponent.interval()} if self._is_fitted else {})

    @property
    def variables(self) -> dict[str, Any]:
        """`rate` and `exponent` at a place not yet measured, for a Problem. They follow Student's t."""
        self._check_forecast()
        return self._variables()

    @property
    def correlation(self) -> dict[tuple[str, str], float]:
        """The correlation that goes with `variables`: a steeper curve through the same data starts lower."""
        if not self._exponent.varies:
            return {}
        rho = -float(np.log(self.ages).mean()) * self.exponent_sd / self._log_depth(1.0).scale
        return correlation_of(self._variables(), ("rate", "exponent"), rho)

    @property
    def _dof(self) -> int:
        return self.depths.size - 1 - self._is_fitted

    @property
    def _exponent(self) -> StudentEstimate:
        return StudentEstimate(self.exponent, self.exponent_sd, self._dof)

    def _variables(self) -> dict[str, Any]:
        rate = self._log_depth(1.0)
        exponent: Any = self.exponent
        if self._exponent.varies:
            reach = (
                self.exponent_sd * rate.reach / rate.scale
            )  # the same share of the tails as the rate loses
            whole = rc.StudentT(self.exponent, scale=self.exponent_sd, dof=self._dof)
            exponent = rc.Truncated(whole, low=self.exponent - reach, high=self.exponent + reach)
            exponent = resting_on(exponent, self._exponent.few_data(of_logarithm=False))
        return {"rate": rate.exp_variable(), "exponent": exponent}

    def _log_depth(self, age: float) -> StudentEstimate:
        """At a new place. It holds the scatter, the error of the mean, and the exponent's leverage."""
        if self.depths.min() > 0:
            log_rates = np.log(self.depths / self.ages**self.exponent)
            mean, variance = float(log_rates.mean()), float(log_rates.var(ddof=1 + self._is_fitted))
        else:  # a depth of 0 has no logarithm, so match the moments
            variance = math.log1p((self.scatter / self.rate) ** 2)
            mean = math.log(self.rate) - variance / 2
        leverage = (math.log(age) - float(np.log(self.ages).mean())) * self.exponent_sd
        scale = math.sqrt(variance * (1 + 1 / self.depths.size) + leverage**2)
        return StudentEstimate(mean + self.exponent * math.log(age), scale, self._dof, math.sqrt(variance))

    def _check_forecast(self) -> None:
        if self.accelerated:
            raise InputError(self._doubt)
        if self._doubt:
            warn(self._doubt)

    def _data(self) -> dict[str, Any]:
        return {
            **self._records()[0],
            "intervals": self.intervals,
            "accelerated": self.accelerated,
            "units": {"rate": f"mm/year^{self.exponent:.3g}"},
        }

    def _records(self) -> list[Mapping[str, Any]]:
        fields = ("rate", "rate_sd", "scatter", "exponent", "exponent_sd")
        return [{name: getattr(self, name) for name in fields} | {"count": self.depths.size}]

    def plot(
        self, path: FilePath | None = None, *, until: float | None = None, title: str | None = None
    ) -> "Figure":
        """The depths, the mean curve and its 90% band, up to `until` years (twice the greatest age)."""
        return self._finish(
            plot_carbonation(self, 2 * self.ages.max() if until is None else positive("until", until)),
            path,
            title,
        )

    def _measurements(self) -> list[str]:
        return [listed_values("Depths", "mm", self.depths), listed_values("At ages", "years", self.ages)]

    def _lines(self) -> list[str]:
        unit = "mm/√year" if self.exponent == 0.5 else f"mm/year^{self.exponent:.3g}"
        lines = [
            f"Carbonation depth = rate·age^exponent, from {counted(self.depths.size, 'depth')}",
            f"rate      {self.rate:.4g} ± {self.rate_sd:.2g} {unit}",
            f"scatter   {self.scatter:.3g} between places (cov {self.scatter / self.rate:.2f})",
            f"exponent  {self.exponent:.3g}" + (f" ± {self.exponent_sd:.2g}" if self.exponent_sd else ""),
            intervals_line("intervals", self.intervals),
        ]
        if not self._doubt:
            lines.append(
                f"Mean depth: {self.depth(50):.1f} mm at 50 years, {self.depth(100):.1f} mm at 100 years"
            )
        return lines


@answers
def fit_carbonation(
    source: Any,
    *,
    age: Any = None,
    exponent: float | str = 0.5,
    co2: float | str | None = None,
    site_co2: float | str | None = None,
    **options: Unpack[CarbonationFileOptions],
) -> CarbonationFit:
    """Fit depth = rate·age^exponent to carbonation depths, whose scatter grows with their mean.

    Parameters
    ----------
    source
        A CSV or xlsx file, or depths in mm.
    age : years
        One age for all the depths; or with depths given directly, one for each.
        It may have its unit, as in "28 days".
    exponent
        A number, or "fit" for depths at several ages.
    co2 : ppm
        The CO₂ that the concrete was exposed to, such as "3 %", unless the file gives it.
    site_co2 : ppm
        Converts the fit to air with this much CO₂, by taking the depth to depend on CO₂ times age.
    options
        What the file leaves unclear: `depth_column`, `age_column`, `depth_unit`, `age_unit`,
        `sheet`, `encoding`, `decimal`, `missing`, `below_limit`.
    """
    exposed, site = _concentration("co2", co2), _concentration("site_co2", site_co2)
    if is_path(source):
        read = read_carbonation(source, age, exposed, dict(options))
    else:
        no_file_options(options)
        read = _given_directly(source, age, exposed)
    depths, notes = read.depths, read.notes
    is_fitted = exponent == "fit"
    if depths.size < 2 + is_fitted:
        raise InputError(f"The fit needs at least {2 + is_fitted} depths, to show their scatter.")
    if depths.min() < 0 or depths.max() == 0:
        raise InputError("Carbonation depths cannot be negative, and at least one must be above 0.")
    if depths.max() < 0.2:
        warn(f"The greatest carbonation depth is {depths.max():g} mm. Are the depths in m?")
    ages, doubt = _in_site_air(read, site)
    power = _fitted_exponent(depths, ages) if is_fitted else positive("exponent (or 'fit')", exponent)
    if power > 2:
        raise InputError(f"An exponent of {power:g} is not plausible. It is usually 0.5 or less.")
    rates = depths / ages**power
    rate, scatter = float(rates.mean()), float(rates.std(ddof=1 + is_fitted))
    log_ages = np.log(ages)
    exponent_sd = scatter / rate / math.sqrt(ages.size * log_ages.var()) if is_fitted else 0.0
    accelerated = bool(doubt)
    if accelerated:
        warn(doubt)
    elif read.co2 is None and ages.max() < 1 and np.mean(depths / np.sqrt(ages)) > _FAST:
        doubt = (
            "So fast a rate at so young an age suggests an accelerated test, and then it is no forecast for "
            f"natural air. Say what the concrete was exposed to with {option('co2', 'PPM')}."
        )
    return CarbonationFit(
        depths=series("depths", depths),
        ages=series("ages", ages),
        rate=rate,
        rate_sd=math.hypot(scatter / math.sqrt(depths.size), rate * log_ages.mean() * exponent_sd),
        scatter=scatter,
        exponent=power,
        exponent_sd=exponent_sd,
        notes=(*notes, doubt) if doubt else tuple(notes),
        accelerated=accelerated,
        _is_fitted=is_fitted,
        _doubt=doubt,
    )


def _concentration(name: str, value: float | str | None) -> float | None:
    ppm = None if value is None else quantity(name, value, PPM_OF_CO2)
    if ppm is not None and not LEAST_CO2 < ppm <= 1e6:
        raise InputError(f'{option(name)} cannot be {ppm:g} ppm. Write it like "420 ppm" or "3 %".')
    return ppm


def _given_directly(source: Any, age: Any, co2: float | None) -> Depths:
    depths = series("depths", source)
    given = np.ravel(np.array(age, dtype=object))
    if age is None or given.size not in (1, depths.size):
        raise InputError(f"Give age= in years: one number, or {depths.size} for the {depths.size} depths.")
    ages = np.resize([checked_age(each) for each in given], depths.size)
    said = f"{age}, which is " if written_unit(age) else ""
    notes = [f"Age: {said}{ages[0]:.4g} years."] if given.size == 1 else []
    return Depths(depths, ages, notes, None if co2 is None else np.full(depths.size, co2))


def _in_site_air(read: Depths, site: float | None) -> tuple[Floats, str]:
    """The ages at which the site's air gives these depths; and why there is no forecast, if there is none."""
    convert = option("site_co2", "PPM")
    if read.co2 is None:
        if site is not None:
            raise InputError(f"To convert from the CO₂ of the test, give it with {option('co2', 'PPM')}.")
        doubt = (
            "The file tells of an accelerated test, whose rate is no forecast for natural air. "
            f"To convert it, give {option('co2', 'PPM')} and {convert}. "
            "If the air was natural, give only the first."
        )
        return read.ages, doubt if read.is_said_accelerated else ""
    levels = listed(f"{x / 1e4:g}%" if x > MOST_NATURAL_CO2 else f"{x:g} ppm" for x in np.unique(read.co2))
    is_raised = read.co2.max() > MOST_NATURAL_CO2
    if site is not None:
        read.notes.append(
            f"Converted from {levels} to {site:g} ppm of CO₂, taking the depth to depend on CO₂ times age."
        )
        if is_raised:
            read.notes.append(
                "The conversion from an accelerated test is rough, and worse the more CO₂ it had. "
                "It leaves out the site's humidity and rain. Check it against depths from natural air."
            )
            warn(read.notes[-1])
        return read.ages * read.co2 / site, ""
    if not is_raised:
        read.notes.append(f"Exposed to {levels} of CO₂.")
        return read.ages, ""
    if np.ptp(read.co2) > 0.1 * read.co2.max():
        raise InputError(
            f"Depths in {levels} of CO₂ have no common rate. Convert them to one air with {convert}."
        )
    return read.ages, (
        f"These depths come from an accelerated test in {levels} of CO₂, "
        f"whose rate is no forecast for natural air. To convert it, give {convert}."
    )


def _fitted_exponent(depths: Floats, ages: Floats) -> float:
    """The exponent at which the rates show no trend with age. Unlike a fit to logarithms, it takes zeros."""
    from scipy.optimize import brentq

    if np.unique(ages[depths > 0]).size < 2:
        raise InputError("Fitting the exponent needs depths above 0 at two ages or more. Leave it at 0.5.")
    centred = np.log(ages) - np.log(ages).mean()

    def trend(power: float) -> float:
        return float(depths * np.exp(-power * centred) @ centred)

    if trend(0.0) <= 0 or trend(2.0) >= 0:
        raise InputError("These depths give no exponent between 0 and 2. Check the ages, or leave it at 0.5.")
    power = float(brentq(trend, 0.0, 2.0, xtol=1e-13))
    if power > 1:
        warn(f"The exponent is {power:.2f}, so carbonation would be speeding up. Do not extrapolate with it.")
    return power
