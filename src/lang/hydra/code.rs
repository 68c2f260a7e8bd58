//! The C in a `.mod` file: expressions, and statements that assign to the state.

use std::collections::BTreeMap;

use pest::iterators::Pair;

use crate::{
    expr::{Binary, Expr, Form, Scope, Syntax, Unary, Value, VariableId, expression_reader},
    source::{
        Name, Result, Span,
        grammar::{self, Locator, Parts},
    },
};

#[derive(pest_derive::Parser)]
#[grammar = "../grammars/expression.pest"]
#[grammar = "../grammars/hydra.pest"]
pub struct Grammar;

// Casts and `next->x` are read as calls of functions that no user can name.
const NEXT: &str = "next->";
const TO_INTEGER: &str = "(int)";
const TO_REAL: &str = "(double)";

expression_reader!(super::special_operand);

fn special_operand(pair: Pair<'_, Rule>, locator: &Locator, depth: usize) -> Result<Form> {
    let (span, depth) = (locator.span(&pair), locator.deeper(&pair, depth)?);
    let mut parts = Parts::of(pair);
    let first = parts.required();
    Ok(match parts.next() {
        None => Form::Call(Name { text: NEXT.to_owned(), span }, vec![Syntax::name(locator.name(&first))]),
        Some(operand) => cast(&locator.span(&first), nested_expression(operand, locator, depth)?).form,
    })
}

pub fn cast(type_name: &Span, value: Syntax) -> Syntax {
    let is_real = ["double", "float"].iter().any(|real| type_name.text().contains(real));
    let function = Name { text: if is_real { TO_REAL } else { TO_INTEGER }.to_owned(), span: type_name.clone() };
    Syntax { span: value.span.clone(), form: Form::Call(function, vec![value]) }
}

pub enum Statement {
    Assign { variable: Name, is_next: bool, value: Syntax },
    Branch { condition: Syntax, then: Vec<Statement>, otherwise: Vec<Statement> },
}

fn parsed(rule: Rule, span: &Span) -> Result<(pest::iterators::Pairs<'_, Rule>, Locator)> {
    match span.text().find('^') {
        Some(at) => Err(span.part(at..at + 1).error("in C, `^` is not a power").help("write `pow(x, y)`").into()),
        None => grammar::parse::<Grammar, _>(rule, span),
    }
}

pub fn value(span: &Span) -> Result<Syntax> {
    let (mut pairs, locator) = parsed(Rule::value, span)?;
    expression(pairs.next().expect("a value is one expression"), &locator)
}

pub fn names(span: &Span) -> Result<Vec<Name>> {
    let (pairs, locator) = parsed(Rule::names, span)?;
    Ok(pairs.filter(|pair| pair.as_rule() == Rule::name).map(|pair| locator.name(&pair)).collect())
}

pub fn statements(span: &Span) -> Result<Vec<Statement>> {
    let (pairs, locator) = parsed(Rule::statements, span)?;
    block(pairs, &locator, 0)
}

fn block<'a>(pairs: impl Iterator<Item = Pair<'a, Rule>>, locator: &Locator, depth: usize) -> Result<Vec<Statement>> {
    let mut statements = Vec::new();
    for pair in pairs {
        let depth = locator.deeper(&pair, depth)?;
        match pair.as_rule() {
            Rule::block => statements.extend(block(pair.into_inner(), locator, depth)?),
            Rule::assignment => statements.push(assignment(pair, locator)?),
            Rule::branch => {
                let condition = expressions(pair.clone(), locator, 0)?.remove(0);
                let arms = pair.into_inner().filter(|part| part.as_rule() == Rule::arm);
                let mut arms = arms.map(|arm| block(arm.into_inner(), locator, depth));
                let mut arm = || arms.next().unwrap_or(Ok(Vec::new()));
                statements.push(Statement::Branch { condition, then: arm()?, otherwise: arm()? });
            }
            _ => {}
        }
    }
    Ok(statements)
}

fn assignment(pair: Pair<'_, Rule>, locator: &Locator) -> Result<Statement> {
    let mut parts = Parts::of(pair);
    let target = parts.required();
    let (old, is_next) = (operand(target.clone(), locator, 0)?, target.as_rule() == Rule::next_value);
    let variable = locator.name(&if is_next { Parts::of(target).required() } else { target });
    let (first, second) = (parts.required(), parts.next());
    if first.as_rule() == Rule::expression {
        return Ok(Statement::Assign { variable, is_next, value: expression(first, locator)? });
    }
    let operator = match &first.as_str()[..1] {
        "+" => Binary::Add,
        "-" => Binary::Subtract,
        "*" => Binary::Multiply,
        "/" => Binary::Divide,
        _ => Binary::Remainder,
    };
    let one = || Ok(Syntax { form: Form::Number(1.0), span: locator.span(&first) });
    let value = old.binary(operator, second.map_or_else(one, |right| expression(right, locator))?);
    Ok(Statement::Assign { variable, is_next, value })
}

