//! The formats that are written, and the extensions that name them.

use crate::error::{Result, refuse};
use crate::matrix::{Dense, Sparse};
use crate::output::Output;
use crate::scalar::Scalar;
use crate::table::write::Labels;
use crate::{complex_table, harwell, limits, market, matlab, numpy, petsc, table};

/// Extensions that promise other programs a format that is not written.
const FOREIGN: &[&str] = &[
    "7z", "arff", "arrow", "bin", "dta", "feather", "h5", "hdf", "hdf5", "html", "ij", "jld",
    "jld2", "json", "libsvm", "m", "nc", "ods", "parquet", "pdf", "pickle", "pkl", "png", "pse",
    "pt", "rdata", "rds", "rse", "rue", "svm", "svmlight", "tar", "tgz", "vtk", "vtu", "xls",
    "xlsb", "xlsm", "xlsx", "xml", "zip",
];

pub struct FileName {
    pub stem: String,
    /// In lower case.
    pub extension: String,
}

#[derive(PartialEq)]
enum Target {
    MatrixMarket,
    /// With its separator.
    Table(u8),
    Npy,
    Npz,
    Matlab,
    HarwellBoeing,
    Petsc,
}

impl FileName {
    fn target(&self, is_sparse: bool) -> Target {
        match self.extension.as_str() {
            "csv" => Target::Table(b','),
            "tsv" => Target::Table(b'\t'),
            "txt" if !is_sparse => Target::Table(b' '),
            "npy" => Target::Npy,
            "npz" => Target::Npz,
            "mat" => Target::Matlab,
            "hb" | "rb" | "rua" | "rra" | "rsa" | "cua" | "cra" | "csa" | "cha" => {
                Target::HarwellBoeing
            }
            "petsc" => Target::Petsc,
            _ => Target::MatrixMarket,
        }
    }

    pub fn is_market(&self, is_sparse: bool) -> bool {
        self.target(is_sparse) == Target::MatrixMarket
    }

    pub fn is_foreign(&self) -> bool {
        FOREIGN.contains(&self.extension.as_str())
    }
}

pub fn sparse<T: Scalar>(name: &FileName, output: &mut Output, matrix: &Sparse<T>) -> Result<()> {
    match name.target(true) {
        Target::MatrixMarket => market::write::coordinate(output, matrix),
        Target::Npz => numpy::write::sparse_npz(output, matrix),
        Target::Matlab => matlab::write::sparse(output, matrix, &name.stem),
        Target::HarwellBoeing => harwell::write::assembled(output, matrix, &name.extension),
        Target::Petsc => petsc::write_matrix(output, matrix),
        Target::Table(_) | Target::Npy => {
            let ((rows, cols), most) = (matrix.shape(), limits::DENSIFIED_ELEMENTS);
            if (rows as u64).saturating_mul(cols as u64) > most {
                refuse!(
                    "a .{} file lists every zero, and {rows} x {cols} is past the limit \
                     of {most} elements; write .mtx or .npz",
                    name.extension
                );
            }
            dense(name, output, &Dense::densified(matrix)?, Labels::default())
        }
    }
}

pub fn dense<T: Scalar>(
    name: &FileName,
    output: &mut Output,
    matrix: &Dense<T>,
    labels: Labels,
) -> Result<()> {
    match name.target(false) {
        Target::MatrixMarket => market::write::array(output, matrix),
        Target::Npy => numpy::write::npy(output, matrix),
        Target::Npz => numpy::write::dense_npz(output, matrix),
        Target::Matlab => matlab::write::dense(output, matrix, &name.stem),
        Target::HarwellBoeing => sparse(name, output, &matrix.to_sparse()?),
        Target::Petsc => petsc::write_vectors(output, matrix),
        Target::Table(separator) => match (matrix as &dyn std::any::Any).downcast_ref() {
            Some(real) if separator == b' ' => {
                table::write::table(output, real, Labels::default(), separator)
            }
            Some(real) => table::write::table(output, real, labels, separator),
            None => complex_table::write(output, matrix, separator),
        },
    }
}
