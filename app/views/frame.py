"""The plotting area of an SVG picture, in the picture's own units."""

from dataclasses import dataclass

import numpy as np

from stillear.dsp.core.arrays import Floats
from stillear.views.axes import Curve


@dataclass
class Frame:
    """Its methods take places as shares of the axes, from 0 to 1."""

    left: float
    top: float
    right: float
    bottom: float

    def x(self, along: float) -> float:
        return round(self.left + float(along) * (self.right - self.left), 1)

    def y(self, up: float) -> float:
        return round(self.bottom - float(np.clip(up, 0, 1)) * (self.bottom - self.top), 1)

    def points(self, x: Floats, y: Floats) -> str:
        across = self.left + np.clip(x, 0, 1) * (self.right - self.left)
        down = self.bottom - np.clip(y, 0, 1) * (self.bottom - self.top)
        return " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(across.tolist(), down.tolist(), strict=True))

    def spread(self, curve: Curve, band_style: str, whisker_style: str) -> str:
        """A band about a line, or whiskers on points, with these attributes."""
        if curve.band is None:
            return ""
        low, high = curve.band
        if curve.trace.style == "line" and len(curve.x) > 1:
            outline = f"{self.points(curve.x, low)} {self.points(curve.x[::-1], high[::-1])}"
            return f'<polygon {band_style} points="{outline}"/>'
        whiskers = "".join(
            f"M{self.x(x) - 3:.1f},{self.y(a)}h6m-3,0V{self.y(b)}m-3,0h6"
            for x, a, b in zip(curve.x, low, high, strict=True)
            if a != b
        )
        return f'<path {whisker_style} d="{whiskers}"/>'
