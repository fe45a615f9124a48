import csv
import json

import numpy as np
import pytest

from support import read, shared
from voltgate_cli import main
from voltgate_design import InputError
from voltgate_sim.analysis.summary import analyse
from voltgate_sim.recordings.record import Channel, Record, Timebase


def measure(folder, rate, **channels):
    named = [
        Channel(name, {"v": "V", "i": "A"}.get(name[0], ""), x) for name, x in channels.items()
    ]
    return analyse(
        Record("test", Timebase.of_rate(rate, len(named[0].values)), named), folder
    ).lists


@pytest.mark.parametrize("cycles", [2, 2.37, 7.5, 400])
@pytest.mark.parametrize("frequency", [47.3, 61.9])
@pytest.mark.parametrize("shares", [{5: 0.01}, {2: 0.2, 3: 0.8, 5: 0.6, 7: 0.4, 49: 0.1}, {3: 1.5}])
def test_harmonics_off_nominal(tmp_path, cycles, frequency, shares):
    angle = 2 * np.pi * frequency * np.arange(round(cycles * 10_000 / frequency)) / 10_000 + 0.7
    values = 3 + np.sin(angle) + sum(share * np.sin(k * angle + k) for k, share in shares.items())
    (found,) = measure(tmp_path, 10_000, x=values)["channels"]
    assert found["frequency"] == pytest.approx(frequency, rel=1e-5)
    assert found["fundamental_rms"] == pytest.approx(0.5**0.5, rel=1e-4)
    assert found["thd"] == pytest.approx(np.linalg.norm(list(shares.values())), rel=1e-3)


def test_a_drifting_frequency_does_not_smear_the_harmonics(tmp_path):
    angle = 2 * np.pi * np.cumsum(np.linspace(49.8, 50.2, 300_000)) / 5000
    (found,) = measure(tmp_path, 5000, x=np.sin(angle) + 0.05 * np.sin(13 * angle))["channels"]
    assert (found["frequency"], found["thd"]) == pytest.approx((50, 0.05), rel=1e-3)


def test_the_fundamental_of_pwm_is_not_its_carrier(tmp_path):
    time = np.arange(100_000) / 1e6
    values = np.sign(0.4 * np.sin(2 * np.pi * 50 * time) - (abs(time * 5130 % 1 - 0.5) * 4 - 1))
    (found,) = measure(tmp_path, 1e6, x=values)["channels"]
    assert (found["frequency"], found["fundamental_rms"]) == pytest.approx((50, 0.283), rel=0.01)


@pytest.mark.parametrize("bits", [8, 16, 24])
def test_enob_of_an_ideal_converter(tmp_path, bits):
    values = np.rint(2 ** (bits - 1) * np.sin(2 * np.pi * 997.13 * np.arange(30_000) / 48_000))
    assert measure(tmp_path, 48_000, x=values)["channels"][0]["enob"] == pytest.approx(
        bits, abs=0.05
    )


def test_what_does_not_repeat_has_no_fundamental(tmp_path):
    noise = np.random.default_rng(1).normal(size=(6, 5000))
    signals = [*noise[:3], *noise[3:].cumsum(axis=1), np.ones(5000), 1.0 * (np.arange(5000) > 2000)]
    found = measure(tmp_path, 1000, **{f"x{k}": x for k, x in enumerate(signals)})["channels"]
    assert [channel["thd"] for channel in found] == [None] * 8


def test_power_and_unbalance(tmp_path):
    angles = 2 * np.pi * (50.4 * np.arange(1100) / 10_000 - np.arange(3)[:, None] / 3)
    volts = 2**0.5 * (230 * np.cos(angles) + 6.9 * np.cos(angles[[0, 2, 1]]))
    amperes = 2**0.5 * (10 * np.cos(angles - 0.5) + 3 * np.cos(5 * angles))
    named = dict(zip(["va", "vb", "vc", "ic", "ib", "ia"], [*volts, *amperes[::-1]], strict=True))
    found = measure(tmp_path, 10_000, **named)
    pair = found["pairs"][0]
    assert (pair["voltage"], pair["current"]) == ("va", "ia")
    assert (pair["power"], pair["reactive_power"]) == pytest.approx(
        2369 * np.array([np.cos(0.5), np.sin(0.5)]), rel=1e-3
    )
    assert pair["power_factor"] == pytest.approx(np.cos(0.5) * 10 / 109**0.5, rel=1e-3)
    assert found["three_phase"][0]["unbalance"] == pytest.approx(0.03, rel=1e-3)


def test_names_stay_text(tmp_path, capsys):
    names = ["=1+1", "<img src=x>$\\a$", "a;@b"]
    rows = [f"{k / 1000},{np.sin(k)},{np.cos(k)},{np.sin(k + 1)}" for k in range(100)]
    (tmp_path / "a.csv").write_text("\n".join([",".join(["t", *names]), *rows, "0.1,0"]))
    assert main(["analyze", str(tmp_path / "a.csv"), "--json", "--out", str(tmp_path)]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert [channel["name"] for channel in answer["channels"]] == names
    assert (answer["figures"]["sample_rate"], answer["figures"]["samples"]) == (1000, 100)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "<img src=x" not in page
    assert "cut off" in page
    assert "cut off" in answer["warnings"][0]
    heading = next(csv.reader((tmp_path / "harmonics.csv").read_text("utf-8-sig").splitlines()))
    assert heading == ["order", "'=1+1", names[1], "a;'@b"]


def test_every_shared_recording_reads_as_its_manifest_says(tmp_path):
    manifest = shared("data/manifest.json")
    entries = [
        e for e in json.loads(manifest.read_text())["entries"] if "channels" in e.get("reading", {})
    ]
    assert len(entries) > 15
    for entry in entries:
        files, right = [manifest.parent / file["file"] for file in entry["files"]], entry["reading"]
        if "frequency_first_last_hz" in right:
            with pytest.raises(InputError, match="no time series"):
                read(*files)
            continue
        result = analyse(read(*files), tmp_path)
        assert result.figures["samples"] == right["samples"]
        if right["sample_rate_hz"]:
            assert result.figures["sample_rate"] == pytest.approx(right["sample_rate_hz"], rel=1e-4)
        found = result.lists["channels"]
        for ours, theirs in zip(found, right["channels"], strict=True):
            rms = theirs.get("time_weighted_rms", theirs["rms"]) * (
                1e3 if theirs["unit"] == "kV" else 1
            )
            assert (ours["name"], ours["rms"]) == (theirs["name"], pytest.approx(rms, rel=1e-5))
        for ours, theirs in zip(found, entry.get("mains", {}).get("channels", ()), strict=False):
            assert 100 * ours["thd"] == pytest.approx(theirs["thd50_percent"], rel=0.01)
