"""
A calculator to publish
=======================

A fitted model holds its patients. Its ``RiskCalculator`` does not, and can go with a
paper as a file and a web page. Here it also explains one patient's risk.
"""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from sklearn.datasets import load_breast_cancer

from sklearn_da import DistanceAssociation, RiskCalculator

X, benign = load_breast_cancer(return_X_y=True, as_frame=True)
measures = ("radius", "texture", "smoothness", "concavity", "symmetry")
X, malignant = X[[f"mean {measure}" for measure in measures]], 1 - benign

model = DistanceAssociation(shrinkage="auto", bins="auto").fit(X, malignant)
calculator = RiskCalculator.from_estimator(model)

with tempfile.TemporaryDirectory() as folder:
    page = calculator.to_html(Path(folder, "calculator.html"), title="Malignant biopsy")
    file = calculator.to_json(Path(folder, "calculator.json"))
    for path in (page, file):
        print(f"{path.name}: {path.stat().st_size / 1000:.0f} kB")

# %%
# Each bar is a predictor's push from the average patient. With the baseline, they add
# up to this patient's log odds.
patient = X.iloc[[13]]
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
