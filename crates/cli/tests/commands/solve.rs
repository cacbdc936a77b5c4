//! `solve`, and the commands that describe and measure.

use crate::support::*;
use crate::systems;

#[test]
fn solve_writes_the_solution_and_the_documented_fields() {
    let folder = Folder::new();
    for (backend, gpu) in [("cpu", ""), ("gpu", " gpu")] {
        let mut json = folder.json(
            &format!("solve t.mtx b.txt -o x.mtx --backend {backend}"),
            0,
        );
        // These are present only if `auto` chose a factorisation.
        let optional = ["factor_entries", "inertia", "log_determinant"];
        let fields = json.as_object_mut().unwrap();
        fields.retain(|key, _| !optional.contains(&key.as_str()));
        let expected = format!(
            "status method preconditioner backend device precision rows cols nonzeros iterations residual backward_error seconds{gpu} warnings decisions"
        );
        assert_eq!(
            (keys(&json), keys(&json["seconds"])),
            (expected, "read setup solve write".to_owned())
        );
        assert!(
            json["status"] == "converged" && json["backend"] == backend && json["nonzeros"] == 7
        );
        assert!(
            gpu.is_empty()
                || keys(&json["gpu"]) == "iterations dispatches readbacks uploaded_bytes"
        );
        assert_near(&folder.values("x.mtx"), &[1.0, 2.0, 3.0]);
    }
}

#[test]
fn without_a_right_hand_side_the_summary_gives_the_error() {
    let folder = Folder::new();
    let summary = String::from_utf8(folder.run("solve t.mtx -v").stdout).unwrap();
    assert!(
        ["converged", "error in x", "why"]
            .iter()
            .all(|words| summary.contains(words)),
        "{summary}"
    );
    assert!(
        folder.json("solve t.mtx", 0)["solution_error"]
            .as_f64()
            .unwrap()
            < 1e-7
    );
    let quiet = folder.run("solve t.mtx -q");
    assert!(quiet.status.success() && quiet.stdout.is_empty() && quiet.stderr.is_empty());
}

#[test]
fn several_right_hand_sides_give_runs_and_the_worst_status() {
    let folder = Folder::new();
    folder.write("two.csv", "first,second\n0,0\n0,0\n0,4\n");
    assert_eq!(
        folder.json("solve t.mtx two.csv -o x.csv", 0)["runs"]
            .as_array()
            .unwrap()
            .len(),
        2
    );
    assert_near(&folder.values("x.csv"), &[0.0, 0.0, 0.0, 1.0, 2.0, 3.0]);
    let json = folder.json(
        "solve t.mtx two.csv --method cg --precond none --max-iter 1",
        1,
    );
    assert!(json["status"] == "max-iterations" && json["runs"][0]["status"] == "converged");
}

#[test]
fn a_block_of_columns_has_a_history_for_each() {
    let folder = Folder::new();
    folder.json("generate elasticity3d --size 3 -o a.mtx", 0);
    let json = folder.json(
        "solve a.mtx a.mtx --precond jacobi --history h.csv -o x.npy",
        0,
    );
    let (runs, history) = (json["runs"].as_array().unwrap(), folder.read("h.csv"));
    for ((k, run), x) in (runs.iter().enumerate()).zip(folder.values("x.npy").chunks(runs.len())) {
        let is_identity = |(i, x): (usize, &f64)| (x - f64::from(i == k)).abs() < 1e-5;
        assert!(x.iter().enumerate().all(is_identity));
        let own = |line: &&str| line.starts_with(&format!("{},", k + 1));
        assert_eq!(run["iterations"], history.lines().filter(own).count());
    }
}

#[test]
fn a_sparse_b_is_limited_only_by_the_memory_for_x() {
    let folder = Folder::new();
    let header = "%%MatrixMarket matrix coordinate real general";
    folder.write("few.mtx", &format!("{header}\n3 2 1\n3 2 4\n"));
    for guess in ["", " --x0 x.csv", " --x0 b.txt"] {
        folder.json(&format!("solve t.mtx few.mtx -o x.csv{guess}"), 0);
        assert_near(&folder.values("x.csv"), &[0.0, 0.0, 0.0, 1.0, 2.0, 3.0]);
    }
    folder.json("generate poisson2d --size 70 -o a.mtx", 0);
    folder.write("wide.mtx", &format!("{header}\n4900 9000 1\n1 1 1\n"));
    let json = folder.json("solve a.mtx wide.mtx --memory-limit 100M", 3);
    let cause = "the solution for 9000 right-hand sides needs";
    assert!(json["error"].as_str().unwrap().contains(cause), "{json}");
}

