//! The runs that a question makes: one for each passage and each combination of values.

use std::{
    path::PathBuf,
    sync::{
        OnceLock,
        atomic::{AtomicUsize, Ordering},
    },
};

use super::{Method, Model, Passage, Question, Text};
use crate::{
    ask::steps,
    expr::Overrides,
    lang::Settings,
    limits,
    report::Run,
    source::{Diagnostic, Error, Name, Result, Source, Span, table},
    team::Team,
};

/// Values for one constant of a model. Several make a sweep.
#[derive(Clone, Debug)]
pub struct Setting {
    name: String,
    values: Vec<f64>,
}

impl Setting {
    /// There must be a value, and all must be finite.
    pub fn new(name: impl Into<String>, values: impl IntoIterator<Item = f64>) -> Result<Self> {
        let (name, values) = (name.into(), Vec::from_iter(values));
        if values.is_empty() || !values.iter().all(|value| value.is_finite()) {
            return Err(Diagnostic::new(format!("`{name}` needs one finite value or more")).into());
        }
        Ok(Self { name, values })
    }

    /// Reads `NAME=VALUES`, or several of those with commas between. Values are as in `2`, `1.5,3` or `2..6:2`.
    pub fn parse(text: &Text) -> Result<Vec<Self>> {
        let mut settings: Vec<Self> = Vec::new();
        for piece in text.0.split(',') {
            match (piece.split_once('='), settings.last_mut()) {
                (Some((name, first)), _) => settings.push(Self { name: Name::new(name).text, values: values(&first)? }),
                (None, Some(setting)) => setting.values.extend(values(&piece)?),
                (None, None) => return Err(piece.error("expected NAME=VALUES, as in `users=2..6`").into()),
            }
        }
        Ok(settings)
    }
}

pub(super) fn values(span: &Span) -> Result<Vec<f64>> {
    let range = |piece: Span| {
        let Some(dots) = piece.text().find("..") else { return Ok(vec![piece.number()?]) };
        let (first, rest) = (piece.part(0..dots).number()?, piece.part(dots + 2..piece.text().len()));
        let (last, step) = match rest.split_once(':') {
            Some((last, step)) => (last.number()?, step.number()?),
            None => (rest.number()?, 1.0),
        };
        if step == 0.0 || (last - first) * step < 0.0 {
            return Err(piece.error("the step of this range does not lead from its first value to its last").into());
        }
        steps(first, last, step, limits::RUNS).ok_or_else(|| too_many_runs().at(&piece).into())
    };
    Ok(span.split(',').map(range).collect::<Result<Vec<_>>>()?.concat())
}

fn too_many_runs() -> Diagnostic {
    Diagnostic::new(format!("the sweep is past the limit of {} runs", limits::RUNS))
}

/// One run.
#[derive(Clone)]
pub(super) struct Job<'a> {
    pub passage: Option<&'a Passage>,
    /// Which of the file's own runs it is.
    pub own: usize,
    pub overrides: Overrides,
}

impl Job<'_> {
    pub fn settings<'a>(&'a self, question: &'a Question, columns: &'a [Name], watched: &'a [Name]) -> Settings<'a> {
        Settings {
            overrides: &self.overrides,
            optional: columns,
            aggregate: question.aggregate,
            is_fluid: question.method == Method::Ode,
            submodel: question.submodel.as_deref(),
            watched,
        }
    }
}

/// What one run may use.
#[derive(Clone, Copy)]
pub(super) struct Room<'a> {
    pub bytes: usize,
    pub team: &'a Team,
    /// How many runs the question makes.
    pub runs: usize,
}

pub(super) struct Sweep<'a> {
    pub jobs: Vec<Job<'a>>,
    /// The names at the head of the parameter table.
    pub columns: Vec<Name>,
}

