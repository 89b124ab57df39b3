"""A checkpoint keeps the values at which a slow function was explored."""

import pytest
from scipy import stats

import radcomm_is as ris
from radcomm_is.sampling.runner import resuming
from tests.agreement import assert_agrees

Z = stats.norm()


@pytest.fixture
def simulator(monkeypatch, tmp_path):
    """It reads its offset from a file, where no fingerprint sees it, and prints each batch's size."""
    monkeypatch.setattr(resuming, "SLOW_SECONDS", 0.0)
    monkeypatch.chdir(tmp_path)

    def statistic(x):
        with open("offset") as offset:
            print(len(x))
            return x.sum(axis=1) + float(offset.read())

    return statistic


def run(simulator, tmp_path, capsys, offset):
    (tmp_path / "offset").write_text(str(offset))
    found = ris.tail_probability(simulator, [Z] * 4, 12, rtol=0.1, max_evaluations=20_000, checkpoint="run.db", rng=1)
    return found, sum(map(int, capsys.readouterr().out.split()))


def test_a_resumed_run_gives_the_same_digits_and_does_not_explore_again(simulator, tmp_path, capsys):
    first, first_rows = run(simulator, tmp_path, capsys, 0)
    second, second_rows = run(simulator, tmp_path, capsys, 0)
    assert (second.value, second.stderr, second.evaluations) == (first.value, first.stderr, first_rows)
    assert second_rows - second.samples < (first_rows - first.samples) / 10


def test_a_function_that_has_changed_unseen_is_explored_again(simulator, tmp_path, capsys):
    run(simulator, tmp_path, capsys, 0)
    second, rows = run(simulator, tmp_path, capsys, 3)
    assert rows >= second.evaluations
    assert_agrees(second, Z.sf(4.5))
