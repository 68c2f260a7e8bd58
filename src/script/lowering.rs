//! Markov chains and nets, lowered to the transition systems that all languages share.

use std::sync::Arc;

use super::{Frame, Interpreter, networks::SLACK};
use crate::{
    expr::{Binary, Expr, Unary, VariableId},
    lang::sharpe::{Body, Chain, Definition, Edge, Form, Net, Numbered, Rewards, Symbol, Term, Transition},
    limits,
    source::{Name, Result, significant, unknown},
    system::{
        self, ActionId, Explicit, Population, Signature, TransitionSystem,
        net::{self, Delay, NotPositive, Rule, Update},
    },
};

/// A chain between named states.
#[derive(Clone)]
pub struct Rates<S> {
    pub states: S,
    pub edges: Vec<Edge<f64>>,
    /// Weights.
    pub initial: Vec<f64>,
    /// For each state, if any is left at once.
    pub is_immediate: Vec<bool>,
}

pub struct Lowered {
    pub system: Arc<dyn TransitionSystem>,
    /// Holds where nothing can happen any more.
    pub is_dead: Expr,
    /// For each transition of a net.
    pub is_enabled: Vec<Expr>,
    /// For a chain.
    pub rates: Option<Rates<Numbered>>,
    pub rewards: Option<Vec<f64>>,
    /// False for a chain that was given no initial probabilities.
    pub has_start: bool,
}

/// The parameters of a function that may depend on the marking.
type Arguments = [(Symbol, Expr)];

impl Rates<()> {
    pub fn is_in(state: usize) -> Expr {
        Expr::from(Explicit::STATE).binary(Binary::Equal, state as f64)
    }
}

impl<S: std::borrow::Borrow<Numbered>> Rates<S> {
    /// A transition from `a` to `b` is the action `a_b`. One more state chooses among several initial ones.
    pub fn lower(&self) -> Arc<dyn TransitionSystem> {
        let (states, mut signature, mut edges) = (self.states.borrow(), Signature::default(), Vec::new());
        let starts = Vec::from_iter(self.initial.iter().zip(0..).filter(|(weight, _)| **weight > 0.0));
        let (first, beginning) = (starts.first().map_or(0, |it| it.1), states.len() as i32);
        signature.add_variable(
            "state".to_owned(),
            if starts.len() > 1 { beginning } else { first },
            Some(0..=beginning),
        );
        states
            .keys()
            .enumerate()
            .for_each(|(state, name)| signature.add_population(Population::new(name, Rates::is_in(state))));
        for &Edge { ends: [from, to], label: rate } in self.edges.iter().filter(|edge| edge.label > 0.0) {
            let action = signature.add_visible_action(&format!("{}_{}", states[from], states[to]));
            edges.push(system::Edge {
                from: from as i32,
                to: to as i32,
                action,
                is_immediate: self.is_immediate.get(from) == Some(&true),
                rate,
            });
        }
        edges.extend(starts.iter().map(|&(&rate, to)| system::Edge {
            from: beginning,
            to,
            action: ActionId::UNNAMED,
            is_immediate: true,
            rate,
        }));
        Arc::new(Explicit::new(signature, edges))
    }
}

impl Lowered {
    pub fn of_chain(rates: Rates<Numbered>, is_absorbing: &[bool], rewards: Option<Vec<f64>>, has_start: bool) -> Self {
        let is_dead = by_state(is_absorbing.iter().map(|&is_absorbing| f64::from(is_absorbing)));
        Self { system: rates.lower(), is_dead, is_enabled: Vec::new(), rates: Some(rates), rewards, has_start }
    }
}

/// A value for each state of a chain.
pub fn by_state(values: impl Iterator<Item = f64>) -> Expr {
    Expr::Lookup(Explicit::STATE, values.chain([0.0]).collect())
}

