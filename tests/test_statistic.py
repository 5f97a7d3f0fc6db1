"""t_star and the score functions, as users call them."""

import numpy as np
import pytest
from helpers import reference
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import datasets

import skbd
from skbd import t_star, t_star_classif, t_star_regression, t_star_test

TAUSTAR = reference("t_star")["values"]


def test_public_names():
    public = {name for name in vars(skbd) if not name.startswith("_")}
    assert public == {*skbd.__all__, "SkbdWarning"}
    assert all(">>>" in getattr(skbd, name).__doc__ for name in public)


@pytest.mark.parametrize("name", ["diabetes", "breast_cancer"])
@pytest.mark.parametrize("statistic", ["u", "v"])
@pytest.mark.parametrize("method", ["auto", "heller"])
def test_taustar_values(name, statistic, method):
    X, y = getattr(datasets, f"load_{name}")(return_X_y=True)
    values = [t_star(x, y, statistic=statistic, method=method) for x in X.T]
    assert_allclose(values, TAUSTAR[name][statistic], rtol=1e-12)


@pytest.mark.parametrize("method", ["auto", "heller"])
def test_taustar_values_for_classes(method):
    X, y = datasets.load_wine(return_X_y=True)
    scores, _ = t_star_classif(X, y, normalize=False, method=method)
    assert_allclose(scores, TAUSTAR["wine_nominal"]["u"], rtol=1e-12)


def test_ties_are_never_broken(rng):
    x, y = np.repeat([0, 1], 4), np.arange(8)
    for _ in range(10):
        rows = rng.permutation(8)
        assert t_star(x[rows], y[rows]) == 12 / 35


def test_all_entry_points_agree(table):
    X, y = table
    scores, pvalues = t_star_regression(X, y)
    raw, _ = t_star_regression(X, y, normalize=False)
    for column, x in enumerate(X.T):
        assert t_star(x, y, normalize=True, nan_policy="omit") == scores[column]
        assert t_star_test(x, y, nan_policy="omit") == (raw[column], pvalues[column])


@pytest.mark.parametrize("method", ["heller", "naive"])
@pytest.mark.parametrize("score", [t_star_regression, t_star_classif])
def test_methods_agree_on_tables(table, method, score):
    X, y = table[0][:50], table[1][:50].round()
    options = {"categorical_features": [4, 5]}
    assert_array_equal(score(X, y, method=method, **options), score(X, y, **options))


@pytest.mark.parametrize("pvalue_method", ["auto", "asymptotic", "permutation"])
def test_renaming_classes_changes_nothing(table, pvalue_method):
    X, y = table
    classes = np.digitize(y, np.quantile(y, [0.25, 0.5, 0.85]))
    expected = t_star_classif(X, classes, pvalue_method=pvalue_method)
    for names in (["d", "a", "c", "b"], [2.0, 0.0, 1.0, 3.0], [7, 9, -1, 8]):
        renamed = np.array(names)[classes]
        result = t_star_classif(X, renamed, pvalue_method=pvalue_method)
        assert_array_equal(result, expected)


def test_classif_refuses_fractions(table):
    with pytest.raises(ValueError, match="t_star_regression"):
        t_star_classif(*table)


def test_regression_refuses_text():
    with pytest.raises(ValueError, match="no order"):
        t_star_regression(np.eye(6), list("abcabc"))


def test_a_constant_is_independent_of_everything():
    assert t_star(range(5), np.ones(5), normalize=True) == 0
    assert t_star_test(np.ones(5), range(5)) == (0, 1)


def test_zeros_tie_and_infinities_are_extremes():
    y = [3, 0, 1, 4, 2, 5]
    x = [-np.inf, 0.0, -0.0, 5e-324, -5e-324, np.inf]
    assert t_star(x, y) == t_star(y, x) == t_star([-2, 0, 0, 1, -1, 2], y)


@pytest.mark.parametrize(
    ("x", "y", "options", "message"),
    [
        ([1, 2, 3], [1, 2, 3], {}, "3 sample.*minimum of 4"),
        (range(5), range(4), {}, "x has 5 rows, y has 4"),
        (np.eye(4), range(4), {}, r"x should be a 1d.*\(4, 4\)"),
        (range(4), [1j, 2, 3, 4], {}, "Complex.*y"),
        (range(4), [1, 2, 3, None], {}, "y contains NaN"),
        (range(4), [1, 2, 3, None], {"nan_policy": "omit"}, "present in 3 row"),
        (range(4), range(4), {"statistic": "w"}, "statistic must be one of"),
        (range(201), range(201), {"method": "naive"}, "limit of 200 rows.*'auto'"),
        (*np.zeros((2, 10**6 + 1)), {"method": "heller"}, "limit of 1,000,000"),
    ],
)
def test_bad_input(x, y, options, message):
    with pytest.raises(ValueError, match=message):
        t_star(x, y, **options)
