"""Writing figures as PDF and PNG.

Setting text and cutting the fonts down to the glyphs in use cost most. So each figure is drawn once, as a page of one
document whose fonts are cut once, and PDFium takes the pages apart and renders them.
"""

import hashlib
import io
import json
import re
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pypdfium2 as pdfium
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.backends.backend_mixed import MixedModeRenderer
from matplotlib.backends.backend_pdf import PdfFile, RendererPdf
from matplotlib.figure import Figure
from matplotlib.textpath import text_to_path

from tbsweep.output.figures.plot import LIST, Plot

_DPI = 200
_POINTS_AN_INCH = 72


def save_all(plots: Iterable[Plot], folder: Path) -> None:
    """NAME.pdf and NAME.png of each, and the list that `listed` reads."""
    folder.mkdir(parents=True, exist_ok=True)
    entries: dict[str, dict[str, str]] = {}
    drawn = io.BytesIO()
    file = PdfFile(drawn)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        for plot in plots:
            name = plot.name
            while name.casefold() in entries:  # d and D are one file on macOS and Windows
                name += "+"
            entries[name.casefold()] = {"name": name, "place": plot.place, "caption": plot.caption}
            _Page(plot.draw(), file).draw()
        file.finalize()
    if entries:
        with pdfium.PdfDocument(drawn.getvalue()) as document:
            for number, entry in enumerate(entries.values()):
                (folder / f"{entry['name']}.pdf").write_bytes(_alone(document, number))
                image = document[number].render(_DPI / _POINTS_AN_INCH, rev_byteorder=True).to_pil()
                image.save(folder / f"{entry['name']}.png", compress_level=3, dpi=(_DPI, _DPI))
    (folder / LIST).write_text(json.dumps(list(entries.values())), encoding="utf-8")


class _Page(FigureCanvasBase):
    """One renderer serves the layout and the drawing. `savefig` takes three, and each sets all the text anew."""

    def __init__(self, figure: Figure, file: PdfFile) -> None:
        super().__init__(figure)
        figure.dpi = _POINTS_AN_INCH
        width, height = figure.get_size_inches()
        file.newPage(width, height)
        vectors: Any = RendererPdf(file, _DPI, height, width)
        vectors._text2path = text_to_path  # remembers the mathematics that earlier pages have set
        self._renderer: Any = MixedModeRenderer(figure, width, height, _DPI, vectors)

    def get_renderer(self) -> Any:
        return self._renderer

    def draw(self) -> None:
        self.figure.draw(self._renderer)
        self._renderer.finalize()


def _alone(document: pdfium.PdfDocument, number: int) -> bytes:
    """A page as a document without a date or a random identifier, so that equal figures are equal files."""
    buffer = io.BytesIO()
    with pdfium.PdfDocument.new() as single:
        single.import_pages(document, [number])
        single.save(buffer)
    body, mark, trailer = buffer.getvalue().rpartition(b"trailer")
    body = re.sub(rb"/CreationDate ?\([^)]*\)", lambda date: b" " * len(date[0]), body, count=1)  # offsets must stay
    return body + mark + re.sub(rb"[0-9A-F]{32}", hashlib.sha256(body).hexdigest()[:32].encode(), trailer)