#[test]
fn a_stopped_solve_writes_its_iterate_and_can_be_resumed() {
    let folder = Folder::new();
    folder.json("generate poisson2d --size 30 -o a.mtx.gz --rhs b.mtx", 0);
    let solve = "solve a.mtx.gz b.mtx --method cg --precond jacobi";
    let stopped = folder.json(
        &format!("{solve} --max-iter 20 -o x.npy --history h.csv"),
        1,
    );
    assert!(stopped["advice"].is_string());
    assert_eq!(folder.read("h.csv").lines().count(), 21);
    assert_eq!(
        folder.json(&format!("{solve} --x0 x.npy --max-iter 0"), 1)["residual"],
        stopped["residual"]
    );
    folder.json(&format!("{solve} --x0 x.npy"), 0);
}

#[test]
fn bad_usage_and_input_exit_with_2_and_name_the_cause() {
    let folder = Folder::new();
    folder.write("bad.mtx", &T.replace("3 2 -1", "3 2 x"));
    folder.write("short.txt", "1\n2\n");
    let cases = [
        ("solve missing.mtx", "missing.mtx"),
        ("solve bad.mtx", "6"),
        ("solve t.mtx short.txt", "short.txt"),
        ("solve t.mtx --method simplex", "simplex"),
        ("solve t.mtx --rtol -1", "rtol"),
        ("solve t.mtx -o t.mtx", "t.mtx"),
        ("solve t.mtx -o no/folder/x.mtx", "no/folder"),
        ("solve t.mtx -o x.csv --history x.csv", "two outputs"),
        ("generate poisson3d --size 100000 -o a.mtx", "size"),
    ];
    for (line, cause) in cases {
        let json = folder.json(line, 2);
        assert!(
            json["status"] == "error" && json["error"].as_str().unwrap().contains(cause),
            "{line}: {json}"
        );
    }
    assert_eq!(folder.read("t.mtx"), T);
}

#[test]
#[cfg(target_os = "linux")]
fn with_no_driver_auto_is_silent_and_gpu_exits_with_3() {
    let folder = Folder::new();
    let without_driver = |line| {
        let variables =
            ["VK_ICD_FILENAMES", "VK_DRIVER_FILES"].map(|name| (name, "/no/such/driver.json"));
        folder.command(line).envs(variables).output().unwrap()
    };
    let auto = without_driver("solve t.mtx --json");
    assert!(parsed(&auto, 0)["backend"] == "cpu" && auto.stderr.is_empty());
    assert!(
        parsed(&without_driver("solve t.mtx --backend gpu --json"), 3)["error"]
            .as_str()
            .unwrap()
            .contains("install")
    );
    assert_eq!(
        parsed(&without_driver("devices --json"), 0)["devices"]
            .as_array()
            .unwrap()
            .len(),
        1
    );
}

#[test]
fn info_and_devices_describe() {
    let folder = Folder::new();
    let info = folder.json("info t.mtx", 0);
    assert!(
        info["symmetric"] == true
            && info["definiteness"] == "positive definite"
            && info["backend"] == "cpu"
    );
    assert!((info["condition"].as_f64().unwrap() - (3.0 + 8_f64.sqrt())).abs() < 1e-6);
    folder.write(
        "wide.mtx",
        "%%MatrixMarket matrix coordinate real general\n2 3 2\n1 1 1\n2 3 5\n",
    );
    assert!(
        (folder.json("info wide.mtx", 0)["condition"]
            .as_f64()
            .unwrap()
            - 5.0)
            .abs()
            < 1e-6
    );
    let devices = folder.json("devices", 0);
    assert!(devices["devices"][0]["backend"] == "cpu" && devices["devices"][1]["backend"] == "gpu");
}

#[test]
fn bench_measures_every_kernel_and_keeps_names_as_text() {
    let folder = Folder::new();
    folder.json("generate poisson2d --size 20 -o =a.mtx", 0);
    let json = folder.json("bench =a.mtx -o times.csv", 0);
    for (backend, precision) in [("cpu", "f64"), ("cpu", "mixed"), ("gpu", "mixed")] {
        let all = json["measurements"].as_array().unwrap().iter();
        let group = all
            .filter(|each| each["backend"] == backend && each["precision"] == precision)
            .take(13);
        let kernels: Vec<_> = group.map(|each| each["kernel"].as_str().unwrap()).collect();
        assert_eq!(
            kernels.join(" "),
            "spmv transpose dot axpy cg amg-cg fista lbfgs bb store upload download spmm"
        );
    }
    assert!(
        folder
            .read("times.csv")
            .lines()
            .nth(1)
            .unwrap()
            .starts_with("'=a.mtx,400,")
    );
}

