"""How a result was worked out and checked, and what it takes to repeat it."""

import collections
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from relcore._problem.words import in_words
from relcore._program.info import VERSIONS
from relcore._report.importance import Importance
from relcore._results.base import BaseResult
from relcore._results.batch import Batch
from relcore._results.report_context import ReportContext
from relcore._results.result import Result, beta_of
from relcore._results.stock import Stock
from relcore._results.tabular import at, index_of
from relcore._results.target import Target
from relcore._results.wording import checks_in_words, method_in_words

Rows = list[tuple[str, str]]

_ONLY_SAMPLING = "This is sampling error, and not the error of the model or of its inputs."
_ENGINES = {"compiled": "Compiled", "python": "Python: the limit state is called as it is written"}


def method_rows(
    result: BaseResult, age: float | None, target: float | None, importance: Importance | None
) -> Rows:
    if isinstance(result, Batch | Stock):
        return _of_members(result if isinstance(result, Batch) else result.batch, target)
    if batches := result._member_batches():
        rows = [
            (f"{key}, for {name}" if name and key != "Ages (years)" else key, text)
            for name, (batch, own) in batches.items()
            for key, text in _of_members(batch, own.beta if isinstance(own, Target) else own)
        ]
        return list(dict.fromkeys(rows))
    runs = result._runs()
    if not runs:
        return list(result._HOW) or _of_sampling(result)
    counts = f"{sum(run.samples for run in runs):,}" + f", in {len(runs)} analyses" * (len(runs) > 1)
    counts = counts if any(run.samples for run in runs) else "not recorded"
    calls = [run.details["calls"] for run in runs if "calls" in run.details]
    names = "; ".join(_each(method_in_words(run.method) for run in runs))
    rows = [
        ("Method", names[:1].upper() + names[1:]),
        ("Evaluations" if all(run.seed is None for run in runs) else "Samples", counts),
        *(
            ("Ages (years)", text)
            for text in _each(in_words(run.times) for run in runs[:1] if run.times is not None)
        ),
        *([("Runs of the model", f"{sum(calls):,}")] if calls else []),
        ("Engine", "; ".join(_each(_ENGINES.get(run.engine, run.engine) for run in runs))),
        ("Error", _error(runs, age, target)),
    ]
    checks = checks_in_words(name for run in runs for name in run.checks)
    run = result._deciding_run()
    if importance and importance.form_beta is not None and run and run.method != "form":
        beta = at(run.beta, index_of(run.times, age))
        when = "" if age is None else f" at {age:g} years"
        checks.append(
            f"FORM, run for this report, gives β = {importance.form_beta:z.2f}{when}, beside {beta:z.2f}"
        )
    return rows + [("Checked by", text) for text in checks or ["No second method"]]


def _of_members(batch: Batch, target: float | None) -> Rows:
    counts = collections.Counter(filter(None, batch.methods))
    names = "; ".join(f"{method_in_words(name)}, for {count:,}" for name, count in counts.most_common())
    rows = [("Method", f"{names[:1].upper()}{names[1:]} of the {len(batch):,} members")] if counts else []
    rows += [] if batch.times is None else [("Ages (years)", in_words(batch.times))]
    pf, error, beta = (each.reshape(len(batch), -1) for each in (batch.pf, batch.std_error, batch.beta))
    distance = beta if target is None else np.abs(beta - target)
    places = np.argmin(np.where(np.isnan(distance), np.inf, distance), axis=1, keepdims=True)
    pf, error = (np.take_along_axis(each, places, axis=1) for each in (pf, error))
    if (is_sampled := (pf > 0) & np.isfinite(error)).any():
        where = "lowest" if target is None else "nearest the target"
        cov = np.max(error[is_sampled] / pf[is_sampled])
        text = (
            f"Where each member's β is {where}, pf has a cov of at most "
            f"{_percent(cov)}. The members share one seed, so their errors "
            f"do not average out. {_ONLY_SAMPLING}"
        )
        rows.append(("Error", text))
    elif counts:
        rows.append(("Error", "No failure was seen." if np.isfinite(error).any() else _APPROXIMATE))
    checks = checks_in_words(["probes_and_scans"] if "line_sampling" in counts else [])
    checks = [f"{text}, for each member that line sampling answered" for text in checks]
    return rows + [("Checked by", text) for text in checks or ["No second method is recorded"]]


def _of_sampling(result: BaseResult) -> Rows:
    data = result.to_dict()
    if "samples" not in data:
        return [("Method", "FORM"), ("Error", _APPROXIMATE)] if "alpha" in data else []
    rows = [("Method", "Sampling"), ("Samples", f"{data['samples']:,}"), ("Engine", _ENGINES[data["engine"]])]
    if (error := getattr(result, "std_error", None)) is not None:
        when = f" at {data['times'][-1]:g} years" if data.get("times") else ""
        rows.append(
            ("Error", f"The standard error of the mean is {at(error, -1):.2g}{when}. {_ONLY_SAMPLING}")
        )
    return [*rows, ("Checked by", "No second method")]


_APPROXIMATE = "Not known, since the method is an approximation. Check it against rc.estimate before signing."


def _error(runs: list[Result], age: float | None, target: float | None) -> str:
    sampled = [run for run in runs if not math.isnan(at(run.std_error, -1))]
    if not sampled:
        return _APPROXIMATE if all(run.engine in _ENGINES for run in runs) else "Not recorded."
    limit = f" {_ONLY_SAMPLING}"
    if len(runs) > 1:
        places = [-1 if target is None else int(np.argmin(np.abs(run.beta - target))) for run in sampled]
        pairs = [(at(run.std_error, k), at(run.pf, k)) for run, k in zip(sampled, places, strict=True)]
        covs = [error / pf if pf else math.inf for error, pf in pairs]
        where = "At the last age of each analysis" if target is None else "Where each β is nearest the target"
        known = [cov for cov in covs if cov < math.inf]
        text = f"{where}, pf has a cov of at most {_percent(max(known))}." if known else ""
        text += f" In {len(covs) - len(known)} of them no failure was seen." * (known != covs)
        return text + " The approximations' error is not known." * (len(sampled) < len(runs)) + limit
    (run,), k = runs, index_of(runs[0].times, age)
    low, high = (at(bound, k) for bound in run.interval())
    cov = (
        f"pf has a cov of {_percent(at(run.std_error, k) / at(run.pf, k))}"
        if at(run.pf, k)
        else "no failure was seen"
    )
    text = f"{cov}, and the 95% interval of β is {beta_of(high):z.3f} to {beta_of(low):z.3f}."
    return (f"Here {text}" if age is None else f"At {age:g} years {text}").replace("inf", "∞") + limit


def _percent(cov: float) -> str:
    return f"{100 * cov:.1g}%" if 1e-6 <= cov < 0.001 else f"{cov:.1%}"


def repeat_rows(result: BaseResult, occasion: ReportContext) -> Rows:
    runs = result._runs()
    seeds = _each(str(seed) for each in (*runs, result) if (seed := getattr(each, "seed", None)) is not None)
    versions: Any = occasion.versions or (runs[0].versions if runs else VERSIONS)
    names = {
        "stream": "random stream",
        "instruction_set": "instruction set",
        "numpy": "NumPy",
        "python": "Python",
    }
    return [
        *([("Command", occasion.command)] if occasion.command else []),
        *([("Seed", ", ".join(seeds))] if seeds else []),
        ("Versions", ", ".join(f"{names.get(key, key)} {value}" for key, value in versions.items())),
        *((name, f"SHA-256 {digest}") for name, digest in occasion.files.items()),
    ]


def _each(texts: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(filter(None, texts)))
