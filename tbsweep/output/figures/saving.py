"""Draw figures in the project's style and save them as PDF and PNG. Equal figures give byte-identical files."""

import json
import warnings
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from tbsweep.errors import suggestion
from tbsweep.output.figures import style
from tbsweep.output.figures.plot import LIST, Plot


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


def save_all(plots: Iterable[Plot], folder: Path) -> None:
    """Write NAME.pdf and NAME.png for each plot, and the index file that `plot.listed` reads."""
    folder.mkdir(parents=True, exist_ok=True)
    entries: dict[str, dict[str, str]] = {}
    with style.applied(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # A user's label may have characters that no font has.
        for plot in plots:
            name = plot.name
            while name.casefold() in entries:  # macOS and Windows take r0_vs_d and r0_vs_D for the same file.
                name += "+"
            entries[name.casefold()] = {"name": name, "place": plot.place, "caption": plot.caption}
            _save(plot.draw(), folder / name)
    (folder / LIST).write_text(json.dumps(list(entries.values())), encoding="utf-8")


def _save(figure: Figure, stem: Path) -> None:
    """Lay the figure out once and save it in both formats. Otherwise `savefig` would lay it out for each of them."""
    FigureCanvasAgg(figure)  # With this canvas, the layout and the PNG share one renderer and its text measurements.
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)
    figure.savefig(f"{stem}.png", pil_kwargs={"compress_level": 3})  # Higher levels take longer and save little.
    figure.savefig(f"{stem}.pdf", metadata={"CreationDate": None})
