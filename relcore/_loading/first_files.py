"""The files that relcore 0.1.0 saved of results other than a method's.

They name no kind, and hold only the figures meant for a reader. Some kinds can be rebuilt from those.
"""

import math
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from relcore import decisions, sensitivity, spatial, special
from relcore._base.errors import InputError
from relcore._cases.tasks.comparison import ModelComparison
from relcore._results.base import BaseResult
from relcore._results.batch import Batch
from relcore._results.curves import beta_of
from relcore._results.result import Result
from relcore._results.target import Target
from relcore.data._climate import Climate, ClimateRecord
from relcore.data._ranking import DistributionFit, Ranking
from relcore.data._updating import UpdatedVariable, _Belief
from relcore.decisions._verdict import Verdict
from relcore.sensitivity._life_result import Life

Data = dict[str, Any]

VERSIONS = {"relcore": "0.1.0"}
_NO_ERRORS = "The file that this was read from does not record the sampling error."
_Z = float(special.ndtri(0.975))


def rebuilt(data: Data, path: str) -> BaseResult | None:
    """None if the file is of no known kind."""
    for keys, how in _KINDS.items():
        if "notes" in data and data.keys() >= set(keys.split()):
            if isinstance(how, str):
                _refuse(path, how)
            for plan in (data, *data.get("options", ())):
                if data.get("reference_period") and plan.get("repairs", [])[:1] == [data.get("age")]:
                    _refuse(path, "the β of the coming year, which made a repair due at once")
            return how(data)
    return None


def _refuse(path: str, lacking: str) -> NoReturn:
    raise InputError(
        f"{path} was saved by relcore 0.1.0, and lacks {lacking}. Its figures can be read with json.load. "
        "To plot or report it, run the analysis again."
    )


def _taken(data: Data, names: str) -> Data:
    return {name: data[name] for name in names.split()}


def _shared(data: Data) -> Data:
    return {name: data[name] for name in ("notes", "problem", "reference_period") if name in data}


def _numbers(value: Any) -> Any:
    """With NaN for null, in an array or a table of arrays."""
    if isinstance(value, dict):
        return {name: _numbers(item) for name, item in value.items()}
    return np.array(value, dtype=float)


def _arrays(data: Data, names: str) -> Data:
    return _numbers(_taken(data, names))


def _times(data: Data) -> Any:
    return None if data["times"] is None else _numbers(data["times"])


def _beta(beta: Any, pf: Any) -> Any:
    """A null is infinite where pf is 0 or 1."""
    return np.where(np.isnan(_numbers(beta)), beta_of(_numbers(pf)), _numbers(beta))


def _trials(method: str, pf: Any, error: Any, data: Data) -> int:
    """The count of plain samples, which their standard error gives away."""
    if method != "monte_carlo" or data.get("reference_period") or data.get("problem", {}).get("findings"):
        return 0
    settings, is_known = data.get("problem", {}).get("settings", {}), np.greater(error, 0)
    if settings.get("sampler", "random") != "random":
        return 0
    counts = np.extract(is_known, pf * (1 - pf)) / np.extract(is_known, error) ** 2
    return round(counts[0]) if counts.size else settings.get("samples", 0)


def _run(data: Data, times: Any, beta: Any, pf: Any, error: Any = None) -> Result:
    """A method's result, as far as a decision's file tells of it."""
    pf, error = _numbers(pf), np.full(np.shape(pf), np.nan) if error is None else _numbers(error)
    trials = _trials(data["method"], pf, error, data)
    record = data.get("problem", {})
    survived, samples = record.get("survived_to"), trials or record.get("settings", {}).get("samples", 0)
    return Result(
        times=times,
        pf=pf,
        beta=_beta(beta, pf),
        std_error=error,
        method=data["method"],
        engine="not recorded",
        samples=samples,
        seed=data.get("seed"),
        versions=data.get("versions", VERSIONS),
        reference_period=data.get("reference_period"),
        problem={"survived_to": survived} if survived else {},
        notes=(_NO_ERRORS,) if data.get("seed") is not None and np.isnan(error).all() else (),
        _trials=trials,
    )


def _batch(data: Data) -> Batch:
    pf, error = _numbers(data["pf"]), _numbers(data["std_error"])
    return Batch(
        **_shared(data) | _taken(data, "names methods carried seed versions"),
        errors={int(row): text for row, text in data["errors"].items()},
        warnings={int(row): texts for row, texts in data["warnings"].items()},
        times=_times(data),
        pf=pf,
        beta=_beta(data["beta"], pf),
        std_error=error,
        _trials=np.array([_trials(*row, data) for row in zip(data["methods"], pf, error, strict=True)]),
        _given={},
    )


