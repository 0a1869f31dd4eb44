"""Any result's own fields as strict JSON that loses nothing. docs/results.md describes the format."""

import base64
import dataclasses
import math
import zlib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

FORMAT = 1
_MOST_ARRAY_BYTES = 2**31


def fields_of(kind: type) -> list[str]:
    """Of a dataclass or a named tuple. Another type has none."""
    if dataclasses.is_dataclass(kind):
        return [item.name for item in dataclasses.fields(kind)]
    return list(getattr(kind, "_fields", ()))


def packed(value: Any) -> Any:
    """What JSON cannot hold becomes an object, whose first key says what it is."""
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        kind = value.dtype.newbyteorder("<")
        content = base64.b64encode(zlib.compress(value.astype(kind).tobytes(), 1)).decode()
        return {"array": content, "type": kind.str, "shape": list(value.shape)}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float) and not math.isfinite(value):
        return {"number": str(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    if type(value).__module__.startswith("relcore.") and (names := fields_of(type(value))):
        return {
            "kind": type(value).__name__,
            "fields": {name: packed(getattr(value, name)) for name in names},
        }
    if isinstance(value, Mapping):
        if all(isinstance(key, str) for key in value):
            return {"mapping": {key: packed(item) for key, item in value.items()}}
        return {"pairs": [[packed(key), packed(item)] for key, item in value.items()]}
    if isinstance(value, list | tuple | range):
        return [packed(item) for item in value]
    return str(value)  # such as a date in a table of members


def unpacked(value: Any, build: Callable[[str, dict[str, Any]], Any]) -> Any:
    """`build` makes an object from the name of its kind and its fields."""
    match value:
        case list():
            return tuple(unpacked(item, build) for item in value)
        case {"array": content, "type": kind, "shape": shape}:
            return _array(content, np.dtype(kind), shape)
        case {"number": text}:
            return float(text)
        case {"kind": name, "fields": dict(fields)}:
            return build(name, {key: unpacked(item, build) for key, item in fields.items()})
        case {"mapping": dict(items)}:
            return {key: unpacked(item, build) for key, item in items.items()}
        case {"pairs": pairs}:
            return dict(unpacked(pairs, build))
        case dict():
            raise ValueError("a value is of no known form")
    return value


def _array(content: str, kind: np.dtype, shape: list[int]) -> np.ndarray:
    size = math.prod(map(int, shape)) * kind.itemsize
    if not 0 <= size <= _MOST_ARRAY_BYTES:
        raise ValueError("an array's size is out of range")
    reader = zlib.decompressobj()
    try:
        data = reader.decompress(base64.b64decode(content), size + 1)
    except zlib.error as error:
        raise ValueError(error) from None
    if not reader.eof:  # where its checksum is
        raise ValueError("an array is cut short, or too long")
    return np.frombuffer(data, kind).reshape(shape)
