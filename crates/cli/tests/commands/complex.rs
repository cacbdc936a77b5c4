//! Complex systems.

use krylith::complex::Complex64;
use krylith::io::{Contents, ReadOptions};

use crate::support::*;

/// [[2, i], [−i, 2]].
const HERMITIAN: &str =
    "%%MatrixMarket matrix coordinate complex hermitian\n2 2 3\n1 1 2 0\n2 1 0 -1\n2 2 2 0\n";

fn complex_values(folder: &Folder, name: &str) -> Vec<Complex64> {
    let read = ReadOptions::default().read_any(folder.0.path().join(name));
    let Contents::Complex(read) = read.unwrap() else {
        panic!("{name} is real");
    };
    read.matrix.into_dense(None).unwrap().values
}

fn parts(folder: &Folder, name: &str) -> Vec<f64> {
    bytemuck::cast_slice(&complex_values(folder, name)).to_vec()
}

#[test]
fn a_complex_matrix_or_vector_gives_a_complex_result() {
    let folder = Folder::new();
    folder.write("h.mtx", HERMITIAN);
    folder.write("two.csv", "1+0j,3+0j\n1j,0j\n");
    let json = folder.json("solve h.mtx two.csv -o x.npy --report page.html", 0);
    assert!(
        json["complex"] == true && json["rows"] == 2 && json["nonzeros"] == 4,
        "{json}"
    );
    assert_near(
        &parts(&folder, "x.npy"),
        &[1.0, 0.0, 0.0, 1.0, 2.0, 0.0, 0.0, 1.0],
    );
    assert_eq!(
        folder.json("solve h.mtx two.csv --x0 x.npy", 0)["iterations"],
        0
    );
    assert!(folder.read("page.html").contains("4 non-zeros, complex"));

    folder.write("real.txt", "3\n0\n");
    folder.json("solve h.mtx real.txt -o x.csv", 0);
    assert_near(&parts(&folder, "x.csv"), &[2.0, 0.0, 0.0, 1.0]);

    folder.write("imaginary.txt", "0i\n0i\n4i\n");
    folder.json("solve t.mtx imaginary.txt -o x.mat", 0);
    assert_near(&parts(&folder, "x.mat"), &[0.0, 1.0, 0.0, 2.0, 0.0, 3.0]);

    assert!(
        folder.json("solve h.mtx", 0)["solution_error"]
            .as_f64()
            .unwrap()
            < 1e-7
    );
    for line in [
        "lstsq h.mtx real.txt",
        "solve t.mtx b.txt --x0 imaginary.txt",
    ] {
        let error = folder.json(line, 2)["error"].to_string();
        assert!(error.contains("complex"), "{error}");
    }
}

#[test]
fn a_damped_helmholtz_problem_is_solved_from_one_triangle() {
    let (side, diagonal) = (12, Complex64::new(4.0 - 0.27, -0.02));
    let before = |k: usize| {
        [
            (!k.is_multiple_of(side)).then(|| k - 1),
            k.checked_sub(side),
        ]
        .into_iter()
        .flatten()
    };
    let mut lines = Vec::new();
    for k in 0..side * side {
        lines.push(format!("{0} {0} {1} {2}", k + 1, diagonal.re, diagonal.im));
        lines.extend(before(k).map(|j| format!("{} {} -1 0", k + 1, j + 1)));
    }
    let banner = "%%MatrixMarket matrix coordinate complex general";
    let folder = Folder::new();
    folder.write(
        "a.mtx",
        &format!("{banner}\n144 144 {}\n{}\n", lines.len(), lines.join("\n")),
    );
    folder.write("ones.txt", &"1\n".repeat(144));
    folder.json("solve a.mtx ones.txt --symmetric -o x.mtx", 0);
    let x = complex_values(&folder, "x.mtx");
    let mut r: Vec<_> = x.iter().map(|x| 1.0 - diagonal * x).collect();
    for (k, j) in (0..144).flat_map(|k| before(k).map(move |j| (k, j))) {
        r[k] += x[j];
        r[j] += x[k];
    }
    assert!(r.iter().map(|r| r.norm()).fold(0.0, f64::hypot) <= 12.0 * 1e-8);

    let info = folder.json("info a.mtx --symmetric", 0);
    assert!(
        info["symmetric"] == true && info["hermitian"] == false,
        "{info}"
    );
}

#[test]
fn info_and_convert_keep_a_matrix_hermitian() {
    let folder = Folder::new();
    folder.write("h.mtx", HERMITIAN);
    for name in ["h.npz", "h.mat", "h.rb", "h.petsc"] {
        assert_eq!(
            folder.json(&format!("convert h.mtx {name}"), 0)["complex"],
            true
        );
        assert_eq!(
            parts(&folder, name),
            [2.0, 0.0, 0.0, -1.0, 0.0, 1.0, 2.0, 0.0]
        );
    }
    folder.json("convert h.mat back.mtx", 0);
    assert!(
        folder
            .read("back.mtx")
            .contains("complex hermitian\n2 2 3\n")
    );
    let info = folder.json("info back.mtx", 0);
    assert!(
        info["hermitian"] == true && info["symmetric"] == false,
        "{info}"
    );
    assert_eq!(info["definiteness"], "positive definite");
    assert_near(&[info["condition"].as_f64().unwrap()], &[3.0]);
}
