"""Meshes to try things on, generated at any size. The same arguments give the same mesh."""

from geotool.examples.bisection import adaptive
from geotool.examples.mapped import airfoil, tetrahedra
from geotool.examples.sea import ocean
from geotool.examples.simplices import delaunay

__all__ = ["adaptive", "airfoil", "delaunay", "ocean", "tetrahedra"]
