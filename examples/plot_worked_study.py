"""
A worked study, from a dataframe to a Word report
=================================================

Which patients with diabetes will have progressed most a year later? The data are 442
patients from scikit-learn (Efron, Hastie, Johnstone and Tibshirani, 2004). We first
make them look like a file from a clinic, with codes, measurements and missing values.
"""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_diabetes

from sklearn_da import DistanceAssociation
from sklearn_da.accuracy import auc
from sklearn_da.inspection import compare_predictors, odds_ratios
from sklearn_da.plot import LevelMapDisplay, RiskCurveDisplay
from sklearn_da.report import write_report
from sklearn_da.validation import compare_with_logistic

data, score = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
patients = data[["age", "bmi"]].assign(
    pressure=np.digitize(data["bp"], [90, 105]) + 1,  # Coded 1, 2 and 3.
    hdl=data["s3"],
    progressed=(score > 180).astype(int),
)
# The published data are complete. For this example, 15% of one column are blanked.
patients.loc[np.random.RandomState(0).rand(442) < 0.15, "hdl"] = np.nan
print(patients.head())

# %%
# Fit the model
# -------------
# ``bins="auto"`` cuts each measurement into four bins for the table of profiles, and
# keeps the values for the regression. The outcome is 0 or 1, so the package knows that
# 1 is the disease.
X, y = patients.drop(columns="progressed"), patients["progressed"]
model = DistanceAssociation(bins="auto").fit(X, y)
print(model.table_)

# %%
# The patients fall into so many profiles that most hold only two or three. They are too
# small to compare in pairs, so we ask about the predictors instead.
#
# Which predictors matter?
# ------------------------
# ``missing="impute"`` fills in the missing cholesterol values 20 times, and pools the
# results. Without it, those patients would not be adjusted for their cholesterol.
tests = compare_predictors(model, alternative="either", missing="impute")
print(tests[["p_value", "p_adjusted", "reject"]].round(3))

# %%
# Each predictor is tested given the others, and ``p_adjusted`` allows for there being
# four tests. Body mass index and blood pressure matter. Age and HDL cholesterol are not
# shown to, which does not prove that they have no effect.
#
# By how much?
# ------------
per = {"age": 10, "bmi": 5, "hdl": 10}
ratios = odds_ratios(model, per=per, missing="impute")
print(ratios[["odds_ratio", "ci_low", "ci_high"]].round(2))

# %%
# Five more points of body mass index about triple the odds of progression, among
# patients who are otherwise alike. Each code of blood pressure is compared with the
# first, whose ratio is 1 by definition. A confidence interval that includes 1, as that
# of age does, leaves the direction of the effect open. That of HDL only just reaches 1,
# so a protective effect is quite possible.
_ = LevelMapDisplay.from_estimator(model, missing="impute")

# %%
# The chart turns the same regression into risks. Each point is the share of patients
# who would progress if all had that level, and were otherwise as they are. The further
# apart a predictor's points lie, the more it tells. These are associations: the chart
# does not show that losing weight would lower the risk.
_ = RiskCurveDisplay.from_estimator(model, "bmi", missing="impute")

# %%
# The curve shows the shape behind the odds ratio. The risk rises all along the range,
# with no threshold. The band is its confidence interval, which widens where the grey
# bars show few patients.
#
# How well can progression be predicted?
# --------------------------------------
print(auc(model, "bmi")[["estimate", "ci_low", "ci_high"]].round(2))
print(compare_with_logistic(DistanceAssociation(bins="auto", shrinkage="auto"), X, y))

# %%
# Of two patients, one who progresses and one who does not, the first has the higher
# body mass index about four times in five. That is the area under its ROC curve. All
# four predictors together do little better in cross-validation, and the model is not
# shown to differ from logistic regression.
#
# Write the report
# ----------------
# ``labels`` names the columns, and ``value_labels`` puts words in place of the codes.
# The report imputes by itself. Word files need ``pip install ".[word]"``.
path = write_report(
    model,
    Path(tempfile.mkdtemp()) / "progression.docx",
    title="Progression of diabetes after one year",
    labels={
        "age": "Age",
        "bmi": "Body mass index",
        "pressure": "Mean blood pressure",
        "hdl": "HDL cholesterol",
        "progressed": "Progression",
    },
    value_labels={
        "pressure": {1: "low", 2: "middle", 3: "high"},
        "progressed": {0: "no", 1: "yes"},
    },
    tests="bmi",
)
print(f"The report is in {path}.\n")
print(model.summary().split("\n\n")[0])

# %%
# The report opens with these findings, under your labels. Read the caveats before you
# quote them. It goes on with the table of patients, the odds ratios, the figures above,
# and methods that you can adapt for a paper. Counts under 5 are hidden there, and a few
# numbers beside them are shown as ranges.
plt.show()
