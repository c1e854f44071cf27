/* The interface of METIS 5.1, as `geotool as-metis --install` provides it. */
#ifndef GEOTOOL_METIS_H
#define GEOTOOL_METIS_H

#include <float.h>
#include <inttypes.h>

#define METIS_VER_MAJOR 5
#define METIS_VER_MINOR 1
#define METIS_VER_SUBMINOR 0
#define METIS_NOPTIONS 40
#define METIS_API(type) type

/* The library was built for these widths. To change them, install it again. */
#define IDXTYPEWIDTH @INDEX_BITS@
#define REALTYPEWIDTH @REAL_BITS@

typedef int@INDEX_BITS@_t idx_t;
#define IDX_MIN INT@INDEX_BITS@_MIN
#define IDX_MAX INT@INDEX_BITS@_MAX
#define PRIDX PRId@INDEX_BITS@
#define SCIDX SCNd@INDEX_BITS@

#if REALTYPEWIDTH == 32
typedef float real_t;
#define REAL_MIN FLT_MIN
#define REAL_MAX FLT_MAX
#define REAL_EPSILON FLT_EPSILON
#define SCREAL "f"
#else
typedef double real_t;
#define REAL_MIN DBL_MIN
#define REAL_MAX DBL_MAX
#define REAL_EPSILON DBL_EPSILON
#define SCREAL "lf"
#endif
#define PRREAL SCREAL

typedef enum {
    METIS_OK = 1, METIS_ERROR_INPUT = -2, METIS_ERROR_MEMORY = -3, METIS_ERROR = -4
} rstatus_et;

/* The places in an array of options. Those from HELP on belong to METIS's programs. */
typedef enum {
    METIS_OPTION_PTYPE, METIS_OPTION_OBJTYPE, METIS_OPTION_CTYPE, METIS_OPTION_IPTYPE,
    METIS_OPTION_RTYPE, METIS_OPTION_DBGLVL, METIS_OPTION_NITER, METIS_OPTION_NCUTS,
    METIS_OPTION_SEED, METIS_OPTION_NO2HOP, METIS_OPTION_MINCONN, METIS_OPTION_CONTIG,
    METIS_OPTION_COMPRESS, METIS_OPTION_CCORDER, METIS_OPTION_PFACTOR, METIS_OPTION_NSEPS,
    METIS_OPTION_UFACTOR, METIS_OPTION_NUMBERING,
    METIS_OPTION_HELP, METIS_OPTION_TPWGTS, METIS_OPTION_NCOMMON, METIS_OPTION_NOOUTPUT,
    METIS_OPTION_BALANCE, METIS_OPTION_GTYPE, METIS_OPTION_UBVEC
} moptions_et;

/* Their values. */
typedef enum { METIS_PTYPE_RB, METIS_PTYPE_KWAY } mptype_et;
typedef enum { METIS_OBJTYPE_CUT, METIS_OBJTYPE_VOL, METIS_OBJTYPE_NODE } mobjtype_et;
typedef enum { METIS_CTYPE_RM, METIS_CTYPE_SHEM } mctype_et;
typedef enum { METIS_GTYPE_DUAL, METIS_GTYPE_NODAL } mgtype_et;
typedef enum { METIS_OP_PMETIS, METIS_OP_KMETIS, METIS_OP_OMETIS } moptype_et;
typedef enum {
    METIS_IPTYPE_GROW, METIS_IPTYPE_RANDOM, METIS_IPTYPE_EDGE, METIS_IPTYPE_NODE,
    METIS_IPTYPE_METISRB
} miptype_et;
typedef enum {
    METIS_RTYPE_FM, METIS_RTYPE_GREEDY, METIS_RTYPE_SEP2SIDED, METIS_RTYPE_SEP1SIDED
} mrtype_et;
typedef enum {
    METIS_DBG_INFO = 1 << 0, METIS_DBG_TIME = 1 << 1, METIS_DBG_COARSEN = 1 << 2,
    METIS_DBG_REFINE = 1 << 3, METIS_DBG_IPART = 1 << 4, METIS_DBG_MOVEINFO = 1 << 5,
    METIS_DBG_SEPINFO = 1 << 6, METIS_DBG_CONNINFO = 1 << 7, METIS_DBG_CONTIGINFO = 1 << 8,
    METIS_DBG_MEMORY = 1 << 11
} mdbglvl_et;

#ifdef __cplusplus
extern "C" {
#endif

int METIS_SetDefaultOptions(idx_t *options);

int METIS_PartGraphKway(idx_t *nvtxs, idx_t *ncon, idx_t *xadj, idx_t *adjncy, idx_t *vwgt,
                        idx_t *vsize, idx_t *adjwgt, idx_t *nparts, real_t *tpwgts, real_t *ubvec,
                        idx_t *options, idx_t *objval, idx_t *part);
int METIS_PartGraphRecursive(idx_t *nvtxs, idx_t *ncon, idx_t *xadj, idx_t *adjncy, idx_t *vwgt,
                             idx_t *vsize, idx_t *adjwgt, idx_t *nparts, real_t *tpwgts,
                             real_t *ubvec, idx_t *options, idx_t *objval, idx_t *part);
int METIS_PartMeshDual(idx_t *ne, idx_t *nn, idx_t *eptr, idx_t *eind, idx_t *vwgt, idx_t *vsize,
                       idx_t *ncommon, idx_t *nparts, real_t *tpwgts, idx_t *options, idx_t *objval,
                       idx_t *epart, idx_t *npart);
int METIS_PartMeshNodal(idx_t *ne, idx_t *nn, idx_t *eptr, idx_t *eind, idx_t *vwgt, idx_t *vsize,
                        idx_t *nparts, real_t *tpwgts, idx_t *options, idx_t *objval, idx_t *epart,
                        idx_t *npart);

/* These allocate xadj and adjncy, which METIS_Free releases. */
int METIS_MeshToDual(idx_t *ne, idx_t *nn, idx_t *eptr, idx_t *eind, idx_t *ncommon, idx_t *numflag,
                     idx_t **xadj, idx_t **adjncy);
int METIS_MeshToNodal(idx_t *ne, idx_t *nn, idx_t *eptr, idx_t *eind, idx_t *numflag, idx_t **xadj,
                      idx_t **adjncy);
int METIS_Free(void *array);

/* The orderings go on to a real METIS, and fail without one. */
int METIS_NodeND(idx_t *nvtxs, idx_t *xadj, idx_t *adjncy, idx_t *vwgt, idx_t *options, idx_t *perm,
                 idx_t *iperm);
int METIS_NodeNDP(idx_t nvtxs, idx_t *xadj, idx_t *adjncy, idx_t *vwgt, idx_t npes, idx_t *options,
                  idx_t *perm, idx_t *iperm, idx_t *sizes);
int METIS_ComputeVertexSeparator(idx_t *nvtxs, idx_t *xadj, idx_t *adjncy, idx_t *vwgt,
                                 idx_t *options, idx_t *sepsize, idx_t *part);

#ifdef __cplusplus
}
#endif

#endif
