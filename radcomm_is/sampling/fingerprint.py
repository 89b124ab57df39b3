"""What a model or a sampler is, as JSON data that a later process can compare."""

import dataclasses
import functools
import hashlib
import json
import types
from collections.abc import Mapping
from typing import Any

import numpy as np

# Numbers are compared to about 11 digits, because processors round differently.
ROUNDED_BITS = 16
MAX_CODE_DEPTH = 4


def fingerprint(value: Any, code_depth: int = 0) -> str:
    return _hash(json.dumps(described(value, code_depth), sort_keys=True).encode())


def described(value: Any, code_depth: int = 0) -> Any:
    """Dataclasses, containers and numbers in full. Functions and other objects are followed `code_depth` deep."""
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float | complex):
        return f"{value:.11g}"
    if isinstance(value, np.generic):
        return described(value.item())
    if isinstance(value, np.ndarray):
        return _array(value)
    if isinstance(value, Mapping):
        return {str(key): described(item, code_depth) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [described(item, code_depth) for item in value]
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        fields = {item.name: getattr(value, item.name, None) for item in dataclasses.fields(value)}
        return [type(value).__name__, described(fields, code_depth)]
    return fingerprint(_contents(value), code_depth - 1) if code_depth > 0 else type(value).__name__


def _array(array: Any) -> str:
    if array.dtype.hasobject:
        return fingerprint(array.tolist())
    flat = np.ascontiguousarray(array).reshape(-1)
    if flat.dtype in (np.float64, np.complex128):
        flat = (flat.view(np.uint64) + 2 ** (ROUNDED_BITS - 1)) >> ROUNDED_BITS
    return f"{array.shape} {_hash(flat.tobytes())}"


def _contents(value: Any) -> Any:
    """A function's code with the variables that it reads, or an object's public attributes."""
    if isinstance(value, types.FunctionType):
        code, cells = value.__code__, [cell.cell_contents for cell in value.__closure__ or ()]
        read = {name: value.__globals__[name] for name in code.co_names if name in value.__globals__}
        return [code.co_code.hex(), code.co_consts, code.co_names, value.__defaults__, cells, read]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, types.ModuleType | type):
        return value.__name__
    public = {name: item for name, item in getattr(value, "__dict__", {}).items() if not name.startswith("_")}
    return [type(value).__name__, public]


def _hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]
