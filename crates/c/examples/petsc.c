/* Poisson's equation on a square, by PETSc's CG with Krylith as its preconditioner.
 *
 *     mpicc petsc.c $(pkg-config --cflags --libs krylith petsc) -o petsc
 *     mpirun -n 2 ./petsc -ksp_monitor -pc_krylith_precond amg
 */
#include <petscksp.h>

#include <krylith_petsc.h>

static PetscErrorCode Laplacian(PetscInt side, Mat *A)
{
    const PetscInt n = side * side;
    PetscInt first, end;

    PetscFunctionBeginUser;
    PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n, n, 5, NULL, 4, NULL, A));
    PetscCall(MatGetOwnershipRange(*A, &first, &end));
    for (PetscInt i = first; i < end; i++) {
        /* PETSc skips negative columns. */
        const PetscInt columns[] = {i, i % side > 0 ? i - 1 : -1, (i + 1) % side > 0 ? i + 1 : -1, i - side,
                                    i + side < n ? i + side : -1};
        const PetscScalar values[] = {4, -1, -1, -1, -1};
        PetscCall(MatSetValues(*A, 1, &i, 5, columns, values, INSERT_VALUES));
    }
    PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
    PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
    Mat A;
    MatNullSpace constants;
    Vec x, b, r;
    KSP ksp;
    PC pc;

    PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
    PetscCall(Laplacian(80, &A));
    PetscCall(MatCreateVecs(A, &x, &b));
    PetscCall(VecDuplicate(b, &r));
    PetscCall(VecSet(b, 1));

    /* Optional. For elasticity, give the rigid motions from MatNullSpaceCreateRigidBody. */
    PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_TRUE, 0, NULL, &constants));
    PetscCall(MatSetNearNullSpace(A, constants));
    PetscCall(MatNullSpaceDestroy(&constants));

    PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
    PetscCall(KSPSetOperators(ksp, A, A));
    PetscCall(KSPSetType(ksp, KSPCG));
    PetscCall(KSPSetTolerances(ksp, 1e-10, PETSC_DEFAULT, PETSC_DEFAULT, 70));
    PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(PCSetKrylith(pc, NULL));
    PetscCall(KSPSetFromOptions(ksp));

    /* When the matrix has changed, PETSc sets the preconditioner up again. */
    for (int round = 0; round < 2; round++) {
        PetscInt iterations;
        PetscReal residual, size;
        PetscCall(KSPSolve(ksp, b, x));
        PetscCall(KSPGetIterationNumber(ksp, &iterations));
        PetscCall(MatResidual(A, b, x, r));
        PetscCall(VecNorm(r, NORM_2, &residual));
        PetscCall(VecNorm(b, NORM_2, &size));
        PetscCall(PetscPrintf(PETSC_COMM_WORLD, "residual %.1e after %d iterations\n", residual / size, (int)iterations));
        PetscCheck(residual <= 1e-7 * size, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED, "the residual is too large");
        PetscCall(MatShift(A, 0.01));
    }

    PetscCall(KSPDestroy(&ksp));
    PetscCall(MatDestroy(&A));
    PetscCall(VecDestroy(&x));
    PetscCall(VecDestroy(&b));
    PetscCall(VecDestroy(&r));
    return PetscFinalize();
}
