//! The figures of one run.

use crate::{
    analysis::{Account, PassageFigures, Snapshot, results::Outcome},
    ask::Picture,
    expr::Overrides,
    numeric::Estimate,
    source::Error,
};

/// The answer for one passage under one setting. A figure that was not asked for is `None`.
///
/// The JSON form of the report has everything, the curves and the time series included, and is the form to store.
/// What serde makes of a run serves only between the processes of one job.
#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct Run {
    pub(crate) name: Option<String>,
    pub(crate) parameters: Overrides,
    pub(crate) account: Account,
    pub(crate) passage: Option<PassageFigures>,
    pub(crate) curves: Curves,
    pub(crate) steady: Option<Table>,
    pub(crate) series: Option<Table>,
    pub(crate) results: Vec<Outcome>,
    pub(crate) pictures: Vec<Picture>,
    /// What a SHARPE file printed.
    pub(crate) listing: String,
    pub(crate) checks: Vec<Check>,
    pub(crate) error: Option<Error>,
}

/// Which curves of a passage are shown.
#[derive(Clone, Copy, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct Curves {
    pub cdf: bool,
    pub pdf: bool,
    /// Otherwise text leaves them out.
    pub are_asked_for: bool,
}

#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub struct Table {
    pub columns: Vec<Column>,
    pub rows: Vec<Snapshot>,
}

#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub struct Column {
    pub kind: Kind,
    pub name: String,
    pub title: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Kind {
    Population,
    Throughput,
    Measure,
}

/// What is known of a requirement. They are ordered from best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub enum Verdict {
    /// It holds, whatever the error of the figure.
    Pass,
    /// The error interval of the figure holds the bound.
    Undecided,
    /// It is violated, whatever the error of the figure.
    Fail,
}

#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub struct Check {
    pub requirement: String,
    pub figure: Estimate,
    /// Of the worst figure, where there is one for each time.
    pub time: Option<f64>,
    pub bound: f64,
    /// Negative if the figure lies on the wrong side.
    pub margin: f64,
    pub verdict: Verdict,
    /// The time and the probability that the cdf is held to.
    pub mark: Option<[f64; 2]>,
}

impl Run {
    /// The name of its passage.
    pub fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    /// The value that a constant was set to.
    pub fn parameter(&self, name: &str) -> Option<f64> {
        self.parameters.get(name).copied()
    }

    /// Why it has no answer, or not the whole of one.
    pub fn error(&self) -> Option<&Error> {
        self.error.as_ref()
    }

    /// The number of tangible states, if they were explored.
    pub fn states(&self) -> Option<usize> {
        Some(self.account.size?.states)
    }

    /// The mean of the passages that end.
    pub fn mean(&self) -> Option<Estimate> {
        self.passage.as_ref()?.mean
    }

    /// The variance of the passages that end.
    pub fn variance(&self) -> Option<Estimate> {
        self.passage.as_ref()?.variance
    }

    /// The probability that the passage ever ends.
    pub fn completion(&self) -> Option<Estimate> {
        self.passage.as_ref()?.completion
    }

    /// The time within which the passage ends with this probability.
    pub fn quantile(&self, probability: f64) -> Option<Estimate> {
        Some(self.passage.as_ref()?.quantiles.iter().find(|it| it.probability == probability)?.time)
    }

    /// Each time of the curve, with the probability that the passage has ended by then.
    pub fn cdf(&self) -> impl Iterator<Item = (f64, Estimate)> {
        self.passage.iter().flat_map(|passage| &passage.points).map(|point| (point.time, point.cdf))
    }

    /// The mean of a population: in the long run if there is no `time`, or else at that time of the series.
    pub fn population(&self, name: &str, time: Option<f64>) -> Option<Estimate> {
        self.figure(Kind::Population, name, time)
    }

    /// How often an action happens in a unit of time, likewise.
    pub fn throughput(&self, name: &str, time: Option<f64>) -> Option<Estimate> {
        self.figure(Kind::Throughput, name, time)
    }

    /// A measure of the question or a result of the file, likewise.
    pub fn measure(&self, name: &str, time: Option<f64>) -> Option<Estimate> {
        let result = || self.results.iter().find(|it| it.name == name && it.time == time).map(|it| it.value);
        self.figure(Kind::Measure, name, time).or_else(result)
    }

    fn figure(&self, kind: Kind, name: &str, time: Option<f64>) -> Option<Estimate> {
        let mut all = self.steady.iter().chain(&self.series).flat_map(|table| table.column(kind, name));
        all.find(|(at, _)| *at == time).map(|(_, figure)| figure)
    }

    /// The figures that stand by themselves, with no time.
    pub(super) fn scalars(&self) -> Vec<(String, Estimate)> {
        let steady = self.steady.iter().flat_map(|table| table.headings().into_iter().zip(table.rows[0].means.clone()));
        let results = self.results.iter().filter(|it| it.time.is_none()).map(|it| (it.name.clone(), it.value));
        steady.chain(results).collect()
    }

    pub(super) fn passage_scalars(&self) -> Vec<(String, Estimate)> {
        let Some(passage) = &self.passage else { return Vec::new() };
        let completion = passage.completion.filter(|_| passage.may_not_end);
        let moments =
            [("completion", completion), ("mean", passage.mean), ("stddev", passage.variance.map(Estimate::sqrt))];
        let moments = moments.into_iter().filter_map(|(name, figure)| Some((name.to_owned(), figure?)));
        let quantiles = passage.quantiles.iter().map(|it| (super::figure::percentile(it.probability), it.time));
        let ends = passage.ends.iter().map(|end| (format!("ends in {}", end.name), end.probability));
        moments.chain(quantiles).chain(ends).collect()
    }
}

impl Table {
    pub fn column(&self, kind: Kind, name: &str) -> impl Iterator<Item = (Option<f64>, Estimate)> + use<'_> {
        let index = self.columns.iter().position(|column| column.kind == kind && column.name == name);
        self.rows.iter().filter_map(move |row| Some((row.time, row.means[index?])))
    }

    /// The names of the columns, with their kinds wherever a name alone would be taken twice.
    pub(super) fn headings(&self) -> Vec<String> {
        let mut taken = hashbrown::HashSet::<_>::from(["time", "passage", "cdf", "pdf"]);
        let qualified = |column: &Column| format!("{}({})", column.kind.name(), column.name);
        self.columns.iter().map(|it| if taken.insert(&it.name) { it.name.clone() } else { qualified(it) }).collect()
    }
}

impl Column {
    pub(super) fn label(&self) -> String {
        self.title.as_ref().map_or_else(|| self.name.clone(), |title| format!("{} ({title})", self.name))
    }
}

impl Kind {
    pub(super) const ALL: [Self; 3] = [Self::Population, Self::Throughput, Self::Measure];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Population => "population",
            Self::Throughput => "throughput",
            Self::Measure => "measure",
        }
    }
}

impl Verdict {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Pass => "pass",
            Self::Undecided => "undecided",
            Self::Fail => "fail",
        }
    }
}
