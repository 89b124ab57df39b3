import numpy as np
from matplotlib.figure import Figure

import radcomm_is as ris
from radcomm_is import comms


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_curve_is_drawn_with_its_intervals():
    curve, ax = comms.ber(comms.Link(), [8, 0, 4], rng=1), Figure().subplots()
    assert ris.plot.curve(curve, ax=ax, label="$mine") is ax
    bars = np.array(ax.containers[0].lines[2][0].get_segments())
    np.testing.assert_allclose(bars[:, :, 1], np.column_stack([curve.low, curve.high])[[1, 2, 0]], rtol=1e-12)
    assert (ax.get_yscale(), legend(ax)) == ("log", [r"\$mine", "exact"])


def test_points_that_did_not_converge_look_different():
    curve = comms.ber(comms.Link(), [0, 6, 13], method="mc", rtol=0.05, max_samples=50_000, rng=1)
    assert {"not converged", "upper bound"} <= set(legend(ris.plot.curve(curve, ax=Figure().subplots())))


def test_a_sweep_gets_a_line_for_each_setting():
    scenario = {
        "task": "threshold",
        "pfa": [1e-3, 1e-6],
        "detector": {"type": "ca", "cells": 8, "law": "envelope"},
        "clutter": {"type": "weibull"},
        "sweep": {"clutter.shape": [1.2, 2]},
    }
    assert legend(ris.plot.curve(ris.run(scenario), ax=Figure().subplots())) == [
        "clutter.shape = 1.2",
        "clutter.shape = 2",
    ]
    assert ris.plot.curve(ris.run(scenario | {"pfa": 1e-3}), ax=Figure().subplots()).get_xlabel() == "clutter.shape"
