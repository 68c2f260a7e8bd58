//! The values of expressions, with their errors.

use super::{Frame, Interpreter};
use crate::{
    expr::{Binary, Unary},
    lang::sharpe::{Body, Definition, Form, Identifier, Piece, Symbol, Term, Word},
    limits,
    numeric::Estimate,
    source::{Error, Name, Result, Span, exact, significant, unknown},
};

/// The error is what the errors of the operands, one at a time, do to the value.
fn apply<const N: usize>(operands: [Estimate; N], operator: impl Fn([f64; N]) -> f64, span: &Span) -> Result<Estimate> {
    let values = operands.map(|it| it.value);
    let value = operator(values);
    if value.is_nan() || value.is_infinite() && values.iter().all(|it| it.is_finite()) {
        return Err(span.error("this divides by zero, or has no finite value").into());
    }
    let moved = |place: usize, sign: f64| {
        let mut values = values;
        values[place] += sign * operands[place].error;
        (operator(values) - value).abs()
    };
    let uncertain = (0..N).filter(|&place| operands[place].error > 0.0 && value.is_finite());
    Ok(Estimate::new(
        value,
        uncertain.map(|place| moved(place, 1.0).max(moved(place, -1.0)).max(f64::EPSILON * value.abs())).sum(),
    ))
}

impl<'a> Interpreter<'a> {
    pub(super) fn evaluate(&mut self, term: &'a Term, frame: &Frame) -> Result<Estimate> {
        self.nested(&term.span, |this| this.value_of(term, frame))
    }

    /// Does some work one level deeper.
    pub(super) fn nested<T>(&mut self, span: &Span, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth >= limits::CALL_DEPTH {
            return Err(span
                .error(format!("calls are nested past the limit of {} here", limits::CALL_DEPTH))
                .note("the recursion may never end")
                .into());
        }
        self.depth += 1;
        let outcome = work(self);
        self.depth -= 1;
        outcome
    }

    /// Counts a call or a turn against the limit.
    pub(super) fn charge(&mut self, span: &Span) -> Result<()> {
        self.calls += 1;
        if self.calls > limits::CALLS {
            return Err(span
                .error(format!("this is past the limit of {} calls and turns for one figure", limits::CALLS))
                .no_answer());
        }
        if self.calls.is_multiple_of(1 << 16) {
            self.resources.monitor.step("evaluating", self.calls, None)
        } else {
            Ok(())
        }
    }

    fn value_of(&mut self, term: &'a Term, frame: &Frame) -> Result<Estimate> {
        match &term.form {
            Form::Number(number) => Ok(Estimate::exact(*number)),
            Form::Name(name) => self.variable(name, frame),
            Form::Tokens(_) => {
                Err(term.span.error("tokens can be counted only in the rates, guards and arcs of a net").into())
            }
            Form::Unary(operator, operand) => {
                apply([self.evaluate(operand, frame)?], |[x]| operator.apply(x), &term.span)
            }
            Form::Chain(first, rest) => {
                rest.iter().try_fold(self.evaluate(first, frame)?, |left, (operator, right)| {
                    match (operator, left.value != 0.0) {
                        (Binary::And, holds @ false) | (Binary::Or, holds @ true) => Ok(Estimate::exact(holds.into())),
                        _ => apply([left, self.evaluate(right, frame)?], |[x, y]| operator.apply(x, y), &term.span),
                    }
                })
            }
            Form::If(parts) => {
                let holds = self.evaluate(&parts[0], frame)?.value != 0.0;
                self.evaluate(&parts[if holds { 1 } else { 2 }], frame)
            }
            Form::Call(function, arguments) => self.call(function, arguments, frame),
            Form::Query(query, time) => {
                let time = time.as_ref().map(|time| self.time(time, frame)).transpose()?;
                self.answer(query, &query.function.text, time, frame)
            }
        }
    }

    fn variable(&mut self, name: &Identifier, frame: &Frame) -> Result<Estimate> {
        if let Some((_, value)) = frame.iter().rfind(|(symbol, _)| *symbol == name.symbol) {
            return Ok(*value);
        } else if let Some(value) = self.values[name.symbol.index()] {
            self.cache.note_read(name.symbol, value.value);
            return Ok(value);
        }
        match self.definitions[name.symbol.index()] {
            Some(Definition { parameters, body: Body::Function(body), .. }) if parameters.is_empty() => {
                self.charge(&name.name.span)?;
                self.evaluate(body, &[])
            }
            Some(_) => Err(name.name.span.error(format!("`{}` is no variable", name.name)).into()),
            None => Err(self
                .unknown("variable", &name.name)
                .map(|it| it.help(format!("give it a value with `bind {} ...`", name.name)))),
        }
    }

    pub(super) fn unknown(&self, kind: &str, name: &Name) -> Error {
        let names = self.script.names.iter().enumerate();
        let known = names.filter(|(symbol, _)| self.values[*symbol].is_some() || self.definitions[*symbol].is_some());
        unknown(kind, &name.text, known.map(|(_, name)| name)).at(&name.span).into()
    }

