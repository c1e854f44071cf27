"""How good a partition is: cut, communication volume, balance, diameters and connectivity."""

from geotool.metrics.evaluation import evaluate
from geotool.metrics.result import Level, Metrics

__all__ = ["Level", "Metrics", "evaluate"]
