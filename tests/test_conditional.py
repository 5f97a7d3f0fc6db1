"""`ConditionalSelector`: its picks, their substitutes and its report."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn.utils import estimator_checks

from skbd import ConditionalSelector, FeatureRanking, SkbdWarning

N = 400
may_find_nothing = pytest.mark.filterwarnings("ignore:No features were selected")


def select(X, y, sample_weight=None, groups=None, **options):
    return ConditionalSelector(**options).fit(X, y, sample_weight, groups)


def findings(selector):
    """Return the substitutes by pick."""
    lists = (each.tolist() for each in selector.substitutes_)
    return dict(zip(selector.picks_.tolist(), lists, strict=True))


def assert_same(first, second, columns=None):
    """Compare two fits. ``columns`` numbers the second's columns as the first does."""
    if columns is None:
        columns = np.arange(first.n_features_in_)
    assert_array_equal(first.picks_, columns[second.picks_])
    for ours, theirs in zip(first.substitutes_, second.substitutes_, strict=True):
        assert_array_equal(ours, columns[theirs])
    assert_array_equal(first.interactions_, np.sort(columns[second.interactions_]))
    assert_allclose(first.gains_, second.gains_, rtol=1e-6)
    for name in ("pvalues_", "adjusted_pvalues_"):
        assert_allclose(getattr(first, name)[columns], getattr(second, name), rtol=1e-6)


@pytest.fixture
def causes(rng):
    """Return a table in which y follows columns 0 and 1, and column 2 echoes both."""
    X = rng.normal(size=(N, 8))
    X[:, 2] = X[:, 0] + X[:, 1] + 0.7 * X[:, 2]
    return X, X[:, 0] + X[:, 1] + 0.7 * rng.normal(size=N)


@pytest.fixture
def pair():
    """Return a table in which column 0 acts alone, and 3 and 5 only together."""
    rng = np.random.default_rng(1)
    X = rng.normal(size=(N, 8))
    X[:, [3, 5]] = np.sign(X[:, [3, 5]])
    return X, X[:, 0] + X[:, 3] * X[:, 5] + 0.7 * rng.normal(size=N)


@may_find_nothing
@pytest.mark.filterwarnings("ignore:(The rows afford no more|Found the target y)")
@estimator_checks.parametrize_with_checks([ConditionalSelector()])
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize(
    "name",
    [
        "check_dataframe_column_names_consistency",
        "check_transformer_get_feature_names_out_pandas",
        "check_set_output_transform_pandas",
        "check_set_output_transform_polars",
    ],
)
def test_checks_that_check_estimator_leaves_out(name):
    selector = ConditionalSelector(min_features_to_select=1)
    getattr(estimator_checks, name)("selector", selector)


@pytest.mark.parametrize(
    "options",
    [
        {"alpha": 0},
        {"alpha": 1.5},
        {"alpha": None},
        {"alpha": "0.05"},
        {"correction": "sidak"},
        {"interactions": "some"},
        {"keep": [8]},
        {"min_features_to_select": -1},
    ],
    ids=str,
)
def test_a_bad_parameter_is_named(causes, options):
    with pytest.raises((ValueError, TypeError), match=next(iter(options))):
        select(*causes, **options)


@pytest.mark.parametrize("interactions", ["auto", "all", "picks", None])
def test_a_proxy_is_left_out_though_it_scores_best(causes, interactions):
    X, y = causes
    selector = select(X, y, interactions=interactions)
    assert selector.scores_.argmax() == 2
    assert findings(selector) == {0: [], 1: []}
    assert selector.ranking_[[*selector.picks_, 2]].tolist() == [1, 2, 3]
    assert selector.interactions_.shape == (0, 2)
    assert_array_equal(selector.transform(X), X[:, :2])


def test_a_gain_is_what_is_lost_without_the_pick(rng):
    X = rng.uniform(size=(2000, 4))
    X[:, 1] += X[:, 0]
    y = 2 * X[:, 0] + X[:, 1] + rng.normal(size=2000) / 2
    ranks = stats.zscore(stats.rankdata(y))

    def left_by(columns):
        terms = np.hstack([np.vander(X[:, column], 4) for column in columns])
        return np.var(ranks - terms @ np.linalg.lstsq(terms, ranks, rcond=None)[0])

    selector = select(X, y)
    assert selector.picks_.tolist() == [0, 1]
    lost = np.array([left_by([1]), left_by([0])]) - left_by([0, 1])
    assert_allclose(selector.gains_, lost, atol=0.015)


