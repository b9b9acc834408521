"""The most that a case may hold. Each limit is checked before the work that it guards."""

from nminus.errors import InputError

LIMITS = {
    "bytes in a network file": 500_000_000,
    "bytes in a table or workbook, unpacked": 2_000_000_000,
    "buses": 1_000_000,
    "rows in a table or series": 3_000_000,
    "values in a table or series": 200_000_000,
}


def require_within(what: str, size: int, place: object) -> None:
    if size > LIMITS[what]:
        raise InputError(f"{place}: has {size:,} {what}, and the limit is {LIMITS[what]:,}. Split or reduce the case.")


def require_shape(rows: int, columns: int, place: object) -> None:
    require_within("rows in a table or series", rows, place)
    require_within("values in a table or series", rows * columns, place)
