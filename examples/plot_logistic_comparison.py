"""
Against logistic regression
===========================

Both models start from raw patient columns and are scored on the same folds. The
coronary data has eight large profiles, so shrinkage hardly matters. Five measurements
of the breast cancer data, each cut in four, make many tiny ones: there the
observed rates overfit, and ``shrinkage="auto"`` is needed.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.calibration import calibration_curve
from sklearn.compose import make_column_transformer
from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import (
    RepeatedStratifiedKFold,
    StratifiedKFold,
    cross_val_predict,
    cross_validate,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import KBinsDiscretizer, OneHotEncoder

from sklearn_da import DistanceAssociation
from sklearn_da.datasets import load_coronary

cancer, benign = load_breast_cancer(return_X_y=True, as_frame=True)
measured = [
    f"mean {m}" for m in ("radius", "texture", "smoothness", "concavity", "symmetry")
]
# The cut points are learned inside each fold, from its training patients alone.
binner = KBinsDiscretizer(4, encode="ordinal", strategy="kmeans")
studies = {
    "Coronary disease": (*load_coronary(return_X_y=True), "passthrough"),
    "Breast cancer": (cancer, 1 - benign, make_column_transformer((binner, measured))),
}
models = {
    "Logistic regression": [
        OneHotEncoder(handle_unknown="ignore"),
        LogisticRegression(),
    ],
    "Observed rates": [DistanceAssociation()],
    'shrinkage="auto"': [DistanceAssociation(shrinkage="auto")],
}

# %%
# The mean and standard deviation over ten folds. Lower is better, except for the AUC.
folds = RepeatedStratifiedKFold(n_splits=5, n_repeats=2, random_state=0)
scoring = {"log loss": "neg_log_loss", "Brier": "neg_brier_score", "AUC": "roc_auc"}
for study, (X, y, prepare) in studies.items():
    table = {}
    for label, steps in models.items():
        scores = cross_validate(
            make_pipeline(prepare, *steps), X, y, cv=folds, scoring=scoring
        )
        values = {score: np.abs(scores[f"test_{score}"]) for score in scoring}
        table[label] = {
            k: f"{v.mean():.3f} ± {v.std(ddof=1):.3f}" for k, v in values.items()
        }
    print(f"{study}\n{pd.DataFrame(table).T}\n")

# %%
# A calibrated model follows the diagonal: of the patients given a risk of 30%, about
# 30% have the disease. Few breast cancer patients have a middling risk, so the curves
# are noisy there.
figure, axes = plt.subplots(1, 2, figsize=(9, 4.5), sharey=True, layout="constrained")
styles = [("s--", "#D55E00"), ("^:", "#009E73"), ("o-", "#0072B2")]
once = StratifiedKFold(5, shuffle=True, random_state=0)
for ax, (study, (X, y, prepare)) in zip(axes, studies.items(), strict=True):
    ax.axline((0, 0), slope=1, color="grey", linewidth=0.8)
    for (label, steps), (style, colour) in zip(models.items(), styles, strict=True):
        pipeline = make_pipeline(prepare, *steps)
        risk = cross_val_predict(pipeline, X, y, cv=once, method="predict_proba")[:, 1]
        observed, predicted = calibration_curve(y, risk, n_bins=5)
        ax.plot(predicted, observed, style, color=colour, label=label)
    ax.set(title=study, xlabel="Predicted risk", xlim=(0, 1), ylim=(-0.02, 1.02))
axes[0].set_ylabel("Observed share with the disease")
axes[0].legend()
plt.show()