def test_near_copies_are_one_finding(causes, rng):
    X, y = causes
    X[:, [4, 6]] = X[:, [1]] + rng.normal(size=(N, 2)) / 50
    selector = select(X, y)
    found = sorted(sorted([pick, *rest]) for pick, rest in findings(selector).items())
    assert found == [[0], [1, 4, 6]]
    assert selector.transform(X).shape == (N, 2)


@pytest.mark.parametrize("copy", [np.positive, np.negative, np.exp])
def test_of_exact_copies_the_earlier_is_the_pick(causes, copy):
    X, y = causes
    X[:, 6] = copy(X[:, 1])
    assert findings(select(X, y)) == {0: [], 1: [6]}
    assert findings(select(X[:, ::-1], y)) == {7: [], 1: [6]}


def test_a_pair_that_matters_only_together(pair):
    selector = select(*pair)
    assert findings(selector) == {0: [], 3: [], 5: []}
    assert selector.interactions_.tolist() == [[3, 5]]
    assert selector.adjusted_pvalues_[[3, 5]].max() < 1e-6
    assert selector.gains_.min() > 0.25
    assert findings(select(*pair, interactions=None)) == {0: []}


def test_a_column_of_a_pair_has_substitutes(pair):
    X, y = pair
    X[:, 7] = X[:, 3]
    assert findings(select(X, y)) == {0: [], 3: [7], 5: []}


def test_kept_columns_stay_and_others_are_tested_given_them(causes):
    X, y = causes
    X[:, 4] = X[:, 1]
    selector = select(X, y, keep=[4, 7])
    assert findings(selector) == {0: [], 4: [], 7: []}
    assert selector.picks_[-1] == 7
    assert selector.adjusted_pvalues_[[1, 7]].min() > 0.05


def test_covariates_are_given_and_never_found(causes):
    X, y = causes
    X[:, 4] = X[:, 1] + X[:, 4] / 3
    selector = select(pd.DataFrame(X, columns=list("abcdefgh")), y, covariates=["b"])
    assert findings(selector) == {0: []}


@pytest.mark.parametrize("correction", ["fdr_bh", "fdr_by", "holm", "bonferroni", None])
def test_each_correction(causes, correction):
    selector = select(*causes, alpha=0.01, correction=correction, interactions=None)
    assert findings(selector) == {0: [], 1: []}
    by_rank = np.array([8, 4])
    factors = {
        "fdr_bh": by_rank,
        "fdr_by": by_rank * np.sum(1 / np.arange(1, 9)),
        "holm": [8, 7],
        "bonferroni": 8,
        None: 1,
    }
    expected = selector.pvalues_[selector.picks_] * factors[correction]
    assert_allclose(selector.adjusted_pvalues_[selector.picks_], expected)


@may_find_nothing
@pytest.mark.parametrize("correction", ["fdr_bh", "fdr_by", "holm", "bonferroni", None])
@pytest.mark.parametrize("seed", range(3))
def test_adjusted_pvalues_agree_with_the_support(correction, seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(250, 10)) + rng.normal(size=(250, 1)) / 2
    y = X[:, :6] @ np.linspace(0.4, 0.15, 6) + rng.normal(size=250)
    selector = select(X, y, alpha=0.1, correction=correction)
    adjusted = selector.adjusted_pvalues_
    assert_array_equal(adjusted <= 0.1, selector.get_support())
    assert np.all((selector.pvalues_ <= adjusted) & (adjusted <= 1))
    assert np.all(np.diff(adjusted[selector.picks_]) >= 0)


def test_the_least_count_is_filled_with_picks_that_are_no_findings(causes):
    assert_same(select(*causes), select(*causes, min_features_to_select=2))
    selector = select(*causes, min_features_to_select=4)
    assert selector.get_support().sum() == len(selector.substitutes_) == 4
    assert set(selector.picks_[:2]) == {0, 1}
    stars = FeatureRanking.from_estimator(selector).to_pandas()["significant"]
    assert stars.tolist() == [True] * 2 + [False] * 6


def censored(y):
    time, end = np.exp(-y), np.random.default_rng(1).exponential(4, len(y))
    return np.rec.fromarrays([time <= end, np.minimum(time, end)])


TARGETS = {
    "two classes": lambda y: y > 0,
    "named classes": lambda y: np.array(["b", "c", "a"])[np.digitize(y, [-1, 1])],
    "ordered classes": lambda y: pd.cut(pd.Series(y), [-np.inf, -1, 0, 1, np.inf]),
    "many zeros": lambda y: np.maximum(y, 0),
    "censored": censored,
}


@pytest.mark.parametrize("kind", TARGETS)
def test_every_kind_of_target(causes, kind):
    X, y = causes
    assert findings(select(X, TARGETS[kind](y))) == {0: [], 1: []}


