"""Draws text that pdfLaTeX has no font for, so that the manuscript needs no other engine."""

import numpy as np
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import text_to_path

EM = 1000  # units of the outlines
SCALE = 0.88  # DejaVu's letters are that much larger than Latin Modern's
_CURVES = {Path.MOVETO: "m", Path.LINETO: "l", Path.CURVE4: "c"}


def outlined(text: str, font: str) -> str:
    """LaTeX for a box that follows the size and colour around it. Its text can be copied."""
    properties = FontProperties(fname=font, size=SCALE * EM)
    width = text_to_path.get_text_width_height_descent(text, properties, ismath=False)[0]
    width = max(width, EM / 100)  # a mark that has none cannot be scaled
    steps: list[str] = []
    last = np.zeros(2)
    vertices, codes = text_to_path.get_text_path(properties, text)
    scaled = np.reshape(vertices, (-1, 2)) * SCALE * EM / text_to_path.FONT_SCALE
    for points, code in Path(scaled, codes).iter_segments(simplify=False):
        if code == Path.CURVE3:  # PDF has only cubic curves
            control, end = points[:2], points[2:]
            points = np.concatenate([(last + 2 * control) / 3, (end + 2 * control) / 3, end])
            code = Path.CURVE4
        steps += [*(f"{value:.0f}" for value in points), _CURVES[code]] if code in _CURVES else "h"
        last = points[-2:]
    drawing = "\n".join(" ".join(steps[at : at + 200]) for at in range(0, len(steps), 200))
    actual = text.encode("utf-16-be").hex()
    return (
        rf"\resizebox{{{width / EM:.3f}em}}{{!}}{{\makebox[{width / 100:.2f}bp][l]{{"
        rf"\pdfliteral{{q .01 0 0 .01 0 0 cm {drawing} {'f' if steps else ''} Q}}"
        rf"\pdfliteral page{{/Span <</ActualText <feff{actual}>>> BDC}}"
        r"\pdfliteral direct{3 Tr}x\pdfliteral direct{0 Tr}\pdfliteral page{EMC}}}"
    )
