/* Plays a real METIS and ParMETIS of the given INDEX and REAL, which keeps NUMBERING there. */
#include <stdint.h>
#include <stddef.h>

#ifdef NUMBERING
int METIS_SetDefaultOptions(INDEX *options)
{
    for (int place = 0; place < 40; place++)
        options[place] = -1;
    return 1;
}
#else
#define NUMBERING 17
#endif

/* It gives the first vertices to part 0, and says that the cut is 77. */
int METIS_PartGraphRecursive(INDEX *n, void *ncon, void *xadj, void *adjncy, void *vwgt,
                             void *vsize, void *adjwgt, void *k, REAL *shares, void *ubvec,
                             INDEX *options, INDEX *cut, INDEX *part)
{
    for (INDEX vertex = 0; vertex < *n; vertex++)
        part[vertex] = (vertex >= *n * (shares ? shares[0] : 0.5)) + (options[NUMBERING] == 1);
    *cut = 77;
    return 1;
}

int METIS_PartGraphKway(INDEX *n, void *ncon, void *xadj, void *adjncy, void *vwgt, void *vsize,
                        void *adjwgt, void *k, REAL *shares, void *ubvec, INDEX *options,
                        INDEX *cut, INDEX *part)
{
    return METIS_PartGraphRecursive(n, ncon, xadj, adjncy, vwgt, vsize, adjwgt, k, shares, ubvec,
                                    options, cut, part);
}

/* Like the real one, this ordering partitions through the public functions. */
int ParMETIS_V3_NodeND(INDEX *starts, void *xadj, void *adjncy, void *numflag, INDEX *options,
                       INDEX *order, INDEX *sizes, void *comm)
{
    return METIS_PartGraphKway(starts + 1, NULL, xadj, adjncy, NULL, NULL, NULL, NULL, NULL, NULL,
                               options, sizes, order);
}