def test_several_targets(causes, rng):
    X, y = causes
    selector = select(X, np.c_[y, np.abs(X[:, 5]) + rng.normal(size=N) / 2])
    assert findings(selector) == {0: [], 1: [], 5: []}
    assert selector.target_scores_.shape == (8, 2)


def test_missing_targets_are_dropped_on_request(causes):
    X, y = causes
    y[:40] = np.nan
    assert_same(select(X, y, nan_policy="drop_targets"), select(X[40:], y[40:]))


def test_frequency_weights_repeat_rows(causes, rng):
    X, counts = causes[0].round().clip(-2, 2), rng.integers(0, 3, N)
    y = X[:, 0] + X[:, 1] > rng.normal(size=N)
    weighted = select(X, y, counts, weight_type="frequency")
    assert_same(weighted, select(X.repeat(counts, axis=0), y.repeat(counts)))


def test_sampling_weights_have_no_scale(causes, rng):
    weights = rng.uniform(0.5, 2, N)
    selector = select(*causes, weights)
    assert findings(selector) == {0: [], 1: []}
    assert_same(selector, select(*causes, weights * 100))


def test_columns_that_only_tell_the_group_are_not_found(rng):
    groups = np.arange(1200) // 15
    X = rng.normal(size=(1200, 10))
    X[:, 1:] = X[:, 1:] / 5 + rng.normal(size=(80, 9))[groups]
    y = X[:, 0] + rng.normal(size=80)[groups] + rng.normal(size=1200) / 3
    assert findings(select(X, y, groups=groups)) == {0: []}


def test_columns_that_only_drift_are_not_found(rng):
    X = rng.normal(size=(600, 8))
    X[:, 1:] = X[:, 1:].cumsum(axis=0)
    y = X[:, 0] + rng.normal(size=600).cumsum() / 4
    assert findings(select(X, y, time_series=True)) == {0: []}


@pytest.mark.parametrize("form", [sparse.csr_array, sparse.csc_matrix])
def test_a_sparse_table_gives_the_dense_result(rng, form):
    X = rng.poisson(0.4, (N, 10)).astype(float)
    X[:, 7], X[:, 8] = X[:, 1], 0
    y = X[:, 0] - X[:, 1] + rng.normal(size=N)
    selector = select(form(X), y)
    assert findings(selector) == {0: [], 1: [7]}
    assert_same(selector, select(X, y))
    assert sparse.issparse(selector.transform(form(X)))


def test_a_mixed_table(rng, container):
    town, days = rng.integers(4, size=N), rng.integers(900, size=N)
    is_missing = rng.random(N) < 0.3
    frame = pd.DataFrame(
        {
            "town": np.array(["Ely", "Ayr", "Rye", "Wick"])[town],
            "opened": pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D"),
            "income": np.where(is_missing, np.nan, rng.normal(size=N)),
            "district": pd.Categorical(np.array(list("nsew"))[town]),
            "flag": rng.random(N) < 0.5,
            "constant": 1.0,
        }
    )
    y = town % 2 + days / 400 + is_missing + rng.normal(size=N) / 2
    assert findings(select(container(frame), y)) == {0: [3], 1: [], 2: []}


@pytest.fixture
def everything(pair, rng):
    """Return a table with a pair, near-copies, a proxy, ties and missing values."""
    X, y = pair
    X[:, [1, 6]] = X[:, [0]] + rng.normal(size=(N, 2)) / 50
    X[:, 2] = (X[:, 2] + X[:, 0]).round()
    X[::9, 4] = np.nan
    return X, y


@pytest.mark.parametrize("kind", [None, "named classes", "censored"])
def test_the_order_of_rows_and_columns_does_not_matter(everything, rng, kind):
    X, y = everything
    y = TARGETS[kind](y) if kind else y
    selector, rows, columns = select(X, y), rng.permutation(N), np.arange(8)[::-1]
    assert any(findings(selector).values())
    assert_same(selector, select(X[rows], y[rows]))
    assert_same(selector, select(X[:, columns], y), columns)


def test_threads_give_the_same_bits(everything, threads):
    serial, shared = select(*everything), select(*everything, n_jobs=2)
    assert_same(serial, shared)
    assert_array_equal(serial.pvalues_, shared.pvalues_)
    assert_array_equal(serial.gains_, shared.gains_)


