/* Every function of krylith.h, with good and bad input. */
#define _GNU_SOURCE
#include <fenv.h>
#include <math.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <krylith.h>

#define CHECK(condition) \
    ((condition) ? (void)0 : (printf("line %d: %s\n%s\n", __LINE__, #condition, krylith_last_error()), fflush(stdout), _Exit(1)))
#define OK(call) CHECK((call) == KRYLITH_OK)
#define FAILS(code, call, words) CHECK((call) == (code) && strstr(krylith_last_error(), words))
#define REFUSED(call, words) FAILS(KRYLITH_BAD_INPUT, call, words)
#define SAYS(field, text) CHECK(krylith_last_text(field) && strcmp(krylith_last_text(field), text) == 0)

enum { N = 40 };
enum Part { WHOLE, LOWER, UPPER };

typedef struct {
    int32_t offsets[N + 1], indices[6 * N];
    int64_t wide_offsets[N + 1], wide_indices[6 * N];
    double values[6 * N];
} Arrays;

/* A band matrix, which is symmetric unless it has a skew. */
static double entry(int i, int j, double skew)
{
    return i == j ? 4 + i % 3 : abs(i - j) == 1 ? -1 - 0.01 * (i + j) + skew * (i - j) : 0;
}

static double known(int i) { return 1 + i % 7; }

/* An untidy matrix lists each line backwards, and each entry as two halves. */
static Arrays store(double skew, enum Part part, int flags, int is_untidy)
{
    Arrays a;
    int base = flags & KRYLITH_ONE_BASED ? 1 : 0, count = 0;
    for (int line = 0; line <= N; line++) {
        a.wide_offsets[line] = a.offsets[line] = count + base;
        for (int k = 0; line < N && k < N; k++) {
            int index = is_untidy ? N - 1 - k : k;
            int i = flags & KRYLITH_BY_COLUMNS ? index : line, j = flags & KRYLITH_BY_COLUMNS ? line : index;
            if (abs(i - j) > 1 || (part == LOWER && j > i) || (part == UPPER && j < i)) continue;
            for (int repeat = 0; repeat <= is_untidy; repeat++) {
                a.wide_indices[count] = a.indices[count] = index + base;
                a.values[count++] = entry(i, j, skew) / (1 + is_untidy);
            }
        }
    }
    return a;
}

static void multiply(double skew, const double *x, double *y)
{
    for (int i = 0; i < N; i++) {
        y[i] = 0;
        for (int j = 0; j < N; j++) y[i] += entry(i, j, skew) * x[j];
    }
}

static void right_side(double skew, double *b)
{
    double x[N];
    for (int i = 0; i < N; i++) x[i] = known(i);
    multiply(skew, x, b);
}

static int is_solution(const double *x, double factor)
{
    int is_close = 1;
    for (int i = 0; i < N; i++) is_close &= fabs(x[i] - factor * known(i)) < 1e-5;
    return is_close;
}

static krylith_solver *solver_of(krylith_matrix *matrix, const char *options)
{
    krylith_solver *solver;
    OK(krylith_solver_create(matrix, options, &solver));
    krylith_matrix_free(matrix);
    return solver;
}

static krylith_matrix *matrix_of(const Arrays *a, int flags)
{
    krylith_matrix *matrix;
    OK(krylith_matrix_sparse32(N, N, a->offsets, a->indices, a->values, flags, &matrix));
    return matrix;
}

static void every_layout_gives_the_solution_and_takes_an_update(void)
{
    const struct { double skew; enum Part part; } kinds[] = {{0, WHOLE}, {0.5, WHOLE}, {0, LOWER}, {0, UPPER}};
    for (int choice = 0; choice < 64; choice++) {
        int is_wide = choice & 4, is_untidy = choice >> 3 & 1, kind = choice >> 4;
        int flags = (choice & 3) | (kinds[kind].part == WHOLE ? 0 : KRYLITH_ONE_TRIANGLE);
        Arrays a = store(kinds[kind].skew, kinds[kind].part, flags, is_untidy);
        double b[N], x[N], *values = malloc(sizeof a.values);
        krylith_matrix *matrix;
        memcpy(values, a.values, sizeof a.values);
        OK(is_wide ? krylith_matrix_sparse64(N, N, a.wide_offsets, a.wide_indices, values, flags, &matrix)
                   : krylith_matrix_sparse32(N, N, a.offsets, a.indices, values, flags, &matrix));
        krylith_solver *solver = solver_of(matrix, NULL);
        right_side(kinds[kind].skew, b);
        OK(krylith_solver_solve(solver, 1, b, x, 0));
        CHECK(is_solution(x, 1) && krylith_last_number("nonzeros") == 3 * N - 2);

        free(values);
        for (int k = 0; k < a.offsets[N] - a.offsets[0]; k++) a.values[k] *= 2;
        OK(krylith_solver_update(solver, a.values));
        OK(krylith_solver_solve(solver, 1, b, x, 0));
        CHECK(is_solution(x, 0.5));
        krylith_solver_free(solver);
    }
}

static void columns_with_an_unsymmetric_pattern_are_transposed(void)
{
    /* Each has as many entries in a row as in the column of that number, or all on one side. */
    const int32_t offsets[][4] = {{0, 2, 4, 6}, {0, 1, 3, 5}, {0, 2, 4, 5}};
    const int32_t indices[][6] = {{0, 1, 1, 2, 0, 2}, {0, 0, 1, 1, 2}, {0, 1, 1, 2, 2}};
    const double ones[] = {1, 1, 1, 1, 1, 1}, b[][3] = {{4, 3, 5}, {3, 5, 3}, {1, 3, 5}};
    for (int k = 0; k < 3; k++) {
        krylith_matrix *matrix;
        double x[3];
        OK(krylith_matrix_sparse32(3, 3, offsets[k], indices[k], ones, KRYLITH_BY_COLUMNS, &matrix));
        krylith_solver *solver = solver_of(matrix, NULL);
        OK(krylith_solver_solve(solver, 1, b[k], x, 0));
        CHECK(fabs(x[0] - 1) + fabs(x[1] - 2) + fabs(x[2] - 3) < 1e-7);
        krylith_solver_free(solver);
    }
}

static void the_one_shot_call_reports_as_the_command_does(void)
{
    Arrays a = store(0, WHOLE, 0, 0);
    double b[N], x[N];
    right_side(0, b);
    for (int i = 0; i < N; i++) x[i] = NAN;
    OK(krylith_solve_csr(N, a.offsets, a.indices, a.values, b, x, " --method cg\t--precond \"jacobi\" --rtol=1e-12"));
    CHECK(is_solution(x, 1) && *krylith_last_error() == 0 && krylith_last_number("residual") <= 1e-12);
    SAYS("status", "converged");
    SAYS("preconditioner", "jacobi");
    CHECK(krylith_last_number("seconds.setup") > 0 && krylith_last_number("rows") == N);
    CHECK(isnan(krylith_last_number("status")) && isnan(krylith_last_number(NULL)) && !krylith_last_text("none"));
    CHECK(strstr(krylith_last_report(), "\"method\":\"cg\"") && strncmp(krylith_last_summary(), "converged: ", 11) == 0);

    FAILS(KRYLITH_NOT_CONVERGED, krylith_solve_csr(N, a.offsets, a.indices, a.values, b, x, "--method cg --precond none --max-iter 2"),
          "allow more iterations");
    SAYS("status", "max-iterations");
    FAILS(KRYLITH_SYSTEM_FAILURE, krylith_solve_csr(N, a.offsets, a.indices, a.values, b, x, "--method direct --memory-limit 100"), "memory");
    SAYS("status", "error");
    OK(krylith_solve_csr(N, a.offsets, a.indices, a.values, b, b, ""));
    CHECK(is_solution(b, 1) && strchr(krylith_version(), '.'));
}

static void bad_input_is_refused(void)
{
    Arrays a = store(0, WHOLE, 0, 0), bad;
    double b[N], x[N];
    right_side(0, b);
    const char *options[][2] = {
        {"--rtoll 1", "--rtoll"}, {"--rtol -1", "rtol"}, {"--rtol", "--rtol"}, {"--method sor", "sor"},
        {"--method cg,gmres", "one method"}, {"-o x.mtx", "--output is for files"}, {"--x0 x.mtx", "--x0"},
        {"cg", "no flag"}, {"--help", "--help"}, {"--backend mpi", "one process"}, {"--device \"a", "not closed"},
        {"--threads 0", "--threads"}, {"--block-size 7", "divide"}, {"--method \xff", "--method"},
    };
    for (size_t k = 0; k < sizeof options / sizeof *options; k++)
        REFUSED(krylith_solve_csr(N, a.offsets, a.indices, a.values, b, x, options[k][0]), options[k][1]);
    REFUSED(krylith_solve_csr(0, a.offsets, a.indices, a.values, b, x, NULL), "rows is 0");
    REFUSED(krylith_solve_csr(-3, a.offsets, a.indices, a.values, b, x, NULL), "rows is -3");
    REFUSED(krylith_solve_csr(N, NULL, a.indices, a.values, b, x, NULL), "offsets is a null");
    REFUSED(krylith_solve_csr(N, a.offsets, NULL, a.values, b, x, NULL), "indices is a null");
    REFUSED(krylith_solve_csr(N, a.offsets, a.indices, NULL, b, x, NULL), "values is a null");
    REFUSED(krylith_solve_csr(N, a.offsets, a.indices, a.values, NULL, x, NULL), "b is a null");
    REFUSED(krylith_solve_csr(N, a.offsets, a.indices, a.values, b, NULL, NULL), "x is a null");
#define SPOILED(change, words) (bad = a, change, REFUSED(krylith_solve_csr(N, bad.offsets, bad.indices, bad.values, b, x, NULL), words))
    SPOILED(bad.indices[5] = -1, "entry 5 is -1");
    SPOILED(bad.indices[5] = N, "from 0 to 39");
    SPOILED(bad.offsets[0] = 1, "KRYLITH_ONE_BASED");
    SPOILED(bad.offsets[9] = INT32_MAX, "must not fall");
    SPOILED(bad.offsets[N] = -1, "must not fall");
    SPOILED(bad.values[0] = INFINITY, "entry (1, 1)");

    krylith_matrix *matrix = matrix_of(&a, KRYLITH_ONE_TRIANGLE);
    krylith_solver *solver = (krylith_solver *)&a;
    REFUSED(krylith_solver_create(matrix, NULL, &solver), "both sides");
    CHECK(solver == NULL);
    REFUSED(krylith_solver_create(matrix, NULL, NULL), "null");
    REFUSED(krylith_matrix_set_diagonal(matrix, b), "krylith_matrix_operator");
    krylith_matrix_free(matrix);
    CHECK(*krylith_last_error());
    REFUSED(krylith_matrix_sparse32(N, N, a.offsets, a.indices, a.values, 64, &matrix), "flags holds 64");
    REFUSED(krylith_matrix_sparse32(N, 1, a.offsets, a.indices, a.values, KRYLITH_ONE_TRIANGLE, &matrix), "square");
    REFUSED(krylith_matrix_sparse64(1LL << 32, N, a.wide_offsets, a.wide_indices, a.values, 0, &matrix), "rows");
    REFUSED(krylith_matrix_operator(N, NULL, NULL, &matrix), "product");
    OK(krylith_matrix_sparse64(N, N, a.wide_offsets, a.wide_indices, a.values, 0, &matrix));
    a.wide_indices[0] = 1LL << 32;
    REFUSED(krylith_solver_create(matrix, NULL, &solver), "4294967296");
    a.wide_offsets[N] = INT64_MAX;
    REFUSED(krylith_solver_create(matrix, NULL, &solver), "longer than");
    krylith_matrix_free(matrix);

    REFUSED(krylith_solver_create(NULL, NULL, &solver), "matrix is a null");
    REFUSED(krylith_solver_solve(NULL, 1, b, x, 0), "solver is a null");
    REFUSED(krylith_solver_update(NULL, b), "null");
    REFUSED(krylith_solver_set_monitor(NULL, NULL, NULL), "null");
    REFUSED(krylith_preconditioner_apply(NULL, b, x), "null");
    REFUSED(krylith_lasso_fit(NULL, 1, b), "null");
    REFUSED(krylith_matrix_set_near_null(NULL, 1, b), "null");
    REFUSED(krylith_refuse("a binding's words"), "a binding's words");
    krylith_matrix_free(NULL), krylith_solver_free(NULL), krylith_preconditioner_free(NULL), krylith_lasso_free(NULL);
}

static void a_solver_takes_many_sides_and_guesses_and_outlives_errors(void)
{
    Arrays a = store(0, WHOLE, 0, 0);
    krylith_solver *solver = solver_of(matrix_of(&a, 0), "--method cg --precond jacobi");
    double b[11 * N], x[11 * N];
    right_side(0, b);
    for (int i = N; i < 11 * N; i++) b[i] = (1 + i / N) * b[i % N];
    OK(krylith_solver_solve(solver, 11, b, x, 0));
    for (int k = 0; k < 11; k++) CHECK(is_solution(x + k * N, k + 1));
    CHECK(krylith_last_number("runs.10.iterations") > 3);
    OK(krylith_solver_solve(solver, 11, b, x, KRYLITH_FROM_GUESS));
    CHECK(krylith_last_number("iterations") == 0);

    REFUSED(krylith_solver_solve(solver, 0, b, x, 0), "count");
    REFUSED(krylith_solver_solve(solver, 1, b, x, KRYLITH_ONE_BASED), "flags");
    b[N] = NAN;
    REFUSED(krylith_solver_solve(solver, 2, b, x, 0), "NaN");
    a.values[0] = NAN;
    REFUSED(krylith_solver_update(solver, a.values), "NaN");
    REFUSED(krylith_solver_solve(solver, 1, b, x, 0), "NaN");
    REFUSED(krylith_solver_update(solver, NULL), "null");
    a.values[0] = entry(0, 0, 0);
    OK(krylith_solver_update(solver, a.values));
    OK(krylith_solver_solve(solver, 1, b, b + 1, 0));
    CHECK(is_solution(b + 1, 1));
    krylith_solver_free(solver);
}

static void hints_reach_the_solver(void)
{
    Arrays a = store(0, WHOLE, 0, 0);
    double b[N], x[N], places[N];
    krylith_solver *solver;
    right_side(0, b);
    for (int i = 0; i < N; i++) places[i] = known(i);
    krylith_matrix *matrix = matrix_of(&a, 0);
    OK(krylith_matrix_set_coordinates(matrix, N / 2, 2, places, 0));
    OK(krylith_solver_create(matrix, "--precond amg", &solver));
    OK(krylith_solver_solve(solver, 1, b, x, 0));
    CHECK(is_solution(x, 1) && strstr(krylith_last_report(), "2 to a node"));
    krylith_solver_free(solver);

    places[7] = NAN;
    OK(krylith_matrix_set_coordinates(matrix, N / 2, 2, places, 0));
    REFUSED(krylith_solver_create(matrix, NULL, &solver), "entry 4 of an axis");
    OK(krylith_matrix_set_coordinates(matrix, N / 2, 2, places, KRYLITH_BY_COLUMNS));
    REFUSED(krylith_solver_create(matrix, NULL, &solver), "entry 8 of an axis");
    OK(krylith_matrix_set_near_null(matrix, 1, places));
    REFUSED(krylith_solver_create(matrix, NULL, &solver), "entry 8 of a near-null");
    krylith_matrix_free(matrix);
}

typedef struct {
    pthread_t thread;
    double skew;
    int calls, fails_at;
    krylith_solver *solver;
} Operator;

static int product(void *context, int64_t n, const double *x, double *y)
{
    Operator *op = context;
    CHECK(n == N && pthread_equal(op->thread, pthread_self()));
    multiply(op->skew, x, y);
    return ++op->calls == op->fails_at ? 7 : 0;
}

static int precondition(void *context, int64_t n, const double *r, double *z)
{
    CHECK(n == N);
    return krylith_preconditioner_apply(context, r, z);
}

static int stop_at_third(void *context, int64_t iteration, double residual)
{
    Operator *op = context;
    CHECK(residual > 0 && pthread_equal(op->thread, pthread_self()));
    REFUSED(krylith_solver_update(op->solver, NULL), "in use");
    return iteration == 3;
}

static void callbacks_run_on_the_callers_thread_and_may_fail(void)
{
    Operator op = {pthread_self(), 0, 0, 1, NULL};
    double b[N], x[N], diagonal[N];
    krylith_matrix *matrix;
    right_side(0, b);
    for (int i = 0; i < N; i++) diagonal[i] = entry(i, i, 0);
    OK(krylith_matrix_operator(N, product, &op, &matrix));
    FAILS(KRYLITH_SYSTEM_FAILURE, krylith_solver_create(matrix, NULL, &op.solver), "returned 7");
    OK(krylith_matrix_set_diagonal(matrix, diagonal));
    op.solver = solver_of(matrix, "--threads 2");
    op.fails_at = op.calls + 4;
    FAILS(KRYLITH_SYSTEM_FAILURE, krylith_solver_solve(op.solver, 1, b, x, 0), "returned 7");
    CHECK(op.calls == op.fails_at);
    OK(krylith_solver_solve(op.solver, 1, b, x, 0));
    CHECK(is_solution(x, 1));
    SAYS("preconditioner", "jacobi");

    OK(krylith_solver_set_monitor(op.solver, stop_at_third, &op));
    FAILS(KRYLITH_INTERRUPTED, krylith_solver_solve(op.solver, 1, b, x, 0), "interrupted");
    CHECK(krylith_last_number("iterations") == 3);
    OK(krylith_solver_set_monitor(op.solver, NULL, NULL));
    right_side(op.skew = 0.5, b);
    OK(krylith_solver_update(op.solver, NULL));
    OK(krylith_solver_solve(op.solver, 1, b, x, 0));
    CHECK(is_solution(x, 1));
    krylith_solver_free(op.solver);
}

static void the_preconditioner_works_alone_and_from_a_callback(void)
{
    Arrays a = store(0, WHOLE, 0, 0);
    Operator op = {pthread_self(), 0, 0, 0, NULL};
    krylith_matrix *matrix = matrix_of(&a, 0);
    krylith_preconditioner *inverse, *none;
    double b[N], x[N];
    OK(krylith_preconditioner_create(matrix, "--precond cholesky", &inverse));
    krylith_matrix_free(matrix);
    right_side(0, x);
    OK(krylith_preconditioner_apply(inverse, x, x));
    CHECK(is_solution(x, 1));
    REFUSED(krylith_preconditioner_apply(inverse, x, NULL), "z is a null");

    OK(krylith_matrix_operator(N, product, &op, &matrix));
    REFUSED(krylith_preconditioner_create(matrix, NULL, &none), "entries");
    OK(krylith_matrix_set_preconditioner(matrix, precondition, inverse));
    krylith_solver *solver = solver_of(matrix, NULL);
    right_side(0, b);
    OK(krylith_solver_solve(solver, 1, b, x, 0));
    CHECK(is_solution(x, 1) && krylith_last_number("iterations") == 1);
    krylith_solver_free(solver);
    krylith_preconditioner_free(inverse);
}

/* The columns are orthogonal and centred, with a mean square of 1, so the fit shrinks (3, 0.5) by alpha. */
static void the_lasso_takes_every_layout(void)
{
    const double by_rows[] = {1, 1, 1, -1, -1, 1, -1, -1}, by_columns[] = {1, 1, -1, -1, 1, -1, 1, -1};
    const double y[] = {13.5, 12.5, 7.5, 6.5}, weights[] = {1, 1, 0, 0};
    const int32_t row_offsets[] = {0, 2, 4, 6, 8}, columns[] = {0, 1, 0, 1, 0, 1, 0, 1};
    const int64_t column_offsets[] = {1, 5, 9}, rows[] = {1, 2, 3, 4, 1, 2, 3, 4};
    krylith_matrix *x[4];
    krylith_lasso *lasso;
    double w[2], intercept, alpha;
    int64_t models, outputs;
    OK(krylith_matrix_dense(4, 2, by_rows, 0, &x[0]));
    OK(krylith_matrix_dense(4, 2, by_columns, KRYLITH_BY_COLUMNS, &x[1]));
    OK(krylith_matrix_sparse32(4, 2, row_offsets, columns, by_rows, 0, &x[2]));
    OK(krylith_matrix_sparse64(4, 2, column_offsets, rows, by_columns, KRYLITH_BY_COLUMNS | KRYLITH_ONE_BASED, &x[3]));
    for (int k = 0; k < 4; k++) {
        OK(krylith_lasso_create(x[k], "--alpha 1 --tol 1e-12", &lasso));
        OK(krylith_lasso_fit(lasso, 1, y));
        OK(krylith_lasso_model(lasso, KRYLITH_CHOSEN, w, &intercept, NULL));
        CHECK(fabs(w[0] - 2) < 1e-9 && w[1] == 0 && fabs(intercept - 10) < 1e-9 && krylith_last_number("selected") == 1);
        krylith_lasso_free(lasso);
    }

    REFUSED(krylith_lasso_create(x[0], "--weights w.mtx", &lasso), "--weights");
    REFUSED(krylith_lasso_create(x[0], "--alpha 1 --cv 3", &lasso), "--cv");
    OK(krylith_lasso_create(x[0], "--path 3 --min-ratio 0.01", &lasso));
    REFUSED(krylith_lasso_model(lasso, 0, w, NULL, NULL), "krylith_lasso_fit");
    REFUSED(krylith_lasso_set(lasso, "weight", 4, weights), "`weight`");
    OK(krylith_lasso_set(lasso, "weights", 3, weights));
    REFUSED(krylith_lasso_fit(lasso, 1, y), "3");
    OK(krylith_lasso_set(lasso, "weights", 4, weights));
    OK(krylith_lasso_fit(lasso, 1, y));
    CHECK(fabs(krylith_last_number("alpha_max") - 0.5) < 1e-9);
    OK(krylith_lasso_set(lasso, "weights", 0, NULL));
    OK(krylith_lasso_fit(lasso, 1, y));
    OK(krylith_lasso_size(lasso, &models, &outputs));
    OK(krylith_lasso_model(lasso, 1, w, NULL, &alpha));
    CHECK(models == 3 && outputs == 1 && fabs(alpha - 0.3) < 1e-9 && fabs(w[0] - 2.7) + fabs(w[1] - 0.2) < 1e-6);
    REFUSED(krylith_lasso_model(lasso, 3, w, NULL, NULL), "from 0 to 2");
    krylith_lasso_free(lasso);
    for (int k = 0; k < 4; k++) krylith_matrix_free(x[k]);
}

/* On the same design. Each array changes the fit in a way that can be worked out by hand. */
static void the_lasso_takes_arrays_and_several_responses(void)
{
    const double x[] = {1, 1, -1, -1, 1, -1, 1, -1}, y[] = {13.5, 12.5, 7.5, 6.5, 5, 5, -3, -3};
    const double factors[] = {2, 0}, one_group[] = {0, 0}, fraction[] = {0, 0.5};
    krylith_matrix *matrix;
    krylith_lasso *lasso;
    double w[4], intercepts[2];
    int64_t outputs;
    OK(krylith_matrix_dense(4, 2, x, KRYLITH_BY_COLUMNS, &matrix));
    OK(krylith_lasso_create(matrix, "--alpha 1 --tol 1e-12", &lasso));
    krylith_matrix_free(matrix);
#define FIT_WITH(name, length, values) \
    (OK(krylith_lasso_set(lasso, name, length, values)), OK(krylith_lasso_fit(lasso, 1, y)), \
     OK(krylith_lasso_model(lasso, KRYLITH_CHOSEN, w, NULL, NULL)), OK(krylith_lasso_set(lasso, name, 0, NULL)))
    FIT_WITH("offset", 4, x);
    CHECK(fabs(w[0] - 1) + fabs(w[1]) < 1e-5);
    FIT_WITH("penalty-factors", 2, factors);
    CHECK(fabs(w[0] - 1) + fabs(w[1] - 0.5) < 1e-5);
    FIT_WITH("groups", 2, one_group);
    CHECK(w[1] > 0.1 && fabs(w[0] - 6 * w[1]) < 1e-4);
    REFUSED(krylith_lasso_set(lasso, "groups", 2, fraction), "0.5");

    /* The first column's coefficients (3, 4) shrink from a norm of 5 to 4. */
    OK(krylith_lasso_fit(lasso, 2, y));
    OK(krylith_lasso_size(lasso, NULL, &outputs));
    OK(krylith_lasso_model(lasso, KRYLITH_CHOSEN, w, intercepts, NULL));
    CHECK(outputs == 2 && fabs(w[0] - 2.4) + fabs(w[1]) + fabs(w[2] - 3.2) + fabs(w[3]) < 1e-5);
    CHECK(fabs(intercepts[0] - 10) + fabs(intercepts[1] - 1) < 1e-5);
    krylith_lasso_free(lasso);
}

static void *solve_on_a_thread(void *options)
{
    Arrays a = store(0, WHOLE, 0, 0);
    double x[N];
    CHECK(*krylith_last_error() == 0 && *krylith_last_report() == 0);
    right_side(0, x);
    OK(krylith_solve_csr(N, a.offsets, a.indices, a.values, x, x, options));
    CHECK(is_solution(x, 1));
    return NULL;
}

static void threads_have_their_own_errors(void)
{
    pthread_t threads[4];
    krylith_refuse("mine");
    for (int k = 0; k < 4; k++) pthread_create(&threads[k], NULL, solve_on_a_thread, k % 2 ? "--threads 1" : NULL);
    for (int k = 0; k < 4; k++) pthread_join(threads[k], NULL);
    CHECK(strcmp(krylith_last_error(), "mine") == 0);
}

static int has_the_callers_rounding(void *context, int64_t iteration, double residual)
{
    (void)iteration, (void)residual;
    *(int *)context = fegetround() == FE_UPWARD;
    return 0;
}

/* It must run first, so that the library starts its threads while the traps are on. */
static void the_floating_point_environment_is_kept_apart(void)
{
    const int32_t offsets[] = {0, 1, 2}, columns[] = {0, 1};
    const double values[] = {1e-300, 3e-300}, huge[] = {1e300, 1e300}, small[] = {1e-300, 1e-300};
    double x[2];
    int is_kept = 0;
    krylith_matrix *matrix;
    feclearexcept(FE_ALL_EXCEPT);
    fesetround(FE_UPWARD);
    feenableexcept(FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW);
    int traps = fegetexcept();
    OK(krylith_matrix_sparse32(2, 2, offsets, columns, values, 0, &matrix));
    krylith_solver *solver = solver_of(matrix, "--method cg --precond none");
    CHECK(krylith_solver_solve(solver, 1, huge, x, 0) != KRYLITH_OK);
    OK(krylith_solver_set_monitor(solver, has_the_callers_rounding, &is_kept));
    OK(krylith_solver_solve(solver, 1, small, x, 0));
    krylith_solver_free(solver);
    CHECK(is_kept && fegetround() == FE_UPWARD && fegetexcept() == traps && fetestexcept(FE_ALL_EXCEPT) == 0);
    fesetenv(FE_DFL_ENV);
}

int main(void)
{
    struct sigaction before[32], after;
    extern char **environ;
    char **variables = environ;
    for (int signal = 1; signal < 32; signal++) sigaction(signal, NULL, &before[signal]);

#ifndef UNDER_VALGRIND /* It has no floating-point traps. */
    the_floating_point_environment_is_kept_apart();
#endif
    every_layout_gives_the_solution_and_takes_an_update();
    columns_with_an_unsymmetric_pattern_are_transposed();
    the_one_shot_call_reports_as_the_command_does();
    bad_input_is_refused();
    a_solver_takes_many_sides_and_guesses_and_outlives_errors();
    hints_reach_the_solver();
    callbacks_run_on_the_callers_thread_and_may_fail();
    the_preconditioner_works_alone_and_from_a_callback();
    the_lasso_takes_every_layout();
    the_lasso_takes_arrays_and_several_responses();
    threads_have_their_own_errors();

    for (int signal = 1; signal < 32; signal++) {
        sigaction(signal, NULL, &after);
        CHECK(after.sa_handler == before[signal].sa_handler);
    }
    CHECK(environ == variables);
    return 0;
}
