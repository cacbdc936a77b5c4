/* Krylith as a preconditioner of PETSc 3.18 or later, with real scalars in double precision.
 *
 *     PetscCall(KSPGetPC(ksp, &pc));
 *     PetscCall(PCSetKrylith(pc, NULL));
 *
 * Across ranks it is block Jacobi: each rank preconditions its own diagonal block.
 */
#ifndef KRYLITH_PETSC_H
#define KRYLITH_PETSC_H

#include <petscpc.h>

#include "krylith.h"

#if defined(PETSC_USE_COMPLEX) || !defined(PETSC_USE_REAL_DOUBLE)
#error "Krylith needs a PETSc with real scalars in double precision"
#endif

#define KrylithCall_(call) \
    PetscCheck((call) == KRYLITH_OK, PETSC_COMM_SELF, PETSC_ERR_LIB, "Krylith: %s", krylith_last_error())

typedef struct {
    char *options;
    /* A copy, as PETSc lets a program change the matrix and keep the preconditioner. */
    Mat block;
    /* NULL on a rank that has no rows. */
    krylith_preconditioner *inverse;
} KrylithShell_;

static inline PetscErrorCode KrylithDescribe_(Mat block, PetscInt rows, krylith_matrix **matrix)
{
    const PetscInt *offsets, *columns;
    PetscScalar *values;
    PetscMemType memory;

    PetscFunctionBegin;
    PetscCall(MatSeqAIJGetCSRAndMemType(block, &offsets, &columns, &values, &memory));
#if defined(PETSC_USE_64BIT_INDICES)
    KrylithCall_(krylith_matrix_sparse64(rows, rows, offsets, columns, values, 0, matrix));
#else
    KrylithCall_(krylith_matrix_sparse32(rows, rows, offsets, columns, values, 0, matrix));
#endif
    PetscFunctionReturn(0);
}

/* Passes on this rank's part of what MatSetNearNullSpace was given. */
static inline PetscErrorCode KrylithSetNearNull_(Mat A, PetscInt rows, krylith_matrix *matrix)
{
    MatNullSpace space;
    PetscBool has_constant;
    PetscInt given, count;
    const Vec *vectors;
    PetscScalar *all;

    PetscFunctionBegin;
    PetscCall(MatGetNearNullSpace(A, &space));
    if (!space) PetscFunctionReturn(0);
    PetscCall(MatNullSpaceGetVecs(space, &has_constant, &given, &vectors));
    count = given + (has_constant ? 1 : 0);
    if (count == 0) PetscFunctionReturn(0);
    PetscCall(PetscMalloc1((size_t)count * rows, &all));
    for (PetscInt k = 0; k < given; k++) {
        const PetscScalar *vector;
        PetscCall(VecGetArrayRead(vectors[k], &vector));
        PetscCall(PetscArraycpy(all + (size_t)k * rows, vector, rows));
        PetscCall(VecRestoreArrayRead(vectors[k], &vector));
    }
    for (size_t i = (size_t)given * rows; i < (size_t)count * rows; i++) all[i] = 1;
    KrylithCall_(krylith_matrix_set_near_null(matrix, count, all));
    PetscCall(PetscFree(all));
    PetscFunctionReturn(0);
}

/* The defaults, then the program's flags, then PETSc's options. Of two with one name, the later counts. */
static inline PetscErrorCode KrylithFlags_(PC pc, Mat A, const char *own, char *flags, size_t room)
{
    const char *names[] = {"precond", "backend", "device", "precision", "threads"}, *prefix;
    PetscInt block_size;
    PetscMPIInt ranks;

    PetscFunctionBegin;
    PetscCall(MatGetBlockSize(A, &block_size));
    if (block_size > 1) PetscCall(PetscSNPrintf(flags, room, "--block-size %d ", (int)block_size));
    PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)pc), &ranks));
    if (ranks > 1) PetscCall(PetscStrlcat(flags, "--threads 1 ", room));
    PetscCall(PetscStrlcat(flags, own, room));
    PetscCall(PCGetOptionsPrefix(pc, &prefix));
    for (size_t k = 0; k < sizeof names / sizeof *names; k++) {
        char option[64], value[128] = "", flag[192];
        PetscBool is_set;
        PetscCall(PetscSNPrintf(option, sizeof option, "-pc_krylith_%s", names[k]));
        PetscCall(PetscOptionsGetString(NULL, prefix, option, value, sizeof value, &is_set));
        PetscCall(PetscSNPrintf(flag, sizeof flag, " --%s \"%s\"", names[k], value));
        if (is_set) PetscCall(PetscStrlcat(flags, flag, room));
    }
    PetscFunctionReturn(0);
}

