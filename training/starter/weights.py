"""Fits a starter model: one linear score of how a window differs from the wearer's baseline."""

from dataclasses import replace

import numpy as np

from ...streaming.features import FeatureSet
from ..estimators.steps import Affine, Classifier
from ..evaluation.cross_validation import Outcome
from ..fitting.fit import Fitted, Fitter
from ..preparation.splits import group_by
from ..recipes.auto import PRIOR
from ..recipes.trial_ridge import dual_coefficients
from ..recipes.views import RELATIVE_POWER, SHAPE, ScaledView, views_of
from .labs import CLASSES, STRESS, People

# Covariance fits new people of a known lab best. Band power carries over to another lab, if it is kept coarse.
_RIDGE = {SHAPE: 0.3, RELATIVE_POWER: 3.0}
# The boundary's place between rest and stress. It is under half because a new person's stress moves the score less
# than that of the people who were fitted on.
_BOUNDARY = 0.35


def fit_starter(fitter: Fitter, people: People) -> Fitted:
    """Fit one regression for each view on trial means, and add up their scores at equal spread."""
    centred, stressed, centres = [], [], []
    for own in group_by(people.trials, lambda windows: windows.trial.subject):
        baseline = people.baselines[own[0].trial.subject].mean()
        means = np.array([baseline, *(windows.mean() for windows in own)]) - baseline
        is_stress = np.array([False, *(windows.trial.label == STRESS for windows in own)])
        if is_stress.any():
            centres.append((means[is_stress].mean(axis=0) + means[~is_stress].mean(axis=0)) / 2)
            centred.append(means - centres[-1])
            stressed.append(is_stress)
    trials, targets = np.concatenate(centred), np.where(np.concatenate(stressed), 1.0, -1.0)[:, None] * (-1, 1)
    weights = np.zeros((trials.shape[1], len(CLASSES)))
    for view in views_of(FeatureSet(fitter.extraction)):
        if view.name in _RIDGE:
            scaled = ScaledView.fit(view, trials)
            part = scaled.weights(dual_coefficients(scaled.trials @ scaled.trials.T, _RIDGE[view.name], targets))
            weights += part / np.std(trials @ part)
    step = Affine(weights, -2 * _BOUNDARY * np.mean(centres, axis=0) @ weights)
    smoothing = fitter.recipe.default_smoothing(adapted=True)
    return Fitted(fitter.extraction, CLASSES, Classifier(step, {PRIOR: weights}), None, None, *smoothing)


def mirrored(fitted: Fitted) -> Fitted:
    """Return the starter model that looks for the opposite change from the baseline, with the same boundary."""
    step = fitted.classifier.step
    assert isinstance(step, Affine)
    return replace(fitted, classifier=Classifier(Affine(-step.weights, step.bias)))


def outcomes_of(fitter: Fitter, fitted: Fitted, people: People) -> list[Outcome]:
    """Score each trial of some people as serving would, from their baseline."""
    return [
        Outcome(windows.trial, CLASSES, fitter.scores(fitted, windows, people.baselines), 1.0)
        for windows in people.trials
    ]
