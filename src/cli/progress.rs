//! A progress bar for work that takes over a second, and what Ctrl-C does.

use std::{
    ops::ControlFlow,
    sync::{
        Arc, OnceLock,
        atomic::{AtomicBool, Ordering},
    },
    time::{Duration, Instant},
};

use indicatif::{ProgressBar, ProgressStyle};
use ipc::Progress;
use signal_hook::{
    consts::{SIGABRT, SIGINT, SIGTERM},
    flag,
};

use super::{Status, complain};

pub struct Display {
    began: Instant,
    /// It hides itself if standard error is not a terminal.
    bar: OnceLock<ProgressBar>,
    /// A signal ends the process at once, except while a file is being written.
    may_die: Arc<AtomicBool>,
    is_interrupted: Arc<AtomicBool>,
}

impl Display {
    pub fn new() -> Arc<Self> {
        let (may_die, is_interrupted) = (Arc::new(AtomicBool::new(true)), Arc::new(AtomicBool::new(false)));
        // Where a handler cannot be set, the signal keeps its usual effect, which harms no finished file.
        for signal in [SIGINT, SIGTERM] {
            _ = flag::register_conditional_shutdown(signal, 128 + signal, Arc::clone(&may_die));
            _ = flag::register(signal, Arc::clone(&is_interrupted));
        }
        // Rust aborts if an allocation fails, once it has said so. The budgets should have stopped the work before.
        _ = flag::register_conditional_shutdown(SIGABRT, Status::NoAnswer as i32, Arc::new(AtomicBool::new(true)));
        Arc::new(Self { began: Instant::now(), bar: OnceLock::new(), may_die, is_interrupted })
    }

    pub fn show(&self, progress: &Progress<'_>) -> ControlFlow<()> {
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
        if self.is_interrupted() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    pub fn is_interrupted(&self) -> bool {
        self.is_interrupted.load(Ordering::Relaxed)
    }

    /// While `write` runs, a signal only asks it to stop, so that it can clear up.
    pub fn while_writing<T>(&self, write: impl FnOnce() -> T) -> T {
        self.may_die.store(false, Ordering::SeqCst);
        let result = write();
        self.may_die.store(true, Ordering::SeqCst);
        result
    }

    pub fn clear(&self) {
        self.bar.get().into_iter().for_each(ProgressBar::finish_and_clear);
    }
}
