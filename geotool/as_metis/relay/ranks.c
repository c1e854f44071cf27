/* The collective operations, on the host's own communicator. Only this file needs MPI. */
#include "relay.h"

#include <dlfcn.h>
#include <mpi.h>
#include <sched.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

_Static_assert(sizeof(MPI_Comm) <= sizeof(uint64_t), "a communicator must fit into a group");

static MPI_Comm communicator_of(const struct group *group)
{
    MPI_Comm comm;
    memcpy(&comm, &group->communicator, sizeof comm);
    return comm;
}

/* MPI's own wait spins, and would take a core from a helper that still computes. */
static void wait_for(MPI_Request *request, bool may_last)
{
    double began = MPI_Wtime();
    for (int is_done; MPI_Test(request, &is_done, MPI_STATUS_IGNORE) == MPI_SUCCESS && !is_done;) {
        double waited = MPI_Wtime() - began;
        if (may_last && waited > 1e-3)
            nanosleep(&(struct timespec){0, waited > 0.05 ? 1000000 : (long)(waited * 2e7)}, NULL);
        else
            sched_yield();
    }
}

/* A rank that has failed comes here too, whatever the others were about to do. */
static bool agree(const struct group *group, int64_t intent, struct outcome *outcome)
{
    MPI_Comm comm = communicator_of(group);
    MPI_Request request;
    bool is_well = outcome->code == METIS_OK;
    struct { int64_t failure, is_well, intent, negated_intent; } most, own = {
        is_well ? 0 : group->size - group->rank, is_well, intent, -intent};
    MPI_Iallreduce(&own, &most, 4, MPI_INT64_T, MPI_MAX, comm, &request);
    wait_for(&request, true);
    if (most.failure) {
        int first = group->size - (int)most.failure;
        struct outcome told = *outcome;
        MPI_Ibcast(&told, sizeof told, MPI_BYTE, first, comm, &request);
        wait_for(&request, false);
        *outcome = told;
        if (most.is_well)
            snprintf(outcome->line, sizeof outcome->line, "on rank %d: %.2000s", first, told.line);
    } else if (most.intent != -most.negated_intent) {
        *outcome = (struct outcome){METIS_ERROR, "the ranks are out of step"};
    }
    return outcome->code == METIS_OK;
}

static void perform(const struct group *group, const struct request *asked, char *sent,
                    char *wanted)
{
    MPI_Comm comm = communicator_of(group);
    MPI_Request request;
    MPI_Datatype type = asked->subject ? MPI_DOUBLE : MPI_INT64_T;
    int numbers = (int)(asked->sent / 8), ranks = group->size;
    /* Messages of several lengths begin with rows of counts and of displacements. */
    int *rows = (int *)sent;
    switch (asked->kind) {
    case SUM:
    case MAX:
        MPI_Iallreduce(sent, wanted, numbers, type, asked->kind == SUM ? MPI_SUM : MPI_MAX, comm,
                       &request);
        break;
    case SUM_BEFORE:
        MPI_Iexscan(sent, wanted, numbers, type, MPI_SUM, comm, &request);
        break;
    case GATHER:
        MPI_Iallgatherv(rows + 2 * ranks, rows[group->rank], MPI_BYTE, wanted, rows, rows + ranks,
                        MPI_BYTE, comm, &request);
        break;
    case COUNT:
        MPI_Ialltoall(sent, 1, MPI_INT64_T, wanted, 1, MPI_INT64_T, comm, &request);
        break;
    default:
        MPI_Ialltoallv(rows + 4 * ranks, rows, rows + ranks, MPI_BYTE, wanted, rows + 2 * ranks,
                       rows + 3 * ranks, MPI_BYTE, comm, &request);
    }
    wait_for(&request, false);
}

/* If the host has another MPI, its handles mean nothing here. */
static bool is_hosts_mpi(void)
{
    /* A plain call could reach the host's library, which was loaded first. */
    Dl_info self;
    void *library = dladdr((void *)is_hosts_mpi, &self) ? dlopen(self.dli_fname, RTLD_LAZY) : NULL;
    int (*ask)(int *) = library ? (int (*)(int *))dlsym(library, "PMPI_Initialized") : NULL;
    int has_begun = 0, has_ended = 1;
    if (ask && ask == PMPI_Initialized && ask(&has_begun) == MPI_SUCCESS && has_begun)
        MPI_Finalized(&has_ended);
    return !has_ended;
}

EXPORTED join_function geotool_join;

enum joining geotool_join(const void *given, bool is_fortran, struct group *group)
{
    if (!is_hosts_mpi())
        return OTHER_MPI;
    if (!given)
        return NO_COMMUNICATOR;
    MPI_Comm comm = is_fortran ? MPI_Comm_f2c(*(const MPI_Fint *)given) : *(const MPI_Comm *)given;
    int is_inter;
    if (comm == MPI_COMM_NULL || MPI_Comm_test_inter(comm, &is_inter) != MPI_SUCCESS || is_inter)
        return NO_COMMUNICATOR;
    *group = (struct group){.agree = agree, .perform = perform};
    memcpy(&group->communicator, &comm, sizeof comm);
    MPI_Comm_rank(comm, &group->rank);
    MPI_Comm_size(comm, &group->size);
    return JOINED;
}
