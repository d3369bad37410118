"""
An outcome in stages
====================

Srole et al. rated the mental health of 1,660 people in four stages, and recorded
their parents' socioeconomic status, from A (highest) to F. An exact map of four
stages has three axes. How many does the association need?
"""

import matplotlib.pyplot as plt

from sklearn_da import DistanceAssociation
from sklearn_da.datasets import load_mental_health
from sklearn_da.plot import UnfoldingDisplay

X, y = load_mental_health(return_X_y=True)
print(DistanceAssociation().fit(X, y).compare_dimensions().round(3))

# %%
# Independence (no axis) is rejected. One axis fits well, although the BIC, which
# charges heavily for each parameter, would do without it. The fit never uses the order
# of the stages, but finds it.
model = DistanceAssociation(n_components=1, pos_label=["moderate", "impaired"])
print(model.fit(X, y).summary())
_ = UnfoldingDisplay.from_estimator(model)

# %%
# A second axis adds little: along it, the confidence ellipses all overlap.
_ = UnfoldingDisplay.from_estimator(DistanceAssociation(n_components=2).fit(X, y))
plt.show()
