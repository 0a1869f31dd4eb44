"""The targets of codes and sources, by name."""

from relcore import special
from relcore._base.checks import positive
from relcore._base.errors import InputError, suggest
from relcore._results.target import Target
from relcore.models._tables import folded

_EN_1990 = "Gouveia 2017, table 2.3"
_BRIDGES = "Cruz, Wiśniewski and Casas, table II"
_NATIONAL = "Andrade 2001, table 8.3"
_JCSS = "JCSS Probabilistic Model Code, part 1"
# By the relative cost of more safety: the ultimate state for each of _CONSEQUENCES, then serviceability.
_JCSS_YEARLY = {"large": (3.1, 3.3, 3.7, 1.3), "normal": (3.7, 4.2, 4.4, 1.7), "small": (4.2, 4.4, 4.7, 2.3)}
_CONSEQUENCES = ("minor", "moderate", "large")

TARGETS = tuple(
    Target(name=name, beta=beta, reference_period=period, source=source)
    for name, beta, period, source in (
        ("EN 1990 ultimate RC1", 4.2, 1, _EN_1990),
        ("EN 1990 ultimate RC2", 4.7, 1, _EN_1990),
        ("EN 1990 ultimate RC3", 5.2, 1, _EN_1990),
        ("EN 1990 ultimate RC1", 3.3, 50, _EN_1990),
        ("EN 1990 ultimate RC2", 3.8, 50, _EN_1990),
        ("EN 1990 ultimate RC3", 4.3, 50, _EN_1990),
        ("EN 1990 fatigue RC2 lowest", 1.5, 50, _EN_1990),
        ("EN 1990 fatigue RC2 highest", 3.8, 50, _EN_1990),
        ("EN 1990 serviceability RC2", 2.9, 1, _EN_1990),
        ("EN 1990 serviceability RC2", 1.5, 50, _EN_1990),
        ("fib depassivation", 1.3, None, "Gouveia 2017, section 4.2.2"),
        ("Canada design", 3.75, 1, _BRIDGES),
        ("Canada assessment", 3.25, 1, _BRIDGES),
        ("USA design", 3.75, 1, _BRIDGES),
        ("USA assessment", 2.5, 1, _BRIDGES),
        ("Denmark design", 4.2, 1, _BRIDGES),
        ("Denmark assessment", 4.2, 1, _BRIDGES),
        ("Eurocode design", 4.7, 1, _BRIDGES),
        ("JCSS design", 4.2, 1, _BRIDGES),
        ("ISO design", 4.7, 1, _BRIDGES),
        ("ISO assessment", 4.7, 1, _BRIDGES),
        *(
            (f"JCSS {cost} cost, {consequences} consequences", beta, 1, _JCSS)
            for cost, betas in _JCSS_YEARLY.items()
            for consequences, beta in zip(_CONSEQUENCES, betas[:-1], strict=True)
        ),
        *((f"JCSS {cost} cost, serviceability", betas[-1], 1, _JCSS) for cost, betas in _JCSS_YEARLY.items()),
        ("Netherlands ultimate", 3.6, 50, _NATIONAL),
        ("Switzerland ultimate", 4.0, 50, _NATIONAL),
        ("Germany ultimate", 4.7, 50, f"{_NATIONAL}; it may be yearly, as 4.7 is in EN 1990"),
        ("Scandinavia ultimate", 4.2, 50, f"{_NATIONAL}; Cruz, Wiśniewski and Casas give it as yearly"),
        ("USA ultimate", 3.0, 50, _NATIONAL),
        ("Brazil calibration", 3.2, 50, "Rodrigues 2025, section 4.1; the period is inferred"),
        ("Andrade depassivation", float(-special.ndtri(0.2)), None, "Andrade 2001, section 8.3.3"),
        ("E465 cracking RC3", 2.0, None, "Gouveia 2017, section 4.2.3"),
    )
)


def target(name: str, *, reference_period: float | None = None) -> Target:
    """The entry of `TARGETS` with this name. One that is listed for two periods needs `reference_period`."""
    named = [entry for entry in TARGETS if folded(entry.name) == folded(str(name))]
    if not named:
        raise InputError(f"Unknown target {name!r}. {suggest(name, (entry.name for entry in TARGETS))}")
    period = None if reference_period is None else positive("reference_period", reference_period)
    found = [entry for entry in named if period in (None, entry.reference_period)]
    if len(found) != 1:
        periods = " and ".join(entry._period() for entry in named)
        advice = "Say which, as reference_period." if named[1:] else "Leave out reference_period."
        raise InputError(f"The target {named[0].name} is given for {periods}. {advice}")
    return found[0]
