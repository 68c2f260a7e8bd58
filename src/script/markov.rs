//! Markov chains, nets and semi-Markov chains once they are solved, with the answers that they have given.

use std::{cell::RefCell, rc::Rc};

use hashbrown::HashMap;

use super::{
    Frame, Interpreter, Resources,
    instances::Instance,
    lowering::{Lowered, Rates, by_state},
    networks::SLACK,
};
use crate::{
    analysis::hierarchy::{Chain, Course, Law, SemiMarkov},
    ask::Reward,
    expr::{Binary, Expr, VariableId},
    lang::sharpe::{self, Distribution, Edge},
    lts::{closed_classes, strong_components},
    numeric::Estimate,
    source::{Diagnostic, Name, Result, significant},
    system::ActionId,
};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Measure {
    State(usize),
    Reward,
    Tokens(usize),
    Empty(usize),
    Throughput(usize),
    Enabled(usize),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Time {
    Absorption,
    /// The reward that has accrued by then.
    RewardAtAbsorption,
    Entry(usize),
    /// Of the first visit.
    Exit(usize),
}

struct Memo<K, V>(RefCell<HashMap<K, V>>);

impl<K: std::hash::Hash + Eq, V: Clone> Memo<K, V> {
    fn new() -> Self {
        Self(RefCell::default())
    }

    fn get(&self, key: K, find: impl FnOnce() -> Result<V>) -> Result<V> {
        let known = self.0.borrow().get(&key).cloned();
        known.map_or_else(|| find().inspect(|value| _ = self.0.borrow_mut().insert(key, value.clone())), Ok)
    }
}

pub struct Markov {
    pub lowered: Lowered,
    chain: Chain,
    resources: Resources,
    steady: Memo<Measure, Estimate>,
    courses: Memo<Measure, Rc<Course>>,
    laws: Memo<Time, Law>,
}

/// A semi-Markov chain with no cycles.
pub struct Acyclic {
    chain: SemiMarkov,
    initial: Vec<f64>,
    entries: Vec<Law>,
    pub rewards: Option<Vec<f64>>,
    laws: Memo<Time, Law>,
    presences: Memo<Measure, Law>,
}

fn no_rewards() -> Diagnostic {
    Diagnostic::new("this model has no `reward` section")
}

fn accruing(rewards: Option<&Vec<f64>>) -> Result<&Vec<f64>> {
    let is_sound = |rewards: &&Vec<f64>| rewards.iter().all(|&rate| rate >= 0.0);
    Ok(Some(rewards.ok_or_else(no_rewards)?)
        .filter(is_sound)
        .ok_or_else(|| Diagnostic::new("the distribution of a reward needs rates of 0 or more"))?)
}

impl Markov {
    pub fn instance(lowered: Lowered, resources: &Resources) -> Result<Instance> {
        Ok(Instance::Markov(Box::new(Self::new(lowered, resources)?)))
    }

    pub fn new(lowered: Lowered, resources: &Resources) -> Result<Self> {
        let chain = Chain::new(lowered.system.clone(), resources.tolerance, resources.budget, &resources.monitor)?;
        if !lowered.has_start && chain.inspect(|lts| closed_classes(&lts.graph).len()) > 1 {
            return Err(Diagnostic::new(
                "this chain is not irreducible, so it needs `readprobs` and initial probabilities",
            )
            .into());
        }
        let (steady, courses, laws) = (Memo::new(), Memo::new(), Memo::new());
        Ok(Self { lowered, chain, resources: resources.clone(), steady, courses, laws })
    }

    pub fn kind(&self) -> &'static str {
        self.chain.inspect(|lts| {
            let edges = lts.states().flat_map(|from| lts.graph.targets(from).iter().map(move |to| (from.0, to.0)));
            match (
                strong_components(lts.len(), edges).len() == lts.len(),
                lts.states().any(|it| lts.graph.targets(it).is_empty()),
            ) {
                (true, true) => "acyclic",
                (false, true) => "PH-type",
                (_, false) => "irreducible",
            }
        })
    }

    fn reward(&self, measure: Measure) -> Result<Reward> {
        Ok(Reward::State(match measure {
            Measure::State(state) => Rates::is_in(state),
            Measure::Reward => by_state(self.lowered.rewards.as_ref().ok_or_else(no_rewards)?.iter().copied()),
            Measure::Tokens(place) => VariableId::new(place).into(),
            Measure::Empty(place) => Expr::from(VariableId::new(place)).binary(Binary::Equal, 0.0),
            Measure::Enabled(transition) => self.lowered.is_enabled[transition].clone(),
            Measure::Throughput(transition) => return Ok(Reward::throughput(vec![ActionId::new(transition + 1)])),
        }))
    }

    fn check_start(&self) -> Result<()> {
        let fault = || Diagnostic::new("this chain has no initial probabilities, so only its long run is known");
        if self.lowered.has_start {
            Ok(())
        } else {
            Err(fault().help("a `markov` chain takes them after `readprobs`").into())
        }
    }

    pub fn steady(&self, measure: Measure) -> Result<Estimate> {
        self.steady.get(measure, || Ok(self.chain.steady(vec![self.reward(measure)?])?[0]))
    }

    pub fn course(&self, measure: Measure) -> Result<Rc<Course>> {
        self.courses
            .get(measure, || self.check_start().and_then(|()| self.chain.course(self.reward(measure)?).map(Rc::new)))
    }

    pub fn law(&self, time: Time) -> Result<Law> {
        self.check_start()?;
        let rates = || self.lowered.rates.as_ref().ok_or_else(no_rewards);
        self.laws.get(time, || match time {
            Time::Absorption if self.kind() == "irreducible" => {
                Err(Diagnostic::new("this model has no absorbing state, and so no such time").into())
            }
            Time::Absorption => self.chain.first_passage(self.lowered.is_dead.clone()),
            Time::Entry(state) => self.chain.first_passage(Rates::is_in(state)),
            Time::Exit(state) => {
                let leaving = rates()?.edges.iter().filter(|edge| edge.ends[0] == state && edge.ends[1] != state);
                Law::sum(&[self.law(Time::Entry(state))?, Law::weibull(leaving.map(|edge| edge.label).sum(), 1.0)])
            }
            // Beaudry's chain, in which time passes as reward accrues.
            Time::RewardAtAbsorption => {
                let (mut rates, rewards) = (rates()?.clone(), accruing(self.lowered.rewards.as_ref())?);
                rates.is_immediate = rewards.iter().map(|&reward| reward == 0.0).collect();
                rates
                    .edges
                    .iter_mut()
                    .filter(|edge| rewards[edge.ends[0]] > 0.0)
                    .for_each(|edge| edge.label /= rewards[edge.ends[0]]);
                let Resources { tolerance, budget, monitor } = &self.resources;
                Chain::new(rates.lower(), *tolerance, *budget, monitor)?.first_passage(self.lowered.is_dead.clone())
            }
        })
    }
}