@may_find_nothing
@pytest.mark.parametrize("design", ["plain", "weights", "groups", "time series"])
def test_pure_noise_seldom_gives_a_finding(design):
    n_tables, n_alarms, groups = 20, 0, np.arange(240) // 4
    for seed in range(n_tables):
        rng = np.random.default_rng(seed)
        table, options = rng.normal(size=(240, 7)), {}
        if design == "weights":
            options = {"sample_weight": rng.uniform(0.2, 3, 240)}
        elif design == "groups":
            table += 2 * rng.normal(size=(60, 7))[groups]
            options = {"groups": groups}
        elif design == "time series":
            table, options = table.cumsum(axis=0), {"time_series": True}
        n_alarms += select(table[:, 1:], table[:, 0], **options).get_support().any()
    assert n_alarms <= stats.binom.ppf(0.99, n_tables, 0.05)


def test_finding_nothing_warns_and_still_reports(rng):
    X = rng.normal(size=(N // 2, 5)).repeat(2, axis=0)  # each row is in both classes
    with pytest.warns(SkbdWarning, match="No features were selected.*alpha=0.05"):
        selector = select(X, np.arange(N) % 2)
    assert findings(selector) == {}
    ranking = FeatureRanking.from_estimator(selector)
    assert "0 findings" in str(ranking)
    assert not ranking.plot().patches
    plt.close()


def test_a_warning_says_when_the_rows_afford_no_more_picks(rng):
    X = rng.normal(size=(40, 30))
    with pytest.warns(SkbdWarning, match="rows afford no more picks.*incomplete"):
        selector = select(X, X[:, -1] + rng.normal(size=40), keep=np.arange(25))
    assert selector.get_support()[:25].all()


def test_the_progress_bar(causes, capsys):
    select(*causes)
    assert capsys.readouterr() == ("", "")
    select(*causes, verbose=1)
    output, errors = capsys.readouterr()
    assert not output
    assert "fit/s" in errors


def test_a_pickle_holds_the_result_and_nothing_by_row(causes):
    X, y = causes
    selector = select(X, y)
    saved = pickle.dumps(selector)
    assert len(saved) < len(pickle.dumps(select(X[:200], y[:200]))) + 200
    assert not any(value.tobytes() in saved for value in (*X[0], y[0]))
    loaded = pickle.loads(saved)
    assert_same(selector, loaded)
    ranking = FeatureRanking.from_estimator(loaded)
    expected = str(FeatureRanking.from_estimator(selector))
    assert str(pickle.loads(pickle.dumps(ranking))) == expected


COPIES = ["<b>bold</b>", r"$\nothing$", "a & b", "fourth", "fifth"]


@pytest.fixture
def reported(causes):
    """Return a selector of whose two findings one has five substitutes."""
    X, y = causes
    frame = pd.DataFrame(X[:, :4], columns=["<i>$x^$", "dose", "echo", "noise"])
    return select(frame.assign(**dict.fromkeys(COPIES, X[:, 1])), y)


def test_print_cuts_long_lists(reported):
    text = str(FeatureRanking.from_estimator(reported))
    (line,) = (line for line in text.splitlines() if " dose " in line)
    assert "*" in line
    assert f"{', '.join(COPIES[:3])} and 2 more" in line
    assert "2 findings at alpha=0.05" in text


def test_to_pandas_is_whole(reported):
    frame = FeatureRanking.from_estimator(reported).to_pandas().set_index("feature")
    assert frame.loc["dose", "substitutes"] == COPIES
    assert frame.loc["echo", "substitutes"] == []
    assert_array_equal(frame["gain"], [*reported.gains_, *[np.nan] * 7])
    frame = frame.loc[reported.feature_names_in_]
    assert_array_equal(frame["pvalue"], reported.pvalues_)
    assert_array_equal(frame["adjusted_pvalue"], reported.adjusted_pvalues_)
    assert_array_equal(frame["significant"], reported.get_support())


def test_html_keeps_names_as_text(reported):
    html = FeatureRanking.from_estimator(reported)._repr_html_()
    assert "<b>" not in html
    assert "<i>" not in html
    assert r"&lt;b&gt;bold&lt;/b&gt;, $\nothing$, a &amp; b and 2 more" in html


@pytest.mark.parametrize("top", [1, None])
def test_the_plot_shows_the_findings_and_keeps_names_as_text(reported, top):
    ax = FeatureRanking.from_estimator(reported).plot(top)
    ax.figure.canvas.draw()  # either name with dollars would fail as mathematics
    plt.close(ax.figure)
    names = reported.feature_names_in_[reported.picks_][:top].tolist()
    assert [label.get_text() for label in ax.get_yticklabels()] == names
    bars = sorted(ax.patches, key=lambda bar: bar.get_y())
    assert_allclose([bar.get_width() for bar in bars], reported.gains_[:top])
    for name, note in zip(names, ax.texts, strict=True):
        assert note.get_text().endswith("a & b and 2 more") == (name == "dose")
