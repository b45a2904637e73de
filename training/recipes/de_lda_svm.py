"""Differential entropy, linear discriminant analysis and a support vector machine (Chen et al. 2019)."""

from typing import Annotated

import numpy as np
from pydantic import Field
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from ..steps import Affine, Chain, Classifier, Standardise
from ..svm import Svm
from .base import Examples, Recipe, RecipeOptions


class Options(RecipeOptions):
    shrinkage: Annotated[float, Field(ge=0, le=1)] = 0.5
    c: Annotated[float, Field(gt=0)] = 1.0


class DeLdaSvm(Recipe[Options]):
    options_type = Options

    def fit(self, examples: Examples) -> Classifier:
        scale = Standardise.fit(examples.inputs)
        scaled = scale(examples.inputs)
        project = discriminants(scaled, examples.labels, self.options.shrinkage)
        return Classifier(Chain(scale, project, Svm.fit(project(scaled), examples.labels, "rbf", self.options.c)))


def discriminants(inputs: np.ndarray, labels: np.ndarray, shrinkage: float) -> Affine:
    """The projection of LDA, to one dimension less than there are classes."""
    if shrinkage:
        lda = LinearDiscriminantAnalysis(solver="eigen", shrinkage=shrinkage)
    else:
        lda = LinearDiscriminantAnalysis(solver="svd")  # which alone copes with a singular covariance
    weights = lda.fit(inputs, labels).scalings_[:, : labels.max()]
    return Affine(weights, -inputs.mean(axis=0) @ weights)