impl Acyclic {
    fn absorption(&self, entries: &[Law]) -> Result<Law> {
        Law::mixture(
            entries
                .iter()
                .zip(&self.chain.kernel)
                .filter(|(_, exits)| exits.is_empty())
                .map(|(entry, _)| (1.0, entry.clone()))
                .collect(),
        )
    }

    pub fn law(&self, time: Time) -> Result<Law> {
        self.laws.get(time, || match time {
            Time::Absorption => self.absorption(&self.entries),
            Time::Entry(state) => Ok(self.entries[state].clone()),
            Time::Exit(state) => Law::sum(&[self.entries[state].clone(), self.chain.holding(state)?]),
            Time::RewardAtAbsorption => self.absorption(
                &self
                    .chain
                    .rewarded(accruing(self.rewards.as_ref())?)?
                    .entries(&self.initial)?
                    .expect("it has no cycle"),
            ),
        })
    }

    /// A function of time, as the cdf of a law: the mean reward, or else the probability of a state.
    pub fn presence(&self, measure: Measure) -> Result<Law> {
        self.presences.get(measure, || match measure {
            Measure::State(state) => {
                Law::mixture(vec![(1.0, self.law(Time::Entry(state))?), (-1.0, self.law(Time::Exit(state))?)])
            }
            _ => {
                let rewarded = self.rewards.as_ref().ok_or_else(no_rewards)?.iter().enumerate();
                Law::mixture(
                    rewarded
                        .map(|(state, &rate)| Ok((rate, self.presence(Measure::State(state))?)))
                        .collect::<Result<_>>()?,
                )
            }
        })
    }
}

impl<'a> Interpreter<'a> {
    pub(super) fn semi_markov(
        &mut self,
        name: &Name,
        written: &'a sharpe::Chain<Distribution>,
        is_unconditional: bool,
        frame: &Frame,
    ) -> Result<Instance> {
        let mut kernel = vec![Vec::new(); written.states.len()];
        for Edge { ends: [from, to], label } in &written.edges {
            kernel[*from].push((*to, self.law(label, frame)?));
        }
        let chain = if is_unconditional { SemiMarkov { kernel } } else { SemiMarkov::racing(kernel)? };
        for (exits, state) in chain.kernel.iter().zip(written.states.values()) {
            let sum: f64 = exits.iter().map(|(_, law)| law.finite().value).sum();
            if sum > 1.0 + SLACK || sum < 1.0 - SLACK && written.initial.is_none() {
                return Err(state
                    .span
                    .error(format!(
                        "in `{name}`, the probabilities of leaving `{state}` add up to {}, not 1",
                        significant(sum, 8)
                    ))
                    .into());
            }
        }
        let (initial, rewards) = (self.initial(name, written, frame)?, self.rewards(written, frame)?);
        if written.initial.is_some() {
            let cyclic = || {
                name.span.error(format!(
                    "`{name}` has both a cycle and an absorbing state, which a semi-Markov chain may not"
                ))
            };
            let entries = chain.entries(&initial)?.ok_or_else(cyclic)?;
            return Ok(Instance::SemiMarkov(Acyclic {
                chain,
                initial,
                entries,
                rewards,
                laws: Memo::new(),
                presences: Memo::new(),
            }));
        }
        // In the long run only the mean holding times matter, so a Markov chain with the same ones stands in.
        let mut rates = Rates { states: written.states.clone(), edges: Vec::new(), initial, is_immediate: Vec::new() };
        for (from, exits) in chain.kernel.iter().enumerate() {
            let mean = chain.holding(from)?.moments()?.mean;
            self.cache.note_error(if mean.value > 0.0 { 2.0 * mean.error / mean.value } else { 0.0 });
            rates.is_immediate.push(mean.value == 0.0);
            let pace = if mean.value > 0.0 { 1.0 / mean.value } else { 1.0 };
            rates
                .edges
                .extend(exits.iter().map(|(to, law)| Edge { ends: [from, *to], label: pace * law.finite().value }));
        }
        Markov::instance(Lowered::of_chain(rates, &written.is_absorbing, rewards, false), &self.resources)
    }
}