impl<'a> Interpreter<'a> {
    pub(super) fn lower_chain(&mut self, name: &Name, chain: &'a Chain<Term>, frame: &Frame) -> Result<Lowered> {
        let edge = |Edge { ends, label }: &'a Edge<Term>| {
            Ok(Edge { ends: *ends, label: self.amount(label, frame, "a rate")? })
        };
        let edges = chain.edges.iter().map(edge).collect::<Result<_>>()?;
        let rates = Rates {
            states: chain.states.clone(),
            edges,
            initial: self.initial(name, chain, frame)?,
            is_immediate: Vec::new(),
        };
        Ok(Lowered::of_chain(rates, &chain.is_absorbing, self.rewards(chain, frame)?, chain.initial.is_some()))
    }

    /// With no section for them, all states are alike, which only the long run may rest on.
    pub(super) fn initial<T>(&mut self, name: &Name, chain: &'a Chain<T>, frame: &Frame) -> Result<Vec<f64>> {
        let Some(written) = &chain.initial else { return Ok(vec![1.0; chain.states.len()]) };
        let mut initial = vec![f64::from(written.is_empty()); chain.states.len()];
        chain.edges.iter().for_each(|edge| initial[edge.ends[1]] = 0.0);
        for (state, probability) in written {
            initial[*state] = self.number(probability, frame, "a probability", [0.0, 1.0])?;
        }
        match initial.iter().sum::<f64>() {
            sum if (sum - 1.0).abs() <= SLACK => Ok(initial.into_iter().map(|probability| probability / sum).collect()),
            _ if written.is_empty() => Err(name
                .span
                .error(format!("`{name}` needs initial probabilities, or just one state that nothing leads to"))
                .into()),
            sum => Err(name
                .span
                .error(format!("the initial probabilities of `{name}` add up to {}, not 1", significant(sum, 8)))
                .into()),
        }
    }

    /// The default is for the states that can be left.
    pub(super) fn rewards<T>(&mut self, chain: &'a Chain<T>, frame: &Frame) -> Result<Option<Vec<f64>>> {
        let Some(Rewards { default, by_state: written }) = &chain.rewards else { return Ok(None) };
        let mut reward = |term: &'a Term| self.number(term, frame, "a reward", [f64::MIN, f64::MAX]);
        let default = default.as_ref().map_or(Ok(0.0), &mut reward)?;
        let mut rewards: Vec<f64> =
            chain.is_absorbing.iter().map(|&is_absorbing| if is_absorbing { 0.0 } else { default }).collect();
        for (state, term) in written {
            rewards[*state] = reward(term)?;
        }
        Ok(Some(rewards))
    }

    pub(super) fn lower_net(&mut self, net: &'a Net, frame: &Frame) -> Result<Lowered> {
        let mut signature = Signature::default();
        for (name, tokens) in net.places.keys().zip(&net.tokens) {
            let variable = signature.add_variable(
                name.clone(),
                self.count(tokens, frame, "a number of tokens", [0, i32::MAX as usize])? as i32,
                None,
            );
            signature.add_population(Population::new(name, variable.into()));
        }
        let arguments: Vec<_> = frame.iter().map(|(symbol, value)| (*symbol, Expr::Number(value.value))).collect();
        let rule = |(name, transition): (&String, &'a Transition)| {
            self.rule(signature.add_visible_action(name), transition, net, &arguments, frame)
        };
        let rules: Vec<Rule> = net.transitions.iter().map(rule).collect::<Result<_>>()?;
        let is_enabled: Vec<Expr> =
            rules.iter().map(|it| Expr::all([it.guard.clone(), it.rate().as_condition()]).as_condition()).collect();
        let system = Arc::new(net::Net::new(signature, &rules, Vec::new(), NotPositive::DisablesIfZero));
        Ok(Lowered {
            system,
            is_dead: Expr::any(is_enabled.clone()).unary(Unary::Not),
            is_enabled,
            rates: None,
            rewards: None,
            has_start: true,
        })
    }

    fn rule(
        &mut self,
        action: ActionId,
        transition: &'a Transition,
        net: &Net,
        arguments: &Arguments,
        frame: &Frame,
    ) -> Result<Rule> {
        let (mut conditions, mut changes) = (Vec::new(), std::collections::BTreeMap::<VariableId, Expr>::new());
        let [inputs, outputs, inhibitors] = &transition.arcs;
        for (arcs, sign) in [(inputs, -1.0), (outputs, 1.0), (inhibitors, 0.0)] {
            for (place, term) in arcs {
                let (place, multiplicity) = (VariableId::new(*place), self.marked(term, net, arguments)?);
                if multiplicity.constant().is_some_and(|it| it < 0.0 || it.fract() != 0.0) {
                    return Err(term.span.error("a multiplicity must be a whole number from 0 up").into());
                } else if sign == 0.0 {
                    let is_absent = multiplicity.clone().binary(Binary::Equal, 0.0);
                    conditions.push(is_absent.binary(Binary::Or, Expr::from(place).binary(Binary::Less, multiplicity)));
                    continue;
                }
                let change = changes.entry(place).or_insert(Expr::FALSE);
                *change = change.clone() + multiplicity * sign;
                conditions.extend(
                    (sign < 0.0)
                        .then(|| Expr::from(place).binary(Binary::AtLeast, change.clone().unary(Unary::Negate))),
                );
            }
        }
        for guard in &transition.guards {
            conditions.push(self.marked(guard, net, arguments)?);
        }
        let rate = self.marked(&transition.rate, net, arguments)?
            * transition.dependence.map_or(Expr::TRUE, |it| VariableId::new(it).into());
        let priority = transition
            .priority
            .as_ref()
            .map_or(Ok(1), |it| self.count(it, frame, "a priority", [0, limits::PRIORITY as usize]))?;
        Ok(Rule {
            action,
            guard: Expr::all(conditions),
            updates: changes.into_iter().map(|(variable, by)| Update { variable, by }).collect(),
            delay: if transition.is_immediate { Delay::Immediate(rate) } else { Delay::Exponential(rate) },
            priority: priority as u32,
            span: transition.name.span.clone(),
        })
    }

    /// A term as a function of the marking.
    fn marked(&mut self, term: &'a Term, net: &Net, arguments: &Arguments) -> Result<Expr> {
        self.charge(&term.span)?;
        let expr = self.nested(&term.span, |this| this.marked_form(term, net, arguments))?;
        let too_large = || {
            term.span.error(format!("written out, this is past the limit of {} terms", limits::EXPRESSION_SIZE / 20))
        };
        if expr.size() > limits::EXPRESSION_SIZE / 20 { Err(too_large().into()) } else { Ok(expr) }
    }

    fn marked_form(&mut self, term: &'a Term, net: &Net, arguments: &Arguments) -> Result<Expr> {
        let (name, given) = match &term.form {
            Form::Tokens(place) => {
                let number = net
                    .places
                    .get_index_of(&place.text)
                    .ok_or_else(|| unknown("place", &place.text, net.places.keys()).at(&place.span))?;
                return Ok(VariableId::new(number).into());
            }
            Form::Unary(operator, operand) => return Ok(self.marked(operand, net, arguments)?.unary(*operator)),
            Form::Chain(first, rest) => {
                let first = self.marked(first, net, arguments)?;
                return rest.iter().try_fold(first, |left, (operator, right)| {
                    Ok(left.binary(*operator, self.marked(right, net, arguments)?))
                });
            }
            Form::If(parts) => {
                let condition = self.marked(&parts[0], net, arguments)?;
                return match condition.constant() {
                    Some(truth) => self.marked(&parts[if truth == 0.0 { 2 } else { 1 }], net, arguments),
                    None => Ok(Expr::choose(
                        condition,
                        self.marked(&parts[1], net, arguments)?,
                        self.marked(&parts[2], net, arguments)?,
                    )),
                };
            }
            Form::Name(name) => match arguments.iter().rfind(|(symbol, _)| *symbol == name.symbol) {
                Some((_, value)) => return Ok(value.clone()),
                None => (Some(name).filter(|name| self.values[name.symbol.index()].is_none()), &[][..]),
            },
            Form::Call(name, given) => (Some(name), &given[..]),
            Form::Number(_) | Form::Query(..) => (None, &[][..]),
        };
        let lower = name.map(|name| name.name.text.to_lowercase()).unwrap_or_default();
        let unary = Unary::FUNCTIONS.iter().find(|(known, _)| *known == lower);
        let binary = Binary::FUNCTIONS.iter().find(|(known, _)| *known == lower);
        match (name.and_then(|name| self.definitions[name.symbol.index()]), given, unary, binary) {
            (Some(definition @ Definition { parameters, body: Body::Function(body), .. }), ..) => {
                Self::check_count(definition, given.len(), &term.span)?;
                let values =
                    parameters.iter().zip(given).map(|(symbol, it)| Ok((*symbol, self.marked(it, net, arguments)?)));
                let values: Vec<_> = values.collect::<Result<_>>()?;
                self.marked(body, net, &values)
            }
            (_, [x], Some((_, operator)), _) => Ok(self.marked(x, net, arguments)?.unary(*operator)),
            (_, [x, y], _, Some((_, operator))) => {
                Ok(self.marked(x, net, arguments)?.binary(*operator, self.marked(y, net, arguments)?))
            }
            _ if arguments.iter().any(|(_, value)| value.constant().is_none())
                && matches!(term.form, Form::Call(..) | Form::Query(..)) =>
            {
                Err(term.span.error("this cannot be used in a function whose arguments depend on the marking").into())
            }
            _ => {
                let constants = arguments
                    .iter()
                    .filter_map(|(symbol, value)| Some((*symbol, crate::numeric::Estimate::exact(value.constant()?))));
                self.number(term, &Vec::from_iter(constants), "a number of a net", [f64::MIN, f64::MAX])
                    .map(Expr::Number)
            }
        }
    }
}