impl<'a> Sweep<'a> {
    /// What is named later varies faster.
    pub fn new(model: &Model, question: &'a Question) -> Result<Self> {
        let first_values = question.settings.iter().map(|it| (it.name.clone(), it.values[0]));
        let table = Self::table_file(model, question, &first_values.collect())
            .map(|path| table::numbers(&Source::read(&path)?));
        let table::Numbers { names, rows } =
            table.transpose()?.unwrap_or(table::Numbers { names: Vec::new(), rows: vec![Vec::new()] });
        let rows: Vec<Overrides> =
            rows.into_iter().map(|row| names.iter().map(|it| it.text.clone()).zip(row).collect()).collect();

        let own_runs = if question.is_left_to_the_file() { model.own_runs() } else { 1 };
        let mut subjects: Vec<_> = question.passages.iter().map(|passage| (Some(passage), 0)).collect();
        subjects.extend((0..own_runs).filter(|_| question.passages.is_empty()).map(|own| (None, own)));
        let mut jobs = Vec::new();
        for (passage, own) in subjects {
            let settings = passage.iter().flat_map(|passage| &passage.settings).chain(&question.settings);
            let latest: indexmap::IndexMap<_, _> = settings.map(|it| (it.name.clone(), it.values.clone())).collect();
            for overrides in combinations(rows.clone(), latest, limits::RUNS)? {
                let sweeps = model
                    .sweeps(&overrides)?
                    .into_iter()
                    .filter(|(name, _)| !overrides.contains_key(name))
                    .collect::<Vec<_>>();
                let all = combinations(vec![overrides], sweeps, limits::RUNS - jobs.len())?;
                jobs.extend(all.into_iter().map(|overrides| Job { passage, own, overrides }));
            }
        }
        Ok(Self { jobs, columns: names })
    }

    fn table_file(model: &Model, question: &Question, overrides: &Overrides) -> Option<PathBuf> {
        question.parameters.clone().or_else(|| model.table_beside().filter(|_| model.lacks_values(overrides)))
    }

    /// Runs share the members of the team, their threads and their memory. One that finds its share too small is tried
    /// again with all of them.
    pub fn run(&self, team: &Team, run: impl Fn(&Job<'_>, Room<'_>) -> Run + Sync) -> Vec<Run> {
        let whole = Room { bytes: team.memory(), team, runs: self.jobs.len() };
        let together = |job| {
            let own = run(job, whole);
            Run { error: team.share(own.error).into_iter().flatten().next(), ..own }
        };
        if let [only] = &self.jobs[..] {
            return vec![together(only)];
        }
        let own: Vec<usize> = (team.rank()..self.jobs.len()).step_by(team.size()).collect();
        let workers = rayon::current_num_threads().min(own.len()).max(1);
        let (next, runs) = (AtomicUsize::new(0), Vec::from_iter(own.iter().map(|_| OnceLock::new())));
        let work = || {
            while let Some(turn) = Some(next.fetch_add(1, Ordering::Relaxed)).filter(|&turn| turn < runs.len()) {
                let done = runs[turn].get_or_init(|| {
                    run(&self.jobs[own[turn]], Room { bytes: whole.bytes / workers, team: &Team::ALONE, ..whole })
                });
                if let Some(Error::Cancelled) = done.error {
                    next.store(runs.len(), Ordering::Relaxed);
                }
            }
        };
        rayon::scope(|scope| {
            (1..workers).for_each(|_| scope.spawn(|_| work()));
            work();
        });
        let finished =
            Vec::from_iter(own.into_iter().zip(runs).filter_map(|(job, done)| Some((job, done.into_inner()?))));
        let mut finished = Vec::from_iter(team.share(finished).into_iter().flatten());
        finished.sort_by_key(|(job, _)| *job);
        let is_cramped =
            |done: &Run| (workers > 1 || team.is_shared()) && done.error.as_ref().is_some_and(Error::is_too_large);
        finished
            .into_iter()
            .map(|(job, done)| if is_cramped(&done) { together(&self.jobs[job]) } else { done })
            .collect()
    }
}

fn combinations(
    mut all: Vec<Overrides>,
    sweeps: impl IntoIterator<Item = (String, Vec<f64>)>,
    most: usize,
) -> Result<Vec<Overrides>> {
    for (name, values) in sweeps {
        if all.len().saturating_mul(values.len()) > most {
            return Err(too_many_runs().into());
        }
        let with = |overrides: &Overrides, value: f64| {
            let mut overrides = overrides.clone();
            overrides.insert(name.clone(), value);
            overrides
        };
        all = all.iter().flat_map(|overrides| values.iter().map(|&value| with(overrides, value))).collect();
    }
    if all.len() > most { Err(too_many_runs().into()) } else { Ok(all) }
}
