"""Draws the page's icon.svg as PNG, the only format that browsers take for an extension's icons.

It knows only that file's shapes: one rounded square, and vertical strokes with round caps.
"""

import re
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from livederev import png

_SVG = "{http://www.w3.org/2000/svg}"
_VERTICAL_STROKE = re.compile(r"M([\d.]+) ([\d.]+)v([\d.]+)")


def render(svg: bytes, size: int, margin: int = 0) -> bytes:
    """A square of `size` pixels, of which `margin` on each side are transparent."""
    (square,), (group,) = (ElementTree.fromstring(svg).iter(_SVG + tag) for tag in ("rect", "g"))
    side, corner = float(square.attrib["width"]), float(square.attrib["rx"])
    pixel = side / (size - 2 * margin)  # in the SVG's units
    y, x = (np.indices((size, size)) + 0.5 - margin) * pixel

    def coverage(box: tuple[float, float, float, float], radius: float) -> NDArray[np.float64]:
        """Each pixel's share of the shape that lies within `radius` of a box."""
        left, top, right, bottom = box
        distance = np.hypot(x - x.clip(left, right), y - y.clip(top, bottom)) - radius
        return np.asarray(np.clip(0.5 - distance / pixel, 0, 1))

    colours = np.full((size, size, 3), _rgb(square.attrib["fill"]))
    for stroke in group:
        ((column, top, length),) = np.array(_VERTICAL_STROKE.findall(stroke.attrib["d"]), float)
        share = coverage(
            (column, top, column, top + length), float(group.attrib["stroke-width"]) / 2
        )
        share *= float(stroke.get("opacity", 1))
        colours += share[..., None] * (_rgb(group.attrib["stroke"]) - colours)
    alpha = 255 * coverage((corner, corner, side - corner, side - corner), corner)
    return png.encode(np.dstack([colours, alpha]).round().astype(np.uint8))


def _rgb(colour: str) -> NDArray[np.float64]:
    """From #rrggbb or #rgb."""
    digits = colour.removeprefix("#")
    if len(digits) == 3:
        digits = "".join(2 * digit for digit in digits)
    return np.array(list(bytes.fromhex(digits)), float)
