"""Estimates against their axis, with their intervals."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..sampling import checks, tables
from ..sampling.estimate import Curve, Estimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LABELS = {
    "ber": "Bit error rate",
    "ser": "Symbol error rate",
    "fer": "Frame error rate",
    "ebn0_db": "$E_b/N_0$ (dB)",
    "esn0_db": "$E_s/N_0$ (dB)",
    "multiplier": "Threshold multiplier (ratio)",
    "pfa": "False-alarm probability",
    "pd": "Detection probability",
    "snr_db": "SNR per pulse (dB)",
    "probability": "Probability",
}
RARE = ("ber", "ser", "fer", "pfa", "probability")
# Markers and dashes tell curves apart in grey.
MARKERS, DASHES = "os^Dv<>p", ("-", "--", "-.")


def curve(estimates: Curve | Estimate, *, ax: "Axes | None" = None, label: str | None = None) -> "Axes":
    """Draw estimates with their intervals, one line for each combination of a sweep.

    Points that did not converge are hollow, an upper bound is an arrowhead, and a closed form is dotted.
    """
    if isinstance(estimates, Estimate) and estimates.at:
        estimates = Curve(list(estimates.at)[-1], (estimates,))
    if not isinstance(estimates, Curve) or not estimates:
        raise checks.refuse("estimates", estimates, "a Curve with at least one point")
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]

    axis = _axis_of(estimates)
    for settings, points in _lines(estimates, axis).items():
        name = ", ".join(filter(None, [label, settings])) or f"estimate, {100 * points[0].confidence:g}% interval"
        _draw(ax, Curve(axis, tuple(sorted(points, key=lambda point: point.at[axis]))), literal(name))

    quantity = estimates[0].quantity
    ax.set_xlabel(LABELS.get(axis, literal(axis)))
    ax.set_ylabel(LABELS.get(quantity, literal(quantity)))
    if axis in RARE:
        ax.set_xscale("log")
    positive = estimates.value[estimates.value > 0]
    wide = positive.size == len(estimates) and positive.max() > 20 * positive.min()
    if (quantity in RARE and (estimates.high > 0).any()) or (
        wide and not quantity.endswith("_db") and quantity != "pd"
    ):
        ax.set_yscale("log")
    ax.grid(True, alpha=0.3)
    handles, names = ax.get_legend_handles_labels()
    entries = sorted(dict(zip(names, handles, strict=True)).items(), key=lambda entry: entry[0] in _KEYS)
    ax.legend([handle for _, handle in entries], [name for name, _ in entries], fontsize="small")
    return ax


_KEYS = ("exact", "not converged", "upper bound")


def literal(text: str) -> str:
    """Text that Matplotlib shows as it is."""
    return tables.printable(text).replace("$", r"\$").lstrip("_")


def _axis_of(estimates: Curve) -> str:
    """The curve's own axis, unless it has one value and a swept number has more."""
    for key in [estimates.axis, *estimates[0].at]:
        values = [point.at[key] for point in estimates]
        if all(isinstance(value, int | float) for value in values) and len(set(values)) > 1:
            return key
    return estimates.axis


def _lines(estimates: Curve, axis: str) -> dict[str, list[Estimate]]:
    lines: dict[str, list[Estimate]] = {}
    for point in estimates:
        lines.setdefault(tables.place({key: value for key, value in point.at.items() if key != axis}), []).append(point)
    return lines


def _draw(ax: "Axes", line: Curve, name: str) -> None:
    x, value, index = line.x, line.value, len(ax.containers)
    bounded = (value == 0) & np.isfinite(line.high) & (line[0].quantity in RARE)
    value = np.where(bounded, np.nan, value)
    errors = np.nan_to_num(np.abs([value - line.low, line.high - value]), posinf=0.0)
    style: dict[str, Any] = {
        "color": f"C{index % 10}",
        "marker": MARKERS[index % len(MARKERS)],
        "markersize": 4,
    }
    ax.errorbar(x, value, errors, capsize=3, linewidth=1, linestyle=DASHES[index % len(DASHES)], label=name, **style)

    doubted = np.array([point.status != "converged" for point in line]) & np.isfinite(value)
    if doubted.any():
        hollow: dict[str, Any] = style | {"markersize": 8, "markerfacecolor": "white", "linestyle": "none", "zorder": 3}
        ax.plot(x[doubted], value[doubted], label="not converged", **hollow)
    if bounded.any():
        ax.plot(x[bounded], line.high[bounded], "v", color=style["color"], fillstyle="none", label="upper bound")
    if np.isfinite(line.exact).any():
        ax.plot(x, line.exact, ":+", color="black", linewidth=1, markersize=8, label="exact")
