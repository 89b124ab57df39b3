"""The CFAR detector: its window, its law, and the level that it takes from the window."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike

from radcomm_is.common import checks
from radcomm_is.common.arrays import Array, log_sum_exp, safe_exp, safe_log
from radcomm_is.common.fields import Checked, Option, behaves_as
from radcomm_is.sampling.inputs.user_function import call_part
from radcomm_is.sampling.statistics.estimate import Estimate

from .captures import ArrayCapture
from .footprint import LAYOUTS, Arm, Footprint
from .levels import LEVELS, Regions, greater_of, log_level, regions_of
from .scanning import Scan, Scanner
from .sliding import Slide

MAX_CELLS = 4096
MAX_PULSES = 4096
MAX_SCANS = 64
MAX_MULTIPLIER_DB = 1000
# The levels that each of two passes may take.
PASS_LEVELS = ("ca", "go", "so", "os")
# What chip makers and textbooks call two of the levels.
OTHER_NAMES = {"cago": "go", "goca": "go", "caso": "so", "soca": "so"}
TYPES = (*LEVELS, "log-t", "fixed", *OTHER_NAMES)
LAWS = {
    "envelope": "amplitudes",
    "square": "powers",
    "log": "powers, averaged as logarithms",
}
# The power of |sample|² that a law puts out. The log law's multiplier is a power ratio.
EXPONENTS = {"envelope": 0.5, "square": 1.0, "log": 1.0, None: 1.0}


def _level(name: str, value: Any) -> Any:
    if callable(value):
        return value
    level = checks.one_of(*TYPES)(f"detector {name}", value)
    return OTHER_NAMES.get(level, level)


def _pass_level(name: str, value: Any) -> str:
    level: str = checks.one_of(*PASS_LEVELS, *OTHER_NAMES)(name, value)
    return OTHER_NAMES.get(level, level)


def _pulses(name: str, value: Any) -> int | float:
    pulses = checks.between(1, MAX_PULSES)(name, value)
    return int(pulses) if pulses.is_integer() else pulses


def _sides(name: str, value: Any) -> int | tuple[int, int]:
    least = 1 if name == "cells" and not checks.is_sequence(value) else 0
    return checks.one_or_list(checks.whole(least, MAX_CELLS), 2)(name, value)


def check_confirm(name: str, value: Any) -> tuple[int, int]:
    needed, scans = checks.list_of(checks.whole(1, MAX_SCANS), 2)(name, value)
    if needed > scans:
        raise checks.refuse(name, [needed, scans], "[M, N] for at least M of N scans, with M no more than N")
    return needed, scans


CELLS_HELP = "Window cells, both sides together or [leading, lagging]."
CONFIRM = Option(check_confirm, "[M, N]: report a cell that is detected in at least M of N scans.")


@dataclass(frozen=True)
class Cfar(Checked):
    """Detects when test cell > multiplier × level, after the detector law and after summing pulses.

    Parameters
    ----------
    type : {"ca", "go", "so", "os", "tm", "log-t", "fixed"} or function
        The level. A function gets the window cells' outputs along the last axis, leading side first, and returns the
        level in the same unit: amplitudes, powers, or under the log law the natural logarithms of powers.
        "cago" and "goca" stand for "go", and "caso" and "soca" for "so". "fixed" has no window: its level is the
        known mean of a cell's output.
    cells, guard : int or (int, int)
        The window's cells and the guard cells: both sides together, or the leading and the lagging ones. On a map
        they are those of the range axis.
    law : {"envelope", "square", "log"}
        What the detector puts out for a sample. Log-t has none.
    pulses : int or float, default 1
        The pulses, or receive channels, summed in each cell. A fraction is an equivalent number of looks.
    rank : int
        For "os": which cell is the level, from 1 for the smallest.
    trim : (int, int)
        For "tm": how many of the lowest and of the highest cells to drop.
    confirm : (int, int), optional
        (M, N): a cell is reported when it is detected in at least M of N independent scans.
    layout : {"line", "box", "cross", "two-pass"}, default "line"
        On a range-Doppler map: the cells' rectangle less the guards', the two lines through the test cell pooled, or a
        line detector on each axis, which must both detect.
    doppler_cells, doppler_guard : int or (int, int)
        On a map: `cells` and `guard` for the Doppler axis.
    doppler_type, doppler_rank, doppler_factor
        For "two-pass": the Doppler pass's level, `type` by default, its rank, and its multiplier over the range pass's.

    Examples
    --------
    >>> from radcomm_is.radar import Cfar
    >>> Cfar("os", cells=25, rank=18, law="square").sides
    (13, 12)
    >>> Cfar("ca", 4, guard=4, layout="box", doppler_cells=4, doppler_guard=4, law="square").size
    56
    """

    type: Annotated[Any, Option(_level, "ca, go (or cago), so (or caso), os, tm, log-t or fixed.")]
    cells: Annotated[int | Sequence[int] | None, Option(_sides, CELLS_HELP)] = None
    _: KW_ONLY
    law: Annotated[str | None, Option(checks.one_of(*LAWS), "envelope, square or log. No default.")] = None
    guard: Annotated[
        int | Sequence[int] | None, Option(_sides, "Guard cells, both sides together or [leading, lagging].")
    ] = None
    pulses: Annotated[Any, Option(_pulses, "Pulses or receive channels summed in each cell.")] = 1
    rank: Annotated[
        int | None, Option(checks.whole(1), "For os: which cell is the level, from 1 for the smallest.")
    ] = None
    trim: Annotated[
        Sequence[int] | None,
        Option(checks.list_of(checks.whole(0), 2), "For tm: how many [lowest, highest] cells to drop."),
    ] = None
    confirm: Annotated[Sequence[int] | None, CONFIRM] = None
    layout: Annotated[str, Option(checks.one_of(*LAYOUTS), "line, or on a map box, cross or two-pass.")] = "line"
    doppler_cells: Annotated[int | Sequence[int] | None, Option(_sides, "On a map: window cells in Doppler.")] = None
    doppler_guard: Annotated[int | Sequence[int] | None, Option(_sides, "On a map: guard cells in Doppler.")] = None
    doppler_type: Annotated[
        str | None, Option(_pass_level, "For two-pass: ca, go, so or os in Doppler. Default: as in range.")
    ] = None
    doppler_rank: Annotated[int | None, Option(checks.whole(1), "For two-pass: the rank of an os in Doppler.")] = None
    doppler_factor: Annotated[
        float | None,
        Option(checks.between(1e-6, 1e6), "For two-pass: the Doppler multiplier over the range one. Default: 1."),
    ] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_keys()
        if not self.is_fixed:
            self._check_sizes()
        if self.has_fractional_pulses and self.law not in ("square", None):
            raise checks.refuse("pulses", self.pulses, f"a whole number under the {self.law} law")

    def _check_keys(self) -> None:
        """Every key that is needed is given, and none that would be ignored."""
        if self.cells is None and not self.is_fixed:
            raise checks.InputError(f"cells is missing from [detector]. {CELLS_HELP}")
        if self.is_fixed and self.is_map:
            raise checks.InputError("layout would be ignored by the fixed detector: leave it out")
        if self.is_two_pass and self.type not in PASS_LEVELS:
            raise checks.refuse("detector type", self.label, f"one of {', '.join(PASS_LEVELS)} for two passes")
        level, layout = f"the {self.label} detector", f"the {self.layout} layout"
        doppler_pass = f"the {self._doppler_level} Doppler pass" if self.is_two_pass else layout
        # A key, what it is a key of, whether that takes it, and what it must be if it has no default.
        for key, owner, is_taken, needed in (
            ("cells", level, not self.is_fixed, ""),
            ("guard", level, not self.is_fixed, ""),
            ("law", level, self.type != "log-t", "envelope, square or log"),
            ("doppler_cells", layout, self.is_map, "the window's cells in Doppler"),
            ("doppler_guard", layout, self.is_map, ""),
            ("rank", level, self.type == "os", f"a whole number from 1 to {self._ranked_cells}"),
            ("trim", level, self.type == "tm", "[lowest, highest], the numbers of cells to drop"),
            ("doppler_type", layout, self.is_two_pass, ""),
            ("doppler_factor", layout, self.is_two_pass, ""),
            ("doppler_rank", doppler_pass, self.is_two_pass and self._doppler_level == "os", "a rank of its own"),
        ):
            if is_taken and needed and getattr(self, key) is None:
                raise checks.InputError(f"{key} is missing: {owner} needs {needed}")
            if not is_taken and getattr(self, key) is not None:
                raise checks.InputError(f"{key} would be ignored by {owner}: leave it out")

    def _check_sizes(self) -> None:
        in_range, in_doppler = self.footprint.in_range, self.footprint.in_doppler
        least = 2 if self.type == "log-t" else 1
        if self.is_map and not least <= self.size <= MAX_CELLS:
            raise checks.InputError(f"the {self.layout} has {self.size:,} cells, and may have {least} to {MAX_CELLS:,}")
        if not least <= self.size <= MAX_CELLS:
            raise checks.refuse("cells", self.cells, f"from {least} to {MAX_CELLS} in all")
        for key, arm in (("cells", in_range), ("doppler_cells", in_doppler)):
            if self.layout in ("cross", "two-pass") and not arm.size:
                raise checks.refuse(key, getattr(self, key), f"at least 1 for the {self.layout} layout")
        if self.type in ("go", "so") and not all(in_range.cells if self.is_two_pass else self.sides):
            raise checks.refuse("cells", self.cells, f"at least 1 on each side for the {self.type} detector")
        if self.is_two_pass and self._doppler_level in ("go", "so") and not all(in_doppler.cells):
            raise checks.refuse(
                "doppler_cells", self.doppler_cells, f"at least 1 on each side for {self._doppler_level}"
            )
        if self.rank is not None:
            checks.whole(1, self._ranked_cells)("rank", self.rank)
        if self.doppler_rank is not None:
            checks.whole(1, in_doppler.size)("doppler_rank", self.doppler_rank)
        if self.trim is not None and sum(self.trim) >= self.size:
            raise checks.refuse("trim", list(self.trim), f"fewer than the window's {self.size} cells in all")

    def to_table(self) -> dict[str, Any]:
        return {key: value for key, value in super().to_table().items() if key != "layout" or self.is_map}

    @property
    def _doppler_level(self) -> str:
        return self.doppler_type or self.type

    @property
    def _ranked_cells(self) -> int:
        return self.footprint.in_range.size if self.is_two_pass else self.size

    @property
    def is_fixed(self) -> bool:
        return bool(self.type == "fixed")

    @property
    def is_map(self) -> bool:
        return self.layout != "line"

    @property
    def is_two_pass(self) -> bool:
        return self.layout == "two-pass"

    @property
    def has_fractional_pulses(self) -> bool:
        return isinstance(self.pulses, float)

    @property
    def has_own_level(self) -> bool:
        return callable(self.type)

    @property
    def label(self) -> str:
        return getattr(self.type, "__name__", "own") if self.has_own_level else self.type

    @cached_property
    def footprint(self) -> Footprint:
        return Footprint(self.layout, Arm.of(self.cells, self.guard), Arm.of(self.doppler_cells, self.doppler_guard))

    @property
    def sides(self) -> tuple[int, int]:
        return self.footprint.sides

    @property
    def size(self) -> int:
        return self.footprint.size

    @property
    def offsets(self) -> Array:
        """Each window cell's position in range from the test cell. The leading side has the lower indices."""
        return self.footprint.positions[:, 0]

    @property
    def exponent(self) -> float:
        return EXPONENTS[self.law]

    @property
    def logarithmic(self) -> bool:
        """Whether the cells' values are logarithms."""
        return self.law in ("log", None)

    @property
    def ranks_cells(self) -> bool:
        """Whether the level leaves some of the sorted cells out."""
        return not all(group.is_whole for group in self.regions()[0])

    @property
    def log_factors(self) -> Array:
        """For each window cell, the log of the factor that it counts with."""
        factors = np.ones(self.size)
        for group in (group for region in self.regions() for group in region):
            factors[group.cells] = group.factor
        return np.log(factors)

    def regions(self) -> Regions:
        """The regions in which the level is small. In each, all of its groups are small.

        This is all that the tuned estimators know of a detector's type. It says nothing of a level of the user's own.
        """
        cells = self.footprint
        if not self.is_two_pass:
            return regions_of(self.type, range(self.size), self.sides[0], self.rank, self.trim or (0, 0))
        in_range = regions_of(self.type, cells.along(0), cells.in_range.cells[0], self.rank, (0, 0))
        in_doppler = regions_of(
            self._doppler_level, cells.along(1), cells.in_doppler.cells[0], self.doppler_rank, (0, 0)
        )
        return greater_of(in_range, in_doppler, self.doppler_factor or 1.0)

    def integrate(self, log_power: Array) -> Array:
        """The log of each cell's output, from the log power of its pulses along the last axis."""
        if self.law == "log" or self.pulses == 1:
            return self.exponent * log_power.mean(axis=-1)
        return log_sum_exp(self.exponent * log_power)

    def values(self, log_outputs: Array) -> Array:
        """What the detector averages."""
        return log_outputs if self.logarithmic else safe_exp(log_outputs)

    def logs(self, values: Array) -> Array:
        with np.errstate(divide="ignore"):
            return values if self.logarithmic else np.log(values)

    def log_thresholds(self, window: Array, multipliers: Array) -> Array:
        """The log of the threshold for each multiplier, from log outputs with cells along the first axis.

        A fixed threshold is given over its known level.
        """
        return self.log_thresholds_at(self.values(window), multipliers)

    def log_thresholds_at(self, values: Array, multipliers: Array) -> Array:
        """`log_thresholds`, from the cells' `values`."""
        multipliers = np.reshape(multipliers, (-1,) + (1,) * (values.ndim - 1))
        if self.is_fixed:
            return np.zeros(values.shape[1:]) + np.log(multipliers)
        if self.type == "log-t":
            return values.mean(axis=0) + multipliers * values.std(axis=0)
        if self.has_own_level:
            return self._own_log_level(values) + np.log(multipliers)
        return log_level(self.regions(), lambda group: self.logs(group.mean(values))) + np.log(multipliers)

    def slid_log_thresholds(self, log_outputs: Slide, multiplier: float) -> Array:
        """`log_thresholds` at each test cell of a piece of data. A plain mean takes no longer for a larger window."""
        if self.is_fixed:
            return self.log_thresholds(np.empty((0, *log_outputs.shape)), np.array([multiplier]))[0]
        if self.has_own_level or self.type == "log-t" or not behaves_as(self, Cfar):
            return log_outputs.gathered(lambda window: self.log_thresholds(window, np.array([multiplier]))[0])
        values = replace(log_outputs, padded=self.values(log_outputs.padded))
        return log_level(self.regions(), lambda group: self.logs(values.mean(group))) + math.log(multiplier)

    def _own_log_level(self, values: Array) -> Array:
        """A level of zero or less lets every test cell through."""
        # Under the log law a cell of exactly zero is -inf, which few functions would survive.
        rows = np.clip(values.reshape(len(values), -1).T, -1e300, 1e300)
        name = f"the detector's level {self.label}"
        expected = "one real level for each row of cells, as with axis=-1"
        level = call_part(name, self.type, rows, rows.shape[:1], expected).real.reshape(values.shape[1:])
        return level if self.logarithmic else safe_log(np.maximum(level, 0.0))

    def coordinate(self, multipliers: Array) -> Array:
        """A scale on which ln pfa is smooth. Log-t's multiplier may be zero or negative."""
        return np.arcsinh(multipliers) if self.type == "log-t" else np.log(multipliers)

    def multiplier(self, coordinates: Array) -> Array:
        return np.sinh(coordinates) if self.type == "log-t" else np.exp(coordinates)

    @property
    def check_multiplier(self) -> checks.Check:
        return checks.finite if self.type == "log-t" else checks.positive

    def check_multiplier_db(self, name: str, value: Any) -> float:
        if self.type == "log-t":
            raise checks.InputError(f"{name} has no meaning for log-t, which counts deviations: give multiplier")
        return checks.between(-MAX_MULTIPLIER_DB, MAX_MULTIPLIER_DB)(name, value)

    def in_db(self, multiplier: float) -> float:
        """20·log₁₀ of a ratio of amplitudes, and 10·log₁₀ of a ratio of powers."""
        return 10 / self.exponent * math.log10(multiplier)

    def from_db(self, multiplier_db: float) -> float:
        return float(10 ** (multiplier_db * self.exponent / 10))

    def ratio(self, multiplier: Any = None, multiplier_db: Any = None) -> float:
        """The multiplier as a ratio, checked, from whichever of its two forms is given."""
        name, value = given_multiplier(multiplier, multiplier_db)
        if name == "multiplier_db":
            return self.from_db(self.check_multiplier_db(name, value))
        return self.check_multiplier(name, value.value if isinstance(value, Estimate) else value)

    def detect(
        self,
        data: ArrayLike,
        multiplier: float | Estimate | None = None,
        *,
        multiplier_db: float | None = None,
        unit: str | None = None,
        axis: int | None = None,
        doppler_axis: int | None = None,
        pulse_axis: int | None = None,
        scan_axis: int | None = None,
        edges: str = "skip",
        doppler_edges: str | None = None,
        level: float | None = None,
    ) -> Scan:
        """Run the detector over the lines or the maps of an array.

        Parameters
        ----------
        data : array_like
            Complex samples before the law, or real ones in `unit`.
        multiplier : float or Estimate
            As a ratio, or as `threshold` returns it.
        multiplier_db : float
            In place of `multiplier`.
        unit : {"amplitude", "power", "db"}, optional
            What real data are. By default, amplitudes under the envelope law and powers otherwise.
        axis, doppler_axis : int, optional
            The axes of range and of Doppler. A line lies along the last, and a map has the last two, in that order.
        pulse_axis : int, optional
            The axis of the pulses or channels that the detector sums.
        scan_axis : int, optional
            The axis of the scans that `confirm` counts over. It may be left out if no other axis is free.
        edges, doppler_edges : {"skip", "wrap", "mirror"}
            What is done where the window runs off the data. "skip" makes no test. Doppler wraps by default.
        level : float
            For "fixed": the mean output of a cell of clutter, or under the log law the geometric mean power.

        Returns
        -------
        Scan
            Each cell's output and threshold, and the detections.

        Warns
        -----
        UserWarning
            If the data look like decibels and have no `unit`, are clipped, or have many zeros.

        Examples
        --------
        >>> from radcomm_is.radar import Cfar
        >>> Cfar("ca", 4, law="square").detect([1, 1, 1, 9, 1, 1, 1], multiplier_db=7).detections.nonzero()
        (array([3]),)
        """
        ratio = self.ratio(multiplier, multiplier_db)
        samples = np.asarray(data)
        if samples.dtype.kind not in "iufc" or not (samples.ndim and samples.size):
            raise checks.InputError("data must be an array of numbers, and not empty")
        axes = {"axis": axis, "doppler_axis": doppler_axis, "pulse_axis": pulse_axis, "scan_axis": scan_axis}
        scanner = Scanner(
            self, ArrayCapture(samples), ratio, **axes, edges=edges, doppler_edges=doppler_edges, level=level, unit=unit
        )
        for doubt in scanner.doubts():
            warnings.warn(doubt, stacklevel=2)
        return scanner.whole()

    def conventions(self) -> str:
        pulses = f", summed over {self.pulses} pulses" if self.pulses > 1 else ""
        if self.law is None:
            return (
                "A detection is (test cell - window's mean) / window's standard deviation > multiplier, "
                f"in log power{pulses}, with the variance divided by N. {self.footprint.conventions()}"
            )
        unit = f"in {LAWS[self.law]}{pulses}"
        if self.is_fixed:
            return f"A detection is test cell > multiplier x the known mean of a cell's output, {unit}."
        level = "the level of your own function" if self.has_own_level else LEVELS[self.type]
        if self.is_two_pass:
            level += f" in range, and > {self.doppler_factor or 1:g} x multiplier x "
            level += f"{LEVELS[self._doppler_level]} in Doppler"
        return f"A detection is test cell > multiplier x {level}, {unit}. {self.footprint.conventions()}"


def given_multiplier(multiplier: Any, multiplier_db: Any) -> tuple[str, Any]:
    """The name and the value of whichever of the two is given."""
    if multiplier is None and multiplier_db is None:
        raise checks.InputError("multiplier is missing: give it as a ratio, or give multiplier_db")
    if multiplier is not None and multiplier_db is not None:
        raise checks.InputError("multiplier and multiplier_db both set the threshold: give one")
    return ("multiplier", multiplier) if multiplier_db is None else ("multiplier_db", multiplier_db)
