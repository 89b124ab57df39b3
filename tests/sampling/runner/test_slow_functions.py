"""A checkpoint keeps a slow function's values at the chains of its fit."""

import numpy as np
import pytest
from scipy import stats

import radcomm_is as ris
from radcomm_is.sampling.runner import resuming
from tests.agreement import assert_agrees

Z = stats.norm()


@pytest.fixture
def simulator(monkeypatch, tmp_path):
    """It reads an offset and a guard's limit from a file, unseen by any fingerprint, and prints each batch's size."""
    monkeypatch.setattr(resuming, "SLOW_SECONDS", 0.0)
    monkeypatch.chdir(tmp_path)

    def statistic(x):
        with open("settings") as settings:
            offset, limit = map(float, settings.read().split())
        print(len(x))
        return np.where(x[:, 1] < -limit, 20, x.sum(axis=1) + offset)

    return statistic


def run(simulator, tmp_path, capsys, offset=0, limit=99):
    (tmp_path / "settings").write_text(f"{offset} {limit}")
    found = ris.tail_probability(simulator, [Z] * 4, 12, rtol=0.1, max_evaluations=20_000, checkpoint="run.db", rng=1)
    return found, sum(map(int, capsys.readouterr().out.split()))


def test_a_resumed_run_gives_the_same_digits_and_only_searches_again(simulator, tmp_path, capsys):
    first, first_rows = run(simulator, tmp_path, capsys, 0)
    second, second_rows = run(simulator, tmp_path, capsys, 0)
    assert (second.value, second.stderr, second.evaluations) == (first.value, first.stderr, first_rows)
    assert second_rows - second.samples < (first_rows - first.samples) / 2


@pytest.mark.parametrize(("offset", "limit", "right"), [(3, 99, Z.sf(4.5)), (0, 4.5, Z.sf(6) + Z.sf(4.5))])
def test_a_function_that_has_changed_unseen_is_explored_again(simulator, tmp_path, capsys, offset, limit, right):
    run(simulator, tmp_path, capsys)
    second, rows = run(simulator, tmp_path, capsys, offset, limit)
    assert rows >= second.evaluations
    assert_agrees(second, right)
