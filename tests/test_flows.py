"""The classification of flows, and the flow diagram."""

from itertools import combinations

import numpy as np
import pytest
from injected_errors import CORRECT_MODELS, model_of
from matplotlib.backends.backend_agg import FigureCanvasAgg
from support import described, slope

from tbsweep.derive.flows.arrows import FlowFormatter
from tbsweep.derive.flows.classification import Flows
from tbsweep.derive.printed import Kind
from tbsweep.derive.system import System
from tbsweep.language.expressions import evaluate
from tbsweep.language.parser import parse
from tbsweep.output.figures.flow_diagram import flow_diagram


def formatter(model):
    return FlowFormatter(Flows(System(model)))


def arrows(model):
    return {(a.kind.value, a.source, a.target): a.rate for a in formatter(model).arrows()}


def test_the_arrows_of_a_model_with_partial_transfers():
    assert arrows(described("sveeir")) == {
        ("birth", None, "S"): "(1 - gamma)*(1 - n)*pi",
        ("birth", None, "V"): "n*(1 - gamma)*pi",
        ("birth", None, "E"): "rho*beta*I*E/N",
        ("infection", "S", "E"): "(1 - rho)*beta*I/N",
        ("infection", "S", "I"): "rho*beta*I/N",
        ("infection", "V", "E_v"): "(1 - rho)*(1 - f_1)*(1 - f_2)*beta*I/N",
        ("infection", "V", "I"): "rho*(1 - f_1)*(1 - f_2)*beta*I/N",
        ("transfer", "V", "S"): "q",
        ("transfer", "E", "I"): "d*v",
        ("transfer", "E", "R"): "s*epsilon",
        ("transfer", "I", "R"): "s*m",
        ("death", "S", None): "mu",
        ("death", "V", None): "mu + beta*f_2*I*(1 - f_1)/N",
        ("death", "E", None): "mu + v*(1 - d) + epsilon*(1 - s)",
        ("death", "E_v", None): "mu + v + epsilon",
        ("death", "I", None): "mu + mu_T + m*(1 - s)",
        ("death", "R", None): "mu + beta*I/N",
    }


@pytest.mark.parametrize(
    ("name", "arrow"),
    [
        ("cells", ("production", "I", "V")),
        ("cells", ("infection", "T", "I")),
        ("water", ("production", "I", "W")),
        ("fatality", ("transfer", "I", "Dead")),
        ("fatality", ("counter", None, "Cases")),
        ("vertical_births", ("birth", None, "I")),
        ("tracing", ("transfer", "S", "Sq")),
        ("coinfection", ("transfer", "X", "Z")),
        ("fertile_adults", ("transfer", "S_child", "S_adult")),
        ("fertile_adults", ("birth", None, "S_child")),
    ],
)
def test_a_flow_has_its_kind(name, arrow):
    assert arrow in arrows(model_of(CORRECT_MODELS[name]))


@pytest.mark.parametrize("name", [name for name in CORRECT_MODELS if name != "delayed_onset"])
def test_the_arrows_add_up_to_the_equations(name):
    model, generator = model_of(CORRECT_MODELS[name]), np.random.default_rng(0)
    values = {name: value * generator.uniform(0.8, 1) for name, value in model.values.items()}
    state = generator.uniform(0.01, 0.1, len(model.equations))
    known = values | dict(zip(model.equations, state, strict=True))
    for defined, expr in model.definitions.items():
        known[defined] = evaluate(expr, known)
    change = dict.fromkeys([None, *model.equations], 0.0)
    for arrow in formatter(model).arrows():
        size = evaluate(parse(arrow.rate), known) * known.get(arrow.source, 1)
        change[arrow.target] += size
        change[arrow.source] -= size * (arrow.kind not in (Kind.PRODUCTION, Kind.COUNTER))
    assert list(change.values())[1:] == pytest.approx(slope(model, values, state), rel=1e-9)


def test_what_enters_and_leaves_shows_a_death_that_was_meant_as_a_transfer():
    found = formatter(
        model_of(
            CORRECT_MODELS["sirs"] | {"equations": CORRECT_MODELS["sirs"]["equations"] | {"S": "A - beta*S*I/N - mu*S"}}
        )
    )
    assert found.entering() == {"S": "A"}
    assert found.leaving() == {"S": "mu*S", "I": "(mu + d)*I", "R": "(w + mu)*R"}


@pytest.mark.parametrize("name", ["sveeir", "post_exposure", "malaria"])
def test_every_arrow_has_a_label_and_no_two_overlap(name):
    model = described(name)
    flows = formatter(model).arrows()
    figure = flow_diagram(model, list(model.equations), flows)
    axes, renderer = figure.axes[0], FigureCanvasAgg(figure).get_renderer()
    drawn = sorted(patch.get_gid() for patch in axes.patches if patch.get_gid())
    assert drawn == sorted(f"{arrow.source}>{arrow.target}" for arrow in flows)
    assert len(axes.texts) >= len(flows) + len(model.equations)
    boxes = [text.get_window_extent(renderer) for text in axes.texts]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
