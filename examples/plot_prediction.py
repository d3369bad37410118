"""
A prediction model, with its calculator
=======================================

Can five measurements of a breast biopsy predict that it is malignant? Of 569 biopsies
(Wolberg, Street and Mangasarian), the first 300 develop the model. The rest stand in
for another hospital.
"""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from sklearn.datasets import load_breast_cancer

from sklearn_da import DistanceAssociation, RiskCalculator
from sklearn_da.plot import ValidationDisplay
from sklearn_da.report import write_report
from sklearn_da.validation import compare_with_logistic, performance

X, benign = load_breast_cancer(return_X_y=True, as_frame=True)
measures = ("radius", "texture", "smoothness", "concavity", "symmetry")
X, y = X[[f"mean {m}" for m in measures]], (1 - benign).rename("malignant")
ours, theirs = (X[:300], y[:300]), (X[300:], y[300:])

# %%
# Fit it, and cross-validate it
# -----------------------------
# Measurements make many tiny profiles, so the model needs ``shrinkage="auto"``.
model = DistanceAssociation(shrinkage="auto", bins="auto").fit(*ours)
crossed = compare_with_logistic(model, *ours)
print(crossed)

# %%
# Validate it in other patients
# -----------------------------
risk = model.predict_proba(theirs[0])[:, 1]
print(performance(theirs[1], risk).round(2))
_ = ValidationDisplay.from_predictions(theirs[1], risk)

# %%
# The model ranks these patients well. But a calibrated model would follow the diagonal,
# and this one lies below it: its risks are too high for them.
#
# Write the report, and publish the calculator
# --------------------------------------------
# A fitted model holds its patients. Its ``RiskCalculator`` does not, and can go with a
# paper as a file and a web page.
folder, cohorts = Path(tempfile.mkdtemp()), {"ours": crossed, "later": theirs}
write_report(model, folder / "report.html", validation=cohorts)

calculator = RiskCalculator.from_estimator(
    model, description="Women with a breast mass, after aspiration.", validation=cohorts
)
calculator.to_html(folder / "calculator.html", title="Malignant biopsy")
calculator.to_json(folder / "calculator.json")
print(f"The report and the calculator are in {folder}.")

# %%
# The calculator also explains one patient's risk. Each bar is a predictor's push from
# the average patient. With the baseline, they add up to this patient's log odds.
patient = X.iloc[[413]]
risk, low, high = calculator.risks(patient).iloc[0]
pushes = calculator.explain(patient).iloc[0][X.columns]

_, ax = plt.subplots(figsize=(7, 3), layout="constrained")
names = [f"{name} = {value:g}" for name, value in patient.iloc[0].items()]
ax.barh(names, pushes, color=["#d55e00" if push > 0 else "#0072b2" for push in pushes])
ax.axvline(0, color="black", linewidth=0.8)
ax.invert_yaxis()
ax.set_xlabel("Push on the log odds of a malignant biopsy")
ax.set_title(f"Risk {risk:.0%} (95% interval {low:.0%} to {high:.0%})")
plt.show()
