"""Numbers as the pages write them."""

import math

from workflows.engine.findings import Cell


def cell_text(value: Cell) -> str:
    if isinstance(value, str):
        return "" if value == "n/a" else value
    if math.isnan(value):
        return ""
    return f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"


def sound_range(least: float | None, most: float | None) -> str:
    if least is not None and most is not None:
        return f"sound: {cell_text(least)} to {cell_text(most)}"
    if least is not None:
        return f"sound: ≥ {cell_text(least)}"
    return "" if most is None else f"sound: ≤ {cell_text(most)}"
