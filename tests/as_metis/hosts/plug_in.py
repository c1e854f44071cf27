"""Loads a library as a plug-in, and calls what the linker would: LIBRARY BITS PLACE."""

import ctypes
import sys

ctypes.CDLL(sys.argv[1], ctypes.RTLD_LOCAL)
first_found = ctypes.CDLL(None)
index = ctypes.c_int32 if sys.argv[2].startswith("32") else ctypes.c_int64
real = ctypes.c_float if sys.argv[2].endswith("32") else ctypes.c_double


def array(*values):
    return (index * len(values))(*values)


options, cut, part = array(*[-1] * 40), array(0), array(0, 0, 0, 0)
options[int(sys.argv[3])] = 1
path = array(1, 2, 4, 6, 7), array(2, 1, 3, 2, 4, 3)
goal = array(2), (real * 2)(0.25, 0.75), None, options
first_found.METIS_PartGraphKway(array(4), array(1), *path, None, None, None, *goal, cut, part)
print(cut[0], *sorted(part))
first_found.ParMETIS_V3_NodeND(array(0, 4), *path, None, options, part, cut, None)
print(cut[0])
