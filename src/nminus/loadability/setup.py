"""Checks the options that the AC studies share, and puts the case's trades on its grid."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from nminus.arrays import Floats
from nminus.case.model import Case
from nminus.checks import require_choice, require_number
from nminus.errors import InputError
from nminus.io.load import Source, load
from nminus.loadability.dispatch import Connections, Dispatch, model_notes
from nminus.loadability.trades import Trades, find_trades
from nminus.loadability.watch import KINDS

SLACKS = ("distributed", "reference")
AT_LIMIT = ("continue", "stop")


@dataclass(frozen=True)
class Setup:
    case: Case
    trades: Trades
    dispatch: Dispatch
    limits: tuple[str, ...]
    slack: str

    @property
    def notes(self) -> list[str]:
        return [*self.case.notes, *self.trades.notes, *model_notes(self.dispatch)]

    def trading(self, mw: Floats) -> Dispatch:
        """The same base, with these MW of each player as the trades."""
        supply_mw = None if self.dispatch.slack is None else mw[self.trades.players.of("generator")]
        return replace(self.dispatch, trade_mw=mw, slack=supply_mw)


def set_up(source: Source, limits: str | Sequence[str] | None, slack: str, growth: float | None) -> Setup:
    require_choice("--slack", slack, SLACKS)
    require_number("--growth", growth, least=0)
    case = load(source)
    kinds = (
        _kinds("margin_limits in case.toml", case.settings.margin_limits)
        if limits is None
        else _kinds("--limits", limits)
    )
    trades = find_trades(case, growth)
    supply_mw = trades.mw[trades.players.of("generator")] if slack == "distributed" else None
    connections = Connections(case, trades.players, trades.bid_weights)
    dispatch = Dispatch(connections, trades.base_mw, trades.mw, supply_mw, "reactive" in kinds, (1, trades.growth or 0))
    return Setup(case, trades, dispatch, kinds, slack)


def _kinds(option: str, limits: str | Sequence[str]) -> tuple[str, ...]:
    texts = limits if isinstance(limits, list | tuple) else [limits]
    words = [word.strip() for text in texts for word in str(text).split(",")]
    for word in words:
        require_choice(option, word, (*KINDS, "none"))
    if "none" in words and len(set(words)) > 1:
        raise InputError(f"{option} has 'none' beside other limits. Give one or the other.")
    return tuple(kind for kind in KINDS if kind in words)
