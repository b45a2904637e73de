"""Classifiers as steps. Each takes labels counted from 0, and gives a small class as much say as a large one."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .graph import Graph
from .steps import Step
from .svm import spread_over_classes

_MAX_STORED_VALUES = 4_000_000  # 16 MB in the model file
_SHARE_FLOOR = 0.05  # keeps the logarithm of no votes finite


@dataclass(frozen=True)
class Knn(Step):
    """The logarithm of each class's share of the votes of the k nearest training windows, by Euclidean distance."""

    centre: np.ndarray
    points: np.ndarray
    """Measured from `centre`, so that float32 can tell their distances apart."""
    votes: np.ndarray
    k: int

    @classmethod
    def fit(cls, inputs: np.ndarray, labels: np.ndarray, k: int) -> Self:
        """`k` is cut to the size of the smallest class, which could otherwise never fill a neighbourhood."""
        kept = spread_over_classes(labels, max(_MAX_STORED_VALUES // inputs.shape[1], 1000))
        inputs, labels = inputs[kept].astype(np.float64), labels[kept]
        counts = np.bincount(labels)
        k, centre = min(k, int(counts.min())), inputs.mean(axis=0)
        return cls(centre, inputs - centre, np.diag(counts.mean() / counts / k)[labels], k)

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        nearness = 2 * (inputs - self.centre) @ self.points.T - (self.points**2).sum(axis=1)
        nearest = np.argsort(-nearness, axis=1, kind="stable")[:, : self.k]  # ties go to the first, as in ONNX
        return np.log(self.votes[nearest].sum(axis=1) + _SHARE_FLOOR)

    def export(self, graph: Graph, source: str) -> str:
        centred = graph.op("Sub", source, self.centre)
        nearness = graph.op("Gemm", centred, 2 * self.points.T, -(self.points**2).sum(axis=1))
        _, nearest = graph.ops("TopK", 2, nearness, np.array([self.k]))
        shares = graph.op("ReduceSum", graph.op("Gather", self.votes, nearest), np.array([1]), keepdims=0)
        return graph.op("Log", graph.op("Add", shares, _SHARE_FLOOR))
