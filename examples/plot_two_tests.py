"""
Diagnostic tests: which of two is better?
=========================================

In the Coronary Artery Surgery Study (Weiner et al., 1979), 871 patients had an exercise
test, gave a history of chest pain, and then had arteriography.
"""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

from sklearn_da import DistanceAssociation
from sklearn_da.accuracy import (
    combine_tests,
    compare_tests,
    heterogeneity,
    likelihood_ratios,
)
from sklearn_da.datasets import load_cass
from sklearn_da.plot import AccuracyDisplay
from sklearn_da.report import write_report

X, y = load_cass(return_X_y=True)
model = DistanceAssociation().fit(X, y)
tests = ["exercise_test", "chest_pain_history"]
_ = AccuracyDisplay.from_estimator(model, tests)

# %%
# The same patients had both tests, so compare them in pairs, and not by whether the
# intervals overlap. The history finds 8.6 points more of the diseased. No difference in
# specificity is shown, though one of 6 to 8 points either way is not ruled out.
print(compare_tests(model, *tests).drop(columns="contrast").round(3).to_string())

# %%
# Does the exercise test add to the history? With or without chest pain, its result
# still moves the odds. It is far less sensitive in patients without pain.
print(likelihood_ratios(model, "exercise_test", by="chest_pain_history").round(2))
print(heterogeneity(model, "exercise_test").round(3).to_string())

# %%
# Asking for both to be positive makes fewer false alarms. Accepting either misses fewer
# of the diseased.
together = combine_tests(model, *tests)["estimate"].unstack(sort=False)
print(together[["sensitivity", "specificity"]].round(2))

# %%
# Seven in ten of these patients were diseased. In a clinic where one in ten is, a
# positive exercise test means far less, if the test is as accurate there.
for prevalence in (None, 0.1):
    table = model.diagnostic_accuracy("exercise_test", by=[], prevalence=prevalence)
    print(table.loc[["prevalence", "ppv", "npv"]].round(2), end="\n\n")

# %%
# So the history is the better test for ruling disease out, and the exercise test adds
# information to it. The report opens with each test's accuracy, and has the rest of
# this page with its methods.
path = write_report(model, Path(tempfile.mkdtemp(), "tests.html"), tests=tests)
print(f"The report is in {path}.")
plt.show()
