"""What the two congestion methods share in weighing one objective against another."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from nminus.arrays import Floats
from nminus.checks import require_number
from nminus.errors import InputError, suggestion
from nminus.interruptible.clearing import Choice

Weights = str | Mapping[str, float] | None


def read_weights(given: Weights, names: Sequence[str]) -> dict[str, float]:
    """From a mapping, or text such as 'count=2,payment=0.5'. One that is left out is 1."""
    try:
        pairs = [part.split("=") for part in given.split(",") if part.strip()] if isinstance(given, str) else None
        weights = dict(given or {}) if pairs is None else {name.strip(): float(value) for name, value in pairs}  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise InputError(f"--weights cannot be {given!r}. Write them as {names[0]}=2,{names[-1]}=0.5.") from None
    for name, weight in weights.items():
        if name not in names:
            raise InputError(f"--weights cannot name '{name}'. Use {', '.join(names)}.{suggestion(str(name), names)}")
        require_number("--weights", weight, least=0)
    weights = dict.fromkeys(names, 1.0) | weights
    if not any(weights.values()):
        raise InputError("--weights are all 0. Give one of them more.")
    return weights


def scales(singles: Floats) -> Floats:
    """What each figure is divided by: its ideal value, or its range where that is 0.

    `singles` has a row for each single objective's best award, and a column for each figure.
    """
    ideal, span = singles.min(axis=0), np.ptp(singles, axis=0)
    return np.where(ideal > 1e-6, ideal, np.where(span > 1e-6, span, 1.0))


def non_dominated(choices: list[Choice], figures_of: Callable[[Choice], tuple[float, ...]]) -> list[Choice]:
    """Those that no other matches in every figure, in rising order of payment."""
    ranked = sorted(choices, key=lambda choice: (round(choice.award.payment, 4), *np.round(figures_of(choice), 4)))
    figures = np.array([figures_of(choice) for choice in ranked])
    return [choice for at, choice in enumerate(ranked) if not (figures[:at] <= figures[at] + 1e-4).all(axis=1).any()]
