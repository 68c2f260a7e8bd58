//! A net of guarded rules over whole numbers, which every language but PEPA lowers to.

use std::collections::BTreeSet;

use super::{ActionId, Change, Clock, Event, EventId, Moves, Rank, Signature, TransitionSystem};
use crate::{
    expr::{Expr, Program, VariableId},
    source::{Diagnostic, Span, exact},
};

#[derive(Clone, Debug)]
pub struct Rule {
    pub action: ActionId,
    pub guard: Expr,
    /// All are worked out in the state before the rule fires. No variable has two.
    pub updates: Vec<Update>,
    pub delay: Delay,
    pub priority: u32,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Update {
    pub variable: VariableId,
    /// A whole number.
    pub by: Expr,
}

#[derive(Clone, Debug)]
pub enum Delay {
    /// With this weight.
    Immediate(Expr),
    /// With this rate.
    Exponential(Expr),
    Clock(Clock),
}

/// What a language makes of a rate or a weight that is not positive, where its rule is enabled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NotPositive {
    Disables,
    DisablesIfZero,
    IsAFault,
}

/// Something that must hold wherever the net goes.
#[derive(Clone, Debug)]
pub struct Invariant {
    pub holds: Expr,
    /// Whether it must hold in vanishing states too.
    pub everywhere: bool,
    pub complaint: Diagnostic,
}

pub struct Net {
    signature: Signature,
    /// The events are these, and then the invariants.
    rules: Vec<CompiledRule>,
    invariants: Vec<(Program, Invariant)>,
    not_positive: NotPositive,
}

struct CompiledRule {
    action: ActionId,
    rank: Rank,
    guard: Program,
    rate: Program,
    fixed: Vec<Change>,
    varying: Vec<(VariableId, Program)>,
    span: Span,
}

impl Update {
    pub fn to(variable: VariableId, value: Expr) -> Self {
        // Most assignments add a constant, and are then seen not to depend on the old value.
        let mut terms = value.terms();
        let by = match terms.iter().position(|term| *term == Expr::Variable(variable)) {
            Some(own) => {
                terms.remove(own);
                Expr::sum(terms)
            }
            None => value - variable,
        };
        Self { variable, by }
    }
}

impl Rule {
    fn rate(&self) -> &Expr {
        match &self.delay {
            Delay::Immediate(rate) | Delay::Exponential(rate) => rate,
            Delay::Clock(_) => &Expr::TRUE,
        }
    }

    fn event(&self) -> Event {
        let mut variables: BTreeSet<_> = [&self.guard, self.rate()].into_iter().flat_map(Expr::variables).collect();
        variables
            .extend(self.updates.iter().flat_map(|update| update.by.variables().into_iter().chain([update.variable])));
        Event {
            variables: Vec::from_iter(variables),
            actions: vec![self.action],
            clock: if let Delay::Clock(clock) = &self.delay { Some(clock.clone()) } else { None },
            varies_with_time: self.rate().depends_on_time(),
        }
    }

    fn compile(&self) -> CompiledRule {
        let (mut fixed, mut varying) = (Vec::new(), Vec::new());
        for Update { variable, by } in &self.updates {
            match by.constant() {
                Some(0.0) => {}
                Some(by) if is_step(by) => fixed.push(Change { variable: *variable, by: by as i64 }),
                _ => varying.push((*variable, Program::new(by))),
            }
        }
        let is_immediate = matches!(self.delay, Delay::Immediate(_));
        let rank = if is_immediate { Rank::immediate(self.priority) } else { Rank::timed(self.priority) };
        let (guard, rate) = (Program::new(&self.guard), Program::new(self.rate()));
        CompiledRule { action: self.action, rank, guard, rate, fixed, varying, span: self.span.clone() }
    }
}

fn is_step(by: f64) -> bool {
    by.fract() == 0.0 && by.abs() < 1e15
}

impl Net {
    /// The rules must keep each variable within the range that the signature declares for it.
    pub fn new(
        mut signature: Signature,
        rules: &[Rule],
        invariants: Vec<Invariant>,
        not_positive: NotPositive,
    ) -> Self {
        signature.events =
            rules.iter().map(Rule::event).chain(invariants.iter().map(|it| Event::reading(&it.holds))).collect();
        let invariants = invariants.into_iter().map(|invariant| (Program::new(&invariant.holds), invariant)).collect();
        Self { signature, rules: rules.iter().map(Rule::compile).collect(), invariants, not_positive }
    }

    #[cold]
    fn fault(&self, rule: &CompiledRule, part: &str, value: f64, moves: &mut Moves) {
        let name = self.signature.action_name(rule.action);
        let complaint = if value.is_finite() {
            format!("is {}", exact(value))
        } else {
            "divides by zero, or has no finite value".to_owned()
        };
        moves.fault(rule.rank, rule.span.error(format!("the {part} of `{name}` {complaint}")));
    }
}

impl TransitionSystem for Net {
    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn add_moves(&self, event: EventId, state: &[i32], moves: &mut Moves) {
        let Some(rule) = self.rules.get(event.index()) else {
            let (holds, invariant) = &self.invariants[event.index() - self.rules.len()];
            if !holds.holds(state) {
                moves.fault(
                    if invariant.everywhere { Rank::HIGHEST } else { Rank::TANGIBLE },
                    invariant.complaint.clone(),
                );
            }
            return;
        };
        match rule.guard.evaluate(state) {
            0.0 => return,
            guard if guard.is_nan() => return self.fault(rule, "condition", guard, moves),
            _ => {}
        }
        let rate = rule.rate.evaluate_at(state, moves.time);
        if !(rate > 0.0 && rate.is_finite()) {
            let disables = match self.not_positive {
                NotPositive::Disables => rate <= 0.0,
                NotPositive::DisablesIfZero => rate == 0.0,
                NotPositive::IsAFault => false,
            };
            if !disables {
                self.fault(rule, if rule.rank.is_immediate() { "weight" } else { "rate" }, rate, moves);
            }
            return;
        }
        let first = moves.changes.len();
        moves.changes.extend_from_slice(&rule.fixed);
        for (variable, by) in &rule.varying {
            match by.evaluate(state) {
                by if is_step(by) => moves.changes.push(Change { variable: *variable, by: by as i64 }),
                by => return self.fault(rule, "effect", by, moves),
            }
        }
        moves.push(rule.action, rule.rank, rate, first..moves.changes.len());
    }
}
