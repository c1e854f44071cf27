// Lets MFEM partition a mesh of simplices: FILE K. Prints the faces between parts, and their sizes.
#include <mfem.hpp>

#include <fstream>
#include <iostream>
#include <vector>

int main(int, char **argv) {
  std::ifstream file(argv[1]);
  int dim, nodes, cells, k = std::stoi(argv[2]), corners[4];
  file >> dim >> nodes >> cells;
  mfem::Mesh mesh(dim, nodes, cells);
  for (double point[3]; nodes--; mesh.AddVertex(point))
    for (int axis = 0; axis < dim; axis++) file >> point[axis];
  for (; cells--; dim == 2 ? mesh.AddTriangle(corners) : mesh.AddTet(corners))
    for (int corner = 0; corner <= dim; corner++) file >> corners[corner];
  mesh.FinalizeTopology();

  const int *parts = mesh.GeneratePartitioning(k);
  int between = 0;
  for (int face = 0, one, other; face < mesh.GetNumFaces(); face++) {
    mesh.GetFaceElements(face, &one, &other);
    between += other >= 0 && parts[one] != parts[other];
  }
  std::vector<int> sizes(k);
  for (int cell = 0; cell < mesh.GetNE(); cell++) sizes[parts[cell]]++;
  std::cout << between;
  for (int size : sizes) std::cout << ' ' << size;
  std::cout << '\n';
}
