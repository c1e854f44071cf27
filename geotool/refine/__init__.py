"""Graph-aware improvement of partitions, and coordinates computed from a graph."""

from geotool.refine.calls import embed, improve

__all__ = ["embed", "improve"]