/// What C and the header that the original ipc wrote give every expression.
pub struct C<F>(pub F);

impl<F: Fn(&Name) -> Result<Value>> Scope for C<F> {
    fn name(&self, name: &Name) -> Result<Value> {
        match name.text.as_str() {
            "true" | "false" => Ok(Value { expr: f64::from(name.text == "true").into(), is_integer: true }),
            _ => self.0(name),
        }
    }

    fn call(&self, function: &Name, arguments: &[Syntax], scope: &dyn Scope) -> Option<Result<Value>> {
        let wanted = match function.text.as_str() {
            NEXT => return Some(Err(function.span.error("`next` has a meaning only in an action").into())),
            TO_INTEGER | TO_REAL => 1,
            "ipc_min" => 2,
            "ipc_apparent" | "ipc_active_passive" => 4,
            _ => return None,
        };
        let apply = |values: Vec<Value>| match (function.text.as_str(), &values[..]) {
            _ if values.len() != wanted => {
                Err(function.span.error(format!("`{function}` takes {wanted} arguments")).into())
            }
            (TO_INTEGER, [value]) => Ok(Value { expr: truncated(value.clone()), is_integer: true }),
            (_, [value]) => Ok(value.expr.clone().into()),
            (_, [a, b]) => Ok(a.expr.clone().binary(Binary::Min, b.expr.clone()).into()),
            (name, _) => {
                let [r1, r2, p, q] = [0, 1, 2, 3].map(|index| values[index].expr.clone());
                let apparent =
                    if name == "ipc_apparent" { p.clone().binary(Binary::Min, q.clone()) } else { p.clone() };
                Ok((r1 / p * (r2 / q) * apparent).into())
            }
        };
        Some(arguments.iter().map(|argument| argument.resolve_typed(scope)).collect::<Result<_>>().and_then(apply))
    }

    fn division(&self, are_integers: bool) -> Binary {
        if are_integers { Binary::Quotient } else { Binary::Divide }
    }
}

fn truncated(Value { expr, is_integer }: Value) -> Expr {
    if is_integer { expr } else { expr.unary(Unary::Truncate) }
}

/// Runs statements on expressions in place of numbers, to find the new value of each variable that they assign.
#[derive(Clone)]
pub struct Execution<'a> {
    pub scope: &'a dyn Scope,
    pub variable: &'a dyn Fn(&Name) -> Result<VariableId>,
    /// In `\initial`, a bare name is the new value. In an action it is the old one.
    pub is_initial: bool,
    pub assigned: BTreeMap<VariableId, Expr>,
}

impl Execution<'_> {
    pub fn run(&mut self, statements: &[Statement]) -> Result<()> {
        for statement in statements {
            match statement {
                Statement::Assign { variable, is_next: false, .. } if !self.is_initial => {
                    return Err(variable.span.error(format!("an action assigns to `next->{variable}`")).into());
                }
                Statement::Assign { variable, value, .. } => {
                    let value = truncated(value.resolve_typed(self)?);
                    self.assigned.insert((self.variable)(variable)?, value);
                }
                Statement::Branch { condition: written, then, otherwise } => {
                    let (condition, mut other) = (written.resolve(self)?, self.clone());
                    self.run(then)?;
                    other.run(otherwise)?;
                    for variable in Vec::from_iter(self.assigned.keys().chain(other.assigned.keys()).copied()) {
                        let (then, otherwise) = (self.newest(variable), other.newest(variable));
                        if then != otherwise {
                            let merged = written.within_limits(Expr::choose(condition.clone(), then, otherwise))?;
                            other.assigned.insert(variable, merged.clone());
                            self.assigned.insert(variable, merged);
                        }
                    }
                }
            }
        }
        Ok(())
    }

    fn newest(&self, variable: VariableId) -> Expr {
        self.assigned.get(&variable).cloned().unwrap_or(if self.is_initial { 0.0.into() } else { variable.into() })
    }
}

impl Scope for Execution<'_> {
    fn name(&self, name: &Name) -> Result<Value> {
        let Value { expr, is_integer } = self.scope.name(name)?;
        let expr = if self.is_initial { expr.substitute(&mut |variable| self.newest(variable)) } else { expr };
        Ok(Value { expr, is_integer })
    }

    fn call(&self, function: &Name, arguments: &[Syntax], scope: &dyn Scope) -> Option<Result<Value>> {
        match arguments {
            [Syntax { form: Form::Name(name), .. }] if function.text == NEXT => {
                Some((self.variable)(name).map(|variable| Value { expr: self.newest(variable), is_integer: true }))
            }
            _ => self.scope.call(function, arguments, scope),
        }
    }

    fn division(&self, are_integers: bool) -> Binary {
        self.scope.division(are_integers)
    }
}
