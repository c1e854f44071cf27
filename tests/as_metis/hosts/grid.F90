! As grid.c, but counting from 1, with 64-bit indices and reals.
program grid
#ifdef PARALLEL
  use mpi
#endif
  implicit none
  integer, parameter :: side = 36, total = side * side
  integer(8) :: n, vertex, row, arcs, cut, options(40)
  integer(8) :: xadj(total + 1), adjncy(4 * total), ones(4 * total), whole(total)
  real(8) :: shares(3) = [0.5d0, 0.25d0, 0.25d0]
  integer :: rank = 0, ranks = 1, code
  integer, external :: METIS_PartGraphKway, ParMETIS_V3_PartKway
#ifdef PARALLEL
  integer(8) :: part(total)

  call MPI_Init(code)
  call MPI_Comm_rank(MPI_COMM_WORLD, rank, code)
  call MPI_Comm_size(MPI_COMM_WORLD, ranks, code)
#endif
  n = total / ranks
  ones = 1
  arcs = 0
  do row = 1, n
    xadj(row) = arcs + 1
    vertex = rank * n + row
    if (vertex > side) call add_arc(vertex - side)
    if (mod(vertex - 1, int(side, 8)) > 0) call add_arc(vertex - 1)
    if (mod(vertex, int(side, 8)) > 0) call add_arc(vertex + 1)
    if (vertex + side <= total) call add_arc(vertex + side)
  end do
  xadj(n + 1) = arcs + 1

#ifdef PARALLEL
  options = 0
  code = ParMETIS_V3_PartKway([1_8, n + 1, 2 * n + 1, 3 * n + 1], xadj, adjncy, ones, ones, 0_8, &
                              1_8, 1_8, 3_8, shares, 1.03d0, options, cut, part, MPI_COMM_WORLD)
  if (code /= 1) stop 1
  call MPI_Gather(part, int(n), MPI_INTEGER8, whole, int(n), MPI_INTEGER8, 0, MPI_COMM_WORLD, code)
  call MPI_Finalize(code)
#else
  call METIS_SetDefaultOptions(options)
  options(18) = 1
  code = METIS_PartGraphKway(n, 1_8, xadj, adjncy, ones, ones, ones, 3_8, shares, 1.03d0, options, &
                             cut, whole)
  if (code /= 1) stop 1
#endif
  if (rank == 0) print *, whole - 1, cut

contains
  subroutine add_arc(other)
    integer(8), intent(in) :: other
    arcs = arcs + 1
    adjncy(arcs) = other
  end subroutine
end program
