! A chain of springs under two loads, from the upper triangle of its stiffness matrix.
!
!     gfortran $(pkg-config --variable=fortran_module krylith) solve.f90 $(pkg-config --libs krylith) -o solve
program springs
  use, intrinsic :: iso_fortran_env, only: real64
  use krylith
  implicit none
  integer, parameter :: n = 100
  integer, target :: offsets(n + 1), columns(2*n - 1)
  real(real64), target :: values(2*n - 1)
  real(real64) :: loads(n, 2), u(n, 2)
  type(krylith_matrix) :: stiffness
  type(krylith_solver) :: solver
  integer :: i

  ! The first mass is tied to a wall, and the last is free.
  offsets = [(2*i - 1, i=1, n), 2*n]
  columns = [(i, i + 1, i=1, n - 1), n]
  values = [(2, -1, i=1, n - 1), 1]
  loads = 0
  loads(n, 1) = 1
  loads(:, 2) = 1

  call check(stiffness%sparse(offsets, columns, values, KRYLITH_ONE_TRIANGLE))
  call check(solver%create(stiffness, "--rtol 1e-10"))
  call check(solver%solve(loads, u))
  write (*, "(a, a, 2f10.3)") krylith_last_summary(), "the free end moves by", u(n, :)
  call solver%free()
  call stiffness%free()
  if (any(abs(u(n, :) - [n, n*(n + 1)/2]) > 1e-4)) error stop "wrong displacements"

contains

  subroutine check(code)
    integer, intent(in) :: code
    if (code == KRYLITH_OK) return
    print *, krylith_last_error()
    error stop
  end subroutine

end program
