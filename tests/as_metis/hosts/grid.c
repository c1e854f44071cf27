/* Splits a grid, whose rows are dealt to the ranks with -DPARALLEL. Prints labels and the cut. */
#ifdef PARALLEL
#include <parmetis.h>
#else
#include <metis.h>
#endif
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

enum { SIDE = 36, N = SIDE * SIDE };

int main(int argc, char **argv)
{
    int rank = 0, ranks = 1, code;
#ifdef PARALLEL
    MPI_Comm comm = MPI_COMM_WORLD;
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(comm, &rank);
    MPI_Comm_size(comm, &ranks);
#endif
    idx_t n = N / ranks, first = rank * n, one = 1, k = argc > 1 ? atoi(argv[1]) : 3, cut = 0;
    idx_t *xadj = calloc(n + 1, sizeof(idx_t)), *adjncy = calloc(4 * n, sizeof(idx_t));
    idx_t *part = calloc(n, sizeof(idx_t));
    real_t shares[] = {0.5f, 0.25f, 0.25f}, limit = 1.03f;
    for (idx_t row = 0, arcs = 0; row < n; xadj[++row] = arcs) {
        idx_t vertex = first + row;
        if (vertex >= SIDE) adjncy[arcs++] = vertex - SIDE;
        if (vertex % SIDE) adjncy[arcs++] = vertex - 1;
        if ((vertex + 1) % SIDE) adjncy[arcs++] = vertex + 1;
        if (vertex + SIDE < N) adjncy[arcs++] = vertex + SIDE;
    }
#ifdef PARALLEL
    idx_t starts[] = {0, n, 2 * n, 3 * n}, zero = 0, *dual_xadj, *dual_adjncy;
    code = ParMETIS_V3_PartKway(starts, xadj, adjncy, NULL, NULL, &zero, &zero, &one, &k, shares,
                                &limit, &zero, &cut, part, &comm);
    if (ParMETIS_V3_Mesh2Dual(starts, xadj, adjncy, &zero, &one, &dual_xadj, &dual_adjncy, &comm)
        == METIS_OK) {
        METIS_Free(dual_xadj);
        METIS_Free(dual_adjncy);
    }
    idx_t *whole = calloc(N, sizeof(idx_t));
    MPI_Gather(part, (int)n, IDX_T, whole, (int)n, IDX_T, 0, comm);
    free(part);
    part = whole;
    MPI_Finalize();
#else
    idx_t options[METIS_NOPTIONS];
    METIS_SetDefaultOptions(options);
    code = METIS_PartGraphKway(&n, &one, xadj, adjncy, NULL, NULL, NULL, &k, shares, &limit,
                               options, &cut, part);
    if (argc > 2) { /* a child gets a helper of its own, and leaves its parent's alone */
        pid_t child = fork();
        if (child)
            waitpid(child, NULL, 0);
        code = METIS_PartGraphKway(&n, &one, xadj, adjncy, NULL, NULL, NULL, &k, shares, &limit,
                                   options, &cut, part);
        rank = !child;
    }
#endif
    for (int vertex = 0; vertex < N && !rank; vertex++)
        printf("%" PRIDX " ", part[vertex]);
    if (!rank)
        printf("%" PRIDX "\n", cut);
    free(xadj);
    free(adjncy);
    free(part);
    return code == METIS_OK ? 0 : -code;
}
