"""The paper's evaluation in one call."""

from geotool.comparison.result import Comparison
from geotool.comparison.runs import compare

__all__ = ["Comparison", "compare"]