#[test]
fn rounding_limited_is_a_success_unless_a_tolerance_is_named() {
    systems::a_cantilever(&Folder::json);
    let folder = systems::beam();
    let output = folder.run("solve a.mtx b.mtx --report page.html");
    assert!(
        output.status.success() && output.stderr.is_empty(),
        "{output:?}"
    );
    let page = folder.read("page.html");
    for text in [&String::from_utf8(output.stdout).unwrap(), &page] {
        let words = [
            "solved (rounding-limited)",
            "backward error",
            "estimated error",
        ];
        assert!(words.iter().all(|words| text.contains(words)), "{text}");
    }
    assert!(page.contains("<h1 class=\"good\">"));
}

#[test]
fn a_factorisation_reports_its_entries_the_inertia_and_the_determinant() {
    let folder = Folder::new();
    // The determinant is −16.
    folder.write("a.mtx", &T.replace("2 2 2", "2 2 -3"));
    let line = "solve a.mtx b.txt --method direct --precision f64";
    let json = folder.json(line, 0);
    assert!(
        json["inertia"] == serde_json::json!([2, 1, 0])
            && json["factor_entries"].as_u64() >= Some(5),
        "{json}"
    );
    assert_near(&[json["log_determinant"].as_f64().unwrap()], &[16_f64.ln()]);
    let summary =
        String::from_utf8(folder.run(&format!("{line} --report page.html")).stdout).unwrap();
    for text in [summary, folder.read("page.html")] {
        let words = [
            "factors",
            "2 positive, 1 negative and 0 zero",
            "2.772588722",
        ];
        assert!(words.iter().all(|words| text.contains(words)), "{text}");
    }
}

#[test]
fn several_right_hand_sides_give_the_largest_backward_error() {
    let folder = Folder::new();
    folder.write("two.csv", "first,second\n1,0\n2,0\n1,4\n");
    let json = folder.json(
        "solve t.mtx two.csv --method cg --precond none --max-iter 1",
        1,
    );
    let [all, first, second] = [&json, &json["runs"][0], &json["runs"][1]]
        .map(|run| run["backward_error"].as_f64().unwrap());
    assert!(first != second && all == first.max(second), "{json}");
}

#[test]
fn the_result_alone_may_replace_the_initial_guess() {
    let folder = Folder::new();
    folder.write("table.csv", "u,v,w,y\n2,-1,0,0\n-1,2,-1,0\n0,-1,2,4\n");
    let lines = [
        "solve t.mtx b.txt --method cg --precond none",
        "lstsq table.csv --target y --method lsmr",
        "minimize table.csv --target y --objective least-squares --gtol 1e-11",
        "lasso table.csv --target y --alpha 1e-10 --no-intercept --method fista --tol 1e-15",
    ];
    for line in lines {
        let resume = format!("{line} --x0 x.csv -o x.csv");
        folder.json(&format!("{line} --max-iter 1 -o x.csv"), 1);
        let first = folder.values("x.csv");
        folder.json(&format!("{resume} --max-iter 0"), 1);
        assert_near(&folder.values("x.csv"), &first);
        folder.json(&format!("{resume} --history x.csv"), 2);
        folder.json(&format!("{line} --x0 x.csv --report x.csv"), 2);
        assert_near(&folder.values("x.csv"), &first);
    }
    folder.json("solve t.mtx b.txt --x0 x.csv -o x.csv", 0);
    assert_near(&folder.values("x.csv"), &[1.0, 2.0, 3.0]);
    folder.json("solve t.mtx b.txt --x0 b.txt -o b.txt", 2);
}

#[test]
fn the_families_of_applications_are_definite_and_seeded() {
    let folder = Folder::new();
    for (family, size, rows) in [
        ("shell", 5, 150),
        ("quadratic-solid", 6, 162),
        ("fixed-effects", 100, 116),
    ] {
        let generate = |seed: u64| {
            folder.json(
                &format!("generate {family} --size {size} --seed {seed} -o a.mtx"),
                0,
            );
            folder.read("a.mtx")
        };
        assert!(generate(1) == generate(1) && generate(1) != generate(2));
        let info = folder.json("info a.mtx", 0);
        assert!(
            info["rows"] == rows && info["definiteness"] == "positive definite",
            "{family}: {info}"
        );
    }
}
