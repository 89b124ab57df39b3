"""Reading a result back from the JSON document that it was saved as."""

import dataclasses
import functools
import json
import keyword
import math
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ..sampling import checks, tables
from ..sampling.checks import InputError
from ..sampling.estimate import Estimate, Status, TuningStep
from .result import FORMAT, Result
from .tasks import TASKS
from .text import read_text

MAX_BYTES = 2**29


def load(path: str | os.PathLike[str]) -> Result:
    """A result that was saved as JSON. A point keeps any field or status that a later release gave it."""
    if not isinstance(path, str | os.PathLike):
        raise checks.refuse("path", path, "the path of a JSON result")
    text = read_text(Path(path), MAX_BYTES)
    try:
        return _result_from(json.loads(text, parse_constant=_no_constant))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not a whole JSON document ({error}). Results are read from .json only") from None


def estimate_from(saved: Mapping[str, Any]) -> Estimate:
    """The estimate whose `to_dict()` is `saved`, as its own subclass. `saved` may hold `conventions` too."""
    cls = _class_of(_table("an estimate", saved))
    if missing := _required(cls) - saved.keys():
        raise InputError(f"{min(missing)} is missing")
    shared = {"conventions": saved.get("conventions", [])}
    values: dict[str, Any] = {}
    for item in dataclasses.fields(cls):
        if item.name in saved:
            value = saved[item.name]
            value = estimate_from({**shared, **value}) if _is_estimate(value) else value
            values[item.name] = _CHECKS[item.type](item.name, value) if item.type in _CHECKS else value
    return cls(**values)


def _result_from(document: Any) -> Result:
    if not isinstance(document, Mapping) or not {"format", "scenario", "points"} <= document.keys():
        raise InputError("not a radcomm_is result, which holds format, scenario and points")
    if (version := checks.whole(1)("format", document["format"])) > FORMAT:
        raise InputError(f"saved in format {version}, and this release reads format {FORMAT}: upgrade radcomm_is")
    scenario = _table("scenario", document["scenario"])
    task = _text("scenario.task", scenario.get("task"))
    checks.whole(0)("scenario.run.seed", _table("scenario.run", scenario.get("run")).get("seed"))
    shared = {"conventions": _texts("conventions", document.get("conventions", []))}

    points = []
    for number, saved in enumerate(_list("points", document["points"]), 1):
        try:
            points.append(estimate_from({**shared, **_table("a point", saved)}))
        except InputError as error:
            raise InputError(f"point {number}: {error}") from None
    axis = _axis_of(task, scenario, points)
    for number, point in enumerate(points, 1):
        checks.finite(f"point {number}: at.{axis}", point.at.get(axis))
    return Result(axis, tuple(points), scenario)


def _axis_of(task: str, scenario: Mapping[str, Any], points: list[Estimate]) -> str:
    # A task of a later release is known only by its points, whose axis follows the swept keys.
    candidates = (
        TASKS[task].axes if task in TASKS else [key for point in points[:1] for key in reversed(list(point.at))]
    )
    for axis in candidates:
        if axis in scenario:
            return axis
    raise InputError(f"the scenario holds no axis of the {task} task")


def _class_of(saved: Mapping[str, Any]) -> type[Estimate]:
    """The smallest class that has the most of these fields, extended by those that it lacks."""
    fitting = [cls for cls in _family(Estimate) if _required(cls) <= saved.keys()]
    known: Any = min(fitting, key=lambda cls: (len(saved.keys() - _names(cls)), len(_names(cls))), default=Estimate)
    names = _names(known)
    added = tuple(
        (name, value is None or isinstance(value, int | float) or _is_estimate(value))
        for name, value in saved.items()
        if name not in names and _can_be_field(name)
    )
    return _extended(known, added) if added else known


@functools.lru_cache
def _extended(cls: type[Estimate], added: tuple[tuple[str, bool], ...]) -> type[Estimate]:
    """`added` pairs each name with whether a table can print it."""
    fields = [(name, Any, dataclasses.field(default=None, repr=printed)) for name, printed in added]
    return dataclasses.make_dataclass(
        cls.__name__, fields, bases=(cls,), namespace={"_is_extension": True}, frozen=True, kw_only=True, repr=False
    )


def _family(cls: type[Estimate]) -> Iterator[type[Estimate]]:
    yield cls
    for child in cls.__subclasses__():
        if not hasattr(child, "_is_extension"):
            yield from _family(child)


def _names(cls: type[Estimate]) -> frozenset[str]:
    return frozenset(item.name for item in dataclasses.fields(cls))


def _required(cls: type[Estimate]) -> frozenset[str]:
    fields = dataclasses.fields(cls)
    return frozenset(item.name for item in fields if item.default is item.default_factory is dataclasses.MISSING)


def _can_be_field(name: str) -> bool:
    plain_word = name.isascii() and name.isidentifier() and not name.startswith("_")
    return plain_word and not keyword.iskeyword(name) and not hasattr(Estimate, name)


def _is_estimate(value: Any) -> bool:
    return isinstance(value, Mapping) and _required(Estimate) <= value.keys()


def _instance_of(kind: Any, allowed: str) -> checks.Check:
    def check(name: str, value: Any) -> Any:
        if not isinstance(value, kind):
            raise checks.refuse(name, value, allowed)
        return value

    return check


def _or_null(check: checks.Check) -> checks.Check:
    return lambda name, value: None if value is None else check(name, value)


_table = _instance_of(Mapping, "a JSON object")
_list = _instance_of(list | tuple, "a list")
_estimate = _instance_of(Estimate, "an estimate")


def _integer(name: str, value: Any) -> int:
    checks.real("a whole number", lambda x: x == int(x))(name, value)
    return int(value)


def _no_constant(name: str) -> None:
    raise InputError(f"holds {name}, where a result has null")


def _text(name: str, value: Any) -> str:
    return tables.printable(_instance_of(str, "text")(name, value))


def _texts(name: str, value: Any) -> tuple[str, ...]:
    return tuple(_text(name, line) for line in _list(name, value))


def _tuning_step(step: Mapping[str, Any]) -> TuningStep:
    # JSON has null where a step measured nothing.
    value, ess = (
        math.nan if step.get(key) is None else checks.finite(f"tuning.{key}", step[key]) for key in ("value", "ess")
    )
    samples = checks.whole(0)("tuning.samples", step.get("samples"))
    return TuningStep(_table("tuning.parameters", step.get("parameters")), value, ess, samples)


# A field is checked by its annotation, so a new subclass of Estimate needs nothing here.
_CHECKS: dict[Any, checks.Check] = {
    float: checks.finite,
    float | None: _or_null(checks.finite),
    int: checks.whole(0),
    int | None: _or_null(_integer),
    str: _text,
    Status: _text,
    tuple[str, ...]: _texts,
    Mapping[str, Any]: _table,
    Estimate: _estimate,
    Estimate | None: _or_null(_estimate),
    tuple[TuningStep, ...]: lambda name, steps: tuple(_tuning_step(_table(name, step)) for step in _list(name, steps)),
}
