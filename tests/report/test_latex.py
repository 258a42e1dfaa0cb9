import shutil
import subprocess

import pytest

from hdflogit.report.latex import Cell, escape, number, tabular
from hdflogit.report.typeset import typeset
from hdflogit.support.errors import InputError

needs_tex = pytest.mark.skipif(not shutil.which("latexmk"), reason="latexmk is not installed")


def compile_body(folder, body):
    (folder / "page.tex").write_text(
        r"\documentclass{article}\usepackage[T1]{fontenc}\usepackage{lmodern,booktabs,graphicx,xcolor}"
        + f"\\begin{{document}}\n{body}\n\\end{{document}}\n",
        encoding="utf-8",
    )
    typeset(folder / "page.tex", folder / "page.pdf")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("A&W 100% $2_x", r"A\&W 100\% \$2\_x"),
        (r"\input{x}", r"\textbackslash{}input\{x\}"),
        ("a--b\n\nc", "a-{}-b  c"),
        ("Cafe\u0301", "Café"),
    ],
)
def test_escape(text, expected):
    assert escape(text) == expected


def test_a_name_that_no_font_has_is_transliterated(monkeypatch):
    monkeypatch.setattr("hdflogit.report.fonts.font_for", lambda _text: None)
    assert escape("茶 & Чай") == r"Cha \& Chay"


@needs_tex
@pytest.mark.skipif(not shutil.which("pdftotext"), reason="Poppler is not installed")
def test_names_in_other_scripts_print_as_they_are(tmp_path):
    compile_body(tmp_path, escape("Чай Лисма and Φέτα"))
    text = subprocess.check_output(["pdftotext", tmp_path / "page.pdf", "-"], encoding="utf-8")
    assert text.split()[:4] == ["Чай", "Лисма", "and", "Φέτα"]


def test_numbers():
    assert [number(-1234.56, 1), number(-0.001, 2), number(float("nan"))] == [
        "\N{MINUS SIGN}1,234.6",
        "0.00",
        "\N{EN DASH}",
    ]


@needs_tex
@pytest.mark.slow
def test_every_character_compiles_in_text_and_at_the_start_of_a_row(tmp_path):
    codes = [*range(0x250), *range(0x250, 0x400, 9), *range(0x2000, 0x2130, 3), 0x4E2D, 0x1F600]
    rows = [[name, Cell(name, bold=True, grey=True)] for name in ("[x", "* y", r"\end{tabular}")]
    table = tabular("ll", [[Cell("#", span=2)]], [rows], "50% note")
    compile_body(tmp_path, escape(" ".join(map(chr, codes))) + "\n\n" + table)
    assert (tmp_path / "page.pdf").read_bytes().startswith(b"%PDF")


@needs_tex
@pytest.mark.parametrize(("body", "message"), [(r"\ref{x}", "Reference"), (r"\x", "Undefined")])
def test_a_faulty_document_gives_no_pdf(tmp_path, body, message):
    with pytest.raises(InputError, match=message):
        compile_body(tmp_path, body)
    assert not (tmp_path / "page.pdf").exists()
