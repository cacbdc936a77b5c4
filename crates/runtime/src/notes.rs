//! The sentences that a run gathers for its report.

/// Warnings and decisions since the last report.
#[derive(Debug, Default)]
pub struct Notes {
    /// What the caller should know.
    pub warnings: Vec<String>,
    /// What was chosen, and why.
    pub decisions: Vec<String>,
}

impl Notes {
    /// Adds a warning, unless it is there already.
    pub fn warn(&mut self, warning: impl Into<String>) {
        let warning = warning.into();
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// Adds a decision.
    pub fn decide(&mut self, decision: impl Into<String>) {
        self.decisions.push(decision.into());
    }
}
