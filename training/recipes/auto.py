"""Blends covariance and band power, each weighted by how well it tells the training trials apart.

No one feature wins on every headset: covariance needs many electrodes that stay put, and relative band power does not.
"""

import numpy as np

from ...streaming.settings import Extraction
from ...streaming.signal import Floats
from ..estimators.steps import Affine, Classifier
from .base import Examples, with_bands
from .tangent import BANDS_HZ, Tangent
from .trial_ridge import TO_LOG_ODDS, TrialMeans, dual_coefficients, with_population
from .views import POWER, SHAPE, ScaledView, views_of

PRIOR = "prior"
"""The kept array of ``(features, classes)`` weights that a fit starts from. The starter model keeps nothing else."""

# A view with few values can agree with a few trials' labels by luck, so it has to agree better to count as much.
_PREFERENCE = {SHAPE: 1.0, POWER: 0.1}
_OTHER_PREFERENCE = 0.2
_LEAST_ALIGNMENT = 0.05
_PRIOR_SHARE = 0.5  # of what a prior could explain. The wearer's own trials are left the rest.


class Auto(Tangent):
    """Classifies by `tangent`'s ridge regression, on a sum of kernels that are weighted inside the fold."""

    features = ("covariance", "de")
    session_offsets = True

    def extraction(self, plain: Extraction) -> Extraction:
        """Return `tangent`'s extraction, with band power in the same bands."""
        return with_bands(super().extraction(plain), "de", BANDS_HZ)

    def fit(self, examples: Examples) -> Classifier:
        """Fit the regression on trial means, and keep those means for `adapt`."""
        trials = TrialMeans.of(examples)
        return self._regress(examples, trials, np.ones(len(trials.labels)), None)

    def adapt(self, population: Classifier, known: np.ndarray, examples: Examples) -> Classifier:
        """Fit on the wearer's trials and any that the population model keeps, starting from any weights it keeps."""
        kept, own = population.kept, TrialMeans.of(examples)
        alone = own, np.full(len(own.labels), 2.0)
        trials, multipliers = with_population(own, kept, known) if "means" in kept else alone
        return self._regress(examples, trials, multipliers, kept[PRIOR][:, known] if PRIOR in kept else None)

    def _regress(self, examples: Examples, trials: TrialMeans, multipliers: Floats, prior: Floats | None) -> Classifier:
        """Solve the regression for what the `prior` weights leave unexplained. See `with_population` for the rest."""
        views = [ScaledView.fit(view, trials.means) for view in views_of(examples.features)]
        kernels = [trials.kernel(view.trials) for view in views]
        shares = np.array(
            [
                _PREFERENCE.get(view.view.name, _OTHER_PREFERENCE) * _alignment(kernel, trials.targets) ** 2
                for view, kernel in zip(views, kernels, strict=True)
            ]
        )
        shares /= shares.sum()
        weights = np.zeros((trials.means.shape[1], len(examples.classes)))
        if prior is not None:
            weights += _PRIOR_SHARE * _prior_gain(trials.means @ prior, trials.targets) * prior
        blended, unexplained = np.average(kernels, axis=0, weights=shares), trials.targets - trials.means @ weights
        coefficients = multipliers[:, None] * dual_coefficients(blended, self.options.ridge, unexplained)
        for share, view in zip(shares, views, strict=True):
            weights += share * view.weights(coefficients)
        kept = vars(trials) | ({} if prior is None else {PRIOR: prior})
        return Classifier(Affine(TO_LOG_ODDS * weights, np.zeros(len(examples.classes))), kept)


def _alignment(kernel: Floats, targets: Floats) -> float:
    """Return the kernel-target alignment: the cosine between a kernel and the kernel of the labels.

    Each trial's likeness to itself is left out, since it says nothing of a new trial.
    """
    others = ~np.eye(len(kernel), dtype=bool)
    found, ideal = kernel[others], (targets @ targets.T)[others]
    return max(float(found @ ideal / (np.linalg.norm(found) * np.linalg.norm(ideal) + 1e-12)), _LEAST_ALIGNMENT)


def _prior_gain(outputs: Floats, targets: Floats) -> float:
    """Return the factor by which a prior's outputs best fit the targets, or 0 if they point the wrong way."""
    return max(float(np.sum(outputs * targets) / (np.sum(outputs**2) + 1e-12)), 0.0)
