//! A progress bar for work that takes over a second.

use std::{
    sync::OnceLock,
    time::{Duration, Instant},
};

use indicatif::{ProgressBar, ProgressStyle};
use ipc::Progress;

use super::complain;

pub struct Display {
    began: Instant,
    /// It hides itself if standard error is not a terminal.
    bar: OnceLock<ProgressBar>,
}

impl Display {
    pub fn new() -> Self {
        Self { began: Instant::now(), bar: OnceLock::new() }
    }

    pub fn show(&self, progress: &Progress<'_>) {
        match progress {
            Progress::Step { stage, done, total, .. } if self.began.elapsed() > Duration::from_secs(1) => {
                let bar = self.bar.get_or_init(|| ProgressBar::no_length().with_elapsed(self.began.elapsed()));
                let template = if total.is_some() {
                    "{elapsed:>4} {msg} {bar:30} {percent}%"
                } else {
                    "{elapsed:>4} {msg}: {human_pos}"
                };
                if bar.message() != *stage || bar.length() != *total {
                    bar.set_style(ProgressStyle::with_template(template).expect("the template is fixed"));
                    total.map_or_else(|| bar.unset_length(), |total| bar.set_length(total));
                    bar.set_message((*stage).to_owned());
                }
                bar.set_position(*done);
            }
            Progress::Warning(warning) => {
                self.bar.get().map_or_else(|| complain(warning), |bar| bar.suspend(|| complain(warning)))
            }
            _ => {}
        }
    }

    pub fn clear(&self) {
        self.bar.get().into_iter().for_each(ProgressBar::finish_and_clear);
    }
}
