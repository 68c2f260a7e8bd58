//! MOSEL-2, lowered to a net. Its loops depend on its constants, so a file is read anew under each setting.

mod expression;
mod loops;
mod older;
mod results;
mod rules;
mod symbols;

use std::{cell::RefCell, sync::Arc};

use expression::{Grammar, Rule, expression};
use hashbrown::HashMap;
use pest::iterators::Pair;
use symbols::{Node, Place, Symbol, Symbols};

use super::{FrontEnd, Lowered, Settings};
use crate::{
    ask::{Asks, Results, steps},
    expr::{Expr, Form, Overrides},
    limits,
    source::{
        Name, Result, Source, Span,
        grammar::{self, Locator, Parts},
    },
    system::{
        Population, Signature,
        net::{self, Invariant, Net, NotPositive},
    },
};

pub struct Model {
    source: Arc<Source>,
    /// Where each line ends.
    line_ends: Vec<usize>,
}

pub fn parse(source: &Arc<Source>) -> Model {
    Model { source: Arc::clone(source), line_ends: source.text.match_indices('\n').map(|(at, _)| at).collect() }
}

/// A model as far as it has been read.
struct Builder<'a> {
    model: &'a Model,
    settings: &'a Settings<'a>,
    symbols: Symbols,
    signature: Signature,
    rules: Vec<net::Rule>,
    rules_on_line: HashMap<usize, usize>,
    invariants: Vec<Invariant>,
    results: RefCell<Results>,
    times: Option<Vec<f64>>,
    sweeps: Vec<(String, Vec<f64>)>,
}

impl Model {
    fn read<'a>(&'a self, settings: &'a Settings<'a>) -> Result<Builder<'a>> {
        let mut builder = Builder {
            model: self,
            settings,
            symbols: Symbols::default(),
            signature: Signature::default(),
            rules: Vec::new(),
            rules_on_line: HashMap::new(),
            invariants: Vec::new(),
            results: RefCell::default(),
            times: None,
            sweeps: Vec::new(),
        };
        loops::expand(&self.source, &mut builder)?;
        if builder.signature.variables.is_empty() {
            return Err(self.source.span(0..0).error("this model has no `NODE`").into());
        }
        Ok(builder)
    }
}

impl FrontEnd for Model {
    fn lower(&self, settings: &Settings<'_>) -> Result<Lowered> {
        let Builder { symbols, mut signature, rules, invariants, results, times, .. } = self.read(settings)?;
        for (name, (_, symbol)) in &symbols.0 {
            let body = if let Symbol::Function { arity: 0, body, .. } = symbol { Some(body.clone()) } else { None };
            signature.names.extend(symbol.number().map(Expr::Number).or(body).map(|value| (name.clone(), value)));
        }
        let is_settable =
            |symbol: &Symbol| matches!(symbol, Symbol::Node(_) | Symbol::Constant { is_enumerated: false, .. });
        let warnings =
            settings.check_overrides(symbols.0.iter().filter(|(_, (_, it))| is_settable(it)).map(|(name, _)| name))?;
        let asks = Asks { results: Results { times, ..results.into_inner() }, ..Asks::default() };
        Ok(Lowered { asks, ..Lowered::new(Net::new(signature, &rules, invariants, NotPositive::IsAFault), warnings) })
    }

    fn sweeps(&self, overrides: &Overrides) -> Result<Vec<(String, Vec<f64>)>> {
        if !self.source.text.contains("PARAMETER") {
            return Ok(Vec::new());
        }
        Ok(self
            .read(&Settings {
                overrides,
                optional: &[],
                aggregate: true,
                is_fluid: false,
                submodel: None,
                watched: &[],
            })?
            .sweeps)
    }
}

impl loops::Reader for Builder<'_> {
    fn statement(&mut self, text: &Span) -> Result<()> {
        let (pairs, locator) =
            grammar::parse::<Grammar, _>(Rule::statements, text).map_err(|error| older::explain(error, text))?;
        for pair in pairs {
            let (kind, span, mut parts) = (pair.as_rule(), locator.span(&pair), Parts::of(pair));
            match kind {
                Rule::constant | Rule::parameter | Rule::enumeration | Rule::node => {
                    let name = locator.name(&parts.nth(1).expect("a definition has a name"));
                    let symbol = match kind {
                        Rule::constant => self.constant(&name, parts.required(), &locator)?,
                        Rule::parameter => self.parameter(&name, parts, &locator)?,
                        Rule::enumeration => self.enumeration(parts, &locator)?,
                        _ => self.node(&name, parts, &locator)?,
                    };
                    self.symbols.define(name, symbol)?;
                }
                Rule::function => self.function(parts, &locator)?,
                Rule::assertion => {
                    let condition = expression(parts.last().expect("it has a condition"), &locator)?;
                    let (holds, complaint) =
                        (self.symbols.scope().condition(&condition)?, condition.span.error("this assertion is broken"));
                    self.invariants.push(Invariant { holds, everywhere: false, complaint });
                }
                Rule::times => self.set_times(parts.last().expect("it has a range"), &locator)?,
                Rule::rule => self.rule(parts, &locator)?,
                Rule::result | Rule::duration => self.result(parts, &locator)?,
                Rule::distribution => self.distribution(parts, &locator)?,
                Rule::picture => self.picture(parts, &span, &locator)?,
                _ => {}
            }
        }
        Ok(())
    }

    fn symbol(&self, name: &str) -> Option<&Symbol> {
        self.symbols.0.get(name).map(|(_, symbol)| symbol)
    }

    fn times(&self) -> Option<&[f64]> {
        self.times.as_deref()
    }
}

