"""Time the integrator against a SciPy loop, heyoka's batch mode and libRoadRunner, on one core.

Every parameter is drawn within 25% of its value. Each other engine gets the loosest tolerance at which it is within
1e-6 of the truth on every checked row.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import sympy
import yaml
from scipy.integrate import odeint

from benchmarks.timing import best_seconds, on_cores
from tbsweep.algebra.graph import Node, ancestors
from tbsweep.compiled.program import Floats, Program, named
from tbsweep.derive.derivation import Derivation
from tbsweep.derive.symbolic.conversion import to_sympy
from tbsweep.inputs.document import Document
from tbsweep.inputs.model_file import find_model, read_model
from tbsweep.kernel.evaluation import Kernel

Solver = Callable[[Floats], Floats]  # from (rows, parameters) to the last states, (rows, compartments and cases)
ACCURACY, CHECKED_ROWS, OWN_ROWS, OTHER_ROWS, TURNS = 1e-6, 64, 2**16, 128, 9
TOLERANCES = [10 ** (-k / 2) for k in range(8, 23)]
MODELS = Path(__file__).parent / "models"
_OPERATORS = {"add": "+", "sub": "-", "mul": "*", "div": "/"}


@dataclass
class Case:
    path: Path
    years: int
    onset: str
    sick: str

    def __post_init__(self) -> None:
        file = yaml.safe_load(self.path.read_text(encoding="utf-8"))
        file["equations"].pop("Cases", None), file["initial"].pop("Cases", None)
        file |= {"claims": [], "scenarios": {}, "horizon": self.years}
        file["outputs"] = {
            "incidence": f"at(1e5*({self.onset})/N, {self.years})",
            "prevalence": f"at(({self.sick})/N, {self.years})",
            "cases": f"integral({self.onset}, 0, {self.years})",
        }
        self.kernel = Kernel(
            Derivation(read_model(Document(yaml.safe_dump(file, sort_keys=False), self.path))).equations()
        )
        eq = self.kernel.equations
        incidence, prevalence, onset = (measure.quantity for measure in eq.simulation.measures)
        self.rates, self.state, self.p = [*eq.rates, onset], eq.graph.inputs("x", len(eq.x) + 1), eq.p
        self.start = np.append(Program(eq.initial).at(eq.baseline), 0)
        self._outputs = Program([incidence, prevalence, self.state[-1]])

    def samples(self, rows: int) -> Floats:
        values = self.kernel.equations.values
        return (1 + 0.25 * np.random.default_rng(1).uniform(-1, 1, (rows, len(values)))) * values

    def outputs(self, solver: Solver, points: Floats) -> Floats:
        return self._outputs(named("p", points.T) | named("x", solver(points).T), len(points))

    def own(self, columns: Floats) -> Floats:
        given = dict(zip(self.kernel.equations.parameters, columns, strict=True))
        table = self.kernel.evaluate(given, columns.shape[1], self.kernel.equations.simulation.order)
        return np.array(list(table.values())[1:])

    def lines(self, nodes: list[Node]) -> tuple[list[str], list[str]]:
        """Return Python statements that compute each shared subexpression once, and the nodes' expressions."""
        names: dict[Node, str] = {}
        order, lines = ancestors(nodes), []
        uses = [arg for node in order for arg in node.args] + nodes
        for node in order:
            a, b = (names[node.args[k]] for k in (0, -1)) if node.args else ("", "")
            text = f"({a} {_OPERATORS[node.op]} {b})" if node.op in _OPERATORS else f"(-{a})"
            if not node.args:
                text = node.value if node.op == "input" else repr(float(node.value))
            elif uses.count(node) > 1:
                lines.append(f"v{node.number} = {text}")
                text = f"v{node.number}"
            names[node] = text
        return lines, [names[node] for node in nodes]

    def function(self, nodes: list[Node], width: int = 0) -> Callable[..., object]:
        """Return a Python function of the state and the parameters. With a width, it gives the rows of a matrix."""
        lines, results = self.lines(nodes)
        if width:
            results = [f"[{', '.join(results[k : k + width])}]" for k in range(0, len(results), width)]
        unpack = [f"{', '.join(n.value for n in part)} = {name}" for name, part in (("x", self.state), ("p", self.p))]
        scope: dict[str, Callable[..., object]] = {}
        exec("\n    ".join(["def f(x, p):", *unpack, *lines, f"return [{', '.join(results)}]"]), scope)
        return scope["f"]


def scipy_loop(case: Case) -> Callable[[float], Solver]:
    graph = case.kernel.equations.graph
    rates = case.function(case.rates)
    jacobian = case.function([a for row in graph.jacobian(case.rates, case.state) for a in row], len(case.state))

    def solve(tolerance: float, points: Floats) -> Floats:
        options = {
            "Dfun": lambda x, _, p: jacobian(x.tolist(), p),
            "rtol": tolerance,
            "atol": 100 * tolerance,
            "mxstep": 10**5,
        }
        integrate = partial(odeint, lambda x, _, p: rates(x.tolist(), p), case.start, [0, case.years], **options)
        return np.array([integrate((point,))[-1] for point in points.tolist()])

    return lambda tolerance: partial(solve, tolerance)


