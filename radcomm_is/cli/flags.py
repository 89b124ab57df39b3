"""Flags, made from the scenario's keys, and the scenario that a set of flags stands for."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click

from ..files.tasks import Table, Task
from ..files.text import with_plain_signs
from ..sampling.checks import refuse
from ..sampling.fields import options_of

PATH = click.Path(path_type=Path, readable=False)
AXIS_HELP = "A number, a list such as 1,2,5, or start:stop:step."
# These stay text, though they may look like a number or a list.
VERBATIM_KEYS = ("file", "variable", "decimal")
# Their digits are octal, or rows of bits, so they are no numbers.
DIGIT_KEYS = ("code.generators", "code.feedback", "code.puncture")
# Another table has a key of the same name, so these flags start with their table's.
PREFIXED_KEYS = ("equalizer.taps", "code.feedback")


def parse_digits(key: str, text: str) -> Any:
    """The words of a flag in `DIGIT_KEYS`.

    >>> parse_digits("code.generators", "171, 133"), parse_digits("code.puncture", "[[1, 0, 1], [1, 1, 0]]")
    (['171', '133'], ['101', '110'])
    """
    rows = re.findall(r"\[([^][]*)]", text)
    words = [re.sub(r"[\s,]", "", row) for row in rows] if len(rows) > 1 else re.findall(r"""[^][\s,;"']+""", text)
    return text if key == "code.feedback" else words


def parse_value(text: str) -> Any:
    """A flag's text as a scenario would hold it. What is no number stays text, for the checks to judge.

    >>> parse_value("0:18:2"), parse_value("kaiser, 8"), parse_value("1e-9")
    ({'start': 0, 'stop': 18, 'step': 2}, ['kaiser', 8], 1e-09)
    """
    text = with_plain_signs(text).strip()
    if "," in text or text.startswith("["):
        return [parse_value(item) for item in text.strip("[]").split(",") if item.strip()]
    if text.count(":") == 2:
        return dict(zip(("start", "stop", "step"), map(parse_value, text.split(":")), strict=True))
    for number in (int, float):
        try:
            return number(text)
        except ValueError:
            continue
    return text


class Flag(click.Option):
    """A flag that sets the dotted scenario key `key`."""

    def __init__(self, flag: str, key: str, help: str) -> None:
        super().__init__([f"--{flag.replace('_', '-')}", key.replace(".", "__")], help=help, metavar="X")
        self.key = key

    def value_of(self, text: str) -> Any:
        if self.key in DIGIT_KEYS:
            return parse_digits(self.key, text)
        return text if self.key.rpartition(".")[2] in VERBATIM_KEYS else parse_value(text)


def table_flags(table: Table) -> list[Flag]:
    """--TABLE sets the table's type, and --KEY any other key."""
    helps, classes = {}, table.classes
    if isinstance(classes, Mapping):
        helps["type"] = ", ".join(classes) + "."
    for cls in classes.values() if isinstance(classes, Mapping) else [classes]:
        for key, option in options_of(cls).items():
            helps.setdefault(key, option.help)
    helps |= {key: option.help for key, option in table.file_options.items()}
    names = {key: f"{table.name}_{key}" for key in helps if f"{table.name}.{key}" in PREFIXED_KEYS} | {
        "type": table.name
    }
    return [Flag(names.get(key, key), f"{table.name}.{key}", help) for key, help in helps.items()]


def task_flags(task: Task) -> list[Flag]:
    return [
        *(Flag(axis, axis, AXIS_HELP) for axis in task.axes),
        *(Flag(name, name, key.help) for name, key in task.keys.items()),
        *(flag for table in task.tables for flag in table_flags(table)),
    ]


def settings(context: click.Context) -> dict[str, Any]:
    """The dotted keys that the command's flags set."""
    flags = [flag for flag in context.command.params if isinstance(flag, Flag)]
    given = {flag.key: context.params[flag.name or ""] for flag in flags}
    values = {flag.key: flag.value_of(given[flag.key]) for flag in flags if given[flag.key] is not None}
    for key, value in values.items():
        numeric = isinstance(value, dict) and not any(isinstance(part, str) for part in value.values())
        # MATLAB's order would otherwise run one point without a word.
        if numeric and 0 < abs(value["stop"] - value["start"]) < abs(value["step"]):
            raise refuse(key, given[key], "start:stop:step, with a step no longer than the range")
    return values
