//! How many users can two workers serve, if 95% of requests are to finish within a second?
//!
//! Run it with `cargo run --example capacity`.

use ipc::{Model, Passage, Question, Setting};

fn main() -> Result<(), ipc::Error> {
    let model = Model::parse("server.pepa", include_str!("../models/server.pepa"), None)?;
    let mut question = Question::default();
    question.passages.push(Passage::probe("User::request:start, response:stop"));
    question.settings.push(Setting::new("users", (2..=12).step_by(2).map(f64::from))?);

    for run in model.ask(&question)?.runs() {
        if let (Some(users), Some(p95)) = (run.parameter("users"), run.quantile(0.95)) {
            let verdict = if p95.value + p95.error <= 1.0 { "in time" } else { "too slow" };
            println!("{users:2} users: p95 is {:.3} s, {verdict}", p95.value);
        }
    }
    Ok(())
}
