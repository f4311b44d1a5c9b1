"""The kernel with all columns, against the SciPy loop and libRoadRunner, on one core."""

import contextlib

import libsbml
import roadrunner

from benchmarks.loops import CASES, Case
from benchmarks.timing import best_seconds, on_cores
from tbsweep.derive.derivation import Derivation
from tbsweep.derive.symbolic import to_sympy
from tbsweep.derive.system import System
from tbsweep.kernel.evaluation import Kernel


def kernel_seconds(case: Case, rows: int) -> float:
    kernel = Kernel(Derivation(case.model).equations())
    given = {name: column.to_numpy().copy() for name, column in case.samples(rows).items()}
    columns = case.model.columns.default(kernel.controls())
    return best_seconds(lambda: kernel.evaluate(given, rows, columns), 5) / rows


def roadrunner_seconds(case: Case, rows: int = 2000) -> float:
    """A steady state and its eigenvalues: no R0, no indices and no thresholds."""
    system, guess, document = System(case.model), case.guess(), libsbml.SBMLDocument(3, 2)
    model = document.createModel()
    cell = model.createCompartment()
    cell.setId("cell"), cell.setSize(1), cell.setConstant(True)
    for node, value in zip(system.p, case.model.values.values(), strict=True):
        parameter = model.createParameter()
        parameter.setId(node.value), parameter.setValue(value), parameter.setConstant(True)
    for node, value, rate in zip(system.x, guess, to_sympy(system.rates), strict=True):
        species, reaction = model.createSpecies(), model.createReaction()
        (
            species.initDefaults(),
            species.setId(node.value),
            species.setCompartment("cell"),
            species.setInitialAmount(value),
        )
        reaction.setId(f"into_{node.value}"), reaction.setReversible(True), reaction.addProduct(species, 1)
        reaction.createKineticLaw().setMath(libsbml.parseL3Formula(str(rate).replace("**", "^")))
    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    runner, points = roadrunner.RoadRunner(libsbml.writeSBMLToString(document)), case.samples(rows).to_numpy()

    def loop() -> None:
        for point in points:
            runner.model.setGlobalParameterValues(point)
            runner.model.setFloatingSpeciesAmounts(guess)
            with contextlib.suppress(RuntimeError):
                runner.steadyState()
                runner.getFullEigenValues()

    return best_seconds(loop) / rows


def main() -> None:
    with on_cores(1):
        for name, case in CASES.items():
            own, loop = kernel_seconds(case, 2**19 if name == "post_exposure" else 2**15), case.loop_seconds()
            print(f"{name}: kernel {own * 1e6:.2f} µs a sample, SciPy loop {loop * 1e6:.0f} µs, ratio {loop / own:.0f}")
            if name == "post_exposure":
                other = roadrunner_seconds(case)
                print(f"{name}: libRoadRunner {other * 1e6:.0f} µs a sample, ratio {other / own:.0f}")


if __name__ == "__main__":
    main()
