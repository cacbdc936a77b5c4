//! The flags of `lasso` for other losses and penalties, on problems with closed forms.

use serde_json::json;

use crate::support::*;

/// The columns are orthogonal, centred and of unit variance, and y = 3a + 4b + c/2 + 10.
const ORTHOGONAL: &str = "a,b,c,y\n1,1,1,17.5\n1,-1,-1,8.5\n-1,1,-1,10.5\n-1,-1,1,3.5\n";
const FIT: &str = "lasso t.csv --target y --tol 1e-14 -o w.csv";

fn folder(table: &str) -> Folder {
    let folder = Folder::new();
    folder.write("t.csv", table);
    folder
}

#[test]
fn penalty_factors_come_in_order_or_by_name() {
    let folder = folder(ORTHOGONAL);
    for factors in [
        "1\n2\n0\n",
        "1 2 0\n",
        "factor\n1\n2\n0\n",
        "name,factor\nc,0\na,1\nb,2\n",
        "c 0\nb 2\na 1\n",
    ] {
        folder.write("f.txt", factors);
        folder.json(&format!("{FIT} --alpha 1 --penalty-factors f.txt"), 0);
        assert_near(&folder.values("w.csv"), &[2.0, 2.0, 0.5, 10.0]);
    }
    for (factors, cause) in [
        ("1\n2\n", "has 2 values, but there are 3 columns"),
        ("a,1\nb,2\n", "no row for `c`"),
        ("0,5\n1,5\n2,5\n", "--decimal"),
        ("1\n-2\n0\n", "negative"),
    ] {
        folder.write("f.txt", factors);
        folder.assert_refuses(&format!("{FIT} --alpha 1 --penalty-factors f.txt"), cause);
    }
}

#[test]
fn groups_shrink_as_wholes() {
    let folder = folder(ORTHOGONAL);
    let shrunk = 1.0 - 2.0_f64.sqrt() / 5.0;
    for groups in [
        "7\n7\n10\n",
        "north east\nnorth east\nsouth east\n",
        "c,v\nb,u\na,u\n",
        ",0\n0,u\n1,u\n2,v\n",
    ] {
        folder.write("g.txt", groups);
        folder.json(&format!("{FIT} --alpha 1 --groups g.txt"), 0);
        assert_near(
            &folder.values("w.csv"),
            &[3.0 * shrunk, 4.0 * shrunk, 0.0, 10.0],
        );
    }
    let summary = folder
        .run(&format!("{FIT} --alpha 1 --groups g.txt"))
        .stdout;
    assert!(String::from_utf8_lossy(&summary).contains("2 of 3 columns in 1 of 2 groups"));
    for factors in ["2.5\n0\n", "v,0\nu,2.5\n"] {
        folder.write("f.txt", factors);
        folder.json(
            &format!("{FIT} --alpha 1 --groups g.txt --penalty-factors f.txt"),
            0,
        );
        assert_near(&folder.values("w.csv"), &[1.5, 2.0, 0.5, 10.0]);
    }
}

#[test]
fn one_factor_serves_all_the_indicators_of_a_category() {
    let folder = folder("x,town,y\n1,Oslo,5\n-1,Oslo,3\n1,Rome,1\n-1,Rome,-1\n");
    for factors in ["1\n0\n", "town,0\nx,1\n"] {
        folder.write("f.txt", factors);
        folder.json(
            &format!("{FIT} --alpha 9 --no-intercept --penalty-factors f.txt"),
            0,
        );
        assert_near(&folder.values("w.csv"), &[0.0, 4.0, 0.0]);
    }
}

#[test]
fn several_responses_come_from_a_table_or_a_file() {
    let folder = folder("a,u,v\n1,4,6\n-1,-2,-2\n");
    let fit = "--multi-task --alpha 2.5 --tol 1e-14";
    let json = folder.json(
        &format!("lasso t.csv --target u,v {fit} -o w.csv --save m.json"),
        0,
    );
    assert_eq!(json["responses"], json!(["u", "v"]));
    assert_near(&numbers(&json["intercept"]), &[1.0, 2.0]);
    assert_near(&folder.values("w.csv"), &[1.5, 1.0, 2.0, 2.0]);
    let predicted = folder.json("predict m.json t.csv", 0);
    assert_near(&numbers(&predicted["predictions"]), &[2.5, 4.0, -0.5, 0.0]);
    assert_near(&numbers(&predicted["rmse"]), &[3.125_f64.sqrt()]);

    folder.write("x.txt", "1\n-1\n");
    folder.write("y.txt", "4 6\n-2 -2\n");
    folder.json(&format!("lasso x.txt y.txt {fit} -o w.mtx"), 0);
    assert_near(&folder.values("w.mtx"), &[1.5, 2.0]);
    folder.assert_refuses("lasso x.txt y.txt --alpha 1", "--multi-task");
}

#[test]
fn counts_are_fitted_and_predicted_with_an_offset() {
    let folder = folder("x,y\n0,2\n0,4\n1,9\n1,15\n");
    let exposures = [1.0, 2.0, 1.0, 1.0].map(|time: f64| format!("{}\n", time.ln()));
    folder.write("o.txt", &exposures.concat());
    // α moves nα = 2 of the count from the rows with x = 1 to the others.
    folder.json(
        &format!("{FIT} --loss poisson --offset o.txt --alpha 0.5 --save m.json"),
        0,
    );
    folder.json("predict m.json t.csv --offset o.txt -o p.txt", 0);
    assert_near(
        &folder.values("p.txt"),
        &[8.0 / 3.0, 16.0 / 3.0, 11.0, 11.0],
    );
    assert!(
        folder.json("predict m.json t.csv", 0)["warnings"]
            .to_string()
            .contains("--offset")
    );
}

#[test]
fn the_huber_loss_bounds_an_outlier_by_delta() {
    let folder = folder("x,y\n1,0\n1,0\n1,0\n1,100\n");
    folder.json(
        &format!("{FIT} --loss huber --delta 4 --alpha 0.25 --no-intercept"),
        0,
    );
    assert_near(&folder.values("w.csv"), &[1.0]);
    folder.assert_refuses(&format!("{FIT} --delta 4"), "--loss huber");
}

#[test]
fn classes_keep_their_names_in_every_output() {
    let rows = "1,0,owl\n1.5,0,owl\n0,1,cat\n0,1.5,cat\n-1,-1,dog\n-1.5,-1,dog\n".repeat(2);
    let folder = folder(&format!("a,b,y\n{rows}"));
    folder.assert_refuses("lasso t.csv --target y", "--loss multinomial");
    let fit = "lasso t.csv --target y --loss multinomial --cv 2 --path 5";
    let json = folder.json(&format!("{fit} -o w.csv --save m.json --report r.html"), 0);
    assert_eq!(json["classes"], json!(["cat", "dog", "owl"]));
    assert!(
        folder
            .read("w.csv")
            .starts_with("\"name\",\"cat\",\"dog\",\"owl\"\n")
    );
    let page = folder.read("r.html");
    assert!(page.contains("mean cross-entropy") && page.contains("a, for owl"));

    let predicted = folder.json("predict m.json t.csv", 0);
    assert!(predicted["accuracy"] == 1.0 && predicted["predictions"][2] == "cat");
    let chances = numbers(&folder.json("predict m.json t.csv --probability", 0)["predictions"][0]);
    assert!(chances[2] > 0.5 && (chances.iter().sum::<f64>() - 1.0).abs() < 1e-12);
}
