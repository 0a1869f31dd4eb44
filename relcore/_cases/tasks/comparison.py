"""[comparison]: the fronts that several models give, beside measured ones."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base.errors import suggest
from relcore._base.types import Floats, Progress
from relcore._cases.limit_state import LimitState, described, read_input
from relcore._cases.problem import read_variables
from relcore._cases.section import Section
from relcore._cases.tasks._sampled import table_report
from relcore._cases.variants import read_variant
from relcore._cases.work import Report, Work
from relcore._problem.problem import restored
from relcore._problem.record import record_of_several
from relcore._results.base import BaseResult
from relcore._results.figures import plain_label
from relcore._results.tabular import aligned
from relcore.models import _catalogue

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def prepare(case: Section) -> Work:
    comparison = case.table("comparison")
    age = _positive(comparison, "age", "years")
    listed, sites = comparison.table("models"), comparison.tables("sites")
    if not listed or not sites:
        comparison.fail("Give at least one model and one site. See: relcore examples quay-models")
    models = {label: _read_model(listed, label) for label in listed}
    shared = read_variables(case, models.values())
    names = [site.text("name") for site in sites]
    measured = np.array([_positive(site, "measured", "mm") for site in sites])
    inputs = [_read_inputs(site, models, shared) for site in sites]

    def compute(progress: Progress | None) -> Report:
        depths: dict[str, Any] = {label: np.empty(len(sites)) for label in models}
        for place, site in enumerate(sites):
            for label, model in models.items():
                with site.blame():
                    depths[label][place] = model.function(t=age, **inputs[place][label])
        problems = {
            f"{label} at {name}": restored(model.function, own[label], None)
            for label, model in models.items()
            for name, own in zip(names, inputs, strict=True)
        }
        record = record_of_several(problems, {"age": age})
        found = ModelComparison(age=age, sites=tuple(names), measured=measured, depths=depths, problem=record)
        return table_report(case, found)

    return Work(compute)


def _positive(table: Section, key: str, unit: str) -> float:
    value = table.number(key, unit)
    if value <= 0:
        table.fail(f"Expected a number above 0, not {value:g}.", key)
    return value


def _read_model(listed: Section, label: str) -> LimitState:
    if label in ("name", "measured", "variables", "presets"):
        listed.fail("A site uses this word as a key of its own. Give the model another label.", label)
    name = listed.text(label).lower().removesuffix(".depth")
    known = [each.removesuffix(".depth") for each in _catalogue.names() if each.endswith(".depth")]
    if name not in known:
        listed.fail(f"{name[:60]!r} is not a model of a front. {suggest(name, known)}", label)
    return described(name, _catalogue.find(f"{name}.depth"))


def _read_inputs(site: Section, models: dict[str, LimitState], shared: dict[str, Any]) -> dict[str, Any]:
    """Each model's inputs: the case's, overridden by the site's, then by the site's for that model."""
    variables = shared | read_variant(site, models.values(), shared)
    inputs = {}
    for label, model in models.items():
        own = site.table(label, required=False)
        values = {name: value for name, value in variables.items() if name in model.units}
        values |= {name: read_input(own, name, [model]) for name in model.units if name in own}
        own.refuse_unread()
        for item in _catalogue.describe(model.function).inputs:
            if item.required and item.name not in (*values, "t"):
                site.fail(f"{label} needs {item.name}. Add it to the variables.")
            if not isinstance(values.get(item.name, 0), int | float | str):
                site.fail(f"A comparison takes fixed values, but {item.name} is random. Give its mean.")
        inputs[label] = values
    return inputs


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ModelComparison(BaseResult):
    """The depth of the front at each site, in mm: as `measured`, and by each model in `depths`."""

    age: float
    sites: tuple[str, ...]
    measured: Floats
    depths: Mapping[str, Floats]

    def _data(self) -> dict[str, Any]:
        errors = {label: depths - self.measured for label, depths in self.depths.items()}
        return super()._data() | {
            "mean_error": {label: float(np.mean(error)) for label, error in errors.items()},
            "rms_error": {label: float(np.sqrt(np.mean(error**2))) for label, error in errors.items()},
        }

    def _lines(self) -> list[str]:
        data, table = self._data(), [["Site", "Measured", *self.depths]]
        for name, measured, *depths in self._rows()[1:]:
            shown = (f"{depth:.1f} ({depth / measured - 1:+.0%})" for depth in depths)
            table.append([name, f"{measured:.1f}", *shown])
        table.append(["Mean error", "", *(f"{value:+.1f}" for value in data["mean_error"].values())])
        table.append(["RMS error", "", *(f"{value:.1f}" for value in data["rms_error"].values())])
        heading = f"Depth of the front at {self.age:g} years, in mm"
        return [heading, "", *aligned(table, left=len(table[0]), gap=2)]

    def _rows(self) -> list[Any]:
        series = (values.tolist() for values in (self.measured, *self.depths.values()))
        return [("site", "measured", *self.depths), *zip(self.sites, *series, strict=True)]

    def _draw(self, figure: "Figure") -> None:
        axes = figure.subplots()
        places, width = np.arange(len(self.sites)), 0.8 / len(self.depths)
        for index, (label, depths) in enumerate(self.depths.items()):
            drawn = np.where(np.isfinite(depths), depths, np.nan)
            axes.bar(places - 0.4 + (index + 0.5) * width, drawn, width, label=plain_label(label))
        axes.hlines(self.measured, places - 0.45, places + 0.45, color="black", linewidth=2, label="Measured")
        axes.set_xticks(places, [plain_label(name) for name in self.sites])
        axes.set(ylabel=f"Depth of the front at {self.age:g} years (mm)")
        figure.legend(loc="outside lower center", ncols=min(len(self.depths) + 1, 6), frameon=False)
