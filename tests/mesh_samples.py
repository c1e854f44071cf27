"""One small mesh in every format that geotool parses itself.

3 --- 2
|     | > 4      5 is in no cell
0 --- 1
"""

import io
import struct

import numpy as np

POINTS = [[0, 0], [1, 0], [1, 1], [0, 1], [2, 0.5], [9, 9]]
EDGES = {(0, 1), (1, 2), (2, 3), (0, 3), (1, 4), (2, 4)}


def rows(layout, first=1, step=1):
    return "".join(
        layout.format(i=first + step * i, x=x, y=y) + "\n" for i, (x, y) in enumerate(POINTS)
    )


def gmsh_binary(order):
    def pack(layout, *values):
        return struct.pack(order + layout, *values)

    nodes = b"".join(pack("i3d", i + 1, x, y, 0) for i, (x, y) in enumerate(POINTS))
    lines = b"".join(pack("8i", 1, 1, 2, i, 0, 0, i, i + 1) for i in (1, 2))
    faces = pack("10i", 3, 1, 2, 3, 0, 0, 1, 2, 3, 4) + pack("9i", 2, 1, 2, 4, 0, 0, 2, 5, 3)
    return b"".join(
        [
            b"$MeshFormat\n2.2 1 8\n" + pack("i", 1) + b"\n$EndMeshFormat\n",
            b"$Nodes\n6\n" + nodes + b"\n$EndNodes\n",
            b"$Elements\n4\n" + lines + faces + b"\n$EndElements\n",
        ]
    )


def ply(encoding):
    header = (
        f"ply\nformat {encoding} 1.0\ncomment a test\nelement vertex 6\nproperty float x\n"
        "property float y\nproperty double z\nelement face 2\n"
        "property list uchar int vertex_indices\nproperty short cost\nend_header\n"
    )
    if encoding == "ascii":
        return header + rows("{x} {y} 0") + "4 0 1 2 3 8\n3 1 4 2 3\n"
    order = "<" if "little" in encoding else ">"
    vertices = b"".join(struct.pack(f"{order}ffd", x, y, 0) for x, y in POINTS)
    return (
        header.encode()
        + vertices
        + struct.pack(f"{order}B4ihB3ih", 4, 0, 1, 2, 3, 8, 3, 1, 4, 2, 3)
    )


def npz():
    tails, heads = np.transpose(sorted(EDGES))
    indptr = np.searchsorted(tails, np.arange(7))
    np.savez(buffer := io.BytesIO(), points=POINTS, indptr=indptr, indices=heads)
    return buffer.getvalue()


SU2 = (
    "% a test\nNDIME=2\nNPOIN= 6 6\n"
    + rows("{x}\t{y}\t{i}", 0)
    + "NELEM = 2\n9 0 1 2 3 0\n5 1 4 2\n"
    "NMARK= 2\nMARKER_TAG= wall\nMARKER_ELEMS= 1\n3 0 1\n"
    "MARKER_TAG= SEND_RECEIVE\nMARKER_ELEMS= 1\nSEND_TO= 1\n1 0 1\n"
)
FORT14 = (
    "bay 2 ! title\r\n2 6 ! NE, NP\r\n"
    + rows("{i} {x} {y} {x}e1 ! node\r").replace(" 0e1", " -2.5")
    + "1 4 1 2 3 4\r\n2 3 2 5 3\r\n"
)
NODE = "# points\n6 2 1 0\n" + rows("{i} {x} {y} 2.5")

# A name, and the files: the first is the one to read.
SAMPLES = {
    "su2": {"a.su2": SU2},
    "gmsh2": {
        "a.msh": "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n6\n"
        + rows("{i} {x} {y} 0", 60, -10)
        + "$EndNodes\n$Elements\n2\n1 3 2 7 1 60 50 40 30\n2 2 0 50 20 40\n$EndElements\n"
    },
    "gmsh4": {
        "a.msh": "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Entities\n0 0 1 0\n1 0 0 0 9 9 0 1 7 0\n"
        "$EndEntities\n$Nodes\n1 6 1 6\n2 1 1 6\n"
        + rows("{i}")
        + rows("{x} {y} 0 .5 .5")
        + "$EndNodes\n$Elements\n2 2 1 2\n2 1 3 1\n1 1 2 3 4\n2 1 2 1\n2 2 5 3\n$EndElements\n"
    },
    "gmsh little": {"a.msh": gmsh_binary("<")},
    "gmsh big": {"a.msh": gmsh_binary(">")},
    "medit": {
        "a.mesh": "MeshVersionFormatted 2\nDimension\n2\nVertices\n6\n"
        + rows("{x} {y} 0")
        + "Corners 1\n1\nQuadrilaterals 1\n1 2 3 4 0\nTriangles\n1\n2 5 3 0\nEnd\n"
    },
    "off": {"a.off": "OFF\n# a test\n6 2 0\n" + rows("{x} {y} 0") + "4 0 1 2 3\n3 1 4 2 255 0 0\n"},
    "ply text": {"a.ply": ply("ascii")},
    "ply little": {"a.ply": ply("binary_little_endian")},
    "ply big": {"a.ply": ply("binary_big_endian")},
    "fort14": {"fort.14": FORT14},
    "fesom": {
        "nod2d.out": "6\n" + rows("{i} {x} {y} 0"),
        "elem2d.out": "2\n1 2 3 4\n2 5 3 2\n",
        "aux3d.out": "4\n0\n-10\n-20\n-40\n" + "-5\n-15\n-25\n-40\n-90\n3\n",
    },
    "metis": {"a.graph": "6 6\n2 4\n1 3 5\n2 4 5\n1 3\n2 3\n\n", "a.xyz": rows("{x} {y} 0")},
    "mtx": {
        "a.mtx": "%%MatrixMarket matrix coordinate pattern symmetric\n6 6 6\n"
        + "".join(f"{b + 1} {a + 1}\n" for a, b in sorted(EDGES)),
        "a_coord.mtx": "%%MatrixMarket matrix array real general\n6 2\n"
        + rows("{x}")
        + rows("{y}"),
    },
    "npz": {"a.npz": npz()},
}

_FACETS = [[POINTS[corner] + [0] for corner in facet] for facet in [(1, 4, 2), (0, 1, 2)]]
np.save(_npy := io.BytesIO(), POINTS)

# These cannot hold that mesh.
OTHERS = {
    "triangle": {"a.node": NODE, "a.ele": "2 3 1\n1 2 5 3 8\n2 1 2 3 9\n"},
    "stl text": {
        "a.stl": "solid a\n"
        + "".join(
            "facet normal 0 0 1\n outer loop\n"
            + "".join(f"  vertex {x} {y} {z}\n" for x, y, z in facet)
            + " endloop\nendfacet\n"
            for facet in _FACETS
        )
        + "endsolid a\n"
    },
    "stl binary": {
        "a.stl": b"solid".ljust(80)
        + struct.pack("<I", 2)
        + b"".join(struct.pack("<12fH", 0, 0, 1, *np.ravel(facet), 0) for facet in _FACETS)
    },
    "table": {"a.csv": "id;X;Y;weight\n" + rows('{i};{x};"{y}";1').replace(".", ",")},
    "npy": {"a.npy": _npy.getvalue()},
}
