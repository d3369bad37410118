"""
Who has coronary disease?
=========================

An exercise test was compared with coronary arteriography in 2,045 patients
(Weiner et al., 1979). Which kinds of patient have the disease, and which kinds
really differ?
"""

import matplotlib.pyplot as plt

from sklearn_da import DistanceAssociation
from sklearn_da.datasets import load_coronary
from sklearn_da.plot import AccuracyDisplay, PairwiseDisplay, UnfoldingDisplay

X, y = load_coronary(return_X_y=True)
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
# The test is less specific when the resting ECG is abnormal.
accuracy = model.diagnostic_accuracy("exercise_test")["estimate"].unstack()
print("\nAccuracy of the exercise test")
print(accuracy[["sensitivity", "specificity", "ppv", "npv", "dor"]].round(2))
_ = AccuracyDisplay.from_estimator(model, "exercise_test")
plt.show()
