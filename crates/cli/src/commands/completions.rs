//! `krylith completions`.

use serde_json::json;

use crate::outcome::Outcome;

/// Print a completion script for a shell
#[derive(clap::Args)]
#[command(after_help = "Example:
  krylith completions bash > ~/.local/share/bash-completion/completions/krylith")]
pub struct Args {
    /// The shell
    shell: clap_complete::Shell,
}

pub fn run(args: &Args, mut grammar: clap::Command) -> Outcome {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut grammar, "krylith", &mut script);
    let summary = String::from_utf8_lossy(&script).into_owned();
    Outcome {
        json: json!({"script": summary}),
        summary,
        ..Outcome::default()
    }
}
