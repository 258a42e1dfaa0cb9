"""Draws text that pdfLaTeX has no font for, so that the manuscript needs no other engine."""

import numpy as np
from matplotlib.backends.backend_pdf import PdfFile
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Affine2D

EM = 1000  # units of the outlines
SCALE = 0.88  # DejaVu's letters are that much larger than Latin Modern's


def outlined(text: str, font: str) -> str:
    """LaTeX for a box that follows the size and colour around it. Its text can be copied."""
    properties = FontProperties(fname=font, size=SCALE * EM)
    width = text_to_path.get_text_width_height_descent(text, properties, ismath=False)[0]
    width = max(width, EM / 100)  # a mark that has none cannot be scaled
    vertices, codes = text_to_path.get_text_path(properties, text)
    scaled = np.reshape(vertices, (-1, 2)) * SCALE * EM / text_to_path.FONT_SCALE
    (operators,) = PdfFile.pathOperations(Path(scaled.round(), codes), Affine2D(), simplify=False)
    drawing = operators.pdfRepr().decode().strip()
    actual = text.encode("utf-16-be").hex()
    return (
        rf"\resizebox{{{width / EM:.3f}em}}{{!}}{{\makebox[{width / 100:.2f}bp][l]{{"
        rf"\pdfliteral{{q .01 0 0 .01 0 0 cm {drawing} {'f' if drawing else ''} Q}}"
        rf"\pdfliteral page{{/Span <</ActualText <feff{actual}>>> BDC}}"
        r"\pdfliteral direct{3 Tr}x\pdfliteral direct{0 Tr}\pdfliteral page{EMC}}}"
    )
