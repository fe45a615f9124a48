"""What a step of the flow hands back: checks, figures, files, and things to show."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, Self


@dataclass(frozen=True)
class Check:
    """A measured `value` against its `limit`. `detail` says where it went wrong."""

    name: str
    value: float
    limit: float
    ok: bool
    relation: str
    unit: str = ""
    detail: str = ""

    @classmethod
    def at_most(cls, name: str, value: float, limit: float, unit: str = "", why: str = "") -> Self:
        ok = bool(value <= limit)
        return cls(name, value, limit, ok, "<=", unit, "" if ok else why)

    @classmethod
    def at_least(cls, name: str, value: float, limit: float, unit: str = "", why: str = "") -> Self:
        ok = bool(value >= limit)
        return cls(name, value, limit, ok, ">=", unit, "" if ok else why)


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]


@dataclass(frozen=True)
class Curve:
    label: str
    x: Any
    y: Any
    style: Literal["line", "dashed", "steps", "dots", "crosses", "stems", "limit"] = "line"


@dataclass(frozen=True)
class Panel:
    label: str
    curves: Sequence[Curve]
    limits: tuple[float, float] | None = None
    ticks: dict[float, str] | None = None
    height: float = 1


@dataclass(frozen=True)
class Plot:
    """Panels above one another, on one x axis."""

    title: str
    label: str
    panels: Sequence[Panel]
    logarithmic: bool = False
    to_scale: bool = False


@dataclass
class Result:
    """Figures without an entry in `units` are for programs; a table shows them to people.

    So are `lists`, which stand beside the figures in JSON.
    """

    title: str
    checks: list[Check] = field(default_factory=list)
    figures: dict[str, float] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    files: dict[str, Path] = field(default_factory=dict)
    tables: list[Table] = field(default_factory=list)
    plots: list[Plot] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    lists: dict[str, list[Any]] = field(default_factory=dict)

    @property
    def ok(self) -> bool:
        return all(check.ok for check in self.checks)

    def add(self, unit: str = "", **figures: float) -> None:
        """Record figures to show in `unit`; "%" shows a fraction as a percentage."""
        self.figures.update(figures)
        self.units.update(dict.fromkeys(figures, unit))
