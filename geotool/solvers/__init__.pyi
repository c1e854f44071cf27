from .dmplex import petsc as petsc
from .fenics import dolfinx as dolfinx
from .foam_case import openfoam as openfoam
from .gmsh_file import gmsh as gmsh
from .model_files import adcirc as adcirc
from .model_files import mpas as mpas
from .model_files import schism as schism
