"""Which of a checkpoint's samples a run may use.

A run goes on from samples of the same sampler, tuned alike, at the same setting. Those of an earlier version of the
sampler are pooled with the new ones. Those of a release in which it was unsound stay in the file, unused.
A fit's chains are replayed from the saved values of a slow function.
"""

import itertools
import zlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from radcomm_is.common.arrays import Array
from radcomm_is.common.clock import CLOCK
from radcomm_is.sampling.statistics import diagnostics
from radcomm_is.sampling.statistics.tally import Tally
from radcomm_is.version import __version__

from . import format_1
from .chunks import Chunk, Sampler
from .fingerprint import fingerprint

if TYPE_CHECKING:
    from .checkpoint import Checkpoint

# A quicker run is done again, to the same digits, and so kept out of the checkpoint.
WORTH_SAVING_SECONDS = 0.05
# A function that takes this long for a sample has its values saved, at 30 bytes each. The time of a batch of fewer
# samples may be all overhead.
SLOW_SECONDS, FEWEST_TIMED = 2e-4, 16
# The share of a run of format 1 that may be drawn again to recognize it. One of its largest terms is due in 1/256.
MAX_REPLAYED_SHARE = 1 / 16


@dataclass(frozen=True)
class Retraction:
    """An estimator was unsound for some systems up to `release`. `warning` goes on the points that it finished."""

    release: str
    warning: str

    def covers(self, record: Mapping[str, Any]) -> bool:
        return _numbers(record.get("release", format_1.RELEASE)) <= _numbers(self.release)


@dataclass(frozen=True)
class Progress:
    """A run after its first `chunks`. Under `settings` it had been precise from `precise_at` samples on."""

    chunks: int
    tally: Tally
    seconds: float
    precise_at: int | None
    settings: str

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> "Progress":
        tally = Tally.from_dict(saved["tally"])
        return cls(saved["chunks"], tally, saved["seconds"], saved["precise_at"], saved["settings"])


@dataclass(frozen=True)
class SavedSamples:
    """A checkpoint's samples for one stage, which is a point's index and a number within the point.

    `setting` holds the values at which the sampler scores, where the point's own place does not settle them.
    """

    checkpoint: "Checkpoint"
    stage: tuple[int, int]
    sampler: Sampler
    setting: tuple[float, ...]
    retraction: Retraction | None

    def key(self, first: Tally) -> str:
        """The first chunk's tally is in it, so that samples of another tuning or model are never mixed in."""
        return f"stage {self.stage} {fingerprint((self.sampler.identity, self.setting, first.log_scale, first.mean))}"

    def has_any(self) -> bool:
        """Whether the file holds samples of this point, be they of use or not."""
        return bool(self._records_of_point())

    def keep(self, key: str, progress: Progress) -> None:
        if progress.seconds >= WORTH_SAVING_SECONDS:
            origin = {"release": __version__, "sampler": self.sampler.identity, "setting": self.setting}
            self.checkpoint.put(key, vars(progress) | origin)

    def to_continue(self, key: str, chunks: Iterable[Chunk]) -> Progress | None:
        """`chunks` are the run's, from its start and with no limit on samples."""
        records = [self.checkpoint.get(key)]
        if records[0] is None and self.sampler.identity.version == 1:
            records = [record for record in self.checkpoint.saved_under(f"stage {self.stage} ") if _is_format_1(record)]
        for record, replayed in zip(records, itertools.tee(chunks, len(records)), strict=True):
            if record and self._is_sound(record):
                progress = Progress.from_dict(record)
                if not _is_format_1(record) or self._drew(progress, replayed):
                    return progress
        return None

    def to_pool(self) -> Tally | None:
        """The longest run of an earlier version of the sampler, if its own diagnostics trust it."""
        name, version = self.sampler.identity
        if self.setting or version == 1:
            return None
        tallies = []
        for record in self._records_of_point():
            their_name, their_version = record.get("sampler", (name, 1))
            if their_name == name and their_version < version and not record.get("setting") and self._is_sound(record):
                tallies.append(Tally.from_dict(record["tally"]))
        trusted = [tally for tally in tallies if not diagnostics.distrust(tally)]
        return max(trusted, key=lambda tally: tally.count, default=None)

    def _records_of_point(self) -> list[Any]:
        return self.checkpoint.saved_under(f"stage ({self.stage[0]}, ")

    def _is_sound(self, record: Mapping[str, Any]) -> bool:
        return not (self.retraction and self.retraction.covers(record))

    def _drew(self, saved: Progress, chunks: Iterable[Chunk]) -> bool:
        """Whether this sampler drew a run of format 1, which does not say: it must draw one of its largest terms."""
        done = list(itertools.islice(chunks, saved.chunks))
        tally = saved.tally
        if sum(chunk.count for chunk in done) != tally.count:
            return False
        # Counted terms are alike at every setting, so they cannot tell one from another.
        is_counted = bool(tally.log_scale[0] == 0 or not tally.hits[0])
        if is_counted and self.setting:
            return False
        replayed = 0
        for chunk in done:
            again = chunk.tally(self.sampler)
            if len(again.mean) != len(tally.mean):
                return False
            # The chunk's largest term, in the saved tally's unit. If it ranks among those kept, it must be one.
            term = np.exp(min(again.log_scale[0] - tally.log_scale[0], 1.0)) * again.largest[0, 0]
            if term > 0 and term >= tally.largest[0, -1] * (1 - 1e-9):
                return bool(np.isclose(tally.largest[0], term, rtol=1e-9, atol=0).any())
            replayed += chunk.count
            if replayed > MAX_REPLAYED_SHARE * tally.count:
                break
        return is_counted


def remembered(checkpoint: "Checkpoint", key: str, function: Callable[[Array], Array], batch: Array) -> Array:
    """`function(batch)`, with a column for each sample. A slow function's values are saved, and taken back on resuming.

    The function may have changed in a way that its fingerprint does not show. If a search has seen that, this is
    another batch. And the function is asked again for the first sample, and for the one with the highest first value.
    """
    saved = checkpoint.get(key)
    if saved and saved["batch"] == zlib.crc32(batch.tobytes()):
        values = np.array(saved["values"])
        asked = [0, values[0].argmax()]
        if np.allclose(function(batch[asked]), values[:, asked], rtol=1e-9, atol=0):
            return values
    start = CLOCK.now()
    values = function(batch)
    if CLOCK.now() - start > SLOW_SECONDS * max(len(batch), FEWEST_TIMED):
        checkpoint.put(key, {"batch": zlib.crc32(batch.tobytes()), "values": values.tolist()})
    return values


def _is_format_1(record: Mapping[str, Any]) -> bool:
    return "sampler" not in record


def _numbers(release: str) -> tuple[int, ...]:
    return tuple(int(part) for part in release.split(".")[:3])
