//! How a command meets its surroundings: signals, limits, full disks, closed pipes and terminals.
#![cfg(target_os = "linux")]

use std::io::Write;
use std::process::{Command, Stdio};
use std::time::Duration;

use crate::support::*;

/// Until the process has computed for a while, by which time a small problem is read and set up.
pub fn wait_until_busy(process: u32) {
    let ticks = || -> u64 {
        let stat = std::fs::read_to_string(format!("/proc/{process}/stat")).unwrap();
        let fields: Vec<&str> = stat
            .rsplit(')')
            .next()
            .unwrap()
            .split_whitespace()
            .collect();
        assert_ne!(fields[0], "Z", "it has ended");
        fields[11].parse().unwrap()
    };
    while ticks() < 100 {
        std::thread::sleep(Duration::from_millis(20));
    }
}

pub fn signal(name: &str, process: u32) {
    assert!(
        Command::new("sh")
            .args(["-c", &format!("kill -{name} {process}")])
            .status()
            .unwrap()
            .success()
    );
}

#[test]
fn ctrl_c_writes_the_best_iterate_from_which_a_run_resumes() {
    let folder = Folder::new();
    folder.json("generate poisson2d --size 300 -o a.mtx --rhs b.mtx", 0);
    let slow = [
        (
            "solve",
            "--method jacobi --rtol 1e-13 --max-iter 100000000",
            "residual",
        ),
        (
            "minimize --objective least-squares",
            "--method gradient --gtol 1e-13",
            "gradient",
        ),
        ("lasso --alpha 1e-12", "--method ista --tol 1e-13", "gap"),
        ("lstsq", "--method lsmr --rtol 1e-15", "residual"),
    ];
    for (command, flags, measure) in slow {
        let line = format!("{command} a.mtx b.mtx {flags}");
        let child = folder
            .command(&format!("{line} -o x.npy --json"))
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        wait_until_busy(child.id());
        signal("INT", child.id());
        let stopped = parsed(&child.wait_with_output().unwrap(), 130);
        let resumed = folder.json(
            &format!(
                "{} --x0 x.npy --max-iter 0",
                line.replace(" --max-iter 100000000", "")
            ),
            1,
        );
        let [before, after] = [&stopped, &resumed].map(|json| json[measure].as_f64().unwrap());
        assert!(
            stopped["status"] == "interrupted"
                && before < 0.5
                && (after / before - 1.0).abs() < 1e-3,
            "{stopped} {resumed}"
        );
    }
}

#[test]
fn sigterm_even_twice_saves_the_iterate_over_the_guess() {
    let folder = Folder::new();
    folder.json("generate poisson2d --size 300 -o a.mtx --rhs b.mtx", 0);
    let line = "solve a.mtx b.mtx --method jacobi --rtol 1e-13 -o x.mtx.xz";
    let first = folder.json(&format!("{line} --max-iter 3"), 1);
    let resume = format!("{line} --x0 x.mtx.xz");
    let child = folder.spawn(&format!("{resume} --max-iter 100000000"));
    wait_until_busy(child.id());
    signal("TERM", child.id());
    signal("TERM", child.id());
    let stopped = parsed(&child.wait_with_output().unwrap(), 130);
    assert!(
        stopped["residual"].as_f64().unwrap() < first["residual"].as_f64().unwrap(),
        "{stopped}"
    );
    assert_eq!(
        folder.json(&format!("{resume} --max-iter 0"), 1)["residual"],
        stopped["residual"]
    );
}

#[test]
fn a_signal_abandons_a_factorisation_and_keeps_the_earlier_iterate() {
    let folder = Folder::new();
    folder.json("generate poisson3d --size 70 -o a.npz", 0);
    let child = folder.spawn("solve a.npz --method jacobi,direct --max-iter 1 -o x.npy");
    wait_until_busy(child.id());
    signal("INT", child.id());
    let direct = &parsed(&child.wait_with_output().unwrap(), 130)["runs"][1];
    assert!(
        direct["status"] == "interrupted" && direct["factor_entries"].is_null(),
        "{direct}"
    );
    assert!(folder.values("x.npy").iter().any(|&x| x != 0.0));
}

#[test]
fn a_header_that_lies_is_refused_within_four_gibibytes() {
    let folder = Folder::new();
    for size in ["1000000 1000000 4000000000000", "2000000000 2000000000 1"] {
        folder.write(
            "lie.mtx",
            &format!("%%MatrixMarket matrix coordinate real general\n{size}\n1 1 1\n"),
        );
        let script = "ulimit -v 4194304 && exec \"$0\" solve lie.mtx --json";
        let output = Command::new("sh")
            .args(["-c", script, env!("CARGO_BIN_EXE_krylith")])
            .current_dir(folder.0.path())
            .output()
            .unwrap();
        assert!(
            parsed(&output, 2)["error"]
                .as_str()
                .unwrap()
                .contains("too large")
        );
    }
}

#[test]
fn a_full_disk_and_a_closed_pipe_are_errors() {
    let folder = Folder::new();
    assert!(
        folder.json("solve t.mtx -o /dev/full", 3)["error"]
            .as_str()
            .unwrap()
            .contains("space")
    );
    for line in ["solve - b.txt -o -", "solve - b.txt", "convert - -"] {
        let mut child = folder
            .command(line)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        drop(child.stdout.take());
        child.stdin.take().unwrap().write_all(T.as_bytes()).unwrap();
        let output = child.wait_with_output().unwrap();
        assert!(
            output.status.code() == Some(3) && output.stderr.starts_with(b"error: "),
            "{line}: {output:?}"
        );
    }
}

#[test]
fn a_flag_settles_an_ambiguous_table() {
    let folder = Folder::new();
    folder.write("b.csv", "0,0\n0,0\n4,5\n");
    folder.json("solve t.mtx b.csv --decimal , -o x.mtx", 0);
    assert_near(&folder.values("x.mtx"), &[1.125, 2.25, 3.375]);
    assert_eq!(
        folder.json("solve t.mtx b.csv --delimiter ,", 0)["runs"]
            .as_array()
            .unwrap()
            .len(),
        2
    );
}

#[test]
fn colour_honours_no_color() {
    let folder = Folder::new();
    let is_coloured = |variables: &[&str]| {
        let mut command = folder.command("solve t.mtx");
        command
            .env_remove("NO_COLOR")
            .env_remove("CLICOLOR_FORCE")
            .envs(variables.iter().map(|name| (name, "1")));
        command.output().unwrap().stdout.contains(&0x1b)
    };
    assert!(
        !is_coloured(&[])
            && is_coloured(&["CLICOLOR_FORCE"])
            && !is_coloured(&["CLICOLOR_FORCE", "NO_COLOR"])
    );
}

#[test]
fn every_command_has_examples_and_completions() {
    let folder = Folder::new();
    let printed = |line: &str| String::from_utf8(folder.run(line).stdout).unwrap();
    let script = printed("completions bash");
    for command in "solve lasso predict minimize lstsq info convert generate bench".split(' ') {
        assert!(
            printed(&format!("{command} --help")).contains(&format!("  krylith {command} "))
                && script.contains(command)
        );
    }
}

#[test]
#[cfg(not(feature = "mpi"))]
fn a_build_without_mpi_says_how_to_get_it() {
    assert!(
        Folder::new().json("solve t.mtx --backend mpi", 3)["error"]
            .as_str()
            .unwrap()
            .contains("--features mpi")
    );
}
