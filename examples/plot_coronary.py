"""
Profiles: who has coronary disease?
===================================

An exercise test was compared with coronary arteriography in 2,045 patients
(Weiner et al., 1979). Which kinds of patient have the disease, and which kinds
really differ?
"""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

from sklearn_da import DistanceAssociation
from sklearn_da.datasets import load_coronary
from sklearn_da.plot import PairwiseDisplay, UnfoldingDisplay
from sklearn_da.report import write_report

patients = load_coronary().frame  # Or pandas.read_csv("patients.csv")
X, y = patients[["sex", "resting_ecg", "exercise_test"]], patients["disease"]
model = DistanceAssociation().fit(X, y)
print(model.summary())

# %%
# The map puts each profile on a line between the two outcomes. Three groups stand
# apart. A woman with a positive test has about the risk of a man with a negative one.
_ = UnfoldingDisplay.from_estimator(model)

# %%
# The groups come from the odds ratios between each two profiles.
_ = PairwiseDisplay.from_estimator(model)

# %%
# The report has these findings and figures, a table of the patients, and the methods.
# A path that ends in ``.docx`` would give a Word file.
path = write_report(model, Path(tempfile.mkdtemp(), "coronary.html"))
print(f"The report is in {path}.")
plt.show()
