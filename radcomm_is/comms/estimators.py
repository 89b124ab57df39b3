"""Which estimator serves a link."""

import dataclasses
import importlib

from ..sampling.arrays import Array
from ..sampling.biasing import Scaling
from ..sampling.model import ModelSampler
from ..sampling.plan import Plan, together
from ..sampling.runner import Point
from . import bpsk, linear
from .channels import Awgn, Fading
from .equalizers import Dfe, Lms, Mlse
from .link import Link, Operation
from .trial import Trial

# For each recursive equalizer: its module, which is imported only when needed, and its method.
RECURSIVE = {Dfe: ("dfe", "regenerative"), Mlse: ("mlse", "error-event"), Lms: ("lms", "conditional")}


def methods(link: Link) -> tuple[str, ...]:
    if link.code:
        return "auto", "mc", *link.code._methods
    if type(link.equalizer) in RECURSIVE:
        return "auto", "mc", RECURSIVE[type(link.equalizer)][1]
    if isinstance(link.channel, Fading):
        return "auto", "mc", "conditional"
    return "auto", "mc", "conditional", "translation", *(("scaling",) if isinstance(link.channel, Awgn) else ())


def plan(link: Link, in_bits: bool, esn0_db: Array, point: Point) -> Plan:
    """A plan with a row of scores for each Es/N0."""
    if link.code:
        from .coded import plans

        return plans.plan(
            link.code, [Operation(link, float(each), in_bits).bit_sigma for each in esn0_db], in_bits, point
        )
    if link == Link("bpsk") and point.options.method in ("mc", "translation", "scaling"):
        return bpsk.plan(esn0_db, point)
    first = _plan(Operation(link, float(esn0_db[0]), in_bits), point)
    # The rows must share one method, even where auto would change over between them.
    same = point.with_options(method=first.method)
    return together([first, *(_plan(Operation(link, float(each), in_bits), same) for each in esn0_db[1:])])


def _plan(operation: Operation, point: Point) -> Plan:
    link, method = operation.link, point.options.method
    if type(link.equalizer) in RECURSIVE:
        return importlib.import_module(f".{RECURSIVE[type(link.equalizer)][0]}", __package__).plan(operation, point)
    counter = ModelSampler(Trial(operation), keeps_zeros=True)
    if method == "mc":
        return Plan(counter, "mc", counted=True)
    if method == "scaling":
        start = max(linear.tilted(operation).borders.distances.min() / operation.sigma / operation.dimensions**0.5, 1.0)
        return dataclasses.replace(counter, biasings={"noise": Scaling(start, tune=True)}).tuned_plan(point)
    if isinstance(link.channel, Fading):
        return Plan(linear.FadingSampler(operation, link.channel), "conditional", counter=counter)
    sampler = linear.SlicerSampler(operation, linear.tilted(operation), shifts=method == "translation")
    return Plan(sampler, "translation" if sampler.shifts else "conditional", counter=counter)
