//! How much a command prints, and in which form.

#[derive(clap::Args, Clone, Copy)]
#[command(next_help_heading = "Reporting")]
pub struct Style {
    /// Print one JSON object on standard output, and nothing else there
    #[arg(long, global = true, display_order = 100)]
    pub json: bool,
    /// Print no progress, and no summary of a success
    #[arg(
        short,
        long,
        global = true,
        conflicts_with = "verbose",
        display_order = 100
    )]
    pub quiet: bool,
    /// Say what was chosen, and why
    #[arg(short, long, global = true, display_order = 100)]
    pub verbose: bool,
}
