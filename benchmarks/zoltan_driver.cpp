// Times Zoltan2 on raw float64 files; benchmarks/zoltan.py builds and runs it.
//
//   zoltan_driver FOLDER METHOD K N DIM EPSILON REPEATS
//
// Each rank takes an even slice of FOLDER/points and, if it exists, of FOLDER/weights, and
// writes its int32 labels to FOLDER/labels.RANK. Rank 0 prints the least time of a solve.

#include <Zoltan2_BasicVectorAdapter.hpp>
#include <Zoltan2_PartitioningProblem.hpp>

#include <algorithm>
#include <cstdint>
#include <fstream>
#include <iostream>
#include <limits>
#include <stdexcept>
#include <string>
#include <vector>

namespace {

using GlobalId = Tpetra::Map<>::global_ordinal_type;
using LocalId = Tpetra::Map<>::local_ordinal_type;
using Adapter = Zoltan2::BasicVectorAdapter<Zoltan2::BasicUserTypes<double, LocalId, GlobalId>>;

constexpr size_t kWarmUpPoints = 2000;

struct Request {
  std::string folder, method;
  int k;
  size_t n;
  int dim;
  double epsilon;
  int repeats;
};

struct Share {
  std::vector<GlobalId> ids;
  std::vector<double> points, weights;
};

struct Outcome {
  double seconds;
  std::vector<int32_t> labels;
};

std::vector<double> readRows(const std::string& path, size_t begin, size_t end, size_t width) {
  std::ifstream file(path, std::ios::binary);
  std::vector<double> rows((end - begin) * width);
  file.seekg(begin * width * sizeof(double));
  file.read(reinterpret_cast<char*>(rows.data()), rows.size() * sizeof(double));
  if (!file) throw std::runtime_error("cannot read " + path);
  return rows;
}

Share readShare(const Request& request, int rank, int ranks) {
  const size_t begin = request.n * rank / ranks, end = request.n * (rank + 1) / ranks;
  Share share;
  for (size_t id = begin; id < end; ++id) share.ids.push_back(id);
  share.points = readRows(request.folder + "/points", begin, end, request.dim);
  const std::string weightsPath = request.folder + "/weights";
  if (std::ifstream(weightsPath)) share.weights = readRows(weightsPath, begin, end, 1);
  return share;
}

Teuchos::ParameterList parameters(const Request& request) {
  Teuchos::ParameterList list;
  list.set("num_global_parts", request.k);
  list.set("imbalance_tolerance", 1 + request.epsilon);
  // MultiJagged is native to Zoltan2; it hands the other methods to the older Zoltan.
  const bool native = request.method == "multijagged";
  list.set("algorithm", native ? request.method : std::string("zoltan"));
  if (!native) {
    auto& classic = list.sublist("zoltan_parameters");
    classic.set("LB_METHOD", request.method);
    classic.set("DEBUG_LEVEL", "0");
  }
  return list;
}

// Partitions the first `count` points of each rank. Only the solve is timed, not the set-up.
Outcome solve(const Request& request, const Share& share, size_t count) {
  std::vector<const double*> coordinates, weights;
  for (int axis = 0; axis < request.dim; ++axis) coordinates.push_back(share.points.data() + axis);
  if (!share.weights.empty()) weights.push_back(share.weights.data());
  std::vector<int> coordinateStrides(request.dim, request.dim), weightStrides(weights.size(), 1);
  Adapter input(count, share.ids.data(), coordinates, coordinateStrides, weights, weightStrides);
  auto list = parameters(request);
  Zoltan2::PartitioningProblem<Adapter> problem(&input, &list);

  MPI_Barrier(MPI_COMM_WORLD);
  const double started = MPI_Wtime();
  problem.solve();
  MPI_Barrier(MPI_COMM_WORLD);
  const double seconds = MPI_Wtime() - started;

  const auto* blocks = problem.getSolution().getPartListView();
  return {seconds, std::vector<int32_t>(blocks, blocks + count)};
}

void writeLabels(const std::string& path, const std::vector<int32_t>& labels) {
  std::ofstream file(path, std::ios::binary);
  file.write(reinterpret_cast<const char*>(labels.data()), labels.size() * sizeof(int32_t));
  if (!file.flush()) throw std::runtime_error("cannot write " + path);
}

}  // namespace

int main(int argc, char** argv) {
  Tpetra::ScopeGuard mpi(&argc, &argv);
  if (argc != 8) {
    std::cerr << "usage: zoltan_driver FOLDER METHOD K N DIM EPSILON REPEATS\n";
    return 2;
  }
  const Request request{argv[1],           argv[2],           std::stoi(argv[3]), std::stoul(argv[4]),
                        std::stoi(argv[5]), std::stod(argv[6]), std::stoi(argv[7])};
  const auto world = Tpetra::getDefaultComm();
  const Share share = readShare(request, world->getRank(), world->getSize());

  // geotool is timed with its kernels loaded, so Zoltan2 gets to load its code too.
  Request warmUp = request;
  warmUp.k = 2;
  solve(warmUp, share, std::min(share.ids.size(), kWarmUpPoints));

  double least = std::numeric_limits<double>::infinity();
  Outcome outcome;
  for (int repeat = 0; repeat < request.repeats; ++repeat) {
    outcome = solve(request, share, share.ids.size());
    least = std::min(least, outcome.seconds);
  }
  writeLabels(request.folder + "/labels." + std::to_string(world->getRank()), outcome.labels);
  if (world->getRank() == 0) std::cout << least << std::endl;
}
