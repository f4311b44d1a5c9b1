"""Draw figures in the project's style and save them as PDF and PNG. Equal figures give byte-identical files."""

import json
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from tbsweep.errors import suggestion
from tbsweep.output.figures import selection, style
from tbsweep.output.figures.plot import LIST, UNDRAWN, Plot


class Figures(Mapping[str, Figure]):
    """Figures by name, each of which is drawn when it is looked up."""

    def __init__(self, plots: Iterable[Plot]) -> None:
        self._plots = {plot.name: plot for plot in plots}

    def __getitem__(self, name: str) -> Figure:
        if name not in self._plots:
            raise KeyError(f"this model has no figure '{name}'.{suggestion(name, self._plots)}")
        with style.applied():
            return self._plots[name].draw()

    def __iter__(self) -> Iterator[str]:
        return iter(self._plots)

    def __len__(self) -> int:
        return len(self._plots)

    def __repr__(self) -> str:
        return f"<figures: {', '.join(self._plots)}>"


def save_all(plots: Iterable[Plot], folder: Path, patterns: Sequence[str] = ()) -> None:
    """Save the main plots and those that `patterns` name, and the files that `plot.listed` and `plot.undrawn` read."""
    folder.mkdir(parents=True, exist_ok=True)
    offered = selection.with_distinct_names(plots)
    chosen = selection.chosen(offered, patterns)
    for plot in chosen:
        save(plot, folder)
    entries = [{"name": plot.name, "place": plot.place, "caption": plot.caption} for plot in chosen]
    (folder / LIST).write_text(json.dumps(entries), encoding="utf-8")
    drawn = {plot.name for plot in chosen}
    (folder / UNDRAWN).write_text(json.dumps([p.name for p in offered if p.name not in drawn]), encoding="utf-8")


def save(plot: Plot, folder: Path) -> None:
    """Draw one plot, and write NAME.pdf and NAME.png."""
    with style.applied(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # A user's label may have characters that no font has.
        _save(plot.draw(), folder / plot.name)


def _save(figure: Figure, stem: Path) -> None:
    """Lay the figure out once and save it in both formats. Otherwise `savefig` would lay it out for each of them."""
    FigureCanvasAgg(figure)  # With this canvas, the layout and the PNG share one renderer and its text measurements.
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)
    figure.savefig(f"{stem}.png", pil_kwargs={"compress_level": 3})  # Higher levels take longer and save little.
    figure.savefig(f"{stem}.pdf", metadata={"CreationDate": None})
