"""
Picks for a forecast
====================

Forecast the next quarter's unemployment from four columns, judged on later years.

The US quarterly figures of 1959 to 2009 (Federal Reserve Bank of St. Louis and the
Bureau of Labor Statistics; public domain) come with statsmodels.
"""

import matplotlib.pyplot as plt
from sklearn.linear_model import LinearRegression
from sklearn.metrics import root_mean_squared_error
from sklearn.pipeline import make_pipeline
from statsmodels.datasets import macrodata

from skbd import BergsmaDassiosSelector

table = macrodata.load_pandas().data
table.index = table.pop("year") + (table.pop("quarter") - 1) / 4

# skbd makes no lags: each row holds this quarter's figures, and y is the next one's.
growth = table.loc[:, "realgdp":"m1"].pct_change().add_suffix(" growth")
changes = table[["tbilrate", "unemp", "infl"]].diff().add_suffix(" change")
X, y = table.join([growth, changes]).iloc[1:-1], table["unemp"].shift(-1).iloc[1:-1]
is_early = X.index < 1993

own_past = ["unemp", "unemp change"]
selectors = {
    "as independent rows": BergsmaDassiosSelector(4, keep=own_past),
    "as a time series": BergsmaDassiosSelector(
        4, keep=own_past, covariates=own_past, time_series=True
    ),
}
later, now = y[~is_early], X["unemp"][~is_early]
_, ax = plt.subplots(figsize=(8, 3.5), layout="constrained")
ax.plot(later - now, color="black", label="what happened")
print(f"No change: error {root_mean_squared_error(later, now):.2f}")
for name, selector in selectors.items():
    model = make_pipeline(selector, LinearRegression()).fit(X[is_early], y[is_early])
    forecast = model.predict(X[~is_early])
    error = root_mean_squared_error(later, forecast)
    print(f"Selected {name}: error {error:.2f} with {selector.get_feature_names_out()}")
    ax.plot(forecast - now, label=f"selected {name} (error {error:.2f})")
ax.set(ylabel="Change in unemployment, in points", xlabel="Year of the forecast")
ax.legend()
ax.figure.savefig("forecasting.png", dpi=110)
