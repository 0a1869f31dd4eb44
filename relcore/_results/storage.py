"""Reading a method's result back from its file."""

import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from relcore._base.checks import checked_times
from relcore._base.errors import InputError
from relcore._base.files import decode_text, read_bytes
from relcore._base.limits import MAX_RESULT_BYTES
from relcore._base.types import FilePath
from relcore._results.encoding import FORMAT, field_names
from relcore._results.released_checks import released_checks
from relcore._results.result import Result

_ADDED_FIELDS = ("reference_period", "problem")


def load(path: FilePath) -> Result:
    """Read a result that `result.save` or `relcore run --out` wrote."""
    text = decode_text(read_bytes(path, limit=MAX_RESULT_BYTES), name=str(path))
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON ({error}). Give a file that result.save wrote.") from None
    if (
        not isinstance(data, dict)
        or type(data.get("format")) is not int
        or not isinstance(data.get("kind"), str)
        or _kind_named(data["kind"]) is None
    ):
        raise InputError(f"{path} is not a relcore result that loads. Give a method's saved result.")
    if not 1 <= data["format"] <= FORMAT:
        raise InputError(
            f"{path} has format {data['format']}; this relcore reads 1 to {FORMAT}. Upgrade relcore."
        )
    try:
        return decoded(data)
    except (LookupError, TypeError, ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is damaged ({type(error).__name__}: {error}). Run the analysis again."
        ) from None


def decoded(data: dict[str, Any]) -> Result:
    for text, *parents, last in data["non_finite"]:
        holder = data
        for key in parents:
            holder = holder[key]
        holder[last] = float(text)
    kind = _kind_named(data["kind"])
    if kind is None:
        raise ValueError(f"{data['kind']!r} is not a kind of result")
    data.setdefault("checks", released_checks(data))
    names = [name for name in field_names(kind) if name in data or name not in _ADDED_FIELDS]
    result = kind(**{name: _restored(data[name.lstrip("_")]) for name in names})
    checked_times(result.times)
    shape = () if result.times is None else (len(result.times),)
    for name in ("pf", "beta", "std_error"):
        if (
            np.shape(getattr(result, name)) != shape
            or np.asarray(getattr(result, name)).dtype.kind not in "if"
        ):
            raise ValueError(f"{name} does not have one number for each age")
    if np.any((result.pf < 0) | (result.pf > 1)):
        raise ValueError("pf is not between 0 and 1")
    result._columns()  # so that a damaged period or interval shows now, and not in a summary
    return result


def _restored(value: Any) -> Any:
    if isinstance(value, dict):
        return (
            decoded(value) if "non_finite" in value else {key: _restored(item) for key, item in value.items()}
        )
    if isinstance(value, list):
        if value and all(item is None or isinstance(item, int | float) for item in value):
            return np.array([math.nan if item is None else item for item in value])
        items = [_restored(item) for item in value]
        is_matrix = items and all(
            isinstance(item, np.ndarray) and item.shape == items[0].shape for item in items
        )
        return np.array(items) if is_matrix else items
    return value


def _kind_named(name: str) -> type[Result] | None:
    import relcore

    # A kind of result exists once the part of relcore that makes it is loaded.
    for part in relcore.__all__:
        getattr(relcore, part)
        for kind in _family(Result):
            if kind.__name__ == name and kind.__module__.startswith("relcore."):
                return kind
    return None


def _family(kind: type[Result]) -> Iterator[type[Result]]:
    yield kind
    for child in kind.__subclasses__():
        yield from _family(child)
