"""The FPGAs that boards carry: their sizes and their pins."""

from dataclasses import dataclass

_EP4CE22F17_PINS = """
A2 A3 A4 A5 A6 A7 A8 A9 A10 A11 A12 A13 A14 A15 B1 B3 B4 B5 B6 B7 B8 B9 B10 B11 B12 B13 B14 B16 C2 C3
C6 C8 C9 C11 C14 C15 C16 D1 D3 D5 D6 D8 D9 D11 D12 D14 D15 D16 E1 E6 E7 E8 E9 E10 E11 E15 E16 F1 F2
F3 F8 F9 F13 F14 F15 F16 G1 G2 G5 G15 G16 J1 J2 J13 J14 J15 J16 K1 K2 K5 K15 K16 L1 L2 L3 L4 L7 L8
L13 L14 L15 L16 M1 M2 M6 M7 M8 M10 M15 M16 N1 N2 N3 N5 N6 N8 N9 N11 N12 N14 N15 N16 P1 P2 P3 P6 P8
P9 P11 P14 P15 P16 R1 R3 R4 R5 R6 R7 R8 R9 R10 R11 R12 R13 R14 R16 T2 T3 T4 T5 T6 T7 T8 T9 T10 T11
T12 T13 T14 T15
"""
_EP4CE22F17_INPUTS = "A8 A9 B8 B9 E1 E15 E16 M1 M2 M15 M16 R8 R9 T8 T9"
_EP4CE6E22_PINS = """
1 2 3 7 10 11 23 24 25 28 30 31 32 33 34 38 39 42 43 44 46 49 50 51 52 53 54 55 58 59 60 64 65 66 67
68 69 70 71 72 73 74 75 76 77 80 83 84 85 86 87 88 89 90 91 98 99 100 101 103 104 105 106 110 111 112
113 114 115 119 120 121 124 125 126 127 128 129 132 133 135 136 137 138 141 142 143 144
"""
_EP4CE6E22_INPUTS = "23 24 25 88 89 90 91"


@dataclass(frozen=True)
class Device:
    """`pins` are the user's, without those that configure the device; empty if left to the tools."""

    family: str
    logic: int
    block_rams: int
    multipliers: int
    pins: frozenset[str] = frozenset()
    input_only: frozenset[str] = frozenset()

    @property
    def is_ecp5(self) -> bool:
        return self.family == "ECP5"


def _pins(text: str) -> frozenset[str]:
    return frozenset(text.split())


DEVICES = {
    "EP4CE22F17C6": Device(
        "Cyclone IV E", 22_320, 66, 66, _pins(_EP4CE22F17_PINS), _pins(_EP4CE22F17_INPUTS)
    ),
    "EP4CE6E22C8": Device(
        "Cyclone IV E", 6_272, 30, 15, _pins(_EP4CE6E22_PINS), _pins(_EP4CE6E22_INPUTS)
    ),
    "LFE5U-25F-6BG381C": Device("ECP5", 24_288, 56, 28),
}
