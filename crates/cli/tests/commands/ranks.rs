//! `--backend mpi`, under a real `mpirun`.

use std::process::{Command, Stdio};

use krylith::io::read_sparse;
use serde_json::Value;

use crate::endings::{signal, wait_until_busy};
use crate::support::*;
use crate::systems;

/// A run that hangs is ended with exit code 124.
fn launch(folder: &Folder, ranks: usize, line: &str) -> Command {
    let mut command = Command::new("timeout");
    command.args([
        "900",
        "mpirun",
        "--oversubscribe",
        "--mca",
        "btl",
        "self,vader",
        "-np",
        &ranks.to_string(),
    ]);
    command
        .arg(env!("CARGO_BIN_EXE_krylith"))
        .args(line.split(' '))
        .args(["--backend", "mpi", "--json"]);
    command
        .envs(["OMPI_ALLOW_RUN_AS_ROOT", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM"].map(|name| (name, "1")));
    command.current_dir(folder.0.path()).stdin(Stdio::null());
    command
}

/// Parsing also shows that only one rank printed.
#[track_caller]
fn across(folder: &Folder, ranks: usize, line: &str, code: i32) -> Value {
    parsed(&launch(folder, ranks, line).output().unwrap(), code)
}

/// Solves a.mtx and b.mtx, and checks the answer by none of the ranks' code.
#[track_caller]
fn solved(folder: &Folder, ranks: usize, flags: &str) -> Value {
    let json = across(
        folder,
        ranks,
        &format!("solve a.mtx b.mtx -o x.mtx {flags}"),
        0,
    );
    let a = read_sparse(folder.0.path().join("a.mtx")).unwrap().matrix;
    let (b, x) = (folder.values("b.mtx"), folder.values("x.mtx"));
    let mut r = b.clone();
    a.iter()
        .for_each(|(value, (i, j))| r[i as usize] -= value * x[j as usize]);
    let [r, b] = [r, b].map(|v| v.into_iter().fold(0.0, f64::hypot));
    assert!(
        r <= 1e-8 * b && json["backend"] == "mpi" && json["nonzeros"] == a.nnz(),
        "{json}"
    );
    json
}

fn children(process: u32) -> Vec<u32> {
    let list = Command::new("pgrep")
        .args(["-P", &process.to_string()])
        .output()
        .unwrap()
        .stdout;
    String::from_utf8(list)
        .unwrap()
        .lines()
        .map(|line| line.parse().unwrap())
        .collect()
}

/// Waits for the ranks, which are the children of the launcher's child, `mpirun`.
fn three_ranks_of(launcher: u32) -> Vec<u32> {
    let started = (0..600).find_map(|_| {
        std::thread::sleep(std::time::Duration::from_millis(100));
        Some(children(*children(launcher).first()?)).filter(|ranks| ranks.len() == 3)
    });
    started.expect("the ranks start")
}

/// A first row as long as the matrix, so that equal entries make very unequal parts.
fn write_arrow(folder: &Folder, size: usize, symmetry: &str, upper: Option<f64>) {
    let mut entries = vec![format!("1 1 {size}")];
    for i in 2..=size {
        entries.extend([format!("{i} {i} 3"), format!("{i} 1 -1")]);
        entries.extend(upper.map(|value| format!("1 {i} {value}")));
    }
    let header = format!(
        "%%MatrixMarket matrix coordinate real {symmetry}\r\n% c\r\n{size} {size} {}",
        entries.len()
    );
    folder.write("a.mtx", &format!("{header}\r\n{}", entries.join("\r\n")));
    folder.write(
        "b.mtx",
        &(1..=size).map(|i| format!("{i}\n")).collect::<String>(),
    );
}

#[test]
fn multigrid_stays_multigrid() {
    let folder = Folder::new();
    for family in ["poisson3d", "jump3d"] {
        folder.json(
            &format!("generate {family} --size 44 -o a.mtx --rhs b.mtx"),
            0,
        );
        let iterations = [1, 3, 8].map(|ranks| {
            solved(&folder, ranks, "--precond amg")["iterations"]
                .as_f64()
                .unwrap()
        });
        assert!(
            iterations[0] < 25.0 && iterations.iter().all(|&count| count <= 1.5 * iterations[0]),
            "{family}: {iterations:?}"
        );
    }
}

#[test]
fn a_solid_takes_about_as_many_iterations_as_on_one_process() {
    let folder = Folder::new();
    folder.json("generate elasticity3d --size 19 -o a.mtx --rhs b.mtx", 0);
    let iterations = |json: Value| json["iterations"].as_f64().unwrap();
    let alone = iterations(folder.json("solve a.mtx b.mtx --precond amg --backend cpu", 0));
    let shared = [1, 3, 8].map(|ranks| iterations(solved(&folder, ranks, "--precond amg")));
    assert!(
        shared.iter().all(|&count| count <= 1.5 * alone),
        "{alone} and {shared:?}"
    );
}

#[test]
fn every_method_and_preconditioner_runs_on_either_local_backend() {
    let folder = Folder::new();
    folder.json("generate poisson3d --size 17 -o a.mtx --rhs b.mtx", 0);
    let runs = &solved(
        &folder,
        3,
        "--method cg,minres,gmres,bicgstab,steepest,jacobi",
    )["runs"];
    assert_eq!(runs.as_array().unwrap().len(), 6);
    for precond in "none jacobi block-jacobi chebyshev fsai ic ilu graph cholesky".split(' ') {
        assert_eq!(
            solved(&folder, 2, &format!("--precond {precond}"))["preconditioner"],
            precond
        );
    }
    let adapter = folder.json("devices", 0)["devices"][1]["name"]
        .as_str()
        .unwrap()
        .split(' ')
        .next()
        .unwrap()
        .to_owned();
    for precision in ["f64", "mixed"] {
        assert!(
            solved(
                &folder,
                2,
                &format!("--device {adapter} --precision {precision}")
            )["gpu"]["dispatches"]
                .as_u64()
                > Some(0)
        );
    }
}

#[test]
fn uneven_parts_and_more_ranks_than_rows() {
    let folder = Folder::new();
    for (size, ranks) in [(5000, 4), (3, 5), (1, 2)] {
        for (symmetry, upper, method) in [
            ("symmetric", None, "cg"),
            ("symmetric", Some(-1.0), "cg"),
            ("general", Some(0.5), "bicgstab"),
        ] {
            write_arrow(&folder, size, symmetry, upper);
            assert!(solved(&folder, ranks, "-q")["method"] == method || size == 1);
        }
    }
    assert!(across(&folder, 5, "solve t.mtx", 0)["solution_error"].as_f64() < Some(1e-7));
}

#[test]
fn an_error_on_any_rank_ends_all_with_one_message() {
    let folder = Folder::new();
    write_arrow(&folder, 1000, "symmetric", None);
    let good = folder.read("a.mtx");
    folder.write("bad.mtx", &good.replace("990 990 3", "990 990 x"));
    folder.write("short.mtx", &good.replace("990 990 3", ""));
    folder.json("convert a.mtx a.mtx.gz", 0);
    let line = folder.json("solve bad.mtx", 2)["error"]
        .as_str()
        .unwrap()
        .to_owned();
    let cases = [
        ("solve bad.mtx", 2, &*line),
        ("solve short.mtx", 2, "expected 1999 entries, found 1998"),
        ("solve a.mtx.gz", 2, "uncompressed"),
        ("solve a.mtx b.txt", 2, "expected 1000 rows"),
        ("solve a.mtx -o no/x.mtx", 2, "no/x.mtx"),
        ("solve a.mtx -o /dev/full", 3, "space"),
        ("lasso a.mtx b.mtx --loss logistic", 2, "two labels"),
        ("lstsq a.mtx b.mtx", 2, "across ranks"),
    ];
    for (line, code, cause) in cases {
        let json = across(&folder, 3, line, code);
        assert!(
            json["error"].as_str().unwrap().contains(cause),
            "{line}: {json}"
        );
    }
    assert_eq!(
        across(
            &folder,
            3,
            "solve a.mtx --method steepest --precond none --time-limit 0",
            1
        )["status"],
        "time-limit"
    );
}

#[test]
fn a_rank_that_is_killed_ends_the_others_and_leaves_no_output() {
    let folder = Folder::new();
    folder.json("generate poisson2d --size 400 -o a.mtx", 0);
    let line = "solve a.mtx --method jacobi --rtol 1e-14 --max-iter 1000000000 -o x.mtx";
    let launcher = launch(&folder, 3, line)
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let victim = three_ranks_of(launcher.id())[2];
    wait_until_busy(victim);
    signal("KILL", victim);
    let code = launcher.wait_with_output().unwrap().status.code();
    assert!(
        ![Some(0), Some(124)].contains(&code) && !folder.0.path().join("x.mtx").exists(),
        "{code:?}"
    );
}

#[test]
fn regressions_agree_with_one_process() {
    let folder = Folder::new();
    folder.json("generate poisson2d --size 12 -o a.mtx --rhs b.mtx", 0);
    folder.write(
        "labels.txt",
        &folder
            .values("b.mtx")
            .iter()
            .map(|&b| if b > 0.0 { "1\n" } else { "0\n" })
            .collect::<String>(),
    );
    folder.write("weights.txt", &"0\n1\n3\n".repeat(48));
    let lines = [
        (
            3,
            "lasso a.mtx b.mtx --alpha-ratio 0.1 --method fista --tol 1e-13 --standardize --weights weights.txt",
        ),
        (
            3,
            "lasso a.mtx labels.txt --loss logistic --alpha-ratio 0.2 --l1-ratio 0.5 --method bb --tol 1e-13",
        ),
        (
            5,
            "lasso t.mtx b.txt --alpha 0.1 --l1-ratio 0.5 --tol 1e-13",
        ),
        (
            3,
            "minimize a.mtx labels.txt --objective logistic --l2 0.1 --method lbfgs --gtol 1e-10",
        ),
        (
            3,
            "minimize a.mtx b.mtx --objective huber --l2 0.1 --lower 0 --method bb --gtol 1e-10",
        ),
        (
            5,
            "minimize t.mtx b.txt --objective least-squares --method ncg-pr+ --gtol 1e-10",
        ),
    ];
    for (ranks, line) in lines {
        folder.json(&format!("{line} -o one.mtx"), 0);
        assert_eq!(
            across(&folder, ranks, &format!("{line} -o many.mtx"), 0)["backend"],
            "mpi"
        );
        assert_near(&folder.values("many.mtx"), &folder.values("one.mtx"));
    }
    let line = "lasso a.mtx b.mtx --path 4 --cv 50 --weights weights.txt --tol 1e-13";
    let errors =
        |json: Value| -> Vec<f64> { serde_json::from_value(json["cv"]["errors"].clone()).unwrap() };
    assert_near(
        &errors(across(&folder, 3, line, 0)),
        &errors(folder.json(line, 0)),
    );
}

#[test]
fn every_lasso_family_agrees_with_one_process() {
    let folder = Folder::new();
    folder.json("generate poisson2d --size 4 -o a.mtx --rhs b.mtx", 0);
    folder.write("counts.txt", &"0\n2\n1\n2\n2\n0\n0\n1\n".repeat(2));
    folder.write("groups.txt", &"0\n1\n2\n3\n".repeat(4));
    folder.write("factors.txt", &format!("0\n{}", "1\n".repeat(15)));
    let responses: String = (0..32).map(|k| format!("{}\n", k * k % 7)).collect();
    folder.write(
        "two.mtx",
        &format!("%%MatrixMarket matrix array real general\n16 2\n{responses}"),
    );
    for model in [
        "counts.txt --loss poisson --offset groups.txt",
        "counts.txt --loss multinomial",
        "b.mtx --loss huber --groups groups.txt",
        "two.mtx --multi-task --penalty-factors factors.txt",
    ] {
        let line = format!("lasso a.mtx {model} --alpha-ratio 0.5 --tol 1e-9");
        let objective = |json: Value| [json["objective"].as_f64().unwrap()];
        assert_near(
            &objective(across(&folder, 2, &line, 0)),
            &objective(folder.json(&line, 0)),
        );
    }
}

#[test]
fn a_signal_to_mpirun_saves_the_iterate() {
    let folder = Folder::new();
    folder.json("generate poisson2d --size 400 -o a.mtx --rhs b.mtx", 0);
    let line = "solve a.mtx b.mtx --method jacobi --rtol 1e-14 --max-iter 1000000000 -o x.npy";
    let launcher = launch(&folder, 3, line)
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    three_ranks_of(launcher.id())
        .into_iter()
        .for_each(wait_until_busy);
    // It passes this on to the ranks as SIGTERM.
    signal("INT", children(launcher.id())[0]);
    let output = launcher.wait_with_output().unwrap();
    assert!(
        ![Some(0), Some(124)].contains(&output.status.code()),
        "{output:?}"
    );
    let resumed = folder.json(
        "solve a.mtx b.mtx --method jacobi --rtol 1e-14 --x0 x.npy --max-iter 0",
        1,
    );
    assert!(resumed["residual"].as_f64().unwrap() < 0.5, "{resumed}");
}

fn on_three_ranks(folder: &Folder, line: &str, code: i32) -> Value {
    across(folder, 3, line, code)
}

#[test]
fn a_penalised_wall_does_not_hide_the_interior() {
    systems::a_penalised_wall(&on_three_ranks);
}

#[test]
fn a_penalty_row_does_not_hide_a_lack_of_symmetry() {
    systems::a_penalty_row_in_an_unsymmetric_matrix(&on_three_ranks);
}

#[test]
fn a_field_in_small_units_is_solved_too() {
    systems::two_fields(&on_three_ranks);
}

#[test]
fn stokes_flow_in_si_units_has_the_right_velocities() {
    systems::stokes_in_si_units(&on_three_ranks);
}

#[test]
fn a_cantilever_is_rounding_limited() {
    systems::a_cantilever(&on_three_ranks);
}

#[test]
fn a_load_on_an_empty_row_is_inconsistent_and_named() {
    systems::a_load_on_an_empty_row(&on_three_ranks);
}

#[test]
fn one_triangle_is_mirrored_on_request() {
    let folder = Folder::new();
    folder.write("half.mtx", &T.replace("symmetric", "general"));
    let json = across(&folder, 2, "solve half.mtx b.txt --symmetric -o x.mtx", 0);
    assert_eq!(json["nonzeros"], 7);
    assert_near(&folder.values("x.mtx"), &[1.0, 2.0, 3.0]);
}
