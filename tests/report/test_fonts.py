"""Class names in scripts that Matplotlib's own font lacks."""

from pathlib import Path

import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager

import mddnet
from mddnet.report import write_report
from mddnet.report.figures.performance import confusion
from mddnet.storage import write_json
from tests.support.audit_cases import audit_case, simulated_people
from tests.support.run_folders import write_folder

CASE, CONTROL = "抑郁", "健康"


def write_font(path, characters):
    """Each of its characters is a triangle."""
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    pen.lineTo((500, 900))
    pen.lineTo((1000, 0))
    pen.closePath()
    names, shape, font = [".notdef", *(f"uni{ord(one):X}" for one in characters)], pen.glyph(), FontBuilder(1000)
    font.setupGlyphOrder(names)
    font.setupCharacterMap(dict(zip(map(ord, characters), names[1:], strict=True)))
    font.setupGlyf(dict.fromkeys(names, shape))
    font.setupHorizontalMetrics(dict.fromkeys(names, (1000, 0)))
    font.setupHorizontalHeader(ascent=900, descent=-100)
    font.setupNameTable({"familyName": "Triangles", "styleName": "Regular", "psName": "Triangles"})
    font.setupOS2()
    font.setupPost()
    font.save(path)


@pytest.mark.parametrize("installed", [True, False])
def test_chinese_class_names_get_a_font_that_has_them_or_a_warning(tmp_path, monkeypatch, capsys, installed):
    own = [font for font in font_manager.fontManager.ttflist if "mpl-data" in font.fname]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", own)
    write_font(tmp_path / "new.ttf", CASE + CONTROL)
    (tmp_path / "broken.ttf").write_text("no font")
    paths = [str(tmp_path / "broken.ttf"), *([str(tmp_path / "new.ttf")] if installed else [])]
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: paths)
    monkeypatch.setattr("mddnet.report.page.FIGURES", (confusion,))
    record = {"classes": {"case": CASE, "control": CONTROL}}
    run = write_folder(tmp_path, "train", None, record, predictions=audit_case(simulated_people(0), 0.7).predictions)
    write_json(run / "metrics.json", {"task": "classification", "subject": {"auroc": {"value": 0.5}}})
    monkeypatch.setattr("mddnet.report.page.methods", lambda run: ("", []))
    page = write_report(run).read_text(encoding="utf-8")
    assert (b"Triangles" in (run / "figures" / "confusion.pdf").read_bytes()) == installed
    assert ("No font on this machine" in page) == ("No font on this machine" in capsys.readouterr().out) != installed


def test_nothing_reaches_into_fonttools():
    assert [
        file.name for file in Path(mddnet.__file__).parent.rglob("*.py") if "fontTools" in file.read_text("utf-8")
    ] == []
