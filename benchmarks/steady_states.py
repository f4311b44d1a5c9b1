"""libRoadRunner's steady state and its eigenvalues: no R0, no indices, no thresholds, and one state at most."""

import contextlib

import libsbml
import numpy as np
import roadrunner
import sympy

from benchmarks.timing import best_seconds
from tbsweep.compiled.program import Floats
from tbsweep.derive.symbolic.conversion import to_sympy
from tbsweep.kernel.evaluation import Kernel


def roadrunner_seconds(kernel: Kernel, points: Floats) -> float:
    """For one of the points, (rows, parameters), from the endemic state at the model's values."""
    eq, batch, document = kernel.equations, kernel.batch({}, 1), libsbml.SBMLDocument(3, 2)
    state, model = batch.endemic_state[:, 0], document.createModel()
    # A conserved total eliminates a compartment, since the solver needs a regular Jacobian.
    balances = eq.steady_state_equations()
    eliminated = {eq.x[pivot]: balances[pivot] + eq.x[pivot] for pivot, _, _ in eq.conservation_laws}
    members = [i for i in eq.dynamic if eq.x[i] not in eliminated]
    shared, rates = sympy.cse(to_sympy(eq.graph.substitute([eq.rates[i] for i in members], eliminated)))
    names = {name: sympy.Symbol(f"shared_{k}") for k, (name, _) in enumerate(shared)}

    def formula(expression: sympy.Expr) -> libsbml.ASTNode:
        return libsbml.parseL3Formula(str(expression.xreplace(names)).replace("**", "^"))

    cell = model.createCompartment()
    cell.setId("cell"), cell.setSize(1), cell.setConstant(True)
    for node, value in zip(eq.p, eq.values, strict=True):
        parameter = model.createParameter()
        parameter.setId(node.value), parameter.setValue(value), parameter.setConstant(True)
    for name, expression in shared:
        parameter, rule = model.createParameter(), model.createAssignmentRule()
        parameter.setId(names[name].name), parameter.setConstant(False)
        rule.setVariable(names[name].name), rule.setMath(formula(expression))
    for i, rate in zip(members, rates, strict=True):
        species, reaction = model.createSpecies(), model.createReaction()
        (
            species.initDefaults(),
            species.setId(f"x{i}"),
            species.setCompartment("cell"),
            species.setInitialAmount(state[i]),
        )
        reaction.setId(f"into_x{i}"), reaction.setReversible(True), reaction.addProduct(species, 1)
        reaction.createKineticLaw().setMath(formula(rate))
    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    runner, given = roadrunner.RoadRunner(libsbml.writeSBMLToString(document)), np.arange(len(eq.p), dtype=np.int32)

    def loop() -> None:
        for point in points:
            runner.model.setGlobalParameterValues(given, np.ascontiguousarray(point))
            runner.model.setFloatingSpeciesAmounts(state[members])
            with contextlib.suppress(RuntimeError):
                runner.steadyState()
                runner.getFullEigenValues()

    return best_seconds(loop, 2) / len(points)
