"""Flags and scenarios as people type them give the digits of the clean ones."""

import json
from pathlib import Path

import pytest

FLAGS = "ber --modulation 16qam --channel rician --k-factor 4 --ebn0-db -2,8"
SCENARIO = 'task = "ber"\nmodulation = "16qam"\nebn0_db = [-2, 8]\n[channel]\ntype = "rician"\nk_factor = 4\n'


def answer(command, line):
    status, out, err = command(f"{line} --seed 1 --rtol 0.1 --json")
    assert (status, err) == (0, "")
    result = json.loads(out)
    return result["scenario"], [(point["at"], point["value"]) for point in result["points"]]


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("ber", "BER"),
        ("16qam", "16-QAM"),
        ("16qam", "' 16 qam '"),
        ("16qam", "QAM16"),
        ("rician", "Rician"),
        ("--k-factor", "--K_Factor"),
        ("--ebn0-db", "--EbN0-dB"),
        ("-2,8", "'[-2, 8]'"),
        ("-2,8", "'−2, 8,'"),
        ("-2,8", "-2:8:10"),
    ],
)
def test_flags(command, clean, typed):
    assert answer(command, FLAGS.replace(clean, typed)) == answer(command, FLAGS)


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("task", "\ufeffTask"),
        ('"16qam"', '" 16-QAM "'),
        ('"16qam"', "“16qam”"),
        ("[channel]", "  [ Channel ]  "),
        ("ebn0_db", "EbN0_dB"),
        ("k_factor", "K-factor"),
        ("k_factor", '"k factor "'),
        ("-2", "−2"),
        (" = ", "\xa0=\t"),
    ],
)
def test_scenarios(command, clean, typed):
    Path("typed.toml").write_text(SCENARIO.replace(clean, typed), encoding="utf-8")
    assert answer(command, "run typed.toml") == answer(command, FLAGS)


@pytest.mark.parametrize(
    ("clean", "typed", "named"),
    [
        ("modulation", "modulaton", "Did you mean 'modulation'"),
        ("[channel]", "[chanel]", "Did you mean 'channel'"),
        ("k_factor", "kfactor", "Did you mean 'k_factor'"),
        ("rician", "ricean", "Did you mean 'rician'"),
        ("k_factor = 4", "k_factor = 4\nK_factor = 5", "k_factor is given twice"),
        ('"rician"', "rician", "line 5"),
    ],
)
def test_a_slip_in_a_scenario_is_named(command, clean, typed, named):
    Path("typed.toml").write_text(SCENARIO.replace(clean, typed))
    status, out, err = command("run typed.toml")
    assert (status, out) == (2, "")
    assert named in err


def test_a_misspelt_flag_suggests_the_right_one(command):
    status, _, err = command(FLAGS.replace("--modulation", "--modulaton"))
    assert status == 2
    assert "--modulation" in err.splitlines()[-1]
