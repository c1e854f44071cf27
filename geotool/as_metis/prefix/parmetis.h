/* The interface of ParMETIS 4.0, as `geotool as-metis --install` provides it. */
#ifndef GEOTOOL_PARMETIS_H
#define GEOTOOL_PARMETIS_H

#include <mpi.h>

#include "metis.h"

#define PARMETIS_MAJOR_VERSION 4
#define PARMETIS_MINOR_VERSION 0
#define PARMETIS_SUBMINOR_VERSION 3

/* The MPI types of idx_t and real_t. */
#define IDX_T MPI_INT@INDEX_BITS@_T
#if REALTYPEWIDTH == 32
#define REAL_T MPI_FLOAT
#else
#define REAL_T MPI_DOUBLE
#endif

/* For options[3]: whether a vertex's old part is its rank, or what `part` holds. */
#define PARMETIS_PSR_COUPLED 1
#define PARMETIS_PSR_UNCOUPLED 2

/* For options[1], which geotool ignores. */
#define PARMETIS_DBGLVL_TIME 1
#define PARMETIS_DBGLVL_INFO 2
#define PARMETIS_DBGLVL_PROGRESS 4
#define PARMETIS_DBGLVL_REFINEINFO 8
#define PARMETIS_DBGLVL_MATCHINFO 16
#define PARMETIS_DBGLVL_RMOVEINFO 32
#define PARMETIS_DBGLVL_REMAP 64

/* For ParMETIS_V32_NodeND. */
#define PARMETIS_MTYPE_LOCAL 1
#define PARMETIS_MTYPE_GLOBAL 2
#define PARMETIS_SRTYPE_GREEDY 1
#define PARMETIS_SRTYPE_2PHASE 2

#ifdef __cplusplus
extern "C" {
#endif

int ParMETIS_V3_PartKway(idx_t *vtxdist, idx_t *xadj, idx_t *adjncy, idx_t *vwgt, idx_t *adjwgt,
                         idx_t *wgtflag, idx_t *numflag, idx_t *ncon, idx_t *nparts, real_t *tpwgts,
                         real_t *ubvec, idx_t *options, idx_t *edgecut, idx_t *part,
                         MPI_Comm *comm);
int ParMETIS_V3_PartGeomKway(idx_t *vtxdist, idx_t *xadj, idx_t *adjncy, idx_t *vwgt, idx_t *adjwgt,
                             idx_t *wgtflag, idx_t *numflag, idx_t *ndims, real_t *xyz, idx_t *ncon,
                             idx_t *nparts, real_t *tpwgts, real_t *ubvec, idx_t *options,
                             idx_t *edgecut, idx_t *part, MPI_Comm *comm);
int ParMETIS_V3_PartGeom(idx_t *vtxdist, idx_t *ndims, real_t *xyz, idx_t *part, MPI_Comm *comm);
int ParMETIS_V3_PartMeshKway(idx_t *elmdist, idx_t *eptr, idx_t *eind, idx_t *elmwgt,
                             idx_t *wgtflag, idx_t *numflag, idx_t *ncon, idx_t *ncommonnodes,
                             idx_t *nparts, real_t *tpwgts, real_t *ubvec, idx_t *options,
                             idx_t *edgecut, idx_t *part, MPI_Comm *comm);
int ParMETIS_V3_RefineKway(idx_t *vtxdist, idx_t *xadj, idx_t *adjncy, idx_t *vwgt, idx_t *adjwgt,
                           idx_t *wgtflag, idx_t *numflag, idx_t *ncon, idx_t *nparts,
                           real_t *tpwgts, real_t *ubvec, idx_t *options, idx_t *edgecut,
                           idx_t *part, MPI_Comm *comm);
int ParMETIS_V3_AdaptiveRepart(idx_t *vtxdist, idx_t *xadj, idx_t *adjncy, idx_t *vwgt,
                               idx_t *vsize, idx_t *adjwgt, idx_t *wgtflag, idx_t *numflag,
                               idx_t *ncon, idx_t *nparts, real_t *tpwgts, real_t *ubvec,
                               real_t *itr, idx_t *options, idx_t *edgecut, idx_t *part,
                               MPI_Comm *comm);

/* It allocates xadj and adjncy, which METIS_Free releases. */
int ParMETIS_V3_Mesh2Dual(idx_t *elmdist, idx_t *eptr, idx_t *eind, idx_t *numflag,
                          idx_t *ncommonnodes, idx_t **xadj, idx_t **adjncy, MPI_Comm *comm);

/* The orderings go on to a real ParMETIS, and fail without one. */
int ParMETIS_V3_NodeND(idx_t *vtxdist, idx_t *xadj, idx_t *adjncy, idx_t *numflag, idx_t *options,
                       idx_t *order, idx_t *sizes, MPI_Comm *comm);
int ParMETIS_V32_NodeND(idx_t *vtxdist, idx_t *xadj, idx_t *adjncy, idx_t *vwgt, idx_t *numflag,
                        idx_t *mtype, idx_t *rtype, idx_t *p_nseps, idx_t *s_nseps, real_t *ubfrac,
                        idx_t *seed, idx_t *dbglvl, idx_t *order, idx_t *sizes, MPI_Comm *comm);
int ParMETIS_SerialNodeND(idx_t *vtxdist, idx_t *xadj, idx_t *adjncy, idx_t *numflag,
                          idx_t *options, idx_t *order, idx_t *sizes, MPI_Comm *comm);

#ifdef __cplusplus
}
#endif

#endif
