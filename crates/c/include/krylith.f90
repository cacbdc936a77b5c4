! Krylith for Fortran 2008. Compile this file with your program, and link libkrylith_c.
!
! Indices count from 1. Functions return the codes of krylith.h, which describes each call.
! A matrix borrows its arrays, so they need the TARGET attribute, and must stay unchanged until all that
! was made from the matrix is freed.
module krylith
  use, intrinsic :: iso_c_binding
  implicit none
  private
  public :: krylith_solve_csr, krylith_last_error, krylith_last_report, krylith_last_summary
  public :: krylith_last_number, krylith_last_text, krylith_apply, krylith_monitor

  integer, parameter, public :: KRYLITH_OK = 0, KRYLITH_NOT_CONVERGED = 1, KRYLITH_BAD_INPUT = 2, &
                                KRYLITH_SYSTEM_FAILURE = 3, KRYLITH_INTERRUPTED = 130
  ! For `flags`, added together.
  integer, parameter, public :: KRYLITH_BY_COLUMNS = 2, KRYLITH_ONE_TRIANGLE = 4, KRYLITH_FROM_GUESS = 8
  integer, parameter :: ONE_BASED = 1
  integer, parameter :: dp = c_double, i32 = c_int32_t, i64 = c_int64_t

  ! What C cannot see of Fortran's arrays is their sizes, so those are checked here.
  type, abstract :: object
    private
    type(c_ptr) :: handle = c_null_ptr
    integer(i64) :: rows = 0, cols = 0, entries = 0
  end type

  type, extends(object), public :: krylith_matrix
  contains
    procedure, private :: sparse32, sparse64
    generic :: sparse => sparse32, sparse64
    procedure :: dense, operator => from_product, set_diagonal, set_preconditioner, set_coordinates, set_near_null
    procedure :: free => free_matrix
  end type

  type, extends(object), public :: krylith_solver
  contains
    procedure, private :: solve_one, solve_many
    generic :: solve => solve_one, solve_many
    procedure :: create => create_solver, update, set_monitor, free => free_solver
  end type

  type, extends(object), public :: krylith_preconditioner
  contains
    procedure :: create => create_preconditioner, apply, free => free_preconditioner
  end type

  type, extends(object), public :: krylith_lasso
  contains
    procedure, private :: fit_one, fit_many
    generic :: fit => fit_one, fit_many
    procedure :: create => create_lasso, set, models, model, free => free_lasso
  end type

  interface krylith_solve_csr
    module procedure solve_csr32, solve_csr64
  end interface

  abstract interface
    integer(c_int) function krylith_apply(context, n, x, y) bind(c)
      import
      type(c_ptr), value :: context
      integer(i64), value :: n
      real(dp), intent(in) :: x(n)
      real(dp), intent(out) :: y(n)
    end function

    integer(c_int) function krylith_monitor(context, iteration, residual) bind(c)
      import
      type(c_ptr), value :: context
      integer(i64), value :: iteration
      real(dp), value :: residual
    end function
  end interface

  ! Each is written out, as gfortran 12 can lose VALUE where a PROCEDURE statement shares an interface.
  interface
    integer(c_int) function c_sparse32(rows, cols, offsets, indices, values, flags, matrix) &
      bind(c, name="krylith_matrix_sparse32")
      import
      integer(i64), value :: rows, cols
      type(c_ptr), value :: offsets, indices, values
      integer(c_int), value :: flags
      type(c_ptr), intent(out) :: matrix
    end function

    integer(c_int) function c_sparse64(rows, cols, offsets, indices, values, flags, matrix) &
      bind(c, name="krylith_matrix_sparse64")
      import
      integer(i64), value :: rows, cols
      type(c_ptr), value :: offsets, indices, values
      integer(c_int), value :: flags
      type(c_ptr), intent(out) :: matrix
    end function

    integer(c_int) function c_solver_create(matrix, options, made) bind(c, name="krylith_solver_create")
      import
      type(c_ptr), value :: matrix
      character(kind=c_char), intent(in) :: options(*)
      type(c_ptr), intent(out) :: made
    end function

    integer(c_int) function c_preconditioner_create(matrix, options, made) &
      bind(c, name="krylith_preconditioner_create")
      import
      type(c_ptr), value :: matrix
      character(kind=c_char), intent(in) :: options(*)
      type(c_ptr), intent(out) :: made
    end function

    integer(c_int) function c_lasso_create(matrix, options, made) bind(c, name="krylith_lasso_create")
      import
      type(c_ptr), value :: matrix
      character(kind=c_char), intent(in) :: options(*)
      type(c_ptr), intent(out) :: made
    end function

    integer(c_int) function c_set_preconditioner(handle, callback, context) &
      bind(c, name="krylith_matrix_set_preconditioner")
      import
      type(c_ptr), value :: handle, context
      type(c_funptr), value :: callback
    end function

    integer(c_int) function c_set_monitor(handle, callback, context) bind(c, name="krylith_solver_set_monitor")
      import
      type(c_ptr), value :: handle, context
      type(c_funptr), value :: callback
    end function

    integer(c_int) function c_set_diagonal(handle, values) bind(c, name="krylith_matrix_set_diagonal")
      import
      type(c_ptr), value :: handle, values
    end function

    integer(c_int) function c_update(handle, values) bind(c, name="krylith_solver_update")
      import
      type(c_ptr), value :: handle, values
    end function

    integer(c_int) function c_set_near_null(handle, count, values) bind(c, name="krylith_matrix_set_near_null")
      import
      type(c_ptr), value :: handle
      integer(i64), value :: count
      real(dp), intent(in) :: values(*)
    end function

    integer(c_int) function c_lasso_fit(handle, count, values) bind(c, name="krylith_lasso_fit")
      import
      type(c_ptr), value :: handle
      integer(i64), value :: count
      real(dp), intent(in) :: values(*)
    end function

    subroutine c_matrix_free(handle) bind(c, name="krylith_matrix_free")
      import
      type(c_ptr), value :: handle
    end subroutine

    subroutine c_solver_free(handle) bind(c, name="krylith_solver_free")
      import
      type(c_ptr), value :: handle
    end subroutine

    subroutine c_preconditioner_free(handle) bind(c, name="krylith_preconditioner_free")
      import
      type(c_ptr), value :: handle
    end subroutine

    subroutine c_lasso_free(handle) bind(c, name="krylith_lasso_free")
      import
      type(c_ptr), value :: handle
    end subroutine

    type(c_ptr) function c_last_error() bind(c, name="krylith_last_error")
      import
    end function

    type(c_ptr) function c_last_report() bind(c, name="krylith_last_report")
      import
    end function

    type(c_ptr) function c_last_summary() bind(c, name="krylith_last_summary")
      import
    end function

    integer(c_int) function c_dense(rows, cols, values, flags, matrix) bind(c, name="krylith_matrix_dense")
      import
      integer(i64), value :: rows, cols
      type(c_ptr), value :: values
      integer(c_int), value :: flags
      type(c_ptr), intent(out) :: matrix
    end function

    integer(c_int) function c_operator(n, product, context, matrix) bind(c, name="krylith_matrix_operator")
      import
      integer(i64), value :: n
      type(c_funptr), value :: product
      type(c_ptr), value :: context
      type(c_ptr), intent(out) :: matrix
    end function

    integer(c_int) function c_set_coordinates(matrix, nodes, axes, coordinates, flags) &
      bind(c, name="krylith_matrix_set_coordinates")
      import
      type(c_ptr), value :: matrix
      integer(i64), value :: nodes, axes
      real(dp), intent(in) :: coordinates(*)
      integer(c_int), value :: flags
    end function

    integer(c_int) function c_solve(solver, count, b, x, flags) bind(c, name="krylith_solver_solve")
      import
      type(c_ptr), value :: solver
      integer(i64), value :: count
      real(dp), intent(in) :: b(*)
      real(dp), intent(inout) :: x(*)
      integer(c_int), value :: flags
    end function

    integer(c_int) function c_apply(preconditioner, r, z) bind(c, name="krylith_preconditioner_apply")
      import
      type(c_ptr), value :: preconditioner
      real(dp), intent(in) :: r(*)
      real(dp), intent(out) :: z(*)
    end function

    integer(c_int) function c_lasso_set(lasso, name, length, values) bind(c, name="krylith_lasso_set")
      import
      type(c_ptr), value :: lasso
      character(kind=c_char), intent(in) :: name(*)
      integer(i64), value :: length
      real(dp), intent(in) :: values(*)
    end function

    integer(c_int) function c_lasso_size(lasso, models, outputs) bind(c, name="krylith_lasso_size")
      import
      type(c_ptr), value :: lasso
      integer(i64), intent(inout) :: models, outputs
    end function

    integer(c_int) function c_lasso_model(lasso, place, coefficients, intercepts, alpha) &
      bind(c, name="krylith_lasso_model")
      import
      type(c_ptr), value :: lasso
      integer(i64), value :: place
      real(dp), intent(out) :: coefficients(*), intercepts(*), alpha
    end function

    real(dp) function c_last_number(field) bind(c, name="krylith_last_number")
      import
      character(kind=c_char), intent(in) :: field(*)
    end function

    type(c_ptr) function c_last_text(field) bind(c, name="krylith_last_text")
      import
      character(kind=c_char), intent(in) :: field(*)
    end function

    integer(c_int) function c_refuse(message) bind(c, name="krylith_refuse")
      import
      character(kind=c_char), intent(in) :: message(*)
    end function

    integer(c_size_t) function strlen(text) bind(c)
      import
      type(c_ptr), value :: text
    end function
  end interface

