import numpy as np
import pytest

from voltgate_design import InputError
from voltgate_sim.recordings import Recording, read_recording

TIME = np.arange(600) / 30720
CURRENT = 2 * np.sin(2 * np.pi * 60 * TIME)
ROWS = [f"{t * 1e3:.2f},{100 * i:.2f},{i * 1e3:.1f}" for t, i in zip(TIME, CURRENT, strict=True)]
HEADER = ["Samples_Per_Cycle,512", "Time (ms),Voltage (V),Current (mA)"]


def write(folder, lines, encoding="utf-8"):
    (folder / "scope.csv").write_text("\n".join(lines) + "\n", encoding=encoding)
    return folder / "scope.csv"


@pytest.mark.parametrize("channel", ["Current", "current", "Current (mA)", "2"])
@pytest.mark.parametrize(
    "lines",
    [
        HEADER + ROWS,
        [line.replace(",", ";").replace(".", ",") + ";" for line in HEADER + ROWS],
        [line.replace(",", "\t") for line in ["X,Voltage,Current", "(ms),(V),(mA)", "", *ROWS]],
    ],
)
def test_forms(tmp_path, lines, channel):
    recording = read_recording(write(tmp_path, lines, "utf-16"), channel)
    assert (recording.name, recording.unit) == ("Current", "A")
    assert recording.sample_rate == pytest.approx(30720, rel=1e-4)
    assert recording.values == pytest.approx(CURRENT, abs=1e-4)


@pytest.mark.parametrize(
    ("lines", "channel", "cause"),
    [
        (HEADER + ROWS, "Curent", 'did you mean "Current"'),
        (HEADER + ROWS, None, "--channel one of: Voltage, Current"),
        (HEADER + ROWS[:100] + ROWS[101:], "2", "line 103: time steps"),
        ([*HEADER, *ROWS, "19.6,1"], "2", "line 603"),
        ([*HEADER, "0,1.5,NaN", *ROWS], "2", "line 3"),
        (["Frequency (Hz),Gain,Phase", *ROWS], "Gain", "no time base"),
        (ROWS, "1", "header"),
        (HEADER, "1", "no table"),
    ],
)
def test_refusals(tmp_path, lines, channel, cause):
    with pytest.raises(InputError, match=cause):
        read_recording(write(tmp_path, lines), channel)


def test_resampling_keeps_the_signal_and_drops_what_would_alias():
    time = np.arange(20_000) / 50_001
    values = np.sin(2 * np.pi * 60 * time) + np.sin(2 * np.pi * 15_300 * time)
    low = Recording("x", "", 50_001, values).resampled(15_360).values
    assert abs(low - np.sin(2 * np.pi * 60 * np.arange(len(low)) / 15_360))[50:-50].max() < 1e-3
