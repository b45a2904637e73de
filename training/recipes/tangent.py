"""Band covariances in each person's own tangent space, and one linear model shared between people."""

from typing import Annotated

import numpy as np
from pydantic import Field

from ...streaming.settings import Extraction
from ...streaming.signal import Floats
from ..estimators.steps import Affine, Classifier
from .base import Examples, Recipe, RecipeOptions, with_bands
from .trial_ridge import TO_LOG_ODDS, TrialMeans, dual_coefficients, half_standardising_scale, with_population

BANDS_HZ = {"delta": (1, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 45)}
_FEWEST_FOR_AVERAGE = 8


class Options(RecipeOptions):
    """The settings of `tangent` and `auto`."""

    ridge: Annotated[float, Field(gt=0)] = 0.15
    """The ridge penalty, as a share of the mean squared length of a trial's feature vector."""
    power: Annotated[float, Field(ge=0, le=1)] = 0.25
    """The matrix power in `BandCovariance`, where 0 is the logarithm.

    A root weights the weakest directions less than the logarithm does, and scores better.
    """


class Tangent(Recipe[Options]):
    """Classifies band covariances by a ridge regression with shared and personal weights."""

    options_type = Options
    features = ("covariance",)
    own_reference = True
    inherited_options = ("ridge",)

    def extraction(self, plain: Extraction) -> Extraction:
        """Return the extraction with the covariance's bands and power, and an average reference if channels allow."""
        if len(plain.channels) >= _FEWEST_FOR_AVERAGE:
            plain = plain.with_(conditioning=plain.conditioning.with_(average_reference=True))
        shaped = {"power": self.options.power, "shrinkage": 0.02 if self.options.power else 0.1}
        features = [spec.with_(options=shaped) if spec.name == "covariance" else spec for spec in plain.features]
        return with_bands(super().extraction(plain.with_(features=features)), "covariance", BANDS_HZ)

    def default_smoothing(self, *, adapted: bool) -> tuple[float, float]:
        # An adapted model is more confident and follows a change of state sooner, so it can average for longer.
        return (6.0, 0.2) if adapted else super().default_smoothing(adapted=adapted)

    def fit(self, examples: Examples) -> Classifier:
        """Fit the regression on trial means, and keep those means for `adapt`."""
        trials = TrialMeans.of(examples)
        scale = half_standardising_scale(trials.means)
        ridge = self.options.ridge * np.sum(np.mean(trials.means**2, axis=0) * scale**2) + 1e-12
        return _regress(trials, np.ones(len(trials.labels)), scale, np.array(ridge))

    def adapt(self, population: Classifier, known: np.ndarray, examples: Examples) -> Classifier:
        """Solve the regression again with the wearer as one more person, and return the wearer's weights."""
        kept = population.kept
        return _regress(*with_population(TrialMeans.of(examples), kept, known), kept["scale"], kept["ridge"])


def _regress(trials: TrialMeans, multipliers: Floats, scale: Floats, ridge: np.ndarray) -> Classifier:
    """Regress class on the scaled trial means. `multipliers` is as from `with_population`, or all ones."""
    scaled = trials.means * scale
    coefficients = multipliers[:, None] * dual_coefficients(trials.kernel(scaled), float(ridge), trials.targets)
    step = Affine(TO_LOG_ODDS * (scaled * scale).T @ coefficients, np.zeros(coefficients.shape[1]))
    return Classifier(step, {"scale": scale, "ridge": ridge, **vars(trials)})
