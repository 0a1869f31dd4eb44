"""Presets for the exposure and for the corrosion that follows."""

import math
from typing import Annotated

import numpy as np

from relcore._base.checks import positive
from relcore._base.errors import InputError, warn
from relcore._distributions.closed_form import Gumbel, Lognormal, Normal, Uniform
from relcore._distributions.tabulated import Beta
from relcore.models._model import model
from relcore.models._tables import OptionTable, folded
from relcore.models.carbonation._air import DENSITY_PER_PPM
from relcore.models.chloride import content
from relcore.models.presets._shared import PREFIXES, Bars, Variables

_FIB_AGEING = OptionTable(
    "cement",
    {"Portland": (0.30, 0.12), "fly ash": (0.60, 0.15), "slag": (0.45, 0.20)},
    {"CEM I": "Portland", "OPC": "Portland"},
)
_HAS_CONVECTION = OptionTable(
    "zone", {"splash": True, "spray": False, "submerged": False, "atmospheric": False}
)
_CURRENTS_AT_20 = OptionTable(
    "corrosion class", {"C1": None, "C2": (0.354, 0.259), "C3": (0.172, 0.086), "C4": (0.431, 0.259)}
)
_LNEC_CURRENTS = OptionTable(
    "exposure class",
    {
        "XC1": (0.0, 0.1), "XC2": (0.1, 0.5), "XC3": (0.0, 0.1), "XC4": (0.1, 1.0),
        "XS1": (0.5, 1.0), "XS2": (0.0, 0.1), "XS3": (1.0, math.inf),
    },
)  # fmt: skip
_SURFACE_COVS = OptionTable("variability", {"low": 0.10, "high": 0.55})
_DURACRETE = OptionTable(
    "zone",
    {  # the mean and the sd of A, and the sd of the error term
        "submerged": (10.348, 0.714, 0.58),
        "tidal": (7.758, 1.36, 1.105),
        "splash": (7.758, 1.36, 1.059),
        "atmospheric": (2.565, 0.356, 0.405),
    },
)
_HELENE = OptionTable(
    "environment",
    {  # by class of concrete
        "industrial tank": (4.47, 6.64, 10.65),
        "sea water": (0.63, 0.93, 1.5),
        "tidal splash": (0.78, 1.14, 1.80),
        "marine air": (0.16, 0.24, 0.36),
        "urban air": (0.024, 0.036, 0.054),
    },
    {"salt spray": "sea water", "industrial air": "marine air", "rural air": "urban air"},
)
_HELENE_CLASSES = OptionTable("class of concrete", {"I": 0, "II": 1, "III": 2})
_LIFE365 = OptionTable(
    "exposure",
    {  # in % of concrete mass: the highest surface content, and its rise in a year
        "tidal": (0.8, 0.8),
        "spray": (1.0, 0.10),
        "within 800 m of the sea": (0.6, 0.04),
        "within 1.5 km of the sea": (0.6, 0.02),
        "parking garage": (0.8, 0.10),
        "urban bridge": (0.68, 0.085),
        "rural bridge": (0.56, 0.07),
    },
)
# Bar diameters, and the mean and the cov of the pitting factor on 100 mm of each.
_PITTED_BARS, _PITTING_MEANS, _PITTING_COVS = (10, 16, 27), (5.65, 6.2, 7.1), (0.22, 0.18, 0.17)


@model
def fib_chloride(
    *,
    cement: Annotated[str, _FIB_AGEING],
    zone: Annotated[str, _HAS_CONVECTION],
    diffusion: float | None = None,
    w_c: float | None = None,
) -> Variables:
    """The fib distributions for `chloride.fib34`.

    Source: fib Bulletin 34 (2006). Second-hand, from public implementations.

    Parameters
    ----------
    zone : option
        Without w_c it sets only the convection depth, which is 0 outside the splash zone. The other three
        zones then get the same preset, and differ only by the `surface` that you give.
    w_c : -
        Water/binder ratio. If given, the preset includes the zone's `surface` from `duracrete_surface`.
    diffusion : mm²/year
        Mean D_RCM. If given, the preset includes it, with a cov of 0.2.
    """
    mean, sd = _FIB_AGEING[cement]
    variables: Variables = {
        "ageing_exponent": Beta(mean, sd=sd, low=0, high=1),
        "b_e": Normal(4800, sd=700),
        "critical": Beta(0.6, sd=0.15, low=0.2, high=2),
        "convection_depth": Beta(8.9, sd=5.6, low=0, high=50) if _HAS_CONVECTION[zone] else 0.0,
    }
    if w_c is not None:
        if folded(zone) == "spray":
            raise InputError(
                "There is no surface content for the spray zone. Leave out w_c, and give surface."
            )
        if (mean, sd) != _FIB_AGEING["Portland"]:
            warn(
                "The surface content that w_c gives seems to be DuraCrete's for Portland cement. With "
                f"{cement} it may be far higher, and the life shorter. Leave out w_c, and give surface."
            )
        variables |= duracrete_surface(zone=zone, w_c=w_c)
    return variables if diffusion is None else {**variables, "diffusion": Normal(diffusion, cov=0.2)}


@model
def fib_carbonation() -> Variables:
    """The fib distributions for `carbonation.fib34`.

    Source: fib Bulletin 34 (2006). Second-hand, from public implementations.
    """
    return {
        "co2": Normal(0.00082 / DENSITY_PER_PPM, sd=0.0001 / DENSITY_PER_PPM),
        "b_c": Normal(-0.567, sd=0.024),
        "k_t": Normal(1.25, sd=0.35),
        "epsilon": Normal(315.5, sd=48),
        "b_w": Normal(0.446, sd=0.163),
    }


