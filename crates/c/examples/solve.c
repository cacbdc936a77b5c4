/* Heat conduction along a rod: one solve, steps in time on one set-up, and two errors.
 *
 *     cc solve.c $(pkg-config --cflags --libs krylith) -o solve && ./solve
 */
#include <stdio.h>
#include <stdlib.h>

#include <krylith.h>

enum { N = 199 };

static int32_t offsets[N + 1], columns[3 * N];
static double values[3 * N];

/* tridiag(-1, 2 + shift, -1) */
static void assemble(double shift)
{
    int32_t count = 0;
    for (int32_t i = 0; i < N; i++) {
        for (int32_t j = i > 0 ? i - 1 : 0; j <= i + 1 && j < N; j++) {
            columns[count] = j;
            values[count++] = i == j ? 2 + shift : -1;
        }
        offsets[i + 1] = count;
    }
}

static void expect(int wanted, int code)
{
    if (code != KRYLITH_OK) printf("code %d: %s\n", code, krylith_last_error());
    if (code != wanted) exit(EXIT_FAILURE);
}

int main(void)
{
    const double h = 1.0 / (N + 1);
    double b[N], u[N];

    /* -u'' = 8, with u = 0 at both ends. The peak is 1. */
    assemble(0);
    for (int i = 0; i < N; i++) b[i] = 8 * h * h;
    expect(KRYLITH_OK, krylith_solve_csr(N, offsets, columns, values, b, u, "--rtol 1e-10"));
    printf("%speak %.6f\n", krylith_last_summary(), u[N / 2]);
    if (u[N / 2] < 0.999999 || u[N / 2] > 1.000001) return EXIT_FAILURE;

    /* The rod cools, by implicit Euler steps. Halfway the step doubles. */
    double step = 0.01;
    krylith_matrix *matrix;
    krylith_solver *solver;
    assemble(h * h / step);
    expect(KRYLITH_OK, krylith_matrix_sparse32(N, N, offsets, columns, values, 0, &matrix));
    expect(KRYLITH_OK, krylith_solver_create(matrix, NULL, &solver));
    krylith_matrix_free(matrix);
    for (int k = 1; k <= 4; k++) {
        if (k == 3) {
            step *= 2;
            assemble(h * h / step);
            expect(KRYLITH_OK, krylith_solver_update(solver, values));
        }
        for (int i = 0; i < N; i++) b[i] = h * h / step * u[i];
        expect(KRYLITH_OK, krylith_solver_solve(solver, 1, b, u, KRYLITH_FROM_GUESS));
        printf("step %d: %s, residual %.1e, peak %.4f\n", k, krylith_last_text("status"),
               krylith_last_number("residual"), u[N / 2]);
    }
    krylith_solver_free(solver);

    /* Bad input gives a code and a message. */
    expect(KRYLITH_BAD_INPUT, krylith_solve_csr(N, offsets, columns, NULL, b, u, NULL));
    columns[7] = N;
    expect(KRYLITH_BAD_INPUT, krylith_solve_csr(N, offsets, columns, values, b, u, NULL));
    return EXIT_SUCCESS;
}
