"""The result of a scenario, and the files that it is saved as."""

import json
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..sampling.estimate import Curve
from ..version import __version__
from .text import replacing, require_writable

FORMAT = 1


@dataclass(frozen=True, repr=False)
class Result(Curve):
    """A `Curve` that knows the scenario that it answers, with the defaults filled in."""

    scenario: Mapping[str, Any]

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "version": __version__,
            "task": self.scenario["task"],
            "seed": self.scenario["run"]["seed"],
            "scenario": self.scenario,
            "conventions": list(dict.fromkeys(line for point in self for line in point.conventions)),
            **super().to_dict(),
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result in the format that the extension names. The file is replaced whole or not at all."""
        path = Path(path)
        require_writable("path", path, tuple(WRITERS))
        text = WRITERS[path.suffix.lower()](self)
        with replacing(path) as draft:
            draft.write_text(text, encoding="utf-8", newline="")


def json_text(result: Result) -> str:
    return json.dumps(result.to_dict(), indent=2, allow_nan=False) + "\n"


WRITERS: dict[str, Callable[[Result], str]] = {".json": json_text}
