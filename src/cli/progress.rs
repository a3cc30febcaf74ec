//! A progress bar that shows only at a terminal, and only once a job has turned out to be long.

use std::io::{self, IsTerminal};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use super::{caller, text};

const DELAY: Duration = Duration::from_millis(500);
const STEPS: u64 = 1000;

/// It clears itself when dropped. Threads can share it.
pub(crate) struct Progress(Option<ProgressBar>);

impl Progress {
    pub(crate) fn new(label: &str) -> Self {
        let bar = || ProgressBar::hidden().with_prefix(text::printable(label));
        Self((io::stderr().is_terminal() && caller::current().is_none()).then(bar))
    }

    /// Shows the share that is done, from 0 to 1, if it is known, and a count of references.
    pub(crate) fn show(&self, share: Option<f64>, references: u64) {
        let Some(bar) = self.0.as_ref().filter(|bar| bar.elapsed() >= DELAY) else { return };
        if bar.is_hidden() {
            let template = match share {
                Some(_) => "{prefix:.bold} {wide_bar} {percent:>3}%  {msg}, {eta} left",
                None => "{prefix:.bold} {msg}, {elapsed}",
            };
            bar.set_style(ProgressStyle::with_template(template).expect("both are well formed"));
            bar.set_length(STEPS);
            bar.set_draw_target(ProgressDrawTarget::stderr_with_hz(10));
        }
        bar.set_position((share.unwrap_or(0.0) * STEPS as f64) as u64);
        bar.set_message(format!("{} references", text::count(references)));
    }

    /// Takes the bar away for good.
    pub(crate) fn clear(&mut self) {
        if let Some(bar) = self.0.take() {
            bar.finish_and_clear();
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.clear();
    }
}
