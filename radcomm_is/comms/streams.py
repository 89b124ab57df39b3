"""What the samplers of recursive receivers share."""

import numpy as np

from .kernels.wire import Wire
from .link import Operation

# From this symbol error rate up, counting is the quicker way.
COMMON = 0.01


def wire_of(operation: Operation) -> Wire:
    points = operation.link.constellation.symbols.astype(operation.channel.dtype)
    quadrature = 1j if operation.dimensions == 2 else 0.0
    return Wire(np.ascontiguousarray(points), operation.costs, operation.channel, operation.sigma, quadrature)
