"""Global indices, from parquet chunks to table rows, against analytic values and SALib."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from SALib.analyze import sobol as salib
from scipy import stats
from support import SIR
from sweeps import UNIT, document, drawn, ishigami, model_of, planned

from tbsweep import InputError
from tbsweep.derive.derivation import Derivation
from tbsweep.inputs.model_file import read_model
from tbsweep.kernel.evaluation import Kernel
from tbsweep.store.rows import result_array
from tbsweep.store.samples import SampleReader, write_chunk
from tbsweep.study.aggregate import Aggregate, aggregate
from tbsweep.sweeps.methods import design_of
from tbsweep.sweeps.methods.sobol.indices import sobol_indices
from tbsweep.sweeps.source import Source
from tbsweep.sweeps.space import unit_problem
from tbsweep.sweeps.statistics.first_order import FirstOrder
from tbsweep.sweeps.statistics.quantiles import quantiles
from tbsweep.sweeps.statistics.summary import Summary, summary

_PARTS = np.array([(1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225])
FIRST = np.array([_PARTS[0], _PARTS[1], 0]) / _PARTS.sum()
TOTAL = np.array([_PARTS[0] + _PARTS[2], _PARTS[1], _PARTS[2]]) / _PARTS.sum()


def swept(folder, design, samples, function, model=None, **more):
    """The chunks are written backwards, and shuffled inside."""
    model = model or model_of()
    sweep = planned(design, samples, model, **more)
    values = {name: column.to_numpy() for name, column in drawn(sweep).items()}
    results = function(*values.values())
    results = results if isinstance(results, dict) else {"R0": results}
    frame = pd.DataFrame({"sample": range(sweep.rows), **values, **results})
    frame["status"] = np.where(frame["R0"].isna(), "not_finite", "ok")
    paths = [folder / f"{k}.parquet" for k in range(3)]
    for path, part in zip(paths[::-1], np.array_split(frame.index, 3), strict=True):
        write_chunk(
            path, [pa.Table.from_pandas(frame.loc[part].sample(frac=1, random_state=0), preserve_index=False)], {}
        )
    return Source(SampleReader(paths, sweep.rows), sweep, model.columns, list(results)), frame


def indices(source):
    records = list(design_of(source.sweep).indices(source))
    return {name: pd.DataFrame(r.cells() for r in records if r.table == name) for name in {r.table for r in records}}


def tables(*arguments, **options):
    return indices(swept(*arguments, **options)[0])


def summaries(source):
    records = summary(source, independent=design_of(source.sweep).independent)
    return [record.cells() for record in records if isinstance(record, Summary)]


def test_ishigami(tmp_path):
    found = tables(tmp_path, "sobol", 2**14, ishigami, second_order=True)
    np.testing.assert_allclose(found["sobol"][["S1", "ST"]].T, [FIRST, TOTAL], atol=0.005)
    np.testing.assert_allclose(found["sobol_pairs"]["S2"], [0, TOTAL[2], 0], atol=0.01)
    assert found["sobol"]["S1_low"][2] < 0
    assert found["convergence"]["samples"].unique().tolist() == [2**k for k in range(5, 15)]
    assert "warnings" not in found
    np.testing.assert_allclose(
        tables(tmp_path, "efast", 4096, ishigami)["efast"][["S1", "ST"]].T, [FIRST, TOTAL], atol=0.03
    )


def test_sobol_g_over_several_blocks(tmp_path):
    weights = np.array([0, 1, 4.5, 9, 99])
    parts = 1 / (3 * (1 + weights) ** 2)
    variance = np.prod(1 + parts) - 1

    def g(*u):
        return np.prod([(np.abs(4 * x - 2) + w) / (1 + w) for x, w in zip(u, weights, strict=True)], axis=0)

    found = tables(tmp_path, "sobol", 2**17, g, model_of(dict.fromkeys("abcde", UNIT)))["sobol"]
    np.testing.assert_allclose(found["S1"], parts / variance, atol=5e-4)
    np.testing.assert_allclose(found["ST"], parts * (1 + variance) / (1 + parts) / variance, atol=5e-4)


def test_estimates_and_intervals_equal_salibs(tmp_path):
    y = swept(tmp_path, "sobol", 512, ishigami, second_order=True)[1]["R0"].to_numpy()
    theirs = salib.analyze(unit_problem(planned("sobol")), y, seed=5)
    ours = sobol_indices(
        [((y - y.mean()) / y.std()).reshape(512, 8)], 3, pairs=True, generator=np.random.default_rng(5)
    )
    for found, key in ((ours.first, "S1"), (ours.total, "ST"), (ours.pairs, "S2")):
        expected = [theirs[name][~np.isnan(theirs[name])] for name in (key, f"{key}_conf")]
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("resampling", [True, False])
def test_intervals_cover_at_about_their_rate(resampling):
    """On independent random points, where the bootstrap is exact. On Sobol points it errs on the wide side."""
    generator, covered = np.random.default_rng(0), []
    for _ in range(150):
        a, b = generator.random((2, 1024, 3))
        y = np.column_stack(
            [ishigami(*rows.T) for rows in (a, *(np.where(np.arange(3) == k, b, a) for k in range(3)), b)]
        )
        found = sobol_indices(
            np.split((y - y.mean()) / y.std(), 2), 3, pairs=False, generator=generator if resampling else None
        )
        covered += [np.abs(found.first[0] - FIRST) < found.first[1], np.abs(found.total[0] - TOTAL) < found.total[1]]
    assert 0.92 < np.mean(covered) < 0.975


@pytest.mark.parametrize(
    ("design", "table"), [("sobol", "sobol"), ("lhs", "prcc"), ("morris", "morris"), ("efast", "efast")]
)
def test_missing_and_constant_outputs_get_no_indices(tmp_path, design, table):
    cases = {
        "missing on 1 of .* rows: .*not_finite": lambda a, b, c: np.where(np.arange(len(a)) == 9, np.nan, a),
        "constant at 1": lambda a, b, c: (a + 1 + b) - a - b,
    }
    for note, function in cases.items():
        found = tables(tmp_path, design, 256, function)[table]
        assert list(found) == ["output", "parameter", "note"]
        assert found["note"].str.match(note).tolist() == [True] * 3


def test_efast_with_shared_frequencies_gives_no_indices(tmp_path):
    found = tables(tmp_path, "efast", 128, ishigami)["efast"]
    assert "S1" not in found and found["note"].str.contains("need 129 samples").all()


def test_too_few_samples_get_a_warning(tmp_path):
    assert "too wide to rank" in tables(tmp_path, "sobol", 32, ishigami)["warnings"]["warning"][0]


def test_prcc_is_the_correlation_of_rank_residuals(tmp_path):
    model = model_of(dict.fromkeys("abc", UNIT) | {"fixed": {"value": 2, "range": [2, 2]}})
    source, frame = swept(
        tmp_path, "lhs", 200, lambda a, b, c, _: np.maximum(a**3 - 0.3 * b + 0.1 * np.sin(40 * c), 0), model
    )
    found, ranks = indices(source)["prcc"], frame[["a", "b", "c", "R0"]].rank()
    assert found["parameter"].tolist() == ["a", "b", "c"]
    for row in found.itertuples():
        others = ranks.drop(columns=[row.parameter, "R0"]).assign(one=1).to_numpy()
        pair = ranks[[row.parameter, "R0"]].to_numpy()
        r = stats.pearsonr(*(pair - others @ np.linalg.lstsq(others, pair)[0]).T).statistic
        p = 2 * stats.t.sf(abs(r) * np.sqrt(196 / (1 - r * r)), 196)
        assert (row.prcc, row.p_value, row.low) == pytest.approx((r, p, np.tanh(np.arctanh(r) - 1.959964 / 195**0.5)))


def test_morris_recovers_linear_effects(tmp_path):
    found = tables(tmp_path, "morris", 50, lambda a, b, c: 3 * a - b)["morris"]
    np.testing.assert_allclose(found[["mu", "mu_star", "sigma"]].T, [[3, -1, 0], [3, 1, 0], [0, 0, 0]], atol=1e-12)


def test_a_missing_chunk_is_an_error(tmp_path):
    source, _ = swept(tmp_path, "lhs", 30, ishigami)
    with pytest.raises(InputError, match="do not hold samples"):
        SampleReader([tmp_path / "0.parquet", tmp_path / "2.parquet"], source.reader.rows)


def test_the_summary_uses_only_independent_rows(tmp_path):
    source, frame = swept(tmp_path, "sobol", 256, ishigami)
    (row,) = summaries(source)
    r0 = frame["R0"][(frame["sample"] % 5).isin([0, 4])]
    assert (row["rows"], row["rows_used"]) == (1280, 512)
    assert [row[key] for key in ("mean", "sd", "q95", "share_R0_above_1")] == pytest.approx(
        [r0.mean(), r0.std(), r0.quantile(0.95), (r0 > 1).mean()]
    )
    assert "mean" not in summaries(swept(tmp_path, "morris", 16, ishigami)[0])[0]


def test_the_rate_that_controls_95_percent_counts_samples_without_a_threshold(tmp_path):
    def function(a, b, c):
        return {"R0": 3 * a / (b + 1), "threshold_b": np.where(3 * a > 1, 3 * a - 1, np.nan)}

    row = summaries(swept(tmp_path, "lhs", 4000, function)[0])[1]
    assert (row["controlled_when"], row["controls_95_percent"]) == ("above", pytest.approx(3 * 0.95 - 1, abs=0.002))


@pytest.mark.parametrize("held", [10**6, 100, 0])
def test_streamed_quantiles_are_exact(held):
    generator = np.random.default_rng(0)
    values = np.concatenate(
        [generator.normal(size=5000), np.zeros(3000), 1 + generator.integers(3, size=2000) * 2.0**-52]
    )
    shares = [0, 0.025, 0.3, 0.5, 0.8, 0.85, 1]
    np.testing.assert_allclose(
        quantiles(lambda: np.array_split(values, 7), 10000, shares, max_sorted=held),
        np.quantile(values, shares),
        rtol=1e-15,
    )


def test_group_indices_are_the_known_ones_and_salibs(tmp_path):
    source, frame = swept(tmp_path, "sobol", 2**13, ishigami, groups={"ac": ["a", "c"]})
    found = indices(source)["sobol"].set_index("parameter")[["S1", "ST"]]
    np.testing.assert_allclose(found.loc[["ac", "b"]].T, [TOTAL[:2]] * 2, atol=0.005)
    theirs = salib.analyze(unit_problem(source.sweep), frame["R0"].to_numpy(), calc_second_order=False, num_resamples=2)
    np.testing.assert_allclose(found.T, [theirs["S1"], theirs["ST"]], rtol=1e-9)


def test_tied_parameters_get_the_index_of_their_tie(tmp_path):
    """Uniform on a triangle, a + b has the variance 1/18, and c has 1/12."""
    found = tables(tmp_path, "sobol", 2**13, lambda a, b, c: a + b + c, model_of(constraints=["a + b <= 1"]))["sobol"]
    assert dict(zip(found["parameter"], found["ST"], strict=True)) == pytest.approx({"a+b": 0.4, "c": 0.6}, abs=0.02)


def test_a_morris_group_has_only_mu_star(tmp_path):
    found = tables(tmp_path, "morris", 20, lambda a, b, c: 3 * a - b, groups={"ac": ["a", "c"]})["morris"]
    np.testing.assert_allclose(found[["mu", "mu_star", "sigma"]].T, [[np.nan, -1], [3, 1], [np.nan, 0]], atol=1e-12)


def test_the_given_data_index_covers_the_truth_at_about_its_rate():
    generator, covered = np.random.default_rng(0), []
    for _ in range(100):
        x = generator.random((3, 2000))
        estimates, halves = np.transpose([FirstOrder(own)(ishigami(*x)) for own in x])
        covered.append(np.abs(estimates - FIRST) < halves)
    assert 0.92 < np.mean(covered) < 0.99


def test_the_given_data_index_of_discrete_and_skewed_parameters():
    generator = np.random.default_rng(0)
    doses, rate = generator.integers(3, size=10**5) * 0.1, generator.lognormal(0, 1, 10**5)
    result = 3 * (doses == 0.1) + rate
    found = [FirstOrder(x)(result)[0] for x in (doses, rate)]
    assert found == pytest.approx(np.array([2, rate.var()]) / result.var(), abs=0.005)


def test_dependent_parameters_get_notes(tmp_path):
    joint = [{"parameters": "a, b", "correlation": [[1, 0.8], [0.8, 1]]}, {"parameters": "p, q", "dirichlet": [1, 2]}]
    model = model_of(dict.fromkeys("abc", UNIT) | {"p": 0.4, "q": 0.6}, joint=joint)
    found = tables(tmp_path, "lhs", 8000, lambda a, b, c, p, q: a + 0.1 * np.sin(50 * c), model)
    prcc, first = (found[name].set_index("parameter") for name in ("prcc", "first_order"))
    assert abs(prcc["prcc"]["b"]) < 0.05 and first["S1"]["b"] == pytest.approx(0.64 / 1.06, abs=0.03)
    assert "correlated with a (0.80)" in first["note"]["b"] and first["note"]["c"] == ""
    assert prcc["prcc"].isna().tolist() == [False, False, False, True, True]


def test_words_are_stored_as_text_and_carried_columns_keep_their_types(tmp_path):
    carried = pd.DataFrame({"site": pd.Categorical(["b", "a", "b"], ["b", "a"], ordered=True)})
    carried["day"] = pd.date_range("2024-01-05", periods=3, tz="Africa/Maputo")
    table = pa.Table.from_pandas(carried).append_column("sample", [[0, 1, 2]])
    table = table.append_column("regime", result_array(model_of().columns.regime, np.array([1, -1, 0], np.int8)))
    write_chunk(tmp_path / "0.parquet", [table], {})
    stored = pq.read_table(tmp_path / "0.parquet")
    assert stored["regime"].type == pa.string() and stored["regime"].to_pylist() == ["endemic", None, "disease_free"]
    pd.testing.assert_frame_equal(stored.to_pandas()[["site", "day"]], carried)


def test_the_summary_does_not_depend_on_the_columns(tmp_path):
    """Reinfection of the recovered makes some rows bistable, and no value of gamma up to 1.5 controls others."""
    equations = {
        "S": "mu - beta*S*I - mu*S",
        "I": "beta*(S + 3*R)*I - (gamma + mu)*I",
        "R": "gamma*I - 3*beta*R*I - mu*R",
    }
    parameters = SIR["parameters"] | {
        "beta": {"value": 1, "range": [0.3, 2]},
        "gamma": {"value": 1, "bounds": [0, 1.5]},
    }
    model = read_model(document(SIR | {"equations": equations, "parameters": parameters, "controls": ["gamma"]}))
    kernel = Kernel(Derivation(model).equations())

    def aggregated(columns):
        sweep = planned("lhs", 300, model, columns=columns, outputs=["prevalence"])
        values = {name: column.to_numpy() for name, column in drawn(sweep).items()}
        results = kernel.evaluate(values, 300, sweep.columns or model.columns.default(["gamma"]))
        arrays = {name: result_array(kernel.column(name), column) for name, column in results.items()}
        write_chunk(path := tmp_path / "0.parquet", [pa.table({"sample": range(300), **values, **arrays})], {})
        return aggregate(SampleReader([path], 300), sweep, kernel, None), pd.read_parquet(path)

    (whole, rows), (narrow, _) = aggregated([]), aggregated(["threshold_gamma"])
    assert repr(whole.summary) == repr(narrow.summary) == repr(Aggregate.from_json(whole.to_json()).summary)
    assert "no value controls" in narrow.summary[1].note
    assert narrow.summary[0].regimes == rows["regime"].value_counts().to_dict()
    assert f"{(rows['regime'] == 'multistable').sum()} of 300 rows that have several stable" in narrow.warnings[0]


def test_morris_gives_one_distribution_one_index_however_it_is_written(tmp_path):
    ranges = [
        [0, 1],
        {"distribution": "beta", "alpha": 1, "beta": 1},
        {"distribution": "normal", "mean": 0.5, "sd": 1e4},
    ]
    model = model_of(
        {name: {"value": 0.5, "bounds": [0, 1], "range": r} for name, r in zip("abc", ranges, strict=True)}
    )
    found = tables(tmp_path, "morris", 30, lambda a, b, c: a + b + c, model)["morris"]
    np.testing.assert_allclose(found["mu_star"], 1, rtol=1e-6)


def test_a_morris_effect_is_per_unit_of_quantile_with_tails_too(tmp_path):
    normal = {"value": 5, "range": {"distribution": "normal", "mean": 5, "sd": 0.1}}
    model = model_of({"a": UNIT, "b": normal, "c": UNIT})
    found = tables(tmp_path, "morris", 30, lambda a, b, c: a + stats.norm.cdf(b, 5, 0.1), model)["morris"]
    np.testing.assert_allclose(found["mu_star"], [1, 1, 0], atol=1e-9)
