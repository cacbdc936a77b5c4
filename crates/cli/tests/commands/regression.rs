//! `lasso`, `predict`, `minimize`, `lstsq` and `convert`, and the comparison of methods.

use crate::support::*;

/// At α = 1, w = (2, 0) and the intercept is 11.
const TABLE: &str = "=size,price,flat\n0,10,5\n0,10,5\n2,16,5\n2,16,5\n";
const LABELLED: &str = "1 1:1\n1 1:2 3:1\n-1 2:1\n-1 1:-1 2:2\n1 3:1\n-1 1:0.5 2:1\n";
const FIRST_KEYS: &str = "status method backend device precision rows cols nonzeros iterations";
const LAST_KEYS: &str = "seconds warnings decisions";

fn folder() -> Folder {
    let folder = Folder::new();
    folder.write("t.csv", TABLE);
    folder.write("l.svm", LABELLED);
    folder
}

#[test]
fn lasso_gives_the_documented_fields_and_names_its_coefficients() {
    let folder = folder();
    let json = folder.json("lasso t.csv --target price --alpha 1 -o w.csv", 0);
    assert_eq!(
        keys(&json),
        format!("{FIRST_KEYS} gap alpha intercept objective selected alpha_max {LAST_KEYS}")
    );
    assert!(json["intercept"] == 11.0 && json["selected"] == 1 && json["alpha_max"] == 3.0);
    assert_near(&folder.values("w.csv"), &[2.0, 0.0, 11.0]);
    assert!(
        folder.read("w.csv").contains("'=size"),
        "a spreadsheet must not see a formula"
    );
    let summary =
        String::from_utf8(folder.run("lasso t.csv --target price --lambda 4").stdout).unwrap();
    assert!(summary.contains("=size: 2"), "{summary}");
}

#[test]
fn a_path_gives_lists_and_no_strength_gives_cross_validation() {
    let folder = folder();
    let path = folder.json(
        "lasso t.csv --target price --path 3 --min-ratio 0.25 -o w.mtx",
        0,
    );
    assert!(
        path["alpha"] == serde_json::json!([3.0, 1.5, 0.75])
            && path["gap"].is_array()
            && path["selected"][0] == 0
    );
    assert_near(&folder.values("w.mtx"), &[0.0, 0.0, 1.5, 0.0, 2.25, 0.0]);
    let picked = folder.json("lasso l.svm", 0);
    assert_eq!(keys(&picked["cv"]), "folds alphas errors standard_errors");
    assert!(picked["cv"]["folds"] == 5 && picked["alpha_1se"].as_f64() >= picked["alpha"].as_f64());
}

#[test]
fn predict_matches_columns_by_name() {
    let folder = folder();
    folder.json("lasso t.csv --target price --alpha 1 --save m.json", 0);
    folder.write("new.csv", "note,flat,=size\nfirst,7,1\n,7,3\n");
    assert_eq!(folder.run("predict m.json new.csv").stdout, b"13.0\n17.0\n");
    assert_eq!(
        folder.json("predict m.json t.csv --target price -o p.csv", 0)["rmse"],
        1.0
    );
    folder.write("other.csv", "flat,area\n7,1\n");
    assert!(
        folder.json("predict m.json other.csv", 2)["error"]
            .as_str()
            .unwrap()
            .contains("=size")
    );
}

#[test]
fn a_logistic_model_predicts_labels_from_a_file_that_lacks_columns() {
    let folder = folder();
    folder.json(
        "lasso l.svm --loss logistic --alpha 0.01 --save m.json.gz",
        0,
    );
    folder.write("new.svm", "1 1:3\n-1 2:3\n");
    let json = folder.json("predict m.json.gz new.svm", 0);
    assert!(json["predictions"] == serde_json::json!([1.0, -1.0]) && json["accuracy"] == 1.0);
    assert!(
        folder.json("predict m.json.gz new.svm --probability", 0)["predictions"][1].as_f64()
            < Some(0.01)
    );
}

