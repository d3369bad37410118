"""
From hundreds of profiles to a few strata
=========================================

Four measurements of 569 breast biopsies (Wolberg, Street and Mangasarian) make over a
hundred small profiles. The predictors and the strata say what pairs of them cannot.
"""

import matplotlib.pyplot as plt
from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import train_test_split

from sklearn_da import DistanceAssociation, RiskStrata
from sklearn_da.plot import OddsRatioDisplay, StrataDisplay, UnfoldingDisplay

X, benign = load_breast_cancer(return_X_y=True, as_frame=True)
X = X[["mean radius", "mean texture", "mean concavity", "mean symmetry"]]
y = benign.map({1: "benign", 0: "malignant"}).rename("biopsy")

model = DistanceAssociation(bins="auto").fit(X, y)
print(model.summary())
_ = OddsRatioDisplay.from_estimator(model)

# %%
# ``RiskStrata`` has finer cut points to choose from. Half of the patients choose the
# rules here.
X_old, X_new, y_old, y_new = train_test_split(X, y, test_size=0.5, random_state=0)
strata = RiskStrata().fit(X_old, y_old)
_ = StrataDisplay.from_estimator(strata)

# %%
# The other half gives each stratum an honest risk and interval, and tests which differ.
_ = UnfoldingDisplay.from_estimator(strata.validate(X_new, y_new))
plt.show()