def _sweep(data: Data) -> BaseResult:
    curves = zip(data["beta"], data["pf"], data["std_error"], strict=True)
    return decisions.Sweep(
        **_shared(data) | _taken(data, "variable unit keep target_beta") | _arrays(data, "values"),
        results=tuple(_run(data, _times(data), *curve) for curve in curves),
    )


def _required_value(data: Data) -> BaseResult:
    beta = math.inf if data["beta"] is None else data["beta"]
    times = None if data["design_life"] is None else np.array([data["design_life"]], dtype=float)
    curve = np.array(beta if times is None else [beta])
    return decisions.RequiredValue(
        **_shared(data) | _taken(data, "variable unit keep value exact side target_beta design_life step"),
        **_arrays(data, "std_error trial_values trial_beta"),
        **{name: data[name] for name in ("calls", "finished") if name in data},
        beta=beta,
        result=_run(data, times, curve, special.ndtr(-curve)),
    )


def _assessment(data: Data) -> BaseResult:
    verdicts = []
    for each in data["verdicts"]:
        beta, result = each["beta"], None
        if each.get("method"):
            beta = (math.inf if each["outcome"] == "passes" else -math.inf) if beta is None else beta
            result = _run(each, None, beta, special.ndtr(-beta))
        known = _taken(each, "name level scope outcome target_beta resistance load_effect")
        verdicts.append(Verdict(**known, beta=beta, result=result, notes=tuple(each["notes"])))
    return decisions.Assessment(
        **_shared(data) | _taken(data, "bounds target_beta system_target_beta"),
        verdicts=tuple(verdicts),
        target=data["target"] and Target(**data["target"]),
    )


def _cost(data: Data) -> Any:
    parts = _taken(data, "construction maintenance inspection repair failure discount_rate")
    return decisions.LifeCycleCost(**_shared(data), **parts)


def _schedule(data: Data) -> Any:
    times, beta, pf = _arrays(data, "times beta pf").values()
    cycle, runs = np.searchsorted(data["repairs"], times - 1e-9), []
    for k, start in enumerate([0.0, *data["repairs"]]):
        own, known = cycle == k, data if k == 0 else data | {"problem": data["problem"] | {"survived_to": 0}}
        runs.append(_run(known, times[own] - start, beta[own], pf[own]))
    return decisions.RepairSchedule(
        **_shared(data) | _taken(data, "target_beta design_life age") | _arrays(data, "repairs"),
        results=tuple(runs),
        cost=_cost(data["cost"]) if "cost" in data else None,
    )


def _designs(data: Data) -> BaseResult:
    options = {each.pop("name"): each for each in data["options"]}
    costs = {name: each.pop("cost") for name, each in options.items()}
    return decisions.DesignComparison(
        **_shared(data) | _taken(data, "target_beta design_life age discount_rate"),
        schedules={name: _schedule(data | each | {"notes": ()}) for name, each in options.items()},
        costs={name: {key: x for key, x in each.items() if key != "total"} for name, each in costs.items()},
    )


def _life(data: Data, target_beta: float | None) -> Life:
    """A null life is infinite if it lies beyond the last age, as the share of survivors shows."""
    known: Data = {name: math.nan if value is None else value for name, value in data.items()}
    is_beyond = target_beta is not None and data["survivors"] >= special.ndtr(target_beta)
    beyond = {
        "median": data["survivors"] >= 0.5,
        "service_life": is_beyond,
        "service_life_low": is_beyond,
        "service_life_high": is_beyond or data["service_life"] is not None,
    }
    known.update({name: math.inf for name in beyond if beyond[name] and data[name] is None})
    return Life(**known)


def _life_changes(data: Data) -> BaseResult:
    base, *changes = (_life(each, data["target_beta"]) for each in (data["base"], *data["changes"]))
    known = _taken(data, "given last_age target_beta samples seed engine")
    return sensitivity.LifeChanges(**_shared(data), **known, base=base, changes=tuple(changes))


def _importance(data: Data) -> BaseResult:
    known = _arrays(data, "factors alpha beta")
    return sensitivity.ImportanceFactors(**_shared(data), **known, times=_times(data))


def _sobol(data: Data) -> BaseResult:
    indices = _arrays(data, "first_order total first_order_error total_error")
    known = _taken(data, "quantity samples seed engine")
    return sensitivity.SobolIndices(**_shared(data), **indices, **known, times=_times(data))


