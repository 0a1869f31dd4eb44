"""[stock]: the members in a file, ranked by the life that each has left."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from relcore._base.types import Progress
from relcore._cases.decisions import answer_report
from relcore._cases.grid import read_times
from relcore._cases.section import Section
from relcore._cases.stock import StockCase
from relcore._cases.work import Report, Work
from relcore._problem.record import record_of_records, with_settings
from relcore._results.batch import Batch
from relcore._results.joint_stock import JointStock
from relcore._results.member_tables import joined_remarks
from relcore._results.stock import Stock
from relcore._results.target import Target
from relcore.methods._method import given_note


def prepare(case: Section) -> Work:
    analysis = case.table("analysis", required=False)
    stock, times = StockCase(case, needs_target=True), read_times(analysis)
    if times is None:
        analysis.missing("times")
    stock.finish()

    def rows(progress: Progress | None, **where: Any) -> dict[str, Batch]:
        return stock.batches(times, None, progress, **where)

    def compute(progress: Progress | None, **where: Any) -> Report:
        ranked = {name: _ranked(stock, name, found) for name, found in rows(progress, **where).items()}
        errors, warnings, conflicts = joined_remarks(ranked)
        doubts = (*stock.states.whole._warnings, *stock.doubts, *stock.remarks(errors, warnings))
        if "" in ranked:
            record = with_settings(ranked[""].problem)
            dict.update(record, warnings=doubts)
            return answer_report(case, replace(ranked[""], problem=record))
        answer = JointStock(
            limit_states=ranked,
            errors=errors,
            warnings=warnings,
            conflicts=conflicts,
            _targets=stock.targets,
            notes=tuple(dict.fromkeys(note for each in ranked.values() for note in each.notes)),
            problem=record_of_records({name: each.problem for name, each in ranked.items()}, {}, doubts),
        )
        return answer_report(case, answer)

    return Work(compute, has_xlsx=True, part=rows)


def _ranked(stock: StockCase, name: str, found: Batch) -> Stock:
    assert found.times is not None
    members, problem, target = stock.members, stock.problems[name], stock.targets[name]
    beta, last, ages = target.beta if isinstance(target, Target) else target, found.times[-1], members.ages
    lives, doubted = found._lives(beta, ages)
    errors, warnings = dict(found.errors), stock.with_files_warnings(found.errors, found.warnings)
    for doubt, rows in doubted.items():
        for row in rows:
            warnings.setdefault(row, []).append(doubt)
    if ages is not None:
        for row in np.flatnonzero((lives == math.inf) & (ages > last)).tolist():
            errors[row] = (
                f"It keeps the target up to the last age, {last:g} years, but is older. Extend times."
            )
            lives[row] = math.nan
        for row in np.flatnonzero((lives == -math.inf) & (ages < found.times[0])).tolist():
            warnings.setdefault(row, []).append(
                f"It misses the target at the first age, {found.times[0]:g}, and may do so today. "
                "Start times earlier."
            )
    of_state = f" For {name}, a" if name else "A"
    notes = [
        *stock.notes,
        *["A life beyond the last age is ranked as if it ended there. Later times would tell more."]
        * bool(ages is not None and (lives == math.inf).any()),
        *[f"{of_state} present age counts as time that has passed, and not as proof of survival.".lstrip()]
        * (ages is not None and problem.reference_period is None and name not in stock.states.surviving),
        *given_note(problem),
        *problem._variables.notes,
    ]
    return Stock(
        batch=found,
        target_beta=beta,
        names=members.names,
        lines=members.lines,
        ages=ages,
        lives=lives,
        errors=dict(sorted(errors.items())),
        warnings=dict(sorted(warnings.items())),
        columns=members.columns,
        _used=members.used,
        _row_word=members.table.sheet.row_word,
        notes=tuple(notes),
        reference_period=found.reference_period,
        problem=with_settings(found.problem, target_beta=target),
    )
