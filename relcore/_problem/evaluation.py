"""A limit state on the user's own numbers."""

from collections.abc import Callable
from typing import Any

import numpy as np

from relcore._base.errors import InputError, suggest
from relcore._base.types import Floats, Value
from relcore._problem.formulation import Formulation
from relcore._problem.variables.checked import Variables
from relcore._program.forms import TracedFunction, Trial, form_of
from relcore._program.lowering import Mode, ProgramSpec
from relcore._program.traced import input_row

_TRIALS = 12


def evaluated(
    function: Callable[..., Value], variables: Variables, table: Any, t: Value, threads: int
) -> tuple[Value, TracedFunction]:
    """The margins, and the form that gave them."""
    values = _checked(table, variables)
    keys, mask = ("t", *values), np.ma.nomask
    try:
        given: list[Any] = [np.ma.asarray(x, float) for x in (0 if t is None else t, *values.values())]
        columns = np.broadcast_arrays(*(x.data for x in given))
    except (TypeError, ValueError) as error:
        raise InputError(f"evaluate needs numbers, or arrays whose shapes broadcast: {error}") from None
    inputs, shape = np.array(columns).reshape(len(columns), -1), columns[0].shape
    if is_masked := any(np.ma.isMaskedArray(x) for x in (t, *values.values())):
        mask = np.any([np.broadcast_to(np.ma.getmaskarray(x), shape) for x in given], axis=0)
        inputs = inputs[:, ~mask.ravel()]
    unset = {name: variables.means()[name] for name in variables.varying if name not in values}

    def margins_of(form: TracedFunction, inputs: Floats) -> Floats:
        formulation = Formulation(variables, TracedFunction(form.graph, form.functions))
        missing = [name for name in formulation.names if name in unset and name in form.graph.symbols]
        if missing or (t is None and formulation.uses_time):
            raise InputError(f"evaluate needs a value for {', '.join(missing) or 'the age t'}.")

        def recipe() -> ProgramSpec:
            rows = {name: input_row(row) for row, name in enumerate(values, start=1)}
            return ProgramSpec(Mode.VALUES, [formulation.margin(rows, input_row(0))])

        return formulation.job(("evaluate", *values), recipe).values(
            0, inputs.shape[1], threads, inputs=inputs
        )[0, 0]

    found: dict[TracedFunction, Floats] = {}

    def trials(form: TracedFunction | None) -> list[Trial]:
        chosen = np.arange(inputs.shape[1])[:: max(inputs.shape[1] // _TRIALS, 1)]
        if form is None:
            margins = np.zeros(len(chosen))
        elif form.functions or not chosen.size:
            margins = margins_of(form, inputs[:, chosen])
        else:
            found[form] = margins_of(form, inputs)
            ends = [end(row) for row in (found[form], *inputs[:_TRIALS]) for end in (np.argmin, np.argmax)]
            chosen = np.unique([*chosen, *ends])
            margins = found[form][chosen]
        points = (unset | dict(zip(keys, point, strict=True)) for point in inputs[:, chosen].T.tolist())
        return [Trial(point, margin, False) for point, margin in zip(points, margins.tolist(), strict=True)]

    numbers = {name: value for name, value in variables.numbers.items() if name not in values}
    varying = tuple(dict.fromkeys((*variables.varying, *values)))
    form = form_of(function, varying, numbers, dict(variables.options), key="margin", trials=trials)
    margins = found[form] if form in found else margins_of(form, inputs)
    if not is_masked:
        return margins.reshape(shape)[()], form
    whole = np.ma.masked_all(shape)
    whole[~mask] = margins
    return whole[()], form


def _checked(table: Any, variables: Variables) -> dict[str, Value]:
    if not hasattr(table, "keys"):
        raise InputError("evaluate needs a dictionary or a data frame, with a column for each variable.")
    values, known = dict(table), [*variables.varying, *variables.steady]
    for name in variables.switches.names:
        if name not in values:
            raise InputError(f"{name} changes with age, so evaluate needs its value at the age t.")
    for name in values:
        if name not in known:
            raise InputError(f"{name!r} is not a numeric variable of this problem. {suggest(name, known)}")
    return values
