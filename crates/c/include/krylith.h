/* Krylith: sparse solvers that need no tuning and check their answers.
 *
 * Functions that return an int return one of the codes below, and never end the program. After any code
 * but 0, krylith_last_error() says why.
 *
 * `options` is NULL, or flags of the command, such as "--rtol 1e-10 --threads 4". Flags that name files
 * are refused.
 *
 * Any thread may call any function. A solver, a preconditioner or a Lasso serves one call at a time, and
 * refuses a second. Callbacks run on the thread that made the call. They may call Krylith, but must not
 * free the object that called them, throw or jump out.
 *
 * Later versions only add functions, flags, options and fields of the report.
 */
#ifndef KRYLITH_H
#define KRYLITH_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The exit codes of the command. */
enum {
    KRYLITH_OK = 0,             /* Done. For a solve or a fit: converged or rounding-limited. */
    KRYLITH_NOT_CONVERGED = 1,  /* The result holds the best iterate. */
    KRYLITH_BAD_INPUT = 2,
    KRYLITH_SYSTEM_FAILURE = 3, /* Of a device, the memory or a callback. */
    KRYLITH_INTERRUPTED = 130   /* By the monitor. The result holds the best iterate. */
};

/* For `flags`, combined with |. A function refuses those that it does not list. */
enum {
    KRYLITH_ONE_BASED = 1,    /* Offsets and indices count from 1. */
    KRYLITH_BY_COLUMNS = 2,   /* Stored column after column, not row after row. */
    KRYLITH_ONE_TRIANGLE = 4, /* Symmetric, and only the lower or only the upper triangle is stored. */
    KRYLITH_FROM_GUESS = 8    /* x holds the initial guess. */
};

/* Such as "0.1.0". */
const char *krylith_version(void);

/* Solves Ax = b for an n x n matrix in compressed sparse rows, with indices from 0. Row i holds the
 * entries from offsets[i] to offsets[i + 1] - 1. x need not be initialised, and may be b. */
int krylith_solve_csr(int32_t n, const int32_t *offsets, const int32_t *columns, const double *values,
                      const double *b, double *x, const char *options);

/* ---- Matrices ---------------------------------------------------------------------------------------
 *
 * A krylith_matrix describes the caller's arrays and does not copy them. It may be freed as soon as a
 * solver, a preconditioner or a Lasso has been made from it. The ARRAYS must stay, unchanged, until that
 * object is freed. Their contents are checked when that object is made.
 *
 * A function that makes an object stores it through its last argument, or stores NULL if it fails.
 * Freeing NULL does nothing. */
typedef struct krylith_matrix krylith_matrix;

/* Compressed sparse rows or columns. Indices may come in any order, and repeats are summed.
 * Flags: KRYLITH_ONE_BASED, KRYLITH_BY_COLUMNS, KRYLITH_ONE_TRIANGLE. */
int krylith_matrix_sparse32(int64_t rows, int64_t cols, const int32_t *offsets, const int32_t *indices,
                            const double *values, int flags, krylith_matrix **matrix);
int krylith_matrix_sparse64(int64_t rows, int64_t cols, const int64_t *offsets, const int64_t *indices,
                            const double *values, int flags, krylith_matrix **matrix);

/* A dense matrix, for the Lasso. Flags: KRYLITH_BY_COLUMNS. */
int krylith_matrix_dense(int64_t rows, int64_t cols, const double *values, int flags,
                         krylith_matrix **matrix);

/* Overwrites y with a linear map of x, and returns 0. Any other value ends the call that it serves. */
typedef int (*krylith_apply)(void *context, int64_t n, const double *x, double *y);

/* An n x n matrix that is known only by its product with a vector, for a solver. */
int krylith_matrix_operator(int64_t n, krylith_apply product, void *context, krylith_matrix **matrix);

/* Gives an operator its n diagonal entries, for Jacobi preconditioning. They are copied. */
int krylith_matrix_set_diagonal(krylith_matrix *matrix, const double *diagonal);

/* Gives an operator its own preconditioner, an approximation to its inverse. */
int krylith_matrix_set_preconditioner(krylith_matrix *matrix, krylith_apply inverse, void *context);

/* A hint for multigrid on elasticity: x, y, z of the first node, then of the second, and so on. They are
 * copied. Flags: KRYLITH_BY_COLUMNS, for every x, then every y, then every z. */
int krylith_matrix_set_coordinates(krylith_matrix *matrix, int64_t nodes, int64_t axes,
                                   const double *coordinates, int flags);

