"""Compare varieties in a field whose fertility varies, with and without a spatial model.

Mercer and Hall sowed their field with one wheat. Here, known effects are added to its yields.
"""

import matplotlib.pyplot as plt
import numpy as np

import gmrf

effects = {"A": -0.2, "B": -0.1, "C": 0.0, "D": 0.1, "E": 0.2}
field = gmrf.datasets.wheat()
plots = gmrf.Grid(field.shape)
variety = np.random.default_rng(0).permutation(np.repeat(list(effects), 100)).reshape(field.shape)
yields = field + np.vectorize(effects.get)(variety)

trials = {
    "no spatial model": gmrf.treatment_effects(
        gmrf.CAR(plots), yields, variety, fixed={"theta": 0}
    ),
    "Papadakis": gmrf.papadakis(plots, yields, variety),
    "Besag-Kempton": gmrf.treatment_effects(gmrf.BesagKempton(plots, axis=0), yields, variety),
    "CAR": gmrf.treatment_effects(gmrf.CAR(plots), yields, variety),
}
print(trials["CAR"].summary())

print("\nE against A, whose true difference is 0.4:")
contrasts = {name: trial.contrast({"E": 1, "A": -1}) for name, trial in trials.items()}
for name, contrast in contrasts.items():
    print(f"  {name:17} {contrast.estimate:.3f} (std. error {contrast.stderr:.3f})")

plt.style.use("tableau-colorblind10")
figure, ax = plt.subplots(layout="constrained")
places = np.arange(len(effects))
ax.hlines(list(effects.values()), places - 0.35, places + 0.35, color="0.3", label="truth")
for shift, marker, (name, trial) in zip(
    [-0.24, -0.08, 0.08, 0.24], "os^D", trials.items(), strict=True
):
    ax.errorbar(places + shift, trial.effects, 1.96 * trial.stderr, fmt=marker, label=name)
ax.set(
    xticks=places, xticklabels=effects, xlabel="variety", ylabel="effect, with its 95 % interval"
)
ax.legend()
figure.savefig("field_trial.png")
