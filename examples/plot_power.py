"""
Size, power and sample size
===========================

The simulation study of Vera and Roldán-Nofuentes has eight profiles. The first has
the joint probabilities ``p`` (diseased) and ``q`` (not); the other seven share the
rest equally. The paper kept only samples that met the conditions of the classical
tests. All are kept here, so the rates differ in small samples.
"""

import matplotlib.pyplot as plt
import numpy as np

from sklearn_da.simulation import rejection_rates

SIZES = [125, 150, 200, 300, 400, 500, 1000, 2000, 5000]
# (prevalence, p, q): four designs without association, then four with.
NULL = [(0.2, 0.05, 0.2), (0.4, 0.1, 0.15), (0.6, 0.15, 0.1), (0.8, 0.2, 0.05)]
REAL = [(0.4, 0.2, 0.2), (0.8, 0.4, 0.05), (0.2, 0.15, 0.3), (0.6, 0.5, 0.1)]
TESTS = {
    "q": ("Q", "o-", "#0072B2"),
    "pearson": ("Pearson", "s--", "#D55E00"),
    "g": ("G", "^:", "#009E73"),
}


def joint(prevalence, p, q):
    return np.array([[p, q]] + [[(prevalence - p) / 7, (1 - prevalence - q) / 7]] * 7)


def name(design):
    (a, b), (c, d) = joint(*design)[:2]
    return f"Prevalence {design[0]:.0%}, odds ratio {a * d / (b * c):.3g}"


figure, axes = plt.subplots(
    2, 4, figsize=(11, 5.5), sharex=True, sharey="row", layout="constrained"
)
for design, ax in zip(NULL + REAL, axes.flat, strict=True):
    rates = rejection_rates(joint(*design), SIZES, random_state=0)
    for column, (label, style, colour) in TESTS.items():
        ax.plot(100 * rates[column], style, color=colour, markersize=4, label=label)
    ax.axhline(5 if design in NULL else 80, color="grey", linewidth=0.8)
    ax.set_title(name(design), fontsize=10)
    ax.set_xscale("log")
    ax.set_xticks([125, 300, 1000, 5000], ["125", "300", "1,000", "5,000"])
    ax.minorticks_off()
axes[0, 0].set_ylabel("False rejections (%)")
axes[1, 0].set_ylabel("Power (%)")
axes[0, 0].legend()
_ = figure.supxlabel("Patients", fontsize=10)

# %%
# How many patients give Q a power of 80%? Search a finer grid.
for design in REAL:
    power = rejection_rates(joint(*design), range(40, 701, 20), 4000, random_state=0)[
        "q"
    ]
    print(f"{name(design)}: about {power[power >= 0.8].index[0]} patients")
plt.show()
