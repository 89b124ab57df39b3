"""The commands, and what they print."""

import contextlib
import importlib
import pkgutil
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NoReturn

import click

from ..files.result import WRITERS, Result, json_text, require_savable
from ..files.scenario import Scenario, read_scenario, with_settings
from ..files.tasks import RUN, TASKS
from ..files.text import replacing, require_writable
from ..sampling import tables
from ..sampling.checks import InputError
from ..version import __version__
from . import flags, tools
from .progress import ProgressBar

CONVERGED, BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 0, 2, 3, 130
FIGURE_SUFFIXES = (".png", ".svg", ".pdf")


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    try:
        status = _commands().main(arguments, "radcomm-is", standalone_mode=False)
    except InputError as error:
        click.echo(f"Error: {tables.printable(error)}", err=True)
        status = BAD_INPUT
    except click.ClickException as error:
        error.show()
        status = BAD_INPUT
    except (click.Abort, KeyboardInterrupt):
        status = INTERRUPTED
    sys.exit(status)


def _commands() -> click.Group:
    group = click.Group(
        help="Bit error rates and false-alarm rates of 1e-9 and below, by importance sampling.",
        epilog="Exit status: 0 converged, 2 bad input, 3 some point did not converge, 130 interrupted.",
        context_settings={
            "help_option_names": ["-h", "--help"],
            "max_content_width": 110,
            "token_normalize_func": flags.plain_name,
        },
    )
    click.version_option(__version__)(group)
    shared = [
        *flags.table_flags(RUN),
        click.Option(["--json", "as_json"], is_flag=True, help="Print the result as JSON, and nothing else."),
        click.Option(["--out"], type=flags.PATH, multiple=True, help=f"Save the result: {', '.join(WRITERS)}."),
        click.Option(["--plot"], type=flags.PATH, help=f"Draw the result: {', '.join(FIGURE_SUFFIXES)}."),
    ]
    scenario = click.Argument(["scenario"], type=flags.PATH)
    group.add_command(click.Command("run", callback=_run, params=[scenario, *shared], help="Run a scenario file."))
    for name, task in TASKS.items():
        own: list[click.Parameter] = [*flags.task_flags(task), *shared]
        group.add_command(click.Command(name.replace("_", "-"), callback=_run, params=own, help=task.summary))
    for module in pkgutil.iter_modules(tools.__path__):
        group.add_command(importlib.import_module(f"{tools.__name__}.{module.name}").command())
    return group


def _run(as_json: bool, out: Sequence[Path], plot: Path | None, scenario: Path | None = None, **_: Any) -> int:
    context = click.get_current_context()
    given: Mapping[str, Any] = (
        read_scenario(scenario) if scenario else {"task": str(context.command.name).replace("-", "_")}
    )
    parsed = Scenario.parse(with_settings(given, flags.settings(context)), scenario.parent if scenario else Path())
    for path in out:
        require_savable("--out", path, parsed.document["task"])
    if plot:
        require_writable("--plot", plot, FIGURE_SUFFIXES)

    result = _estimate(parsed)
    click.echo(json_text(result.to_dict()) if as_json else tables.text_table(result.points) + "\n", nl=False)
    for line in tables.warning_lines(result.points):
        click.echo(f"Warning: {line}", err=True)
    if len(result) < len(parsed):
        # A part of a run must not take the place of a whole one.
        unsaved = " No file was written." if out or plot else ""
        click.echo(f"Interrupted after {len(result)} of {len(parsed)} points.{unsaved}", err=True)
        return INTERRUPTED
    for path in out:
        result.save(path)
    if plot:
        _save_figure(result, plot)
    return CONVERGED if all(point.status == "converged" for point in result) else NOT_CONVERGED


def _estimate(scenario: Scenario) -> Result:
    """All the points, or after Ctrl-C those that were finished."""
    points = []
    with contextlib.suppress(KeyboardInterrupt), ProgressBar(len(scenario)) as bar:
        for point in scenario.estimates(bar.update):
            points.append(point)
            bar.finished += 1
    return scenario.result(tuple(points))


def _save_figure(result: Result, path: Path) -> None:
    from matplotlib.figure import Figure

    from ..plot import curve

    figure = Figure(layout="constrained")
    curve(result, ax=figure.subplots())
    with replacing(path) as draft:
        figure.savefig(draft, dpi=160)
