"""How large a recording may be. Each reader asks before it reads the samples."""

from pathlib import Path

from voltgate_design.errors import InputError

MAX_BYTES = 4_000_000_000
MAX_ROWS = 100_000_000
MAX_VALUES = 250_000_000
MAX_COLUMNS = 2_000
MAX_RESAMPLED = 10_000_000


def check_file(path: Path) -> None:
    if not path.is_file():
        raise InputError(f"{path} {'is not a file' if path.exists() else 'does not exist'}")
    size = path.stat().st_size
    if not size:
        raise InputError(f"{path} is empty")
    if size > MAX_BYTES:
        raise InputError(f"{path} has {size:,} bytes; the limit is {MAX_BYTES:,}")


def check_size(path: Path, rows: int, columns: int) -> None:
    if rows > MAX_ROWS or columns > MAX_COLUMNS or rows * columns > MAX_VALUES:
        raise InputError(
            f"{path} has {rows:,} rows of {columns:,} columns; the limits are {MAX_ROWS:,} rows, "
            f"{MAX_COLUMNS:,} columns and {MAX_VALUES:,} values"
        )
