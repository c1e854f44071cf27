"""The table of formats. A reader's module is imported only when a file needs it."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, NamedTuple

from geotool.io.parsing.source import Choices, Source

if TYPE_CHECKING:
    from geotool.mesh import Mesh


class Format(NamedTuple):
    reader: str  # "module:function" in `formats`
    suffixes: str = ""
    isolated: bool = False  # whether its library can crash on a bad file
    coordinates: str = ""  # for a graph, the files beside it that may hold its points
    shortcut: str = ""  # a quicker reader to try first, which may return None

    def read(self, source: Source, choices: Choices) -> "Mesh":
        if self.shortcut:
            mesh = resolve_name(f"geotool.io.formats.{self.shortcut}")(source, choices)
            if mesh is not None:
                return mesh
        reader = f"geotool.io.formats.{self.reader}"
        if not self.isolated:
            return resolve_name(reader)(source, choices)
        from geotool.io.parsing.isolated import read_isolated

        return read_isolated(reader, source, choices)


FORMATS = {
    "metis": Format(
        "metis:read_metis",
        ".graph .mgraph .metis .chaco",
        coordinates="{name}.xyz {name}.coords {stem}.xyz {stem}.coords",
        shortcut="metis_chunks:read_in_chunks",
    ),
    "metis-mesh": Format("metis_mesh:read_metis_mesh", coordinates="{name}.xyz {stem}.xyz"),
    "scotch": Format("scotch:read_scotch", ".grf", coordinates="{stem}.xyz"),
    "mtx": Format(
        "matrix_market:read_matrix_market",
        ".mtx",
        coordinates="{stem}_coord.mtx {name}.xyz {stem}.xyz",
    ),
    "gmsh": Format("gmsh:read_gmsh", ".msh"),
    "su2": Format("su2:read_su2", ".su2"),
    "medit": Format("medit:read_medit", ".mesh .meshb"),
    "triangle": Format("triangle:read_triangle", ".node .ele"),
    "abaqus": Format("abaqus:read_abaqus", ".inp"),
    "nastran": Format("nastran:read_nastran", ".bdf .nas .fem .blk"),
    "openfoam": Format("openfoam:read_openfoam"),
    "fluent": Format("fluent:read_fluent", ".cas"),
    "fluent-hdf5": Format("fluent_hdf5:read_fluent_hdf5", isolated=True),
    "cgns": Format("cgns:read_cgns", ".cgns", isolated=True),
    "med": Format("med:read_med", ".med .rmed", isolated=True),
    "xdmf": Format("xdmf:read_xdmf", ".xdmf .xmf .xdmf2 .xdmf3", isolated=True),
    "vtk": Format(
        "vtk:read_vtk", ".vtk .vtu .vtp", isolated=True, shortcut="vtu:read_ordinary_vtu"
    ),
    "vtkhdf": Format("vtkhdf:read_vtkhdf", ".vtkhdf", isolated=True),
    "netcdf": Format("netcdf:read_netcdf", ".nc .ug .exo .e .g .ex2", isolated=True),
    "fort14": Format("ocean:read_fort14", ".14 .gr3 .grd .ll"),
    "fesom": Format("ocean:read_fesom"),
    "selafin": Format("selafin:read_selafin", ".slf"),
    "2dm": Format("sms:read_2dm", ".2dm"),
    "obj": Format("obj:read_obj", ".obj"),
    "ply": Format("ply:read_ply", ".ply"),
    "stl": Format("surfaces:read_stl", ".stl"),
    "off": Format("surfaces:read_off", ".off"),
    "npy": Format("numpy_files:read_npy", ".npy"),
    "npz": Format("numpy_files:read_npz", ".npz"),
    "table": Format("tables:read_table", ".csv .tsv .xyz .xy .coords"),
    "parquet": Format("binary_tables:read_parquet", ".parquet .pq", isolated=True),
    "xlsx": Format("binary_tables:read_xlsx", ".xlsx .xlsm", isolated=True),
    "meshio": Format("meshio:read_meshio", ".avs .vol .ugrid .f3grid .tec .h5m", isolated=True),
}