#[test]
fn minimize_and_lstsq_give_the_documented_fields() {
    let folder = folder();
    let json = folder.json(
        "minimize t.mtx b.txt --objective quadratic --gtol 1e-10 -o x.mtx",
        0,
    );
    assert_eq!(
        keys(&json),
        format!("{FIRST_KEYS} gradient objective evaluations {LAST_KEYS}")
    );
    assert_near(&folder.values("x.mtx"), &[1.0, 2.0, 3.0]);
    folder.json(
        "minimize t.mtx b.txt --objective quadratic --gtol 1e-10 --lower -1 --upper 1.5 -o x.mtx",
        0,
    );
    assert_near(&folder.values("x.mtx"), &[0.5, 1.0, 1.5]);
    folder.json(
        "minimize l.svm --objective logistic --l2 0.1 --method ncg-pr+",
        0,
    );

    let json = folder.json("lstsq t.csv --target price -o x.mtx", 0);
    assert_eq!(
        keys(&json),
        format!("{FIRST_KEYS} residual misfit rank {LAST_KEYS}")
    );
    assert_near(&folder.values("x.mtx"), &[3.0, 2.0]);
}

#[test]
fn several_methods_give_the_worst_status_and_the_first_answer_that_converged() {
    let folder = folder();
    let line = "solve t.mtx b.txt --method jacobi,cg --max-iter 5 -o x.mtx --history h.csv";
    let json = folder.json(line, 1);
    assert!(json["status"] == "max-iterations" && json["runs"][1]["status"] == "converged");
    assert_near(&folder.values("x.mtx"), &[1.0, 2.0, 3.0]);
    assert!(
        folder
            .read("h.csv")
            .starts_with("run,iteration,residual,method\n1,1,")
            && folder.read("h.csv").ends_with(",cg\n")
    );
    assert!(
        String::from_utf8(folder.run(line).stdout)
            .unwrap()
            .starts_with("1 of 2 methods converged")
    );
}

#[test]
fn convert_keeps_every_bit_and_tells_of_what_it_leaves() {
    let folder = folder();
    assert!(
        folder.json("convert l.svm a.npz", 0)["warnings"][0]
            .as_str()
            .unwrap()
            .contains("--rhs")
    );
    for line in [
        "l.svm a.mtx --rhs y.csv",
        "a.npz b.npy",
        "b.npy c.csv.zst",
        "c.csv.zst d.mtx.gz --header no",
    ] {
        folder.json(&format!("convert {line}"), 0);
    }
    assert_eq!(folder.values("d.mtx.gz"), folder.values("a.mtx"));
    assert_eq!(folder.values("y.csv"), [1.0, 1.0, -1.0, -1.0, 1.0, -1.0]);
}

#[test]
fn bad_input_names_the_cause_and_the_place() {
    let folder = folder();
    folder.write("gap.csv", &TABLE.replace("2,16,5\n2", "2,16,\n2"));
    folder.write("weights.txt", "1\n1\n-1\n1\n");
    folder.write("three.svm", &format!("{LABELLED}7 1:1\n"));
    let cases = [
        ("lasso t.csv b.txt --alpha 1", "expected 4 rows"),
        ("lasso t.csv --alpha 1", "--target"),
        ("lasso t.csv --target prize", "price"),
        ("lasso gap.csv --target price", "flat"),
        ("lasso t.csv --target price --alpha -1", "negative"),
        (
            "lasso t.csv --target price --alpha 1 --weights weights.txt",
            "weight 3",
        ),
        ("lasso three.svm --loss logistic", "row 7 has 7"),
        ("lasso l.svm --path 5 --save m.json", "--cv"),
        ("lasso l.svm --save l.svm", "l.svm"),
        ("predict t.mtx t.csv", "not a saved"),
        (
            "minimize l.svm --objective logistic --lower 0 --method bfgs",
            "lbfgs",
        ),
        ("lstsq t.mtx", "right-hand side"),
    ];
    for (line, cause) in cases {
        let json = folder.json(line, 2);
        assert!(
            json["error"].as_str().unwrap().contains(cause),
            "{line}: {json}"
        );
    }
}
