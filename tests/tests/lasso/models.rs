//! Saved models.

use krylith::io::Encoding;
use krylith::lasso::{Design, Loss, Model, Strength};

use crate::support::{at, converged, sample, with};

/// Every release must open these files. Never edit them: add one for each new version.
const VERSION_1: &str = include_str!("model-1.json");
const VERSION_2: &str = include_str!("model-2.json");

#[test]
fn the_first_format_opens_whole() {
    let model = Model::from_json(VERSION_1).unwrap();
    assert_eq!(
        (model.alpha, model.l1_ratio, model.loss(), model.index_base),
        (0.125, 0.5, Loss::Logistic, Some(1))
    );
    assert_eq!(
        (model.coefficients(), model.intercept),
        (vec![2.0, 0.0, -0.5], 1.0)
    );
    assert_eq!(model.names.as_deref().unwrap(), ["age", "<b>", "größe"]);
    let x = Design::from_rows(3, &[0.0, 9.0, 2.0, 1.0, 9.0, 0.0]).unwrap();
    assert_eq!(model.predict(&x).unwrap(), [3.0, 8.0]);
    assert_eq!(
        model.probabilities(&x).unwrap(),
        [0.5, 1.0 / (1.0 + (-3.0_f64).exp())]
    );
}

#[test]
fn a_model_round_trips_to_the_bit() {
    let (x, y) = sample(50, 80, 0.3, 1);
    let model = converged(
        &x,
        &y,
        &with(at(Strength::Ratio(0.02)), |o| o.l1_ratio = 0.7),
    )
    .model;
    assert_eq!(Model::from_json(&model.to_json()).unwrap(), model);
}

#[test]
fn a_damaged_or_newer_model_is_refused() {
    let changes = [
        ("\"version\": 1", "\"version\": 3", "upgrade"),
        ("\"version\": 1", "\"version\": \"1\"", "not the integer"),
        ("\"version\": 1", "\"version\": 0", "not the integer"),
        ("[0, 2]", "[0, 3]", "past `features`"),
        ("[0, 2]", "[2, 0]", "rise"),
        ("[0, 2]", "[0]", "length"),
        ("\"age\", ", "", "`names`"),
        ("\"logistic\"", "\"squared\"", "`classes`"),
        ("\"intercept\"", "\"offset\"", "intercept"),
        ("}", "", "not a saved"),
        ("\"features\": 3", "\"features\": 2000000000", "too many"),
        ("[3.0, 8.0]", "[8.0, 3.0]", "`classes` does not rise"),
        ("\"index_base\": 1", "\"index_base\": 7", "`index_base`"),
    ];
    for (old, new, cause) in changes {
        let error = Model::from_json(&VERSION_1.replace(old, new)).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn the_second_format_opens_whole() {
    let model = Model::from_json(VERSION_2).unwrap();
    assert_eq!(
        (model.loss(), model.outputs(), model.has_offset()),
        (Loss::Multinomial, 3, false)
    );
    assert_eq!(
        model.coefficients(),
        [1.0, 0.0, 0.0, 0.0, 2.0, 0.0, 0.0, 0.0, 0.0]
    );
    assert_eq!(model.intercepts(), [0.0, -1.0, 0.5]);
    let encoding = model.encoding.clone().unwrap();
    assert_eq!(encoding.targets, ["species"]);
    assert_eq!(encoding.labels.unwrap(), ["cat", "dog", "eel"]);
    assert_eq!(encoding.variables[0].means, Some(vec![4.5]));
    assert_eq!(
        encoding.variables[1].column_names(),
        ["coat=long", "coat=short"]
    );

    // The scores are (2, −1, 0.5), (0, 1, 0.5) and (0, −1, 0.5).
    let x = Design::from_rows(3, &[2.0, 0.0, 1.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0]).unwrap();
    assert_eq!(model.predict(&x).unwrap(), [0.0, 1.0, 2.0]);
    let dog = 1.0_f64.exp() / (1.0 + 1.0_f64.exp() + 0.5_f64.exp());
    assert!((model.probabilities(&x).unwrap()[4] - dog).abs() < 1e-15);
    assert_eq!(Model::from_json(&model.to_json()).unwrap(), model);
}

#[test]
fn version_1_is_written_wherever_it_can_hold_the_model() {
    let version = |model: &Model| {
        assert_eq!(&Model::from_json(&model.to_json()).unwrap(), model);
        ["\"version\": 1,", "\"version\": 2,"].map(|field| model.to_json().contains(field))
    };
    let mut model = Model::from_json(&VERSION_1.replace("[3.0, 8.0]", "[0.0, 1.0]")).unwrap();
    assert_eq!(version(&model), [true, false]);
    let mut encoding = Encoding::default();
    encoding.targets = vec!["sold".into()];
    model.encoding = Some(encoding.clone());
    assert_eq!(version(&model), [true, false]);
    encoding.labels = Some(vec!["no".into(), "yes".into()]);
    model.encoding = Some(encoding);
    assert_eq!(version(&model), [false, true]);
}

#[test]
fn each_loss_predicts_through_its_link_and_with_an_offset() {
    let model = |loss| {
        let text = VERSION_1.replace("[3.0, 8.0]", "null");
        Model::from_json(&text.replace("logistic", loss)).unwrap()
    };
    let x = Design::from_rows(3, &[0.0, 9.0, 2.0, 1.0, 9.0, 0.0]).unwrap();
    let shifted = model("poisson").predict_with_offset(&x, Some(&[1.0, -3.0]));
    assert_eq!(shifted.unwrap(), [1.0_f64.exp(), 1.0]);
    assert_eq!(model("huber").predict(&x).unwrap(), [0.0, 3.0]);
    for (offset, cause) in [(&[0.0, 800.0][..], "row 2 overflows"), (&[0.0], "1 values")] {
        let error = model("poisson").predict_with_offset(&x, Some(offset));
        assert!(error.unwrap_err().to_string().contains(cause));
    }
}

#[test]
fn a_second_version_whose_parts_disagree_is_refused() {
    let changes = [
        ("\"multinomial\"", "\"poisson\"", "`outputs`"),
        ("[0.0, 1.0, 2.0]", "[0.0, 1.0]", "`loss` and `classes`"),
        (
            "[0.0, 1.0, 2.0]",
            "[0.0, 1.0, 3.0]",
            "`labels` and `classes`",
        ),
        ("\"eel\"", "\"cat\"", "repeated"),
        ("[\"species\"]", "[\"a\", \"b\"]", "`targets`"),
        ("\"columns\": [1]", "\"columns\": [3]", "past `features`"),
        ("[0.25, 0.75]", "[1.0]", "`means`"),
        ("[\"long\", \"short\"]", "[]", "`levels`"),
        ("\"name\": \"coat\"", "\"name\": \"mass\"", "one name"),
        (
            "null, \"means\": [4.5]",
            "[\"a\", \"b\"], \"means\": null",
            "`variables` and `features`",
        ),
    ];
    for (old, new, cause) in changes {
        let error = Model::from_json(&VERSION_2.replace(old, new)).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}
