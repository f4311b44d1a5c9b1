"""A model's figures as tbsweep writes them, against matplotlib's `savefig` to PNG and PDF. Processor time."""

import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from tempfile import TemporaryDirectory

from tbsweep.analysis.baseline import baseline
from tbsweep.analysis.point import Point
from tbsweep.derive.derivation import Derivation
from tbsweep.inputs.document import Document
from tbsweep.inputs.model_file import find_model, read_model
from tbsweep.kernel.evaluation import Kernel
from tbsweep.output.figures.catalogue import model_plots
from tbsweep.output.figures.plot import Plot
from tbsweep.output.figures.saving import save_all


def with_savefig(plots: Iterable[Plot], folder: Path) -> None:
    """At its best: laid out once for both formats."""
    for plot in plots:
        figure = plot.draw()
        if engine := figure.get_layout_engine():
            engine.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(folder / f"{plot.name}.png", pil_kwargs={"compress_level": 3})
        figure.savefig(folder / f"{plot.name}.pdf")


def seconds(save: Callable[[list[Plot], Path], None], plots: list[Plot]) -> float:
    with TemporaryDirectory() as folder:
        start = time.process_time()
        save(plots, Path(folder))
        return time.process_time() - start


def main(name: str = "post_exposure") -> None:
    derivation = Derivation(model := read_model(Document.read(find_model(name))))
    plots = list(model_plots(baseline(Point(model, derivation, Kernel(derivation.equations())))))
    own, plain = map(
        min, zip(*((seconds(save_all, plots), seconds(with_savefig, plots)) for _ in range(2)), strict=True)
    )
    print(f"{len(plots)} figures of {name}: {own:.1f} s; with savefig {plain:.1f} s, {plain / own:.1f} times as long")


if __name__ == "__main__":
    main(*sys.argv[1:])
