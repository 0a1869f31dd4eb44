"""A method's result as strict JSON that loses nothing. docs/results.md describes the format."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from relcore._results.base import BaseResult
from relcore._results.stored import fields_of

FORMAT = 2  # which only a yearly pf needs, so that a release that knows no other refuses it
Path = tuple[str | int, ...]


def encoded(result: BaseResult) -> dict[str, Any]:
    non_finite: list[list[Any]] = []
    data = {"format": 1 if result.reference_period is None else FORMAT, "kind": type(result).__name__}
    for name in fields_of(type(result)):
        key = name.lstrip("_")
        data[key] = _plain(getattr(result, name), (key,), non_finite)
    return data | {"non_finite": non_finite}


def _plain(value: Any, path: Path, non_finite: list[list[Any]]) -> Any:
    """JSON has no infinity, so each becomes null, with its place and sign noted. A bare null is NaN."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, float) and not math.isfinite(value):
        if math.isinf(value) or isinstance(path[-1], str):
            non_finite.append([str(value), *path])
        return None
    if isinstance(value, BaseResult):
        return value.to_dict()
    if isinstance(value, Mapping):
        return {key: _plain(item, (*path, key), non_finite) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, (*path, k), non_finite) for k, item in enumerate(value)]
    return value
