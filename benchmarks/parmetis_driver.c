// Runs ParMETIS's AdaptiveRepart on raw int32 files; benchmarks/parmetis.py builds and runs it.
//
//   parmetis_driver FOLDER K EPSILON ITR
//
// FOLDER holds a graph whose vertices are sorted by rank: `shares`, `starts`, `neighbours` and the
// old `labels`. Each rank writes its new labels to FOLDER/labels.RANK, and rank 0 prints the cut.

#include <mpi.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

// conda-forge's build has 32-bit indices and reals, and comes without the header that says so.
int ParMETIS_V3_AdaptiveRepart(int32_t *shares, int32_t *starts, int32_t *neighbours,
                               int32_t *weights, int32_t *sizes, int32_t *costs, int32_t *weighted,
                               int32_t *first_number, int32_t *kinds, int32_t *k, float *targets,
                               float *limit, float *itr, int32_t *options, int32_t *cut,
                               int32_t *labels, MPI_Comm *comm);

enum { COUPLED = 1, UNCOUPLED = 2, SUCCESS = 1 };

static FILE *open_in(const char *folder, const char *name, const char *mode) {
  char path[4096];
  snprintf(path, sizeof path, "%s/%s", folder, name);
  FILE *file = fopen(path, mode);
  if (!file) MPI_Abort(MPI_COMM_WORLD, 2);
  return file;
}

static int32_t *read_rows(const char *folder, const char *name, long first, size_t count) {
  FILE *file = open_in(folder, name, "rb");
  int32_t *rows = malloc((count + 1) * sizeof *rows);
  fseek(file, first * (long)sizeof *rows, SEEK_SET);
  if (fread(rows, sizeof *rows, count, file) != count) MPI_Abort(MPI_COMM_WORLD, 3);
  fclose(file);
  return rows;
}

int main(int argc, char **argv) {
  MPI_Init(&argc, &argv);
  MPI_Comm comm = MPI_COMM_WORLD;
  int rank, size;
  MPI_Comm_rank(comm, &rank);
  MPI_Comm_size(comm, &size);
  const char *folder = argv[1];
  int32_t k = atoi(argv[2]), none = 0, one = 1, cut;
  float limit = 1 + atof(argv[3]), itr = atof(argv[4]), *targets = malloc(k * sizeof *targets);
  for (int block = 0; block < k; block++) targets[block] = 1.0f / k;

  int32_t *shares = read_rows(folder, "shares", 0, size + 1);
  int32_t count = shares[rank + 1] - shares[rank];
  int32_t *labels = read_rows(folder, "labels", shares[rank], count);
  int32_t *starts = read_rows(folder, "starts", shares[rank], count + 1);
  int32_t *neighbours = read_rows(folder, "neighbours", starts[0], starts[count] - starts[0]);
  for (int32_t vertex = count; vertex >= 0; vertex--) starts[vertex] -= starts[0];

  int32_t options[] = {1, 0, 0, size == k ? COUPLED : UNCOUPLED};
  if (ParMETIS_V3_AdaptiveRepart(shares, starts, neighbours, NULL, NULL, NULL, &none, &none, &one,
                                 &k, targets, &limit, &itr, options, &cut, labels, &comm) != SUCCESS)
    MPI_Abort(comm, 4);

  char name[32];
  snprintf(name, sizeof name, "labels.%d", rank);
  FILE *file = open_in(folder, name, "wb");
  fwrite(labels, sizeof *labels, count, file);
  fclose(file);
  if (rank == 0) printf("%d\n", cut);
  MPI_Finalize();
}
