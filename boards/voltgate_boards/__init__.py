"""Boards, their top levels, and the Quartus and nextpnr flows. Used through the command."""

__all__: list[str] = []
