"""Stands in for libmetis and libparmetis inside C, C++ and Fortran programs.

The *host* is such a program. It loads the *relay*, a small C library with METIS's functions, which
starts a *helper*, a Python process that does all the work.
"""
