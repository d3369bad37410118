"""
Against logistic regression
===========================

Both models start from the raw columns and are scored on the same folds. Five
measurements of the breast cancer data make many tiny profiles, so the model needs
``shrinkage="auto"``.
"""

import matplotlib.pyplot as plt
from sklearn.datasets import load_breast_cancer

from sklearn_da import DistanceAssociation
from sklearn_da.plot import ValidationDisplay
from sklearn_da.validation import compare_with_logistic

X, benign = load_breast_cancer(return_X_y=True, as_frame=True)
measures = ("radius", "texture", "smoothness", "concavity", "symmetry")
X, malignant = X[[f"mean {measure}" for measure in measures]], 1 - benign

result = compare_with_logistic(
    DistanceAssociation(shrinkage="auto", bins="auto"), X, malignant
)
print(result)

# %%
# A calibrated model follows the diagonal: of the patients given a risk of 30%, about
# 30% have the disease. Few have a middling risk here, so the band is widest there.
ValidationDisplay.from_predictions(malignant, result.risks)
plt.show()
