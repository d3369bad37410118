"""
Clustering hospitals by their outcomes
======================================

One column of 150 hospitals gives no rules that anyone could read. Latent classes group
the hospitals by how their patients fare. The data here are simulated, from three kinds
of hospital.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from sklearn_da import LatentClassAssociation
from sklearn_da.plot import SimplexDisplay, UnfoldingDisplay

rng = np.random.default_rng(0)
shares = np.array([[0.85, 0.11, 0.04], [0.6, 0.34, 0.06], [0.58, 0.17, 0.25]])
kind = rng.choice(3, 150, p=[0.5, 0.3, 0.2])
hospital = np.repeat(np.arange(150), rng.integers(15, 120, 150))
course = rng.multinomial(1, shares[kind[hospital]]).argmax(axis=1)
X = pd.DataFrame({"hospital": [f"H{number:03}" for number in hospital]})
y = pd.Categorical.from_codes(course, ["recovered", "complication", "died"], True)

model = LatentClassAssociation(pos_label=["died"]).fit(X, y)
print(model.summary())
_ = UnfoldingDisplay.from_estimator(model)

# %%
# The simplex shows each hospital's own shares, which scatter widely when it is small.
_ = SimplexDisplay.from_estimator(model, max_profiles=6)

# %%
# Here the truth is known, so the clusters can be checked. In real data a cluster of
# high mortality may only have sicker patients: the model knows nothing of case mix.
print(pd.crosstab(kind, model.labels_, rownames=["kind"], colnames=["cluster"]))
plt.show()