def heyoka_batch(case: Case) -> Callable[[float], Solver]:
    import heyoka

    state, lanes = heyoka.make_vars(*(x.value for x in case.state)), heyoka.recommended_simd_size()
    rates = case.function(case.rates)(state, [heyoka.par[k] for k in range(len(case.p))])

    def solver(tolerance: float) -> Solver:
        start = np.repeat(case.start[:, None], lanes, axis=1)
        stepper = heyoka.taylor_adaptive_batch(list(zip(state, rates, strict=True)), start, tol=tolerance)

        def solve(points: Floats) -> Floats:
            found = []
            for block in points.reshape(-1, lanes, points.shape[1]):
                stepper.set_time(0.0)
                stepper.state[:], stepper.pars[:] = start, block.T
                stepper.propagate_until(float(case.years))
                found.append(stepper.state.T.copy())
            return np.vstack(found)

        return solve

    return solver


def roadrunner_loop(case: Case) -> Callable[[float], Solver]:
    import libsbml
    import roadrunner

    document = libsbml.SBMLDocument(3, 2)
    model = document.createModel()
    for name, value in zip([*case.p, *case.state], [*case.kernel.equations.values, *case.start], strict=True):
        parameter = model.createParameter()
        parameter.setId(name.value), parameter.setValue(value), parameter.setConstant(name in case.p)
    shared, rates = sympy.cse(to_sympy(case.rates), sympy.numbered_symbols("v"))
    for name, expression in [*shared, *zip((x.value for x in case.state), rates, strict=True)]:
        if isinstance(name, sympy.Symbol):
            parameter = model.createParameter()
            parameter.setId(name.name), parameter.setConstant(False)
        rule = model.createRateRule() if isinstance(name, str) else model.createAssignmentRule()
        rule.setVariable(str(name)), rule.setMath(libsbml.parseL3Formula(str(expression).replace("**", "^")))
    runner = roadrunner.RoadRunner(libsbml.writeSBMLToString(document))
    runner.timeCourseSelections = [x.value for x in case.state]
    runner.integrator.maximum_num_steps = 10**6
    given = np.arange(len(case.p) + len(case.state), dtype=np.int32)

    def solve(tolerance: float, points: Floats) -> Floats:
        runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = tolerance, tolerance
        found = []
        for point in points:
            runner.model.setGlobalParameterValues(given, np.append(point, case.start))
            found.append(runner.simulate(0, case.years, 2)[-1].copy())
        return np.array(found)

    return lambda tolerance: partial(solve, tolerance)


def compare(case: Case) -> None:
    name, points = case.path.stem, case.samples(OWN_ROWS)
    checked, columns = points[:CHECKED_ROWS], np.ascontiguousarray(points.T)
    truth = case.outputs(scipy_loop(case)(1e-12), checked)
    error = np.abs(case.own(columns)[:, :CHECKED_ROWS] / truth - 1).max()
    engines = {f"tbsweep, error {error:.0e}": (partial(case.own, columns), OWN_ROWS)}
    for label, engine in (("SciPy odeint", scipy_loop), ("heyoka", heyoka_batch), ("libRoadRunner", roadrunner_loop)):
        try:
            solver_at = engine(case)
        except ImportError as missing:
            print(f"{label}: {missing}")
            continue
        for tolerance in TOLERANCES:
            solver = solver_at(tolerance)
            if (error := np.abs(case.outputs(solver, checked) / truth - 1).max()) <= ACCURACY:
                break
        engines[f"{label} at {tolerance:.0e}, error {error:.0e}"] = partial(solver, points[:OTHER_ROWS]), OTHER_ROWS
    # The engines take turns, so that a slow spell of the machine affects them all equally.
    turns = np.array([[best_seconds(work, 1) / rows for work, rows in engines.values()] for _ in range(TURNS)])
    print(f"{name}, {case.years} years, medians of {TURNS} turns")
    for label, seconds in zip(engines, turns.T, strict=True):
        print(
            f"  {label}: {np.median(seconds) * 1e6:.1f} µs a trajectory, ratio {np.median(seconds / turns[:, 0]):.0f}"
        )


def cases() -> list[Case]:
    return [
        Case(find_model("post_exposure"), 20, "alpha*L_f + epsilon*L_s + theta*R", "I_T"),
        Case(MODELS / "age_tb.yaml", 50, "onset", "I_0 + I_1 + I_2 + I_3"),
    ]


if __name__ == "__main__":
    with on_cores(1):
        for case in cases():
            compare(case)