/* A hint for multigrid: `count` near-null vectors, one after another. They are copied. */
int krylith_matrix_set_near_null(krylith_matrix *matrix, int64_t count, const double *vectors);

void krylith_matrix_free(krylith_matrix *matrix);

/* ---- Many solves on one set-up ---------------------------------------------------------------------- */
typedef struct krylith_solver krylith_solver;

/* Analyses the matrix, chooses a method and sets it up. `options` holds flags of `krylith solve`. */
int krylith_solver_create(const krylith_matrix *matrix, const char *options, krylith_solver **solver);

/* Solves for `count` right-hand sides, which lie one after another in b, as their solutions will in x.
 * x may be b. Flags: KRYLITH_FROM_GUESS. */
int krylith_solver_solve(krylith_solver *solver, int64_t count, const double *b, double *x, int flags);

/* Takes new values on the same offsets and indices, and keeps the analysis. Just before this call the old
 * values may be overwritten or freed. For an operator that has changed, `values` is its new diagonal, or
 * NULL for none. */
int krylith_solver_update(krylith_solver *solver, const double *values);

/* Is told of each iteration and its relative residual. Any result but 0 interrupts the solve. */
typedef int (*krylith_monitor)(void *context, int64_t iteration, double residual);

/* NULL removes the monitor. */
int krylith_solver_set_monitor(krylith_solver *solver, krylith_monitor monitor, void *context);

void krylith_solver_free(krylith_solver *solver);

/* ---- The preconditioner alone ----------------------------------------------------------------------- */
typedef struct krylith_preconditioner krylith_preconditioner;

/* A fixed linear map that is close to the inverse, and symmetric and definite where the matrix is.
 * `options` holds flags of `krylith solve`, such as "--precond amg". */
int krylith_preconditioner_create(const krylith_matrix *matrix, const char *options,
                                  krylith_preconditioner **preconditioner);

/* Overwrites z with that map of r. z may be r. */
int krylith_preconditioner_apply(krylith_preconditioner *preconditioner, const double *r, double *z);

void krylith_preconditioner_free(krylith_preconditioner *preconditioner);

/* ---- The Lasso -------------------------------------------------------------------------------------- */
typedef struct krylith_lasso krylith_lasso;

/* The matrix has a row for each sample. `options` holds flags of `krylith lasso`, such as "--alpha 0.1". */
int krylith_lasso_create(const krylith_matrix *matrix, const char *options, krylith_lasso **lasso);

/* Copies an array that the command would read from a file. `name` is its flag without the dashes:
 * "weights", "offset", "groups", "penalty-factors" or "x0". A length of 0 removes the array. */
int krylith_lasso_set(krylith_lasso *lasso, const char *name, int64_t length, const double *values);

/* Fits `responses` columns of y, one after another. More than 1 make a multi-task fit. */
int krylith_lasso_fit(krylith_lasso *lasso, int64_t responses, const double *y);

/* The size of the last fit: the models on its path, and the outputs of each, which are 1 or else the
 * responses or the classes of a multinomial fit. Either may be NULL. */
int krylith_lasso_size(krylith_lasso *lasso, int64_t *models, int64_t *outputs);

/* For `place`: the model that cross-validation picked, or else the last. */
enum { KRYLITH_CHOSEN = -1 };

/* Copies out a model of the path, whose places count from 0 at the largest alpha. For each output there is
 * a coefficient for every column of the matrix, and an intercept. Any of the three may be NULL. */
int krylith_lasso_model(krylith_lasso *lasso, int64_t place, double *coefficients, double *intercepts,
                        double *alpha);

void krylith_lasso_free(krylith_lasso *lasso);

/* ---- Errors and reports -----------------------------------------------------------------------------
 *
 * Each thread has its own. The strings are UTF-8, belong to the library, and last until the thread next
 * calls a function that returns a code. */

/* Why the last such call did not return 0, or "" if it did. */
const char *krylith_last_error(void);

/* The last solve, fit or error, as the command's JSON object and as its summary. "" before the first. */
const char *krylith_last_report(void);
const char *krylith_last_summary(void);

/* A number of that report, such as "iterations", "seconds.setup" or "runs.0.residual". NaN if absent. */
double krylith_last_number(const char *field);

/* A string of that report, such as "status", "preconditioner" or "warnings.0". NULL if absent. */
const char *krylith_last_text(const char *field);

/* For bindings that make checks of their own: records an error, and returns KRYLITH_BAD_INPUT. */
int krylith_refuse(const char *message);

#ifdef __cplusplus
}
#endif

#endif
