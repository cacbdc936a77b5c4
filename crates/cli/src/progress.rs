//! The progress bar: on standard error, and only on a terminal.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use krylith::Progress;

use crate::style::Style;
use crate::text;

const STEPS: f64 = 1000.0;
const REDRAW: Duration = Duration::from_millis(100);

/// Clones draw on the same line, which is cleared when the last is dropped.
#[derive(Clone)]
pub struct Bar {
    bar: ProgressBar,
    /// When the stage began, and when the bar was last drawn.
    started: Instant,
    drawn: Instant,
    first_residual: Option<f64>,
}

impl Bar {
    pub fn new(style: Style) -> Self {
        let bar = if style.quiet {
            ProgressBar::hidden()
        } else {
            ProgressBar::new(STEPS as u64)
        };
        Self {
            bar,
            started: Instant::now(),
            drawn: Instant::now(),
            first_residual: None,
        }
    }

    /// Names work whose length is not known.
    pub fn stage(&mut self, name: impl Into<String>) {
        (self.started, self.first_residual) = (Instant::now(), None);
        if !self.bar.is_hidden() {
            self.bar.set_style(ProgressStyle::default_spinner());
            self.bar.set_message(name.into());
            self.bar.enable_steady_tick(REDRAW);
        }
    }

    /// Shows how far the residual has come towards `goal`, on a log scale.
    pub fn iterate(&mut self, progress: Progress, goal: f64) {
        let first = *self.first_residual.get_or_insert(progress.residual);
        if self.bar.is_hidden() || self.drawn.elapsed() < REDRAW {
            return;
        }
        self.drawn = Instant::now();
        let elapsed = self.started.elapsed().as_secs_f64();
        let done = fraction_done(first, progress.residual, goal);
        let left = if done > 0.0 {
            text::seconds(elapsed * (1.0 - done) / done)
        } else {
            "?".to_owned()
        };
        draw(
            &self.bar,
            done,
            format!(
                "iteration {}, at {}, {:.0} iterations/s, {left} left",
                progress.iteration,
                text::number(progress.residual, 2),
                progress.iteration as f64 / elapsed,
            ),
        );
    }

    /// A function that takes the progress of each of `count` columns, and shows their mean.
    pub fn column_display(
        &self,
        count: usize,
        goal: f64,
    ) -> impl FnMut(usize, Progress) + Send + use<> {
        let show = self.fraction_display();
        let stage = format!("solving for {} right-hand sides", text::count(count));
        let (mut fractions, mut sum) = (Vec::new(), 0.0);
        move |column, progress| {
            fractions.resize(fractions.len().max(column + 1), 0.0);
            let done = fraction_done(1.0, progress.residual, goal).max(fractions[column]);
            sum += done - std::mem::replace(&mut fractions[column], done);
            show(&stage, sum / count as f64);
        }
    }

    /// A function that any thread may call with a stage's name and the fraction of it that is done.
    pub fn fraction_display(&self) -> impl Fn(&str, f64) + Send + Sync + use<> {
        let (bar, drawn) = (self.bar.clone(), Mutex::new(Instant::now()));
        move |stage, fraction| {
            if let Ok(mut drawn) = drawn.try_lock()
                && drawn.elapsed() >= REDRAW
                && !bar.is_hidden()
            {
                *drawn = Instant::now();
                draw(&bar, fraction, format!("{stage}, {:.0}%", 100.0 * fraction));
            }
        }
    }
}

/// How far a residual has come from `first` towards `goal`, on a log scale.
fn fraction_done(first: f64, residual: f64, goal: f64) -> f64 {
    ((first / residual).ln() / (first / goal.max(1e-16)).ln()).clamp(0.0, 1.0)
}

fn draw(bar: &ProgressBar, fraction: f64, message: String) {
    bar.set_style(
        ProgressStyle::with_template("{bar:24} {wide_msg}").expect("the template is valid"),
    );
    bar.set_position((STEPS * fraction) as u64);
    bar.set_message(message);
}
