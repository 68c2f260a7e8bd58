//! The command: flags in, text and files out, and an exit status. It uses only the library's public face.

mod flags;
mod progress;
mod request;
mod signals;

use std::{
    fmt,
    io::{self, Write},
    ops::ControlFlow,
    process::ExitCode,
    sync::Arc,
};

use clap::{CommandFactory, Parser};
use flags::Flags;
use ipc::{Cluster, Error, Report, Verdict};
use progress::Display;
use request::Request;
use signals::Signals;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Status {
    Answered = 0,
    Violated = 1,
    BadInput = 2,
    NoAnswer = 3,
    Interrupted = 130,
}

struct Failure {
    status: Status,
    message: String,
}

impl Failure {
    fn usage(message: impl fmt::Display) -> Self {
        Self { status: Status::BadInput, message: format!("error: {message}") }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let status = match error {
            Error::Input(_) => Status::BadInput,
            Error::Cancelled => Status::Interrupted,
            _ => Status::NoAnswer,
        };
        Self { status, message: error.to_string() }
    }
}

pub fn main() -> ExitCode {
    let (cluster, display, signals) = (Cluster::join(), Arc::new(Display::new()), Signals::catch());
    let outcome = match Flags::try_parse() {
        Ok(flags) if flags.completions.is_none() && !flags.man => answer(flags, &cluster, &display, &signals),
        _ if !cluster.is_leader() => Ok(Status::Answered),
        Ok(flags) => print(&document(&flags)).map(|()| Status::Answered),
        Err(usage) => {
            Ok(if usage.print().is_ok() && usage.exit_code() == 0 { Status::Answered } else { Status::BadInput })
        }
    };
    display.clear();
    // The launcher passes on the one status that is not zero.
    if !cluster.is_leader() {
        return ExitCode::SUCCESS;
    }
    let status = outcome.unwrap_or_else(|failure| {
        complain(&failure.message);
        failure.status
    });
    ExitCode::from(signals.status().unwrap_or(status as u8))
}

/// Completions for a shell, or else the manual page.
fn document(flags: &Flags) -> Vec<u8> {
    let mut text = Vec::new();
    match flags.completions {
        Some(shell) => clap_complete::generate(shell, &mut Flags::command(), "ipc", &mut text),
        None => clap_mangen::Man::new(Flags::command()).render(&mut text).expect("it writes to memory"),
    }
    text
}

/// Fails in every process of the cluster if it has failed in any, so that none waits for another in vain.
fn agreed<T>(cluster: &Cluster, own: Result<T, Failure>) -> Result<T, Failure> {
    let first = cluster.first_failure(own.as_ref().err().map(|failure| failure.message.clone()));
    own.and_then(|value| first.map_or(Ok(value), |message| Err(Failure { status: Status::BadInput, message })))
}

fn answer(flags: Flags, cluster: &Cluster, display: &Arc<Display>, signals: &Signals) -> Result<Status, Failure> {
    let Request { model, mut question, format, style, outputs, exports } =
        agreed(cluster, Request::new(flags, cluster.is_leader()))?;
    if cluster.is_leader() {
        let (display, signals) = (Arc::clone(display), signals.clone());
        question.on_progress(move |progress| {
            display.show(progress);
            if signals.status().is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
    }
    let exported = exports.iter().try_for_each(|path| signals.while_writing(|| model.export(&question, path)));
    agreed(cluster, exported.map_err(Failure::from))?;
    question.share_among(cluster);
    let report = model.ask(&question)?;
    if !cluster.is_leader() {
        return Ok(Status::Answered);
    }
    display.clear();
    report.warnings().iter().for_each(complain);
    print(report.render(format, &style)?.as_bytes())?;
    let status = status(&report);
    // One file that cannot be written does not lose the others.
    let saved: Vec<_> = outputs.iter().map(|path| signals.while_writing(|| report.save(path, &style))).collect();
    saved.into_iter().collect::<Result<(), _>>()?;
    Ok(status)
}

/// Reports the runs that failed. A wrong input outranks a violation, which outranks a missing answer.
fn status(report: &Report) -> Status {
    let mut failures: Vec<Failure> =
        report.runs().iter().filter_map(|run| run.error().cloned().map(Failure::from)).collect();
    failures.dedup_by(|a, b| a.message == b.message);
    failures.iter().for_each(|failure| complain(&failure.message));
    match report.verdict() {
        _ if failures.iter().any(|failure| failure.status == Status::BadInput) => Status::BadInput,
        Verdict::Fail => Status::Violated,
        Verdict::Pass => Status::Answered,
        _ => Status::NoAnswer,
    }
}

/// A reader that has gone away, as `head` does, is no fault.
fn print(text: &[u8]) -> Result<(), Failure> {
    let mut output = io::stdout().lock();
    match output.write_all(text).and_then(|()| output.flush()) {
        Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::usage(format!("cannot write the answer: {cause}")))
        }
        _ => Ok(()),
    }
}

/// If standard error is closed too, there is nobody to tell.
fn complain(message: &impl fmt::Display) {
    _ = writeln!(io::stderr(), "{message}");
}
