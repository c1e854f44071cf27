"""Pictures of partitions, and the live view of a run."""

from geotool.view.picture import Picture
from geotool.view.plot import plot_partition

__all__ = ["Picture", "plot_partition"]
