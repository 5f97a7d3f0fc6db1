"""Files as people save them, and the warnings that they draw."""

import io
import re
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import fit
from sklearn.dummy import DummyRegressor
from sklearn.feature_selection import SelectKBest
from sklearn.pipeline import make_pipeline

import skbd
from skbd import BergsmaDassiosSelector, SkbdWarning, rank_features

pytestmark = pytest.mark.filterwarnings("error::skbd.SkbdWarning")

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {
        "price": RNG.normal(50, 9, 80).round(2),
        "day": np.datetime64("2024-01-01") + RNG.integers(300, size=80),
        "shop": RNG.choice(["north", "south", "west"], 80),
    }
).assign(y=lambda table: (table["price"] + RNG.normal(size=80)).round(1))
CSV = TABLE.to_csv(index=False)


def load(library, text, **options):
    return library.read_csv(io.BytesIO(text.encode()), **options)


@pytest.mark.parametrize(("library", "option"), [(pd, "sep"), (pl, "separator")])
def test_a_german_file_with_empty_rows_ranks_as_the_clean_table(library, option):
    text = TABLE.to_csv(index=False, sep=";", decimal=",", date_format="%d.%m.%Y")
    frame = load(library, text + ";;;\n;;;\n", **{option: ";"})
    with pytest.warns(SkbdWarning, match="as numbers"):
        ranking = rank_features(frame, "y", nan_policy="drop_targets")
    expected = rank_features(TABLE, "y").to_pandas()
    pd.testing.assert_frame_equal(ranking.to_pandas(), expected)


@pytest.mark.parametrize(
    ("library", "text", "message"),
    [
        *(
            (library, text, message)
            for library in (pd, pl)
            for text, message in [
                (CSV.replace(",", ";"), "wrong separator.*';'"),
                (CSV.replace(",", "\t"), r"wrong separator.*'\\t'"),
                ("Sales,,,\n,,,\n" + CSV, "title.*'Sales'.*skipping"),
            ]
        ),
        (pd, TABLE.to_csv(index=False, sep=";", decimal=","), "wrong separator.*';'"),
        (pd, "Sales\n" + CSV, "title.*'Sales'"),
        (pd, "ï»¿y,b\n1,2\n2,3\n3,4\n4,5\n", "encoding='utf-8-sig'"),
    ],
    ids=lambda value: ascii(value)[:12],
)
def test_a_broken_table_is_called_so(library, text, message):
    frame = load(library, text)
    with pytest.raises(ValueError, match=f"not a column.*{message}"):
        rank_features(frame, "y")
    with pytest.warns(SkbdWarning) as caught:
        fit(frame, np.arange(len(frame)))
    assert re.search(message, str(caught[0].message))


def test_sound_tables_draw_no_warning():
    assert len(rank_features(load(pd, TABLE.to_csv()), "y")) == 4
    single = pd.DataFrame({"city, state": ["Austin, TX", "Reno, NV", "Waco, TX"] * 9})
    assert fit(single, [0, 1, 0] * 9).scores_[0] > 0.5


@pytest.mark.parametrize("library", [pd, pl])
def test_yes_or_blank(library):
    y = np.arange(40) % 2
    frame = library.DataFrame({"member": ["yes" if v else None for v in y], "b": y})
    for use in (lambda: fit(frame, np.arange(40)), lambda: skbd.t_star_matrix(frame)):
        with pytest.warns(SkbdWarning, match="column 'member' .'yes' or blank.*fill"):
            use()
    with pytest.warns(
        SkbdWarning, match="Only the missing values carry information in x"
    ):
        skbd.t_star(frame["member"], range(40), nan_policy="omit")


@pytest.mark.parametrize("library", [pd, pl])
def test_multiscale_uses_blanks_without_a_warning(library):
    y, options = np.arange(40), {"measure": "multiscale"}
    frame = library.DataFrame({"member": ["yes" if v > 19 else None for v in y]})
    expected = fit((y > 19)[:, None], y, **options)
    assert expected.pvalues_[0] < 1e-6
    assert fit(frame, y, **options).scores_ == pytest.approx(expected.scores_)
    for pvalue in (
        rank_features(frame, y, **options).pvalues[0],
        skbd.t_star_regression(frame, y, **options)[1][0],
        skbd.t_star_test(frame, y, nan_policy="omit", **options).pvalue,
    ):
        assert pvalue == pytest.approx(expected.pvalues_[0], rel=1e-6, abs=0)


@pytest.mark.parametrize("measure", ["t_star", "multiscale"])
def test_a_single_blank_in_a_constant_is_no_news(measure):
    x, y = [None] + ["yes"] * 19, range(20)
    assert fit(pd.DataFrame({"x": x}), y, measure=measure).scores_[0] == 0
    assert skbd.t_star_test(x, y, nan_policy="omit", measure=measure).pvalue == 1


def test_warnings_are_few_short_and_point_at_the_caller():
    X = pd.DataFrame({f"c{i}": TABLE["price"].map("${}".format) for i in range(200)})
    selector = BergsmaDassiosSelector(k=2, redundancy=1, n_jobs=2)
    pipeline = make_pipeline(selector.set_output(transform="pandas"), DummyRegressor())
    with pytest.warns(SkbdWarning, match="'c9' and 190 more") as caught:
        pipeline.fit(X, TABLE["y"])
    assert [warning.filename for warning in caught] == [__file__]
    assert len(str(caught[0].message)) < 400


def test_warnings_pass_through_scikit_learn_and_can_be_filtered():
    def score(X, y):
        return skbd.t_star_regression(np.where(X > 0, np.nan, X), y)

    selector = SelectKBest(score, k=1)
    with pytest.warns(SkbdWarning, match="Fewer than 4") as caught:
        selector.fit(np.ones((9, 2)), range(9))
    assert caught[0].filename == __file__
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore", SkbdWarning)
        selector.fit(np.ones((9, 2)), range(9))
    assert not caught
