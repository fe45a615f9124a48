"""What all stream designs share."""

from typing import Annotated, Any

from .errors import BadValueError
from .registers import RegisterMap, stream_registers
from .spec import Duration, Frequency, Section, Spec, number
from .units import format_quantity


class ToneScenario(Section):
    """The test signal of `sim` where no recording is given."""

    duration: Duration | None = None
    frequency: Frequency | None = None
    amplitude: Annotated[float, number(0.001, 1)] = 0.9


class StreamSpec(Spec):
    sample_rate: Frequency
    scenario: ToneScenario = ToneScenario()

    def registers(self, plan: Any) -> RegisterMap:
        return stream_registers(self, plan)

    def _check_below_nyquist(self, key: str, frequency: float | None) -> None:
        if frequency is not None and frequency >= self.sample_rate / 2:
            nyquist = format_quantity(self.sample_rate / 2, "Hz")
            reason = f"expected less than the Nyquist frequency, {nyquist} (half of sample_rate)"
            raise BadValueError(key, frequency, reason)

    def _check_throughput(self, clocks: int) -> None:
        """Refuse a sample rate that leaves fewer than `clocks` clocks for each sample."""
        if clocks * self.sample_rate > self.clock:
            raise BadValueError(
                "sample_rate",
                self.sample_rate,
                f"this core needs {clocks} clocks a sample; expected at most "
                f"{format_quantity(self.clock / clocks, 'Hz')}, or a clock of at least "
                f"{format_quantity(clocks * self.sample_rate, 'Hz')}",
            )
