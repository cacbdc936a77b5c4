! Every procedure of the Fortran module. It runs with floating-point traps on.
module callbacks
  use, intrinsic :: iso_c_binding
  implicit none
contains
  ! y(i) = i*x(i)
  integer(c_int) function multiply(context, n, x, y) bind(c)
    type(c_ptr), value :: context
    integer(c_int64_t), value :: n
    real(c_double), intent(in) :: x(n)
    real(c_double), intent(out) :: y(n)
    integer :: i
    y = [(i*x(i), i=1, int(n))]
    multiply = merge(1, 0, c_associated(context))
  end function

  integer(c_int) function count_calls(context, iteration, residual) bind(c)
    type(c_ptr), value :: context
    integer(c_int64_t), value :: iteration
    real(c_double), value :: residual
    integer, pointer :: calls
    call c_f_pointer(context, calls)
    if (iteration >= 0 .and. residual >= 0) calls = calls + 1
    count_calls = 0
  end function
end module

program module_test
  use, intrinsic :: iso_c_binding
  use callbacks
  use krylith
  implicit none
  integer, parameter :: dp = c_double
  ! By rows, [2 1; 0 4].
  integer, target :: offsets(3) = [1, 3, 4], indices(3) = [1, 2, 2], calls = 0
  real(dp), target :: values(3) = [2, 1, 4], design(4, 2) = reshape([1, 1, -1, -1, 1, -1, 1, -1], [4, 2])
  real(dp), target :: column(2) = [1, -1]
  integer, target :: column_offsets(2) = [1, 3], rows(2) = [1, 3]
  real(dp) :: b(2) = [4, 8], x(2), strided(4), many(2, 3), alpha
  real(dp), allocatable :: w(:, :), intercepts(:)
  type(krylith_matrix) :: a
  type(krylith_solver) :: solver
  type(krylith_preconditioner) :: inverse
  type(krylith_lasso) :: lasso

  call ok(krylith_solve_csr(offsets, indices, values, b, x))
  call near(x, [1.0, 2.0])
  call ok(krylith_solve_csr(int(offsets, c_int64_t), int(indices, c_int64_t), values, b, strided(::2), &
                            "--method direct   ", KRYLITH_BY_COLUMNS))
  call near(strided(::2), [2.0, 1.5])
  if (krylith_last_text("method") /= "direct" .or. krylith_last_text("none") /= "") error stop "text"
  if (krylith_last_error() /= "" .or. index(krylith_last_report(), '"rows":2') == 0) error stop "report"
  call near([krylith_last_number("nonzeros")], [3.0])
  call refused(krylith_solve_csr(offsets, indices(:2), values, b, x), "past the end")
  call refused(krylith_solve_csr(offsets, indices - 1, values, b, x), "from 1 to 2")
  call refused(krylith_solve_csr(offsets, indices, values, b, strided), "length")
  call refused(solver%solve(b, x), "not been created")

  call ok(a%sparse(offsets, indices, values, KRYLITH_ONE_TRIANGLE))
  call ok(a%set_coordinates(reshape([0.0_dp, 1.0_dp], [1, 2])))
  call ok(a%set_near_null(reshape([1.0_dp, 1.0_dp], [2, 1])))
  call ok(inverse%create(a, "--precond jacobi"))
  call ok(inverse%apply(b, x))
  call near(x, [2.0, 2.0])
  call inverse%free()
  call ok(solver%create(a))
  values = [3, 1, 7]
  call refused(solver%update(column), "fewer values")
  call ok(solver%update(values))
  call ok(solver%solve(spread(b, 2, 3), many))
  call near(many(:, 3), [1.0, 1.0])
  call refused(solver%solve(spread(b, 2, 2), many), "columns")

  call ok(a%operator(2, multiply))
  call ok(a%set_diagonal(b))
  call ok(a%set_preconditioner(multiply))
  call ok(solver%create(a))
  call ok(solver%update())
  call ok(solver%set_monitor(count_calls, c_loc(calls)))
  call ok(solver%solve(b, x, KRYLITH_FROM_GUESS))
  call near(x, [4.0, 4.0])
  if (calls == 0) error stop "monitor"
  call solver%free()

  call ok(a%dense(design))
  call ok(lasso%create(a, "--path 3 --min-ratio 0.01"))
  call ok(lasso%set("weights", [2.0_dp, 2.0_dp, 2.0_dp, 2.0_dp]))
  call ok(lasso%fit([13.5_dp, 12.5_dp, 7.5_dp, 6.5_dp]))
  call ok(lasso%model(w, intercepts, alpha, place=lasso%models() - 1))
  call near([w(:, 1), intercepts, alpha], [2.7, 0.2, 10.0, 0.3])
  call ok(a%sparse(column_offsets, rows, column, KRYLITH_BY_COLUMNS, length=4))
  call ok(lasso%create(a, "--alpha 0.5"))
  call ok(lasso%fit([13.0_dp, 10.0_dp, 7.0_dp, 10.0_dp]))
  call ok(lasso%model(w, intercepts))
  call near([w, intercepts], [2.0, 10.0])
  call lasso%free()
  call a%free()

contains

  subroutine ok(code)
    integer, intent(in) :: code
    if (code /= KRYLITH_OK) error stop krylith_last_error()
  end subroutine

  subroutine refused(code, words)
    integer, intent(in) :: code
    character(*), intent(in) :: words
    if (code /= KRYLITH_BAD_INPUT) error stop words
    if (index(krylith_last_error(), words) == 0) error stop krylith_last_error()
  end subroutine

  subroutine near(found, wanted)
    real(dp), intent(in) :: found(:)
    real, intent(in) :: wanted(:)
    if (all(abs(found - wanted) < 1e-5)) return
    print *, found, "is not", wanted
    error stop
  end subroutine

end program
