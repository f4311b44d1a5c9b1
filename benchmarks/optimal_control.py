"""The processor time of one row's optimal control, against IPOPT's solve of a collocation, at 1e-4 in the objective.

tbsweep's time includes everything in a row of a sweep: three starts, the refinement and the accurate integration. The
rows lie within ±25% of the model's values. IPOPT's time is that of one solve from one start at the model's values,
without building the problem, on the coarsest mesh that is accurate enough. Name problems to time only those.
"""

import operator
import sys
import time
from collections.abc import Callable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import casadi
import numpy as np
import yaml

from tbsweep.algebra.graph import Node, ancestors
from tbsweep.bundle import ROOT
from tbsweep.compiled.program import Program
from tbsweep.derive.derivation import Derivation
from tbsweep.inputs.document import Document
from tbsweep.inputs.model_file import read_model
from tbsweep.kernel.evaluation import Kernel

_ROWS, _TOLERANCE = 512, 1e-4
_MESHES = (4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024)
_OPERATIONS = {"add": operator.add, "sub": operator.sub, "mul": operator.mul, "div": operator.truediv}
_OPERATIONS |= {"neg": operator.neg, "exp": casadi.exp, "step": lambda x: x >= 0}


def _problems() -> dict[str, str]:
    listed = yaml.safe_load((Path(__file__).with_name("models") / "control.yml").read_text())
    example = (ROOT / "config" / "examples" / "two_strain_control.yaml").read_text()
    return {"two_strain": example} | {name: yaml.safe_dump(model, sort_keys=False) for name, model in listed.items()}