def _models(data: Data) -> BaseResult:
    return ModelComparison(**_shared(data), **_taken(data, "age sites"), **_arrays(data, "measured depths"))


def _field(data: Data) -> BaseResult:
    """The variance of the mean comes back out of the intervals."""
    (low, high), mean, variance = data["intervals"]["mean"], data["mean"], data["sd"] ** 2
    doubt = ((high - low) / (2 * _Z)) ** 2
    if data["family"] != "normal":
        variance = math.log1p(variance / mean**2)
        mean = math.log(mean) - variance / 2
        of_mean, of_sd = (
            (math.log(b / a) / (2 * _Z)) ** 2 for a, b in map(data["intervals"].get, ("mean", "sd"))
        )
        ratio = (1 - 1 / math.expm1(-variance)) ** 2
        doubt = (ratio * of_mean - of_sd) / (ratio - 1)
    known = _taken(data, "family mean sd length noise intervals readings")
    return spatial.FieldFit(**_shared(data), **known, _normals=(mean, variance, doubt))


def _climate(data: Data) -> BaseResult:
    records: Data = {}
    for name in ("temperature", "humidity"):
        records[name] = each = data[name]
        if each:
            averages, ranking = _numbers(each["averages"]), each["ranking"]
            if ranking:
                fits = tuple(DistributionFit(**fit) for fit in ranking["fits"])
                ranking = Ranking(
                    **_shared(ranking), **_taken(ranking, "by name unit"), fits=fits, values=averages
                )
            records[name] = ClimateRecord(
                **_taken(each, "mean count missing incomplete"),
                name=name,
                period=data["period"],
                periods=np.array(each["periods"], dtype="datetime64"),
                averages=averages,
                ranking=ranking,
            )
    return Climate(**_shared(data), **records, period=data["period"])


def _belief(figures: Data, of_logarithm: bool, student: Data | None = None) -> _Belief:
    """The inverse of `_Belief.figures`."""
    mean, uncertainty, scatter = (figures[name] for name in ("mean", "mean_sd", "scatter"))
    if of_logarithm:
        uncertainty, scatter = (math.sqrt(math.log1p((sd / mean) ** 2)) for sd in (uncertainty, scatter))
        mean = math.log(mean) - (uncertainty**2 + scatter**2) / 2
    elif student:
        uncertainty = math.sqrt(student["scale"] ** 2 - scatter**2)
    return _Belief(mean, uncertainty, scatter, student["df"] if student else math.inf, of_logarithm)


def _updated_variable(data: Data) -> BaseResult:
    of_logarithm, student = data["family"].startswith("log"), data["student"]
    # The tests add their count to the prior's degrees of freedom.
    weight = student and data["prior"] and student["df"] - len(data["tests"])
    prior = data["prior"] and _belief(data["prior"], of_logarithm)
    if weight:
        share = 0.0 if of_logarithm else data["prior"]["mean_sd"] / data["prior"]["sd"]
        uncertainty = prior.uncertainty if of_logarithm else prior.scatter * share / math.sqrt(1 - share**2)
        prior = prior._replace(uncertainty=uncertainty, freedom=weight)
    return UpdatedVariable(
        **_shared(data)
        | _taken(data, "name unit")
        | _arrays(data, "mean mean_sd scatter sd characteristic tests"),
        _prior=prior,
        _posterior=_belief(data, of_logarithm, student),
    )


# By the keys that tell a kind: how to rebuild it, or what it lacks. The first that fits counts.
_KINDS: dict[str, Callable[[Data], BaseResult] | str] = {
    "alternatives repair_values": "the curves of β of the plans that were not chosen",
    "curves variable": "the curves of β behind the chart's lives",
    "members target_beta": "each member's curve of β",
    "histogram quantiles": "the quantity's distribution, beyond a few quantiles and one histogram",
    "quantiles cell": "the distribution of the damaged share, and its map",
    "fits by": "the values that the distributions were fitted to",
    "profiles between_profiles": "the measured profiles",
    "rate accelerated": "the measured depths and ages",
    "methods carried": _batch,
    "variable values pf": _sweep,
    "trial_values exact": _required_value,
    "verdicts passes": _assessment,
    "options cheapest": _designs,
    "repairs keeps_target": _schedule,
    "construction total": _cost,
    "base changes": _life_changes,
    "factors alpha": _importance,
    "first_order total": _sobol,
    "sites depths": _models,
    "noise readings": _field,
    "temperature humidity": _climate,
    "characteristic tests": _updated_variable,
}
