//! `lasso` and `predict` on tables as analysts have them.

use serde_json::json;

use crate::support::*;

/// The price is 2·area + 5·garden + 10, and 30 more in Oslo. The missing area is the others' mean.
const SALES: &str = "area,town,garden,sold,price\n1,Oslo,yes,2024-01-05,47\n3,Rome,no,2024-01-09,16\n\
                     ,Oslo,no,2024-02-11,48\n7,Rome,yes,2024-03-01,29\n5,Oslo,no,2024-03-02,50\n";

#[test]
fn the_flags_that_refusals_name_lead_to_a_model_that_predicts() {
    let folder = Folder::new();
    folder.write("t.csv", SALES);
    let fit = "lasso t.csv --target price --alpha 1e-9 --tol 1e-15";
    folder.assert_refuses(fit, "--ignore sold");
    folder.assert_refuses(&format!("{fit} --ignore sold"), "--missing mean");
    folder.json(
        &format!("{fit} --ignore sold --missing mean --save m.json -o w.csv"),
        0,
    );
    let written = folder.read("w.csv");
    let names: Vec<_> = written
        .lines()
        .filter_map(|line| line.split('"').nth(1))
        .collect();
    assert_eq!(
        names,
        [
            "name",
            "area",
            "town=Oslo",
            "town=Rome",
            "garden",
            "(intercept)"
        ]
    );
    let w = folder.values("w.csv");
    assert_near(
        &[w[0], w[1] - w[2], w[3], w[2] + w[4]],
        &[2.0, 30.0, 5.0, 10.0],
    );

    folder.write(
        "new.csv",
        "garden;price;town;area\nTRUE;22;Rome;2,5\nFALSE;;Oslo;NA\n",
    );
    let predicted = folder.json("predict m.json new.csv", 0);
    assert_near(&numbers(&predicted["predictions"]), &[20.0, 48.0]);
    assert_near(&numbers(&predicted["rmse"]), &[2.0]);
}

#[test]
fn a_table_of_coefficients_resumes_a_fit() {
    let folder = Folder::new();
    folder.write("t.csv", SALES);
    let fit = "lasso t.csv --target price --ignore sold,town --missing drop --alpha 0.1";
    assert!(folder.json(&format!("{fit} -o w.csv"), 0)["iterations"] != 0);
    assert_eq!(
        folder.json(&format!("{fit} --x0 w.csv"), 0)["iterations"],
        0
    );
}

#[test]
fn a_dropped_row_leaves_the_files_that_go_with_the_table() {
    let folder = Folder::new();
    folder.write("x.csv", "x,note\n1,a\nNA,b\n1,c\n");
    folder.write("y.txt", "2\n100\n6\n");
    folder.write("v.txt", "3\n50\n1\n");
    let table = "x.csv y.txt --ignore note --missing drop";
    folder.json(
        &format!("lasso {table} --weights v.txt --alpha 1 --no-intercept -o w.csv --save m.json"),
        0,
    );
    assert_near(&folder.values("w.csv"), &[2.0]);
    for command in ["lstsq", "minimize --objective least-squares"] {
        folder.json(&format!("{command} {table} -o w.mtx"), 0);
        assert_near(&folder.values("w.mtx"), &[4.0]);
    }
    folder.json("convert x.csv x.mtx --ignore note --missing drop", 0);
    assert_eq!(folder.values("x.mtx"), [1.0, 1.0]);
    folder.assert_refuses("predict m.json x.csv", "--missing drop");
    assert_eq!(
        folder.json("predict m.json x.csv --missing drop", 0)["dropped_rows"],
        json!([2])
    );
    folder.assert_refuses("lasso t.mtx b.txt --ignore note", "no names");
}

#[test]
fn a_classifier_predicts_the_labels_that_it_was_fitted_on() {
    let folder = Folder::new();
    folder.write("t.csv", "x,ill\n-2,no\n-1,no\n1,yes\n2,yes\n");
    folder.json(
        "lasso t.csv --target ill --loss logistic --alpha 0.01 --save m.json",
        0,
    );
    folder.write("new.csv", "x,ill\n-3,no\n3,no\n-1,no\n-2,no\n");
    let output = folder.run("predict m.json new.csv");
    assert_eq!(output.stdout, b"no\nyes\nno\nno\n");
    assert!(String::from_utf8_lossy(&output.stderr).contains("an accuracy of 0.75"));
    folder.json("predict m.json new.csv -o p.csv", 0);
    assert_eq!(folder.read("p.csv"), "no\nyes\nno\nno\n");
}

#[test]
fn a_plain_model_stays_version_1_and_still_finds_its_response() {
    let folder = Folder::new();
    folder.write("t.csv", "x,y\n0,10\n0,10\n2,16\n2,16\n");
    folder.json("lasso t.csv --target y --alpha 1 --save m.json", 0);
    assert!(folder.read("m.json").contains("\"version\": 1"));
    assert_eq!(folder.json("predict m.json t.csv", 0)["rmse"], 1.0);
    folder.write("new.csv", "x,y\n1,unknown\n");
    let unscored = folder.json("predict m.json new.csv", 0);
    assert!(unscored["predictions"] == json!([13.0]) && unscored["rmse"].is_null());
}

#[test]
fn a_model_that_lies_about_its_width_is_refused() {
    let folder = Folder::new();
    let model = json!({
        "format": "krylith-lasso-model", "version": 1, "loss": "squared", "alpha": 1, "l1_ratio": 1,
        "features": 2_000_000_000, "intercept": 1, "columns": [0], "coefficients": [2], "names": null,
    });
    folder.write("m.json", &model.to_string());
    folder.write("x.svm", "1 1:1\n");
    folder.assert_refuses("predict m.json x.svm", "too many `features`");
}

#[test]
fn columns_in_ordinary_units_are_both_found() {
    let folder = Folder::new();
    let row = |i: u32| {
        let (lot, rooms) = (1e6 + 2e4 * f64::from(i * 7 % 31), f64::from(1 + i % 5));
        format!(
            "{lot},{rooms},{}\n",
            1e-5 * lot + rooms + 0.01 * f64::from(i % 3)
        )
    };
    folder.write(
        "t.csv",
        &format!("lot,rooms,y\n{}", (0..60).map(row).collect::<String>()),
    );
    let json = folder.json("lasso t.csv --target y -o w.csv", 0);
    let w = folder.values("w.csv");
    assert!(
        (w[0] / 1e-5 - 1.0).abs() < 0.05 && (w[1] - 1.0).abs() < 0.05,
        "{w:?}"
    );
    assert!(json["warnings"].to_string().contains("--standardize"));
    let standardised = folder.json("lasso t.csv --target y --standardize", 0);
    assert!(
        !standardised["warnings"]
            .to_string()
            .contains("--standardize")
    );
}