contains

  ! ---- One solve. Flags: KRYLITH_BY_COLUMNS, KRYLITH_ONE_TRIANGLE.

  integer function solve_csr32(offsets, indices, values, b, x, options, flags) result(code)
    integer(i32), intent(in), contiguous, target :: offsets(:), indices(:)
    real(dp), intent(in), contiguous, target :: values(:), b(:)
    real(dp), intent(inout) :: x(:)
    character(*), intent(in), optional :: options
    integer, intent(in), optional :: flags
    type(krylith_matrix) :: a
    code = a%sparse(offsets, indices, values, flags)
    if (code == KRYLITH_OK) code = solve_and_free(a, b, x, options)
  end function

  integer function solve_csr64(offsets, indices, values, b, x, options, flags) result(code)
    integer(i64), intent(in), contiguous, target :: offsets(:), indices(:)
    real(dp), intent(in), contiguous, target :: values(:), b(:)
    real(dp), intent(inout) :: x(:)
    character(*), intent(in), optional :: options
    integer, intent(in), optional :: flags
    type(krylith_matrix) :: a
    code = a%sparse(offsets, indices, values, flags)
    if (code == KRYLITH_OK) code = solve_and_free(a, b, x, options)
  end function

  integer function solve_and_free(a, b, x, options) result(code)
    type(krylith_matrix), intent(inout) :: a
    real(dp), intent(in) :: b(:)
    real(dp), intent(inout) :: x(:)
    character(*), intent(in), optional :: options
    type(krylith_solver) :: solver
    code = solver%create(a, options)
    if (code == KRYLITH_OK) code = solver%solve(b, x)
    call solver%free()
    call a%free()
  end function

  ! ---- Matrices

  ! `offsets` has one more entry than there are compressed rows or columns. `length` is the length of each
  ! of those, where the matrix is not square.
  integer function sparse32(self, offsets, indices, values, flags, length) result(code)
    class(krylith_matrix), intent(inout) :: self
    integer(i32), intent(in), pointer, contiguous :: offsets(:), indices(:)
    real(dp), intent(in), pointer, contiguous :: values(:)
    integer, intent(in), optional :: flags, length
    code = measure(self, size(offsets, kind=i64), int(maxval(offsets), i64), &
                   min(size(indices, kind=i64), size(values, kind=i64)), flags, length)
    if (code == KRYLITH_OK) code = c_sparse32(self%rows, self%cols, c_loc(offsets), c_loc(indices), &
                                              c_loc(values), ior(given(flags), ONE_BASED), self%handle)
  end function

  integer function sparse64(self, offsets, indices, values, flags, length) result(code)
    class(krylith_matrix), intent(inout) :: self
    integer(i64), intent(in), pointer, contiguous :: offsets(:), indices(:)
    real(dp), intent(in), pointer, contiguous :: values(:)
    integer, intent(in), optional :: flags, length
    code = measure(self, size(offsets, kind=i64), maxval(offsets), &
                   min(size(indices, kind=i64), size(values, kind=i64)), flags, length)
    if (code == KRYLITH_OK) code = c_sparse64(self%rows, self%cols, c_loc(offsets), c_loc(indices), &
                                              c_loc(values), ior(given(flags), ONE_BASED), self%handle)
  end function

  ! Records the shape of compressed arrays, and checks that they hold what the offsets say.
  integer function measure(self, offsets, last_offset, stored, flags, length) result(code)
    class(krylith_matrix), intent(inout) :: self
    integer(i64), intent(in) :: offsets, last_offset, stored
    integer, intent(in), optional :: flags, length
    call self%free()
    self%rows = offsets - 1
    self%cols = offsets - 1
    self%entries = last_offset - 1
    if (present(length)) then
      if (iand(given(flags), KRYLITH_BY_COLUMNS) == 0) self%cols = length
      if (iand(given(flags), KRYLITH_BY_COLUMNS) /= 0) self%rows = length
    end if
    code = require(stored >= self%entries, "the offsets reach past the end of the indices or the values")
  end function

  integer function dense(self, values) result(code)
    class(krylith_matrix), intent(inout) :: self
    real(dp), intent(in), pointer, contiguous :: values(:, :)
    call self%free()
    self%rows = size(values, 1)
    self%cols = size(values, 2)
    code = c_dense(self%rows, self%cols, c_loc(values), KRYLITH_BY_COLUMNS, self%handle)
  end function

  integer function from_product(self, n, product, context) result(code)
    class(krylith_matrix), intent(inout) :: self
    integer, intent(in) :: n
    procedure(krylith_apply) :: product
    type(c_ptr), intent(in), optional :: context
    call self%free()
    self%rows = n
    self%cols = n
    self%entries = n
    code = c_operator(self%rows, c_funloc(product), or_null(context), self%handle)
  end function

  integer function set_diagonal(self, diagonal) result(code)
    class(krylith_matrix), intent(inout) :: self
    real(dp), intent(in), contiguous, target :: diagonal(:)
    code = fits(self, [size(diagonal)])
    if (code == KRYLITH_OK) code = c_set_diagonal(self%handle, c_loc(diagonal))
  end function

  integer function set_preconditioner(self, inverse, context) result(code)
    class(krylith_matrix), intent(inout) :: self
    procedure(krylith_apply) :: inverse
    type(c_ptr), intent(in), optional :: context
    code = c_set_preconditioner(self%handle, c_funloc(inverse), or_null(context))
  end function

  ! coordinates(axis, node)
  integer function set_coordinates(self, coordinates) result(code)
    class(krylith_matrix), intent(inout) :: self
    real(dp), intent(in) :: coordinates(:, :)
    code = c_set_coordinates(self%handle, size(coordinates, 2, i64), size(coordinates, 1, i64), coordinates, 0)
  end function

  ! A column for each vector.
  integer function set_near_null(self, vectors) result(code)
    class(krylith_matrix), intent(inout) :: self
    real(dp), intent(in) :: vectors(:, :)
    code = fits(self, [size(vectors, 1)])
    if (code == KRYLITH_OK) code = c_set_near_null(self%handle, size(vectors, 2, i64), vectors)
  end function

  subroutine free_matrix(self)
    class(krylith_matrix), intent(inout) :: self
    call c_matrix_free(self%handle)
    self%handle = c_null_ptr
  end subroutine

  ! ---- Many solves on one set-up

  integer function create_solver(self, matrix, options) result(code)
    class(krylith_solver), intent(inout) :: self
    type(krylith_matrix), intent(in) :: matrix
    character(*), intent(in), optional :: options
    call self%free()
    call take_shape(self, matrix)
    code = c_solver_create(matrix%handle, to_c(options), self%handle)
  end function

  ! Flags: KRYLITH_FROM_GUESS.
  integer function solve_one(self, b, x, flags) result(code)
    class(krylith_solver), intent(inout) :: self
    real(dp), intent(in) :: b(:)
    real(dp), intent(inout) :: x(:)
    integer, intent(in), optional :: flags
    code = fits(self, [size(b), size(x)])
    if (code == KRYLITH_OK) code = c_solve(self%handle, 1_i64, b, x, given(flags))
  end function

  integer function solve_many(self, b, x, flags) result(code)
    class(krylith_solver), intent(inout) :: self
    real(dp), intent(in) :: b(:, :)
    real(dp), intent(inout) :: x(:, :)
    integer, intent(in), optional :: flags
    code = fits(self, [size(b, 1), size(x, 1)])
    if (code == KRYLITH_OK) code = require(size(b, 2) == size(x, 2), "b and x differ in their columns")
    if (code == KRYLITH_OK) code = c_solve(self%handle, size(b, 2, i64), b, x, given(flags))
  end function

  ! Only an operator may leave out `values`, which is its diagonal.
  integer function update(self, values) result(code)
    class(krylith_solver), intent(inout) :: self
    real(dp), intent(in), pointer, contiguous, optional :: values(:)
    if (present(values)) then
      code = require(size(values, kind=i64) >= self%entries, "there are fewer values than the matrix has")
      if (code == KRYLITH_OK) code = c_update(self%handle, c_loc(values))
    else
      code = c_update(self%handle, c_null_ptr)
    end if
  end function

  integer function set_monitor(self, monitor, context) result(code)
    class(krylith_solver), intent(inout) :: self
    procedure(krylith_monitor), optional :: monitor
    type(c_ptr), intent(in), optional :: context
    type(c_funptr) :: callback
    callback = c_null_funptr
    if (present(monitor)) callback = c_funloc(monitor)
    code = c_set_monitor(self%handle, callback, or_null(context))
  end function

  subroutine free_solver(self)
    class(krylith_solver), intent(inout) :: self
    call c_solver_free(self%handle)
    self%handle = c_null_ptr
  end subroutine

  ! ---- The preconditioner alone

  integer function create_preconditioner(self, matrix, options) result(code)
    class(krylith_preconditioner), intent(inout) :: self
    type(krylith_matrix), intent(in) :: matrix
    character(*), intent(in), optional :: options
    call self%free()
    call take_shape(self, matrix)
    code = c_preconditioner_create(matrix%handle, to_c(options), self%handle)
  end function

  integer function apply(self, r, z) result(code)
    class(krylith_preconditioner), intent(inout) :: self
    real(dp), intent(in) :: r(:)
    real(dp), intent(out) :: z(:)
    code = fits(self, [size(r), size(z)])
    if (code == KRYLITH_OK) code = c_apply(self%handle, r, z)
  end function

  subroutine free_preconditioner(self)
    class(krylith_preconditioner), intent(inout) :: self
    call c_preconditioner_free(self%handle)
    self%handle = c_null_ptr
  end subroutine

  ! ---- The Lasso

  integer function create_lasso(self, matrix, options) result(code)
    class(krylith_lasso), intent(inout) :: self
    type(krylith_matrix), intent(in) :: matrix
    character(*), intent(in), optional :: options
    call self%free()
    call take_shape(self, matrix)
    code = c_lasso_create(matrix%handle, to_c(options), self%handle)
  end function

  integer function set(self, name, values) result(code)
    class(krylith_lasso), intent(inout) :: self
    character(*), intent(in) :: name
    real(dp), intent(in) :: values(:)
    code = c_lasso_set(self%handle, to_c(name), size(values, kind=i64), values)
  end function

  integer function fit_one(self, y) result(code)
    class(krylith_lasso), intent(inout) :: self
    real(dp), intent(in) :: y(:)
    code = self%fit(reshape(y, [size(y), 1]))
  end function

  integer function fit_many(self, y) result(code)
    class(krylith_lasso), intent(inout) :: self
    real(dp), intent(in) :: y(:, :)
    code = fits(self, [size(y, 1)])
    if (code == KRYLITH_OK) code = c_lasso_fit(self%handle, size(y, 2, i64), y)
  end function

  ! The number of models on the last fit's path, or 0.
  integer function models(self)
    class(krylith_lasso), intent(in) :: self
    integer(i64) :: count, outputs
    models = 0
    if (c_lasso_size(self%handle, count, outputs) == KRYLITH_OK) models = int(count)
  end function

  ! Allocates a column of coefficients and an intercept for each output. `place` counts from 1. Without it,
  ! the model is the one that cross-validation picked, or else the last.
  integer function model(self, coefficients, intercepts, alpha, place) result(code)
    class(krylith_lasso), intent(in) :: self
    real(dp), allocatable, intent(out) :: coefficients(:, :), intercepts(:)
    real(dp), intent(out), optional :: alpha
    integer, intent(in), optional :: place
    integer(i64) :: count, outputs
    real(dp) :: strength
    code = c_lasso_size(self%handle, count, outputs)
    if (code == KRYLITH_OK .and. present(place)) code = require(place >= 1 .and. place <= count, &
                                                                "the path has no model at that place")
    if (code /= KRYLITH_OK) return
    allocate (coefficients(self%cols, outputs), intercepts(outputs))
    code = c_lasso_model(self%handle, given(place) - 1_i64, coefficients, intercepts, strength)
    if (present(alpha)) alpha = strength
  end function

  subroutine free_lasso(self)
    class(krylith_lasso), intent(inout) :: self
    call c_lasso_free(self%handle)
    self%handle = c_null_ptr
  end subroutine

  ! ---- Errors and reports

  function krylith_last_error() result(text)
    character(:), allocatable :: text
    text = from_c(c_last_error())
  end function

  function krylith_last_report() result(text)
    character(:), allocatable :: text
    text = from_c(c_last_report())
  end function

  function krylith_last_summary() result(text)
    character(:), allocatable :: text
    text = from_c(c_last_summary())
  end function

  real(dp) function krylith_last_number(field)
    character(*), intent(in) :: field
    krylith_last_number = c_last_number(to_c(field))
  end function

  ! Empty where the report has no such string.
  function krylith_last_text(field) result(text)
    character(*), intent(in) :: field
    character(:), allocatable :: text
    text = from_c(c_last_text(to_c(field)))
  end function

  ! ---- Between the two languages

  subroutine take_shape(self, matrix)
    class(object), intent(inout) :: self
    type(krylith_matrix), intent(in) :: matrix
    self%rows = matrix%rows
    self%cols = matrix%cols
    self%entries = matrix%entries
  end subroutine

  integer function fits(self, lengths) result(code)
    class(object), intent(in) :: self
    integer, intent(in) :: lengths(:)
    code = require(c_associated(self%handle), "the object has not been created")
    if (code == KRYLITH_OK) code = require(all(lengths == self%rows), "a vector's length is not the number of rows")
  end function

  integer function require(condition, message) result(code)
    logical, intent(in) :: condition
    character(*), intent(in) :: message
    code = KRYLITH_OK
    if (.not. condition) code = c_refuse(to_c(message))
  end function

  integer function given(value)
    integer, intent(in), optional :: value
    given = 0
    if (present(value)) given = value
  end function

  type(c_ptr) function or_null(context)
    type(c_ptr), intent(in), optional :: context
    or_null = c_null_ptr
    if (present(context)) or_null = context
  end function

  function to_c(text) result(string)
    character(*), intent(in), optional :: text
    character(kind=c_char), allocatable :: string(:)
    string = [c_null_char]
    if (present(text)) string = transfer(trim(text)//c_null_char, string)
  end function

  function from_c(string) result(text)
    type(c_ptr), intent(in) :: string
    character(:), allocatable :: text
    character(kind=c_char), pointer :: characters(:)
    text = ""
    if (.not. c_associated(string)) return
    call c_f_pointer(string, characters, [strlen(string)])
    if (size(characters) > 0) text = transfer(characters, repeat(" ", size(characters)))
  end function

end module
