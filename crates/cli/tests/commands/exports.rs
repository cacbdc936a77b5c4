//! Files from other programs, and the slips that come with them.

use crate::support::*;

fn printed(folder: &Folder, line: &str) -> String {
    String::from_utf8(folder.run(line).stdout).unwrap()
}

#[test]
fn one_triangle_is_mirrored_under_the_flag_that_the_warning_names() {
    let folder = Folder::new();
    folder.write("k.sti", "1 1 4.0\n1 2 -1.0\n2 2 4.0\n2 3 -1.0\n3 3 4.0\n");
    folder.write("f.txt", "3\n2\n3\n");
    assert!(
        folder.json("solve k.sti f.txt", 0)["warnings"]
            .to_string()
            .contains("--symmetric")
    );
    for command in ["solve", "lstsq"] {
        let json = folder.json(&format!("{command} k.sti f.txt --symmetric -o x.txt"), 0);
        assert!(
            !json["warnings"].to_string().contains("--symmetric"),
            "{json}"
        );
        assert_near(&folder.values("x.txt"), &[1.0; 3]);
    }
    for line in ["info k.sti", "convert k.sti k.mtx"] {
        assert_eq!(
            folder.json(&format!("{line} --symmetric"), 0)["nonzeros"],
            7
        );
    }
}

#[test]
fn abaqus_and_hypre_systems_are_solved() {
    let folder = Folder::new();
    folder.write("k.mtx", "1,1,1,1,4.0\n1,2,1,1,-1.0\n1,2,1,2,4.0\n");
    folder.write("a.00000", "0 1 0 1\n0 0 4.0\n1 1 4.0\n");
    folder.write("b.00000", "0 1\n0 2.0\n1 7.0\n");
    for (matrix, expected) in [("k.mtx", [1.0, 2.0]), ("a.00000", [0.5, 1.75])] {
        folder.json(&format!("solve {matrix} b.00000 -o x.txt"), 0);
        assert_near(&folder.values("x.txt"), &expected);
    }
}

#[test]
fn an_extension_is_honoured_or_warned_of() {
    let folder = Folder::new();
    for name in ["o.mat", "o.rua"] {
        let json = folder.json(&format!("convert t.mtx {name}"), 0);
        let bytes = std::fs::read(folder.0.path().join(name)).unwrap();
        assert!(json["warnings"][0].is_null() && !bytes.starts_with(b"%%"));
        assert_eq!(folder.values(name), folder.values("t.mtx"));
    }
    for line in [
        "convert t.mtx o.xlsx",
        "convert t.mtx o.svm.gz",
        "solve t.mtx -o x.h5",
        "generate poisson1d --size 3 -o a.xlsx",
    ] {
        let warnings = folder.json(line, 0)["warnings"].to_string();
        assert!(warnings.contains("the content is Matrix Market"), "{line}");
    }
}

#[test]
fn a_system_with_no_solution_gives_the_least_squares_one() {
    let folder = Folder::new();
    folder.write("a.txt", "1 1\n1 1\n");
    folder.write("f.txt", "1\n2\n");
    assert_eq!(
        folder.json("solve a.txt f.txt -o x.txt", 1)["status"],
        "inconsistent"
    );
    assert_near(&folder.values("x.txt"), &[0.75, 0.75]);
}

#[test]
fn slips_get_advice() {
    let folder = Folder::new();
    for (line, advice) in [
        ("solve t.mtx --tol 1e-6", "--rtol"),
        ("solve t.mtx --tolerance=1e-6", "--rtol"),
        ("solve b.txt t.mtx", "swapped"),
        ("solve b.txt b.txt", "lstsq"),
    ] {
        let error = folder.json(line, 2)["error"].to_string();
        assert!(error.contains(advice), "{line}: {error}");
    }
}

#[test]
fn info_offers_an_indefinite_matrix_neither_cholesky_nor_cg() {
    let folder = Folder::new();
    folder.write("a.mtx", &T.replace("-1", "-1.9"));
    folder.json("generate helmholtz2d --size 12 -o h.mtx", 0);
    for name in ["a.mtx", "h.mtx"] {
        let summary = printed(&folder, &format!("info {name}")).to_lowercase();
        let mut words = summary.split(|c: char| !c.is_alphabetic());
        assert!(summary.contains("indefinite"), "{summary}");
        assert!(
            words.all(|word| word != "cg" && word != "cholesky"),
            "{summary}"
        );
    }
}

/// Each file claims two billion rows or entries, and holds one.
#[cfg(target_os = "linux")]
#[test]
fn lying_sizes_are_refused_under_a_memory_cap() {
    let folder = Folder::new();
    folder.json("convert t.mtx t.mat", 0);
    let mut matlab = std::fs::read(folder.0.path().join("t.mat")).unwrap();
    // The variable's length, and then its shape.
    let mut endless = matlab.clone();
    endless[132..136].copy_from_slice(&i32::MAX.to_le_bytes());
    matlab[160..168].copy_from_slice(&i32::MAX.to_le_bytes().repeat(2));
    let complex =
        "%%MatrixMarket matrix coordinate complex general\n30000000 30000000 2000000000\n1 1 1 1\n";
    let elemental = "title\n4 1 1 1 0\nRUE 1 2000000000 2000000000 2000000000\n(8I10) (8I10) (4E20.12)\n1 2\n1\n1.0\n";
    let hypre = "0 2000000000 0 2000000000\n0 0 4.0\n";
    for (bytes, cause) in [
        (endless, "cut short"),
        (matlab, "too large"),
        (complex.into(), "found 1"),
        (elemental.into(), "found"),
        (hypre.into(), "too large"),
    ] {
        std::fs::write(folder.0.path().join("lie"), bytes).unwrap();
        let script = "ulimit -v 1048576 && exec \"$0\" solve lie --threads 2 --json";
        let output = std::process::Command::new("sh")
            .args(["-c", script, env!("CARGO_BIN_EXE_krylith")])
            .current_dir(folder.0.path())
            .output();
        let error = parsed(&output.unwrap(), 2)["error"].to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn a_mean_and_its_error_share_a_notation() {
    let folder = Folder::new();
    let rows = (0..12).map(|k| format!("{k},{}\n", 1000 * (k + k * k % 7)));
    folder.write(
        "t.csv",
        &format!("size,price\n{}", rows.collect::<String>()),
    );
    let summary = printed(&folder, "lasso t.csv --target price --cv 3");
    let (before, after) = summary.split_once(" ± ").unwrap();
    let numbers = [before.rsplit(' ').next(), after.split_whitespace().next()];
    assert!(
        numbers.iter().all(|number| number.unwrap().contains('e')),
        "{summary}"
    );
}
