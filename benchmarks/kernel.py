"""Time the kernel with its default columns against a SciPy loop and against libRoadRunner, on one core."""

import pandas as pd

from benchmarks.loops import CASES
from benchmarks.steady_states import roadrunner_seconds
from benchmarks.timing import best_seconds, on_cores
from tbsweep.derive.derivation import Derivation
from tbsweep.kernel.evaluation import Kernel


def kernel_seconds(kernel: Kernel, samples: pd.DataFrame, repeats: int = 5) -> float:
    """Return the seconds per sample of the fastest repeat, by which time the hot tapes have been compiled."""
    given = {name: column.to_numpy().copy() for name, column in samples.items()}
    columns = kernel.columns.default(kernel.controls())
    return best_seconds(lambda: kernel.evaluate(given, len(samples), columns), repeats) / len(samples)


def main() -> None:
    """Print the time per sample of each method for each model."""
    with on_cores(1):
        for name, case in CASES.items():
            kernel = Kernel(Derivation(case.model).equations())
            own = kernel_seconds(kernel, case.samples(2**19 if name == "post_exposure" else 2**16))
            others = {
                "SciPy loop": case.loop_seconds(),
                "libRoadRunner": roadrunner_seconds(kernel, case.samples(500).to_numpy()),
            }
            ratios = (f"{label} {other * 1e6:.0f} µs, ratio {other / own:.0f}" for label, other in others.items())
            print(f"{name}: {own * 1e6:.2f} µs a sample", *ratios, sep="; ", flush=True)


if __name__ == "__main__":
    main()
