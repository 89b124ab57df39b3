"""What the notebooks share: the look of a figure, and the test of an estimate against another answer."""

import math

import matplotlib
import numpy as np
from cycler import cycler

# A right estimate is this far out about once in 16,000 runs.
MAX_STANDARD_ERRORS = 4


def set_style():
    """Small figures, whose lines differ in grey."""
    colours = ["#0b4f8a", "#d55e00", "#00846a", "#8e3a96"]
    matplotlib.rcParams.update(
        {
            "figure.figsize": (6.4, 3.8),
            "figure.dpi": 90,
            "figure.constrained_layout.use": True,
            "axes.grid": True,
            "grid.alpha": 0.3,
            "legend.fontsize": "small",
            "axes.prop_cycle": cycler(color=colours, linestyle=["-", "--", "-.", ":"]),
        }
    )


def mean_and_error(terms):
    """The mean of independent terms, and its standard error."""
    return np.mean(terms), np.std(terms, ddof=1) / math.sqrt(len(terms))


def agree(name, found, other):
    """Print how many standard errors lie between two answers, and raise if they disagree.

    Each is a converged estimate, a pair (value, standard error), or an exact number.
    """
    (value, error), (other_value, other_error) = _pair(found), _pair(other)
    distance = abs(value - other_value) / math.hypot(error, other_error)
    report = f"{name}: {_shown(value, error)} against {_shown(other_value, other_error)}"
    report += f", {distance:.1f} standard errors apart"
    if not distance <= MAX_STANDARD_ERRORS:
        raise AssertionError(report)
    print(report)


def _pair(answer):
    if not hasattr(answer, "status"):
        return answer if isinstance(answer, tuple) else (answer, 0.0)
    if answer.status != "converged":
        raise AssertionError(f"Not converged: {answer}")
    return answer.value, answer.stderr


def _shown(value, error):
    return f"{value:.4g} ± {error:.2g}" if error else f"{value:.4g}"
