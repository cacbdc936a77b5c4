//! A scratch folder to run the command in.

use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

pub const T: &str =
    "%%MatrixMarket matrix coordinate real symmetric\n3 3 5\n1 1 2\n2 1 -1\n2 2 2\n3 2 -1\n3 3 2\n";

/// A scratch folder that holds `t.mtx` and `b.txt`, whose solution is (1, 2, 3).
pub struct Folder(pub TempDir);

impl Folder {
    pub fn new() -> Self {
        let folder = Self(TempDir::new().unwrap());
        folder.write("t.mtx", T);
        folder.write("b.txt", "0\n0\n4\n");
        folder
    }

    pub fn write(&self, name: &str, text: &str) {
        std::fs::write(self.0.path().join(name), text).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    pub fn values(&self, name: &str) -> Vec<f64> {
        krylith::io::read_dense(self.0.path().join(name), None)
            .unwrap()
            .matrix
            .values
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_krylith"));
        command.args(line.split(' ')).current_dir(self.0.path());
        command
    }

    pub fn run(&self, line: &str) -> Output {
        self.command(line).output().unwrap()
    }

    /// Starts a command whose JSON is read later.
    #[cfg(target_os = "linux")]
    pub fn spawn(&self, line: &str) -> std::process::Child {
        let mut command = self.command(&format!("{line} --json"));
        command
            .stdout(std::process::Stdio::piped())
            .spawn()
            .unwrap()
    }

    #[track_caller]
    pub fn json(&self, line: &str, code: i32) -> Value {
        parsed(&self.run(&format!("{line} --json")), code)
    }

    #[track_caller]
    pub fn assert_refuses(&self, line: &str, cause: &str) {
        let error = &self.json(line, 2)["error"];
        assert!(error.as_str().unwrap().contains(cause), "{line}: {error}");
    }
}

/// A number, or those in nested lists.
pub fn numbers(json: &Value) -> Vec<f64> {
    match json.as_array() {
        Some(items) => items.iter().flat_map(numbers).collect(),
        None => vec![json.as_f64().unwrap()],
    }
}

#[track_caller]
pub fn parsed(output: &Output, code: i32) -> Value {
    assert_eq!(output.status.code(), Some(code), "{output:?}");
    serde_json::from_slice(&output.stdout).unwrap()
}

pub fn keys(object: &Value) -> String {
    object
        .as_object()
        .unwrap()
        .keys()
        .cloned()
        .collect::<Vec<_>>()
        .join(" ")
}

pub fn assert_near(values: &[f64], expected: &[f64]) {
    assert!(
        values.len() == expected.len()
            && values
                .iter()
                .zip(expected)
                .all(|(x, y)| (x - y).abs() < 1e-7),
        "{values:?}"
    );
}
