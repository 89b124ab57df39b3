"""Draw the README's figure: python docs/ber.py docs/ber.svg"""

import sys

from matplotlib.figure import Figure

import radcomm_is as ris
from radcomm_is import comms


def coded(decision):
    return comms.Link("bpsk", code=comms.ConvolutionalCode(["171", "133"], decision=decision))


curves = {
    "uncoded": comms.ber(comms.Link("bpsk"), ebn0_db=range(2, 16), rng=1),
    "hard Viterbi": comms.ber(coded("hard"), ebn0_db=range(2, 12), rng=1),
    "soft Viterbi": comms.ber(coded("soft"), ebn0_db=[*range(2, 9), 8.5], rng=1),
}
ax = ris.plot.curve(curves, ax=Figure(figsize=(7, 4), layout="constrained").add_subplot())
ax.set(title="BPSK with and without the K = 7, rate-1/2 code", yticks=[10.0**-power for power in range(0, 16, 3)])
ris.plot.save(ax, sys.argv[1])
