"""The processor time that drawing and saving the baseline figures of a model takes."""

import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from tbsweep.analysis.baseline import baseline
from tbsweep.analysis.point import Point
from tbsweep.derive.derivation import Derivation
from tbsweep.inputs.document import Document
from tbsweep.inputs.model_file import find_model, read_model
from tbsweep.kernel.evaluation import Kernel
from tbsweep.output.figures.catalogue import model_plots
from tbsweep.output.figures.saving import save_all
from tbsweep.output.figures.selection import chosen


def main(name: str = "post_exposure") -> None:
    derivation = Derivation(model := read_model(Document.read(find_model(name))))
    plots = list(model_plots(baseline(Point(model, derivation, Kernel(derivation.equations())))))
    with TemporaryDirectory() as folder:
        start = time.process_time()
        save_all(plots, Path(folder))
        print(f"{len(chosen(plots))} main figures of {name}, as PNG and PDF: {time.process_time() - start:.1f} s")


if __name__ == "__main__":
    main(*sys.argv[1:])
