"""The values of a MATLAB case file, and the arithmetic that may be done on them. Every number is a matrix."""

from collections.abc import Callable
from typing import Any

import numpy as np

from nminus.arrays import Floats

Value = Any  # a 2-D array, text, a list of text for a cell array, or a dict for a struct
ALL = slice(None)
MOST_ELEMENTS = 50_000_000


class NotUnderstoodError(Exception):
    """Says what in a statement cannot be worked out."""


def _counting(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


# What MATPOWER's define_constants and idx_* functions define.
CONSTANTS: dict[str, float] = {
    **_counting("PQ PV REF NONE"),
    **_counting("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN"),
    **_counting("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX"),
    **_counting("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX"),
    **_counting("RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 17),
    **_counting("PW_LINEAR POLYNOMIAL"),
    **_counting("MODEL STARTUP SHUTDOWN NCOST COST"),
    **_counting("CT_TBUS CT_TGEN CT_TBRCH CT_TAREABUS CT_TAREAGEN CT_TAREABRCH CT_TLOAD CT_TAREALOAD CT_TGENCOST"),
    **_counting("CT_LOAD_ALL_PQ CT_LOAD_FIX_PQ CT_LOAD_DIS_PQ CT_LOAD_ALL_P CT_LOAD_FIX_P CT_LOAD_DIS_P"),
    **_counting("CT_REP CT_REL CT_ADD"),
    **{"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "true": 1, "false": 0},
}


def matrix(value: Value) -> Floats:
    if isinstance(value, str | list | dict | slice):
        raise NotUnderstoodError("it does arithmetic on what is not a number")
    return np.atleast_2d(value)


def require_small(elements: float) -> None:
    if not elements <= MOST_ELEMENTS:
        raise NotUnderstoodError("it makes too large a matrix")


def _filled(number: float) -> Callable[..., Value]:
    def fill(*sizes: Value) -> Value:
        shape = [int(size) for part in sizes for size in part.ravel()]
        require_small(float(shape[0]) * shape[-1])
        return np.full((shape[0], shape[-1]), number)

    return fill


FUNCTIONS: dict[str, Callable[..., Value]] = {
    **{name: getattr(np, name) for name in ("sqrt", "sin", "cos", "tan", "acos", "asin", "atan", "abs", "exp", "log")},
    **{"isinf": np.isinf, "isnan": np.isnan, "zeros": _filled(0.0), "ones": _filled(1.0)},
    "size": lambda value, axis=None: value.shape if axis is None else value.shape[int(axis.item()) - 1],
    "find": lambda value: np.flatnonzero(value.T)[:, None] + 1.0,
}
OPERATORS: dict[str, Callable[..., Value]] = {
    **{"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power},
    **{"==": np.equal, "~=": np.not_equal, "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal},
    **{"&": np.logical_and, "&&": np.logical_and, "|": np.logical_or, "||": np.logical_or},
}


def operate(sign: str, left: Value, right: Value) -> Value:
    left, right = matrix(left).astype(float), matrix(right).astype(float)
    by_element = {"*": 1 in (left.size, right.size), "/": right.size == 1, "^": left.size == right.size == 1}
    if not by_element.get(sign, True):
        raise NotUnderstoodError("it multiplies or divides one matrix by another")
    require_small(np.prod(np.broadcast_shapes(left.shape, right.shape), dtype=float))
    return OPERATORS[sign.lstrip(".")](left, right)


def span(first: Value, last: Value) -> Value:
    first, last = matrix(first).item(), matrix(last).item()
    require_small(last - first)
    return np.arange(first, last + 1e-9)[None, :]


def _positions(index: Value, length: int) -> Any:
    if index is ALL:
        return np.arange(length)
    index = matrix(index).ravel()
    if index.dtype != bool and not ((index >= 1) & (index <= MOST_ELEMENTS) & (index % 1 == 0)).all():
        raise NotUnderstoodError("a row or column is not a whole number from 1")
    return np.flatnonzero(index) if index.dtype == bool else index.astype(int) - 1


def _grid(value: Floats, indexes: list[Value]) -> list[Any]:
    if len(indexes) == 1 and 1 in value.shape:
        indexes = [indexes[0], ALL] if value.shape[1] == 1 else [ALL, indexes[0]]
    if len(indexes) != 2:
        raise NotUnderstoodError("it indexes a table by other than row and column")
    return [_positions(index, length) for index, length in zip(indexes, value.shape, strict=True)]


def part(value: Value, indexes: list[Value]) -> Value:
    rows, columns = _grid(matrix(value), indexes)
    require_small(len(rows) * len(columns))
    return value[np.ix_(rows, columns)]


def with_part(value: Value, indexes: list[Value], new: Value) -> Value:
    """As in MATLAB, an empty matrix deletes rows, and a table grows to take what is put beyond it."""
    (rows, columns), new = _grid(matrix(value), indexes), matrix(new)
    if new.shape == (0, 0) and indexes[-1] is ALL:
        return np.delete(value, rows, axis=0)
    growth = [max(at.max(initial=-1) + 1 - length, 0) for at, length in zip((rows, columns), value.shape, strict=True)]
    require_small(max(np.prod(np.add(value.shape, growth), dtype=float), len(rows) * len(columns)))
    value = np.pad(value.astype(float), [(0, more) for more in growth])
    fits = (
        new.size == 1 or new.shape == (len(rows), len(columns)) or (1 in new.shape and 1 in (len(rows), len(columns)))
    )
    if not fits:
        raise NotUnderstoodError("its two sides differ in size")
    value[np.ix_(rows, columns)] = new if new.size == 1 else new.reshape(len(rows), len(columns))
    return value
