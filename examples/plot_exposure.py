"""
One exposure: is high blood pressure a risk of its own?
=======================================================

Does diabetes progress more often in patients with high blood pressure, or are they only
older and heavier? The data are 442 patients from scikit-learn (Efron, Hastie, Johnstone
and Tibshirani, 2004). We first make them look like a file from a clinic, with codes,
measurements and missing values.
"""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_diabetes

from sklearn_da import DistanceAssociation
from sklearn_da.inspection import exposure_effect
from sklearn_da.plot import OddsRatioDisplay
from sklearn_da.report import baseline_table, write_report

data, score = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
patients = data[["age", "bmi"]].assign(
    hdl=data["s3"],
    pressure=np.where(data["bp"] >= 100, 2, 1),  # Coded 1 for normal, and 2 for high.
    progressed=(score > 180).astype(int),
)
# The published data are complete. For this example, 15% of one column are blanked.
patients.loc[np.random.RandomState(0).rand(442) < 0.15, "hdl"] = np.nan
print(patients.head())

# %%
# Fit the exposure and its confounders
# ------------------------------------
# Every other column is adjusted for, so choose them from what is already known. With
# ``bins="auto"``, each measurement is adjusted for as a smooth curve.
X, y = patients.drop(columns="progressed"), patients["progressed"]
model = DistanceAssociation(bins="auto").fit(X, y)

table = baseline_table(model, by="pressure").xs("median", level="level")
print(table[[(1, "median"), (2, "median"), ("standardised_difference", "")]].round(2))

# %%
# Those with high pressure are older and heavier, by over half a standard deviation. So
# the crude comparison is confounded.
#
# Estimate the effect
# -------------------
# The missing cholesterol values are imputed, without being asked for.
effect = exposure_effect(model, "pressure").loc[("all", "all", 2)]
print(effect[["crude_odds_ratio", "odds_ratio", "ci_low", "ci_high"]].round(1))
print(effect[["risk_difference", "difference_low", "difference_high"]].round(2))

# %%
# Adjustment lowers the odds ratio, but its confidence interval stays well above 1. The
# risk of progression is about 20 percentage points higher with high pressure, among
# patients who are otherwise alike. That does not show that lowering it would help.
#
# Explore subgroups
# -----------------
_ = OddsRatioDisplay.from_estimator(model, exposure="pressure", by=["age", "bmi"])

# %%
# Some intervals include 1 and others do not, which is no evidence that the subgroups
# differ. The p-values for interaction test that. The one for body mass index is just
# under 0.05. But it is one of two tests, and the ratios show no steady trend, so it is
# a lead at most.
#
# Write the report
# ----------------
# ``labels`` names the columns, and ``value_labels`` puts words in place of the codes.
# A path that ends in ``.docx`` would give a Word file.
path = write_report(
    model,
    Path(tempfile.mkdtemp(), "pressure.html"),
    exposure="pressure",
    by=["age", "bmi"],
    labels={"bmi": "body mass index", "hdl": "HDL cholesterol"},
    value_labels={"pressure": {1: "normal", 2: "high"}},
)
print(f"The report is in {path}.")
plt.show()