    fn call(&mut self, function: &Identifier, arguments: &'a [Term], frame: &Frame) -> Result<Estimate> {
        let (name, span) = (&function.name, &function.name.span);
        self.charge(span)?;
        if let Some(definition @ Definition { body: Body::Function(body), .. }) =
            self.definitions[function.symbol.index()]
        {
            let frame = self.frame_of(definition, arguments, span, frame)?;
            return self.evaluate(body, &frame);
        }
        let lower = name.text.to_lowercase();
        let unary = Unary::FUNCTIONS.iter().find(|(known, _)| *known == lower);
        match (lower.as_str(), arguments, unary, Binary::FUNCTIONS.iter().find(|(known, _)| *known == lower)) {
            ("sum", [Term { form: Form::Name(index), .. }, low, high, term], ..) => {
                self.sum(index.symbol, [low, high], term, frame)
            }
            ("sum", ..) => Err(span.error("`sum` takes a name, a first value, a last value and an expression").into()),
            (_, [x], Some((_, operator)), _) => apply([self.evaluate(x, frame)?], |[x]| operator.apply(x), span),
            (_, [x, y], _, Some((_, operator))) => {
                apply([self.evaluate(x, frame)?, self.evaluate(y, frame)?], |[x, y]| operator.apply(x, y), span)
            }
            (_, _, None, None) => Err(self.unknown("function", name)),
            _ => Err(span.error(format!("`{name}` does not take {} arguments", arguments.len())).into()),
        }
    }

    fn sum(&mut self, index: Symbol, range: [&'a Term; 2], term: &'a Term, frame: &Frame) -> Result<Estimate> {
        let (low, high) = (self.evaluate(range[0], frame)?.value, self.evaluate(range[1], frame)?.value);
        let (mut inner, mut total) = ([frame, &[(index, Estimate::default())]].concat(), Estimate::default());
        for value in (0_u32..).map(|steps| low + f64::from(steps)).take_while(|&value| value <= high + 1e-9) {
            self.charge(&term.span)?;
            inner[frame.len()].1 = Estimate::exact(value);
            total = total + self.evaluate(term, &inner)?;
        }
        Ok(total)
    }

    pub(super) fn check_count(definition: &Definition, arguments: usize, span: &Span) -> Result<()> {
        let (name, wanted) = (&definition.name.name, definition.parameters.len());
        let plural = if wanted == 1 { "" } else { "s" };
        if arguments == wanted {
            Ok(())
        } else {
            Err(span.error(format!("`{name}` takes {wanted} argument{plural}, but is given {arguments}")).into())
        }
    }

    /// The parameters of a definition, with the values of these arguments.
    pub(super) fn frame_of(
        &mut self,
        definition: &Definition,
        arguments: &'a [Term],
        span: &Span,
        frame: &Frame,
    ) -> Result<Vec<(Symbol, Estimate)>> {
        Self::check_count(definition, arguments.len(), span)?;
        definition
            .parameters
            .iter()
            .zip(arguments)
            .map(|(symbol, argument)| Ok((*symbol, self.evaluate(argument, frame)?)))
            .collect()
    }

    /// A number that goes into a model. It must be finite, and lie from `least` to `most`.
    pub(super) fn number(&mut self, term: &'a Term, frame: &Frame, what: &str, [least, most]: [f64; 2]) -> Result<f64> {
        let Estimate { value, error } = self.evaluate(term, frame)?;
        let slack = error + 1e-12 * least.abs().max(most.min(1.0).abs()).min(1.0);
        if !(value.is_finite() && value >= least - slack && value <= most + slack) {
            let range = if most < f64::MAX {
                format!("from {} to {}", exact(least), exact(most))
            } else {
                format!("{} or more", exact(least))
            };
            return Err(term.span.error(format!("{what} must be finite and {range}, but is {}", exact(value))).into());
        }
        self.cache.note_error(if value == 0.0 { 0.0 } else { error / value.abs() });
        Ok(value.clamp(least, most))
    }

    pub(super) fn amount(&mut self, term: &'a Term, frame: &Frame, what: &str) -> Result<f64> {
        self.number(term, frame, what, [0.0, f64::MAX])
    }

    pub(super) fn time(&mut self, term: &'a Term, frame: &Frame) -> Result<f64> {
        self.amount(term, frame, "a time")
    }

    pub(super) fn count(
        &mut self,
        term: &'a Term,
        frame: &Frame,
        what: &str,
        [least, most]: [usize; 2],
    ) -> Result<usize> {
        match self.number(term, frame, what, [least as f64, most as f64])? {
            value if (value - value.round()).abs() < 1e-9 => Ok(value.round() as usize),
            value => Err(term.span.error(format!("{what} must be a whole number, but is {}", exact(value))).into()),
        }
    }

    pub(super) fn word(&mut self, word: &'a Word, frame: &Frame) -> Result<Name> {
        let piece = |piece: &'a Piece| match piece {
            Piece::Text(text) => Ok(text.clone()),
            Piece::Value(term) => self.evaluate(term, frame).map(|it| significant(it.value, 12)),
        };
        Ok(Name { text: word.pieces.iter().map(piece).collect::<Result<_>>()?, span: word.span.clone() })
    }
}