impl Builder<'_> {
    fn line_of(&self, span: &Span) -> usize {
        1 + self.model.line_ends.partition_point(|&end| end < span.written_offset())
    }

    fn constant(&self, name: &Name, body: Pair<'_, Rule>, locator: &Locator) -> Result<Symbol> {
        let (body, set) = (expression(body, locator)?, self.settings.overrides.get(&name.text));
        let value = set.map_or_else(|| self.symbols.scope().constant(&body, &format!("`{name}`")), |&set| Ok(set))?;
        Ok(Symbol::Constant {
            value,
            values: None,
            is_open: set.is_none() && self.symbols.is_open(&body),
            is_enumerated: false,
        })
    }

    fn parameter(&mut self, name: &Name, ranges: Parts<'_, Rule>, locator: &Locator) -> Result<Symbol> {
        let (mut values, set) = (Vec::new(), self.settings.overrides.get(&name.text).copied());
        for range in ranges {
            for bound in Parts::of(range.clone()).filter(|part| part.as_rule() == Rule::expression && set.is_none()) {
                if self.symbols.is_open(&expression(bound.clone(), locator)?) {
                    return Err(locator
                        .span(&bound)
                        .error("the values of a parameter cannot depend on another parameter")
                        .into());
                }
            }
            values.extend(self.values(range, locator, limits::RUNS.saturating_sub(values.len()))?);
        }
        self.sweeps.push((name.text.clone(), values.clone()));
        Ok(Symbol::Constant {
            value: set.unwrap_or(values[0]),
            values: Some(values),
            is_open: set.is_none(),
            is_enumerated: false,
        })
    }

    fn enumeration(&mut self, members: Parts<'_, Rule>, locator: &Locator) -> Result<Symbol> {
        let mut names = Vec::new();
        for (member, value) in members.map(|member| locator.name(&member)).zip(0..) {
            names.push(member.text.clone());
            self.symbols.define(
                member,
                Symbol::Constant { value: value.into(), values: None, is_open: false, is_enumerated: true },
            )?;
        }
        Ok(Symbol::Enumeration(names))
    }

    fn node(&mut self, name: &Name, mut parts: Parts<'_, Rule>, locator: &Locator) -> Result<Symbol> {
        let (scope, mut enumeration) = (self.symbols.scope(), None);
        let written =
            parts.optional(Rule::value).map(|it| expression(Parts::of(it).required(), locator)).transpose()?;
        let capacity = written.as_ref().map(|it| scope.count(it, "a capacity", i32::MAX as u32)).transpose()?;
        if let Some(Form::Name(named)) = written.map(|written| written.form) {
            enumeration = matches!(self.symbols.find(&named)?, Symbol::Enumeration(_)).then_some(named.text);
        }
        let initial =
            parts.next().map_or(Ok(0.0), |it| scope.constant(&expression(it, locator)?, "an initial value"))?;
        let initial = self.settings.initial_count(name, initial, 0)?;
        if let Some(capacity) = capacity.filter(|&capacity| initial as u32 > capacity) {
            return Err(name
                .span
                .error(format!("`{name}` starts at {initial}, above its capacity of {capacity}"))
                .into());
        }
        let variable =
            self.signature.add_variable(name.text.clone(), initial, capacity.map(|capacity| 0..=capacity as i32));
        self.signature.add_population(Population {
            is_label: enumeration.is_some(),
            ..Population::new(&name.text, variable.into())
        });
        Ok(Symbol::Node(Node { variable, capacity, enumeration }))
    }

    fn function(&mut self, mut parts: Parts<'_, Rule>, locator: &Locator) -> Result<()> {
        let (is_condition, name) = (parts.required().as_rule() == Rule::keyword_COND, locator.name(&parts.required()));
        let arguments: Vec<Name> =
            std::iter::from_fn(|| parts.optional(Rule::name)).map(|it| locator.name(&it)).collect();
        let (scope, body) =
            (Place { arguments: &arguments, ..self.symbols.scope() }, expression(parts.required(), locator)?);
        let body = if is_condition { scope.condition(&body)? } else { scope.number(&body)? };
        self.symbols.define(name, Symbol::Function { arity: arguments.len(), body, is_condition })
    }

    fn set_times(&mut self, range: Pair<'_, Rule>, locator: &Locator) -> Result<()> {
        let (span, times) = (locator.span(&range), self.values(range, locator, limits::TIME_POINTS)?);
        if times[0] < 0.0 {
            return Err(span.error("a time cannot be negative").into());
        }
        self.times.replace(times).map_or(Ok(()), |_| Err(span.error("`TIME` is defined twice").into()))
    }

    /// The first value of a range, and its last and its step if they are written.
    fn bounds(&self, range: Pair<'_, Rule>, locator: &Locator, what: &str) -> Result<Vec<f64>> {
        let written = Parts::of(range).filter(|part| part.as_rule() == Rule::expression);
        written.map(|bound| self.symbols.scope().constant(&expression(bound, locator)?, what)).collect()
    }

    fn values(&self, range: Pair<'_, Rule>, locator: &Locator, most: usize) -> Result<Vec<f64>> {
        let (span, bounds) = (locator.span(&range), self.bounds(range, locator, "the bound of a range")?);
        let (Some(&last), step) = (bounds.get(1), bounds.get(2).copied().unwrap_or(1.0)) else { return Ok(bounds) };
        if step <= 0.0 || last < bounds[0] {
            return Err(span.error("the step of this range does not lead up from its first value to its last").into());
        }
        Ok(steps(bounds[0], last, step, most)
            .ok_or_else(|| span.error(format!("this range is past the limit of {most} values")))?)
    }
}
