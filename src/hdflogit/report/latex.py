"""Text and numbers for LaTeX. All text passes through `escape`, so none can be a command."""

import math
import re
import unicodedata
from collections.abc import Sequence
from functools import reduce
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

MINUS, DASH = "\N{MINUS SIGN}", "\N{EN DASH}"
_REPLACEMENTS = {
    **{char: "\\" + char for char in "#$%&_{}"},
    # Braces stop ligatures, and stop a line break from reading a bracket or star as its option.
    **{char: "{" + char + "}" for char in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\textquotedbl{}",
    "`": r"\textasciigrave{}",
    MINUS: "$-$",
}
# The commands for combining marks, which build the accented letters that the font lacks.
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327\u0331",
        "`'^~=u.\"rHvdcb",
        strict=True,
    )
)
_ACCENTS["\u0326"] = "textcommabelow"
_RIGHT_TO_LEFT = "[\u0590-\u08ff]"
_LIGATURES = "-',"
_PUNCTUATION = "\u2013\u2014\u2018\u2019\u201c\u201d\u2026\u20ac\u2122"
_MISSING_FROM_FONT = "\u0126\u0127\u0138\u013f\u0140\u0149\u0166\u0167\u017f"


def escape(text: object) -> str:
    """Words that pdfLaTeX has no font for are drawn or, if no font has them, transliterated."""
    chars = unicodedata.normalize("NFC", str(text))
    known = [bool(_escape_char(char)) for char in chars]
    for gap in re.finditer(f"(?<={_RIGHT_TO_LEFT}) (?={_RIGHT_TO_LEFT})", chars):
        known[gap.start()] = False  # such words must be laid out together
    runs = groupby(zip(known, chars, strict=True), itemgetter(0))
    return "".join(
        (_known if has_font else _foreign)("".join(c for _, c in run)) for has_font, run in runs
    )


def _foreign(word: str) -> str:
    from hdflogit.report.fonts import font_for, transliterated  # Matplotlib is slow to import
    from hdflogit.report.outlines import outlined

    if font := font_for(word):
        return outlined(word, font)
    return "".join(map(_foreign, word)) if len(word) > 1 else _known(transliterated(word))


def _known(chars: str) -> str:
    return "".join(
        ("{}" if char == before and char in _LIGATURES else "") + _escape_char(char)
        for before, char in zip(" " + chars, chars, strict=False)
    )


def _escape_char(char: str) -> str:
    """Empty if pdfLaTeX lacks it."""
    if char.isspace():
        return " "
    latin = " " < char <= "~" or ("\u00a1" <= char <= "\u017e" and char not in _MISSING_FROM_FONT)
    if char in _REPLACEMENTS or latin or char in _PUNCTUATION:
        return _REPLACEMENTS.get(char, char)
    letter, *marks = list(unicodedata.normalize("NFD", char))
    if marks and letter.isascii() and all(mark in _ACCENTS for mark in marks):
        return reduce(lambda inner, mark: f"\\{_ACCENTS[mark]}{{{inner}}}", marks, letter)
    return ""


def number(value: float | None, digits: int = 0) -> str:
    """With thousands separators and a true minus sign; a dash if there is no value."""
    if value is None or math.isnan(value):
        return DASH
    return f"{value:z,.{digits}f}".replace("-", MINUS)


def significant(value: float) -> str:
    """A positive number with up to three significant digits, and never an exponent."""
    return f"{float(f'{value:.3g}'):,.7f}".rstrip("0").rstrip(".")


def percent(share: float | None, digits: int = 0) -> str:
    if share is not None and 0 < 100 * share < 0.5 * 10**-digits:
        return f"<{10**-digits:g}%"
    return DASH if share is None or math.isnan(share) else number(100 * share, digits) + "%"


class Cell(NamedTuple):
    text: str
    bold: bool = False
    grey: bool = False
    span: int = 1

    def latex(self) -> str:
        text = escape(self.text)
        text = rf"\textbf{{{text}}}" if self.bold else text
        text = rf"\textcolor{{gray}}{{{text}}}" if self.grey else text
        return rf"\multicolumn{{{self.span}}}{{c}}{{{text}}}" if self.span > 1 else text


Row = Sequence[Cell | str]


def tabular(align: str, header: Sequence[Row], groups: Sequence[Sequence[Row]], note: str) -> str:
    """A booktabs table, with a rule between the groups of rows. It needs xcolor too."""
    lines = [rf"\begin{{tabular}}{{{align}}}", r"\toprule"]
    lines += [_line(row) + _underlines(row) for row in header[:-1]] + [_line(header[-1])]
    for group in filter(None, groups):
        lines += [r"\midrule", *map(_line, group)]
    lines.append(r"\bottomrule")
    if note:  # rlap, so that a long note does not stretch a narrow table
        lines.append(rf"\multicolumn{{1}}{{l}}{{\rlap{{\footnotesize\itshape {escape(note)}}}}} \\")
    return "\n".join([*lines, r"\end{tabular}%", ""])


def _cells(row: Row) -> list[Cell]:
    return [cell if isinstance(cell, Cell) else Cell(cell) for cell in row]


def _line(row: Row) -> str:
    return " & ".join(cell.latex() for cell in _cells(row)) + r" \\"


def _underlines(row: Row) -> str:
    rules, end = "", 0
    for cell in _cells(row):
        end += cell.span
        if cell.span > 1:
            rules += rf" \cmidrule(lr){{{end - cell.span + 1}-{end}}}"
    return rules
