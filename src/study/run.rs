//! One run: from a setup, through the method that suits it, to figures and verdicts.

use super::{Detail, Model, Question, setup::Setup, sweep::Job};
use crate::{
    analysis::{Analyst, exact::Exact, results},
    expr::Expr,
    lts::{Budget, explore},
    numeric::Tolerance,
    probe::{End, Start},
    report::{Curves, Run, Table, Verdict},
    source::{Diagnostic, Name, Result},
    system::Halting,
};

/// A failure is a part of the run, so that it does not lose the others of a sweep.
pub fn run(model: &Model, question: &Question, job: &Job<'_>, columns: &[Name], bytes: usize) -> Run {
    let curves = Curves {
        cdf: question.detail != Detail::Pdf,
        pdf: question.detail != Detail::Cdf,
        are_asked_for: question.detail != Detail::Everything
            || question.times.is_given()
            || job.passage.is_none() && question.probes.is_empty(),
    };
    let name = job.passage.and_then(super::Passage::title);
    let blank = Run { name, parameters: job.overrides.clone(), curves, ..Run::default() };
    let answer = || {
        let setup = Setup::new(model, question, job, columns)?;
        refuse_if_strict(question, &setup.warnings)?;
        let attempt = |is_tightened| Attempt { question, setup: &setup, bytes, is_tightened }.run(blank.clone());
        let mut run = attempt(false)?;
        if run.checks.iter().any(|check| check.verdict == Verdict::Undecided) {
            run = attempt(true)?;
        }
        run.account.warnings.splice(0..0, setup.warnings.iter().cloned());
        Ok(run)
    };
    answer().unwrap_or_else(|error| Run { error: Some(error), ..blank })
}

fn refuse_if_strict(question: &Question, warnings: &[Diagnostic]) -> Result<()> {
    let Some((first, others)) = warnings.split_first().filter(|_| question.strict) else { return Ok(()) };
    let also = |fault: Diagnostic, other: &Diagnostic| match other.position() {
        Some((line, _)) => fault.note(format!("also, on line {line}, {}", other.message())),
        None => fault.note(format!("also, {}", other.message())),
    };
    Err(others.iter().fold(first.clone(), also).note("`--strict` makes warnings errors").into())
}

struct Attempt<'a> {
    question: &'a Question,
    setup: &'a Setup,
    bytes: usize,
    /// Whether a requirement was too close to call at the accuracy that was asked for.
    is_tightened: bool,
}

impl<'a> Attempt<'a> {
    fn run(&self, mut run: Run) -> Result<Run> {
        let (setup, mut analyst) = (self.setup, self.analyst()?);
        if let (Some(stopwatch), Some(request)) = (&setup.stopwatch, &setup.passage) {
            run.passage = Some(analyst.passage(stopwatch, request)?);
        }
        if let Some(watched) = &setup.steady {
            run.steady =
                Some(Table { columns: watched.columns.clone(), rows: vec![analyst.steady(&watched.watching)?] });
        }
        if let Some(series) = &setup.series {
            let rows = analyst.series(&series.watched.watching, series.from.as_ref(), &series.times)?;
            run.series = Some(Table { columns: series.watched.columns.clone(), rows });
        }
        if let Some(asked) = &setup.results {
            run.results = results::evaluate(&mut *analyst, asked, &self.question.times)?;
            run.pictures.clone_from(&asked.pictures);
        }
        run.account = std::mem::take(analyst.account());
        refuse_if_strict(self.question, &run.account.warnings)?;
        run.checks = setup.requirements.iter().map(|requirement| requirement.judge(&run)).collect::<Result<_>>()?;
        Ok(run)
    }

    fn analyst(&self) -> Result<Box<dyn Analyst + 'a>> {
        Ok(Box::new(self.exact()?))
    }

    fn exact(&self) -> Result<Exact<'a>> {
        let Self { question, setup, .. } = *self;
        let budget = Budget { states: question.limit, bytes: self.bytes };
        let lts = explore(&Halting::new(&setup.observed, self.all_is_known().as_slice()), budget, &question.monitor)?;
        let tolerance =
            Tolerance::new(question.epsilon).wanting(if self.is_tightened { 0.0 } else { question.epsilon });
        let mut exact = Exact::new(lts, &setup.observed, tolerance, &question.monitor);
        if exact.lts.halted.is_empty() {
            exact.check_local_states()?;
        }
        if setup.only_checks() || setup.steady.is_some() {
            exact.check_deadlocks();
        }
        if let Some(stopwatch) = setup.stopwatch.as_ref().filter(|_| setup.only_checks()) {
            exact.check_stopwatch(stopwatch)?;
        }
        refuse_if_strict(question, &exact.account().warnings)?;
        Ok(exact)
    }

    /// If the one question is a passage from the initial state, nothing beyond its end needs exploring.
    fn all_is_known(&self) -> Option<Expr> {
        let Setup { observed, stopwatch, passage, steady, series, results, .. } = self.setup;
        let is_alone = passage.is_some() && steady.is_none() && series.is_none() && results.is_none();
        match &stopwatch.as_ref().filter(|it| is_alone && matches!(it.start, Start::Initial))?.end {
            End::Condition(holds) => Some(holds.clone()),
            End::Signal | End::Names(_) => observed.has_stopped(),
        }
    }
}
