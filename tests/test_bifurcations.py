import numpy as np
import pytest
from age_groups import age_structured
from support import build, described, jacobian, load


def points(analysis, parameter):
    return [(b.kind, b.value) for b in analysis.bifurcations if b.parameter == parameter]


def test_reinfection_is_backward_with_its_fold_as_the_eradication_threshold():
    analysis = load("reinfection").analyze()
    assert analysis.bifurcation == "backward"
    assert points(analysis, "beta_c") == [
        ("fold", pytest.approx(7.309131, abs=5e-7)),
        ("transcritical", pytest.approx(8.4672)),
    ]
    assert analysis.eradication_thresholds["beta_c"] == pytest.approx(7.309131, abs=5e-7)


@pytest.mark.parametrize(("p", "direction"), [(0.3132, "forward"), (0.3134, "backward")])
def test_the_direction_turns_at_the_published_level_of_reinfection(p, direction):
    assert load("reinfection").analyze(p=p).bifurcation == direction


def test_fold_and_hopf_without_r0():
    analysis = load("quadratic_incidence").analyze()
    assert (analysis.R0, analysis.bifurcation) == (0, None)
    assert points(analysis, "N0") == [
        ("fold", pytest.approx(20**0.5, abs=1e-7)),
        ("hopf", pytest.approx(5.486415, abs=5e-7)),
    ]


def test_a_pair_of_eigenvalues_is_imaginary_at_each_hopf_point():
    model, hopf = (
        load("waning_chain"),
        [v for kind, v in points(load("waning_chain").analyze(), "beta") if kind == "hopf"],
    )
    assert len(hopf) == 2
    for beta in hopf:
        state = np.array(list(model.analyze(beta=beta).equilibria[1].state.values()))
        roots = np.linalg.eigvals(jacobian(described("waning_chain"), model.parameters | {"beta": beta}, state))
        leading = roots[roots.real.argmax()]
        assert abs(leading.real) < 1e-7 < abs(leading.imag)


def test_strains_exchange_stability_where_their_numbers_are_equal():
    found = points(load("two_strain").analyze(), "beta_s")
    own_threshold, equal = 0.03 * 0.66 / 1000, 2e-5 * 0.66 / 0.31
    assert found == [("transcritical", pytest.approx(value, rel=1e-7)) for value in (own_threshold, equal)]


def test_the_numeric_search_invents_no_fold_beside_the_threshold():
    assert [kind for kind, _ in points(load("malaria").analyze(), "sigma_v")] == ["transcritical"]


def test_one_scan_finds_the_thresholds_of_many_parameters():
    content, r0 = age_structured(7)
    analysis = build(content).analyze(beta=1.5)
    values = analysis.parameters
    assert len(values) > 50 and analysis.R0 < 1
    for name, found in analysis.thresholds.items():
        gaps = [r0(values | {name: values[name] * factor}) - 1 for factor in np.geomspace(1e-6, 1e6, 25)]
        assert len(found) == np.count_nonzero(np.diff(np.sign(gaps))), name
        for threshold, side in zip(found, analysis.controlled_when[name], strict=True):
            assert r0(values | {name: threshold}) == pytest.approx(1, abs=1e-10)
            assert side == ("below" if r0(values | {name: 0.999 * threshold}) < 1 else "above")


def test_hosts_that_grow_without_bound_are_not_followed_and_a_warning_says_so():
    analysis = build("""
    equations:
      U: r*U - beta*U*V/N - (k + 0.6*I)*U*T/N
      I: beta*U*V/N - delta*I - k*I*T/N
      V: a*delta*I - c*V
      T: g*I - m*T
    definitions: {N: U + I + T}
    infected: [I, V]
    parameters: {r: 0.3, beta: 1, k: 2, delta: 1, a: 3, c: 2.3, g: 1.7, m: 0.35}
    initial: {U: 60, I: 1}
    """).analyze()
    assert (analysis.status, analysis.bifurcations) == ("unbounded_growth", [])
    assert any("searched for bifurcations" in warning for warning in analysis.warnings)
