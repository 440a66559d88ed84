"""Curves, stems and confidence intervals in one colour, on axes that are made when needed."""

from __future__ import annotations

from typing import Any

import numpy as np


class Canvas:
    """The axes, which are made only when there is something to draw."""

    def __init__(self, ax: Any, label: str, is_named: bool) -> None:
        self._ax, self.label, self.is_named, self.colour = ax, label, is_named, None

    @property
    def ax(self) -> Any:
        if self._ax is None:
            import matplotlib.pyplot as plt

            self._ax = plt.subplots(layout="constrained")[1]
        return self._ax

    def curve(self, x: Any, y: Any, *style: str, **options: Any) -> None:
        options.setdefault("label", self.label if self.colour is None else None)
        (line,) = self.ax.plot(x, y, *style, color=self.colour, **options)
        self.colour = line.get_color()

    def stems(self, x: np.ndarray, masses: np.ndarray, **options: Any) -> None:
        self.curve(x, masses, "o", markersize=5 if x.size < 60 else 2, **options)
        self.ax.vlines(x, 0, masses, color=self.colour, linewidth=1)

    def intervals(self, x: Any, found: Any, scale: Any = 1.0) -> None:
        middle, low, high = (np.asarray(v) / scale for v in (found.estimate, found.low, found.high))
        name = f"simulation ({100 * found.confidence:g}%)"
        is_new = name not in self.ax.get_legend_handles_labels()[1]
        self.ax.errorbar(
            x,
            middle,
            np.maximum([middle - low, high - middle], 0),
            fmt="x",
            color="black",
            markersize=4,
            linewidth=0.8,
            capsize=2,
            zorder=3,
            label=name if is_new else None,
        )

    def finish(self) -> None:
        if self.is_named or len(self.ax.get_legend_handles_labels()[1]) > 1:
            self.ax.legend(fontsize="small")