@model
def duracrete_surface(*, zone: Annotated[str, _DURACRETE], w_c: float) -> Variables:
    """The surface content in a marine zone: A · w_c plus an error term, both normal.

    Source: DuraCrete (2000). Second-hand, from the public code `pistokla/PSF`, which does not name the
    binder. The figures seem to be for Portland cement, and those for other cements may be far higher.

    Parameters
    ----------
    w_c : -
        Water/binder ratio.
    """
    mean, sd, error = _DURACRETE[zone]
    return {"surface": Normal(mean * positive("w_c", w_c), sd=math.hypot(sd * w_c, error))}


@model
def helene_surface(
    *, environment: Annotated[str, _HELENE], concrete: Annotated[str, _HELENE_CLASSES]
) -> Variables:
    """The surface content after one year, for `chloride.uji` and `chloride.andrade`, as a fixed guide value.

    Source: Helene (1993). Second-hand, from Andrade (2001, table 5.2), whose sum of 0.009 and 0.045 for class
    III in urban air is misprinted as 0.046.

    Parameters
    ----------
    environment : option
        Sea water stands for salt spray too, marine air for industrial air, and urban air for rural air.
    concrete : option
        I has fck above 35 MPa and w/c below 0.48; II 20 to 35 MPa and 0.48 to 0.58; III below 20 MPa and
        above 0.68.
    """
    return {"surface_1y": _HELENE[environment][_HELENE_CLASSES[concrete]]}


@model
def life365_exposure(
    *, exposure: Annotated[str, _LIFE365], binder_content: float, density: float = 2400.0
) -> Variables:
    """The surface content, its build-up and black steel's critical content, for `chloride.thomas_bentz`.

    The contents are converted from % of concrete mass, in which the critical one is 0.05. Their covs are
    Life-365's, 0.3 and 0.2; the lognormal shape is relcore's choice. Under de-icing salt Life-365 varies the
    build-up from town to town, so give your own `buildup_time` if you know it.

    Source: the defaults of Life-365. Second-hand, from the public code `markaehlen/laravel_life365`.

    Parameters
    ----------
    binder_content : kg/m³, valid 150 to 700
        Cement and additions in a cubic metre of concrete.
    density : kg/m³, valid 1400 to 3000
        Of the concrete.
    """
    highest, yearly = _LIFE365[exposure]
    mix = positive("binder_content", binder_content), positive("density", density)
    return {
        "surface": Lognormal(content.from_concrete_percent(highest, *mix), cov=0.3),
        "buildup_time": highest / yearly,
        "critical": Lognormal(content.from_concrete_percent(0.05, *mix), cov=0.2),
    }


@model
def chloride_contents(*, surface: float, variability: Annotated[str, _SURFACE_COVS] = "high") -> Variables:
    """The surface and critical contents.

    Source: Andrade (2001, table 8.28). First-hand.

    Parameters
    ----------
    surface : % of binder mass
        Mean surface content.
    """
    return {
        "surface": Lognormal(surface, cov=_SURFACE_COVS[variability]),
        "critical": Lognormal(0.4, cov=0.41),
    }


@model
def corrosion_class(*, exposure: Annotated[str, _CURRENTS_AT_20]) -> Variables:
    """The current at 20 °C in carbonated concrete, for `corrosion.temperature`.

    Source: Rodrigues (2025, table 3). Second-hand: the table quotes earlier work.

    Parameters
    ----------
    exposure : option
        C1 is dry, C2 wet and rarely dry, C3 moderately humid, and C4 wet and dry in turn.
    """
    moments = _CURRENTS_AT_20[exposure]
    return {"current_20": Lognormal(moments[0], sd=moments[1]) if moments else 0.0}


@model
def lnec_corrosion(*, exposure: Annotated[str, _LNEC_CURRENTS], highest: float | None = None) -> Variables:
    """The current, spread evenly over the range that E465 gives its class.

    Source: LNEC E465. Second-hand, from Gouveia (2017, tables 3.10 and 3.11).

    Parameters
    ----------
    highest : µA/cm²
        The top of the range, which E465 leaves open for XS3.
    """
    low, high = _LNEC_CURRENTS[exposure]
    high = high if highest is None else highest
    if not low < high < math.inf:
        raise InputError(
            f"The current in class {exposure} is above {low:g} µA/cm². Give a limit above that as highest."
        )
    return {"current": Uniform(low, high)}


@model
def stewart_pitting(*, diameter: float, length: float, bars: Bars = "main") -> Variables:
    """The pitting factor of the deepest pit on a length of bar, for `corrosion.pitting`.

    It is Gumbel. On 100 mm of a 10, 16 and 27 mm bar its mean is 5.65, 6.2 and 7.1, with a cov of 0.22, 0.18
    and 0.17; these are interpolated, and held beyond their ends. Its mode moves by its scale · ln(length /
    100 mm).

    Source: Stewart (2004, 2009, 2012). Second-hand, from the public code `hackl/core`.

    Parameters
    ----------
    diameter : mm, valid 10 to 27
    length : mm, valid 100 to 100000
        The length of bar in which a pit would weaken the section.
    """
    mean = np.interp(positive("diameter", diameter), _PITTED_BARS, _PITTING_MEANS)
    sd = mean * np.interp(diameter, _PITTED_BARS, _PITTING_COVS)
    shift = sd * math.sqrt(6) / math.pi * math.log(positive("length", length) / 100)
    return {f"{PREFIXES[bars]}pitting_factor": Gumbel(mean + shift, sd=sd)}
