//! ipc as its users meet it: through the command, and through the library. One program, so that it links once.

mod approximate;
mod bad_input;
mod biopepa;
mod docs;
mod files;
mod fuzz;
mod mosel;
mod nets;
mod passages;
mod reports;
mod sharpe;

use std::{fs, path::Path, process::Command};

use serde_json::Value;
use tempfile::TempDir;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// A folder to run commands in, with copies of the example models and probe files.
struct Desk(TempDir);

struct Outcome {
    status: i32,
    output: String,
    messages: String,
}

impl Desk {
    fn new() -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        for folder in ["models", "probes"] {
            fs::create_dir(desk.0.path().join(folder)).unwrap();
            for file in fs::read_dir(Path::new(ROOT).join(folder)).unwrap().flatten() {
                fs::copy(file.path(), desk.0.path().join(folder).join(file.file_name())).unwrap();
            }
        }
        desk
    }

    /// With this text in the file `m`.
    fn with(model: &str) -> Self {
        let desk = Self::new();
        desk.write("m", model);
        desk
    }

    fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.0.path().join(name), bytes).unwrap();
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    /// A command of the shell.
    fn run(&self, command: &str) -> Outcome {
        let folder = Path::new(env!("CARGO_BIN_EXE_ipc")).parent().unwrap();
        let path = format!("{}:{}", folder.display(), std::env::var("PATH").unwrap());
        let done = Command::new("sh").args(["-c", command]).env("PATH", path).current_dir(&self.0).output().unwrap();
        let [output, messages] = [done.stdout, done.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Outcome { status: done.status.code().unwrap(), output, messages }
    }

    /// The first run of the answer.
    #[track_caller]
    fn ask(&self, arguments: &str) -> Value {
        let outcome = self.run(&format!("ipc --format json {arguments}"));
        assert_eq!(outcome.status, 0, "{arguments}\n{}", outcome.messages);
        serde_json::from_str::<Value>(&outcome.output).unwrap()["runs"][0].take()
    }
}

#[track_caller]
fn ask(model: &str, flags: &str) -> Value {
    Desk::with(model).ask(&format!("m {flags}"))
}

#[track_caller]
fn assert_near(figure: &Value, truth: f64, share: f64) {
    assert!(
        figure.as_f64().is_some_and(|figure| (figure - truth).abs() <= share * truth.abs() + 1e-300),
        "{figure} should be {truth}"
    );
}

/// To the seven digits that are promised.
#[track_caller]
fn assert_is(figure: &Value, truth: f64) {
    assert_near(figure, truth, 1e-7);
}

/// The first result of this name.
#[track_caller]
fn result<'a>(run: &'a Value, name: &str) -> &'a Value {
    run["results"]
        .as_array()
        .unwrap()
        .iter()
        .find(|result| result["name"] == name)
        .unwrap_or_else(|| panic!("no {name} in {run}"))
}