def _seconds(work: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


class _Collocation:
    """Radau collocation of order 5 with a control at each point, scaled and started by a run with the middle policy."""

    def __init__(self, kernel: Kernel) -> None:
        batch, simulation = kernel.batch({}, 1), kernel.equations.simulation
        control, self._values = simulation.control, batch.parameters
        assert control is not None
        self._start = batch.over_time.strategies.solver_inputs()[1][:, 0]
        self._low, self._high, self._limits = (
            Program(nodes).at(self._values) for nodes in (control.low, control.high, control.limits)
        )
        self._span = simulation.start, Program(control.times).at(self._values).max()
        self._is_path = [first is not last for _, first, last in control.constraints]
        t, x, u = casadi.SX.sym("t"), casadi.SX.sym("x", len(control.states)), casadi.SX.sym("u", len(control.inputs))
        symbols = dict(
            zip([*control.states, *control.inputs], [*casadi.vertsplit(x), *casadi.vertsplit(u)], strict=True)
        )
        symbols[kernel.equations.graph.input("t")] = t
        groups = (
            control.rates,
            [control.running_cost],
            [c[0] for c in control.point_costs],
            [c[0] for c in control.constraints],
        )
        self._model = casadi.Function("model", [t, x, u], [self._converted(nodes, symbols) for nodes in groups])
        middle = (self._low + self._high) / 2
        self._ode = {"t": t, "x": x, "ode": self._model(t, x, middle)[0]}

    def _converted(self, nodes: Sequence[Node], symbols: dict[Node, Any]) -> Any:
        known = dict(symbols)
        for node in ancestors(nodes):
            if node.args:
                known[node] = _OPERATIONS[node.op](*(known[arg] for arg in node.args))
            elif node not in known:
                known[node] = casadi.SX(float(self._values[node.value] if node.op == "input" else node.value))
        return casadi.vertcat(casadi.SX(0, 1), *(known[node] for node in nodes))

    def solver(self, intervals: int, size: float) -> Callable[[], float]:
        """Build the problem, and return a function that solves it. `size` is the scale of the objective."""
        points = casadi.collocation_points(3, "radau")
        slopes, _, weights = casadi.collocation_coeff(points)
        h = (self._span[1] - self._span[0]) / intervals
        times = self._span[0] + h * (np.arange(intervals)[:, None] + np.array(points) * (1 - 1e-9)).ravel()
        guess = np.array(casadi.integrator("run", "cvodes", self._ode, self._span[0], times)(x0=self._start)["xf"])
        scale = np.maximum(np.abs(guess).max(axis=1), np.abs(self._start))
        scaled, u = casadi.SX.sym("x", *guess.shape), casadi.SX.sym("u", len(self._low), len(times))
        x = casadi.horzcat(self._start, casadi.diag(scale) @ scaled)
        rates, costs, final, excess = self._model.map(len(times))(times, x[:, 1:], u)
        defects = [x[:, 3 * k : 3 * k + 4] @ slopes - h * rates[:, 3 * k : 3 * k + 3] for k in range(intervals)]
        equalities = casadi.vec(casadi.diag(1 / scale) @ casadi.horzcat(*defects))
        caps = [excess[j, :].T if is_path else excess[j, -1] for j, is_path in enumerate(self._is_path)]
        constraints = casadi.vertcat(equalities, *(cap / limit for cap, limit in zip(caps, self._limits, strict=True)))
        objective = h * costs @ casadi.repmat(weights, intervals) + casadi.sum1(final[:, -1])
        problem = {"x": casadi.veccat(scaled, u), "f": objective / size, "g": constraints}
        ipopt = casadi.nlpsol(
            "ipopt", "ipopt", problem, {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}
        )
        free, count = np.full(guess.size, np.inf), len(times)
        given = {
            "x0": np.append((guess.T / scale).ravel(), np.tile((self._low + self._high) / 2, count)),
            "lbx": np.append(-free, np.tile(self._low, count)),
            "ubx": np.append(free, np.tile(self._high, count)),
            "lbg": np.where(np.arange(constraints.numel()) < equalities.numel(), 0, -np.inf),
            "ubg": 0,
        }
        return lambda: size * float(ipopt(**given)["f"])


def _ipopt(kernel: Kernel, objective: float) -> tuple[float, str]:
    """Return IPOPT's seconds on the first mesh that agrees with tbsweep, provided that the next one does too.

    If two meshes in a row agree only with each other, IPOPT has found another local optimum, and the first is timed.
    """
    collocation, last_difference = _Collocation(kernel), np.inf
    solve = None
    for coarser, intervals in pairwise((0, *_MESHES)):
        last, solve = solve, collocation.solver(intervals, objective)
        difference = solve() / objective - 1
        agrees = max(abs(difference), abs(last_difference)) <= _TOLERANCE
        if last and (agrees or abs(difference - last_difference) < _TOLERANCE * abs(difference)):
            return _seconds(last, 3), f"{coarser} intervals; the next mesh differs from tbsweep by {difference:.0e}"
        last_difference = difference
    return float("nan"), f"no agreement: the finest mesh differs by {difference:.0e}"


def _compare(name: str, text: str) -> None:
    start = time.process_time()
    model = read_model(Document(text, Path(f"{name}.yaml")))
    kernel = Kernel(Derivation(model).equations())
    (objective,) = kernel.evaluate({}, 1, ["objective"])["objective"]
    first = time.process_time() - start
    generator, rows = np.random.default_rng(0), _ROWS // (8 if model.strata else 1)
    given = {key: model.values[key] * generator.uniform(0.75, 1.25, rows) for key in model.factors}
    solved = np.isfinite(kernel.evaluate(given, rows, ["objective"])["objective"]).sum()
    for _ in range(2):  # code is compiled once it has run often
        kernel.evaluate(given, rows, ["objective"])
    own = _seconds(lambda: kernel.evaluate(given, rows, ["objective"]), 3) / rows
    other, note = _ipopt(kernel, objective)
    print(
        f"{name}: {len(model.equations)} compartments, {first:.1f} s from the file; {1e6 * own:,.0f} µs a row, "
        f"{solved} of {rows} solved; IPOPT {1e3 * other:.1f} ms ({note}); ratio {other / own:.1f}",
        flush=True,
    )


def main() -> None:
    for name, text in _problems().items():
        if name in sys.argv[1:] or not sys.argv[1:]:
            _compare(name, text)


if __name__ == "__main__":
    main()
