"""The commands that run a scenario, and the program's entry."""

import contextlib
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NoReturn

import click

from ..files.result import Result
from ..files.scenario import Scenario, read_scenario, with_settings
from ..files.tasks import RUN, TASKS
from ..sampling import tables
from ..sampling.checks import InputError
from ..sampling.job import on_sigterm
from ..version import __version__
from . import flags
from .output import BAD_INPUT, INTERRUPTED, Output, output_flags
from .progress import ProgressBar
from .tools import detect, examples, fit, merge, plot


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    try:
        with on_sigterm(KeyboardInterrupt()):
            status = command_group().main(arguments, "radcomm-is", standalone_mode=False)
    except InputError as error:
        click.echo(f"Error: {tables.printable(error)}", err=True)
        status = BAD_INPUT
    except click.ClickException as error:
        error.show()
        status = BAD_INPUT
    except (click.Abort, KeyboardInterrupt):
        status = INTERRUPTED
    sys.exit(status)


def command_group() -> click.Group:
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
        click.Option(["--checkpoint"], type=flags.PATH, help="Save progress to this file, and resume from it."),
        click.Option(["--scheduler"], metavar="ADDRESS", help="Run on the workers of this Dask scheduler."),
        *output_flags(),
    ]
    scenario = click.Argument(["scenario"], type=flags.PATH)
    group.add_command(click.Command("run", callback=_run, params=[scenario, *shared], help="Run a scenario file."))
    for name, task in TASKS.items():
        own: list[click.Parameter] = [*flags.task_flags(task), *shared]
        group.add_command(click.Command(name.replace("_", "-"), callback=_run, params=own, help=task.summary))
    for tool in (detect, examples, fit, merge, plot):
        group.add_command(tool.command())
    return group


def _run(checkpoint: Path | None, scheduler: str | None, scenario: Path | None = None, **others: Any) -> int:
    context, output = click.get_current_context(), Output(others["as_json"], others["out"], others["plot"])
    given: Mapping[str, Any] = (
        read_scenario(scenario) if scenario else {"task": str(context.command.name).replace("-", "_")}
    )
    given, folder = with_settings(given, flags.settings(context)), scenario.parent if scenario else Path()
    if checkpoint and checkpoint.resolve() in [path.resolve() for path in (*output.out, output.plot) if path]:
        raise InputError(f"--checkpoint needs a file of its own, and the result would replace {checkpoint}")
    parsed = Scenario.parse(given, folder, checkpoint=checkpoint, executor=scheduler)
    output.check(parsed.document["task"])

    result = _estimate(parsed)
    if len(result) == len(parsed):
        return output.deliver(result)
    # A part of a run must not take the place of a whole one.
    output.show(result)
    unsaved = " No result file was written." if output.out or output.plot else ""
    resume = " Run the same command to go on." if checkpoint else ""
    click.echo(f"Interrupted after {len(result)} of {len(parsed)} points.{unsaved}{resume}", err=True)
    return INTERRUPTED


def _estimate(scenario: Scenario) -> Result:
    """All the points, or after Ctrl-C those that were finished."""
    points = []
    with (
        contextlib.suppress(KeyboardInterrupt),
        ProgressBar(len(scenario)) as bar,
        contextlib.closing(scenario.estimates(bar.update)) as estimates,
    ):
        for point in estimates:
            points.append(point)
            bar.finished += 1
    return scenario.result(tuple(points))