static inline PetscErrorCode KrylithReset_(KrylithShell_ *shell)
{
    PetscFunctionBegin;
    krylith_preconditioner_free(shell->inverse);
    shell->inverse = NULL;
    PetscCall(MatDestroy(&shell->block));
    PetscFunctionReturn(0);
}

static inline PetscErrorCode KrylithSetUp_(PC pc)
{
    KrylithShell_ *shell;
    Mat A, diagonal;
    PetscInt rows;
    char options[2048] = "";
    krylith_matrix *matrix;
    int code;

    PetscFunctionBegin;
    PetscCall(PCShellGetContext(pc, &shell));
    PetscCall(KrylithReset_(shell));
    PetscCall(PCGetOperators(pc, NULL, &A));
    PetscCall(MatGetDiagonalBlock(A, &diagonal));
    PetscCall(MatGetSize(diagonal, &rows, NULL));
    if (rows == 0) PetscFunctionReturn(0);
    PetscCall(MatConvert(diagonal, MATSEQAIJ, MAT_INITIAL_MATRIX, &shell->block));

    PetscCall(KrylithFlags_(pc, A, shell->options, options, sizeof options));
    PetscCall(KrylithDescribe_(shell->block, rows, &matrix));
    PetscCall(KrylithSetNearNull_(A, rows, matrix));
    code = krylith_preconditioner_create(matrix, options, &shell->inverse);
    krylith_matrix_free(matrix);
    KrylithCall_(code);
    PetscFunctionReturn(0);
}

static inline PetscErrorCode KrylithApply_(PC pc, Vec r, Vec z)
{
    KrylithShell_ *shell;
    const PetscScalar *from;
    PetscScalar *to;
    int code;

    PetscFunctionBegin;
    PetscCall(PCShellGetContext(pc, &shell));
    PetscCall(VecGetArrayRead(r, &from));
    PetscCall(VecGetArrayWrite(z, &to));
    code = shell->block ? krylith_preconditioner_apply(shell->inverse, from, to) : KRYLITH_OK;
    PetscCall(VecRestoreArrayWrite(z, &to));
    PetscCall(VecRestoreArrayRead(r, &from));
    KrylithCall_(code);
    PetscFunctionReturn(0);
}

static inline PetscErrorCode KrylithDestroy_(PC pc)
{
    KrylithShell_ *shell;

    PetscFunctionBegin;
    PetscCall(PCShellGetContext(pc, &shell));
    PetscCall(KrylithReset_(shell));
    PetscCall(PetscFree(shell->options));
    PetscCall(PetscFree(shell));
    PetscFunctionReturn(0);
}

/* Makes `pc` Krylith's preconditioner. `options` is NULL, or flags of `krylith solve`. At run time
 * -pc_krylith_precond, _backend, _device, _precision and _threads replace the flags of those names.
 * The matrix's block size and near-null space are passed on. */
static inline PetscErrorCode PCSetKrylith(PC pc, const char *options)
{
    KrylithShell_ *shell;

    PetscFunctionBegin;
    /* Leaving the type first releases an earlier shell. */
    PetscCall(PCSetType(pc, PCNONE));
    PetscCall(PCSetType(pc, PCSHELL));
    PetscCall(PetscNew(&shell));
    PetscCall(PetscStrallocpy(options ? options : "", &shell->options));
    PetscCall(PCShellSetContext(pc, shell));
    PetscCall(PCShellSetName(pc, "krylith"));
    PetscCall(PCShellSetSetUp(pc, KrylithSetUp_));
    PetscCall(PCShellSetApply(pc, KrylithApply_));
    PetscCall(PCShellSetDestroy(pc, KrylithDestroy_));
    PetscFunctionReturn(0);
}

#undef KrylithCall_

#endif
