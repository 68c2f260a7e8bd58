//! Expressions compiled for an accumulator machine, so that no tree is walked per state.

use std::sync::Arc;

use super::{Binary, Expr, Unary, VariableId};

#[derive(Clone, Debug)]
pub struct Program {
    steps: Vec<Step>,
    stack_size: usize,
}

#[derive(Clone, Debug)]
enum Step {
    Number(f64),
    Variable(VariableId),
    Lookup(VariableId, Arc<[f64]>),
    Time,
    Unary(Unary),
    WithNumber(Binary, f64),
    WithVariable(Binary, VariableId),
    Save(usize),
    AfterSaved(Binary, usize),
    JumpIfZero(usize),
    JumpIfUndefined(usize),
    Jump(usize),
}

impl Program {
    const SMALL_STACK: usize = 6;

    pub fn new(expr: &Expr) -> Self {
        let mut program = Self { steps: Vec::new(), stack_size: 0 };
        program.emit(expr, 0);
        program
    }

    /// Leaves the value of `expr` in the accumulator, using the stack from `slot` up.
    fn emit(&mut self, expr: &Expr, slot: usize) {
        match expr {
            Expr::Number(value) => self.steps.push(Step::Number(*value)),
            Expr::Variable(variable) => self.steps.push(Step::Variable(*variable)),
            Expr::Lookup(variable, table) => self.steps.push(Step::Lookup(*variable, Arc::clone(table))),
            Expr::Time => self.steps.push(Step::Time),
            Expr::Unary(operator, operand) => {
                self.emit(operand, slot);
                self.steps.push(Step::Unary(*operator));
            }
            Expr::Chain(first, rest) => {
                self.emit(first, slot);
                rest.iter().for_each(|(operator, right)| self.emit_operator(*operator, right, slot));
            }
            Expr::If(parts) => {
                let [condition, then, otherwise] = &**parts;
                self.emit(condition, slot);
                let (undefined, zero) = (self.reserve(), self.reserve());
                self.emit(then, slot);
                let done = self.reserve();
                self.steps[zero] = Step::JumpIfZero(self.steps.len());
                self.emit(otherwise, slot);
                self.steps[done] = Step::Jump(self.steps.len());
                self.steps[undefined] = Step::JumpIfUndefined(self.steps.len());
            }
        }
    }

    fn emit_operator(&mut self, operator: Binary, right: &Expr, slot: usize) {
        match right {
            Expr::Number(value) => self.steps.push(Step::WithNumber(operator, *value)),
            Expr::Variable(variable) => self.steps.push(Step::WithVariable(operator, *variable)),
            _ => {
                let shortcut = (operator == Binary::And).then(|| self.reserve());
                self.stack_size = self.stack_size.max(slot + 1);
                self.steps.push(Step::Save(slot));
                self.emit(right, slot + 1);
                self.steps.push(Step::AfterSaved(operator, slot));
                if let Some(shortcut) = shortcut {
                    self.steps[shortcut] = Step::JumpIfZero(self.steps.len());
                }
            }
        }
    }

    /// Room for a jump whose end is not known yet.
    fn reserve(&mut self) -> usize {
        self.steps.push(Step::Jump(0));
        self.steps.len() - 1
    }

    #[inline]
    pub fn evaluate<V: Copy + Into<f64>>(&self, state: &[V]) -> f64 {
        self.evaluate_at(state, 0.0)
    }

    /// Whether the value is defined and not zero.
    #[inline]
    pub fn holds<V: Copy + Into<f64>>(&self, state: &[V]) -> bool {
        self.evaluate(state).abs() > 0.0
    }

    #[inline]
    pub fn evaluate_at<V: Copy + Into<f64>>(&self, state: &[V], time: f64) -> f64 {
        if let [Step::Number(value)] = self.steps[..] {
            value
        } else if self.stack_size <= Self::SMALL_STACK {
            self.run(state, time, &mut [0.0; Self::SMALL_STACK])
        } else {
            self.run(state, time, &mut vec![0.0; self.stack_size])
        }
    }

    fn run<V: Copy + Into<f64>>(&self, state: &[V], time: f64, stack: &mut [f64]) -> f64 {
        let read = |variable: &VariableId| state[variable.index()].into();
        let (mut value, mut next) = (0.0, 0);
        while let Some(step) = self.steps.get(next) {
            next += 1;
            match step {
                Step::Number(number) => value = *number,
                Step::Variable(variable) => value = read(variable),
                Step::Lookup(variable, table) => value = table[read(variable) as usize],
                Step::Time => value = time,
                Step::Unary(operator) => value = operator.apply(value),
                Step::WithNumber(operator, number) => value = operator.apply(value, *number),
                Step::WithVariable(operator, variable) => value = operator.apply(value, read(variable)),
                Step::Save(slot) => stack[*slot] = value,
                Step::AfterSaved(operator, slot) => value = operator.apply(stack[*slot], value),
                Step::JumpIfZero(to) if value == 0.0 => next = *to,
                Step::JumpIfUndefined(to) if value.is_nan() => next = *to,
                Step::Jump(to) => next = *to,
                Step::JumpIfZero(_) | Step::JumpIfUndefined(_) => {}
            }
        }
        value
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn any_expr() -> impl Strategy<Value = Expr> {
        use Binary::*;
        let leaf = prop_oneof![
            (-2..4).prop_map(|n| Expr::Number(f64::from(n))),
            (0..3_u32).prop_map(|n| Expr::Variable(VariableId(n))),
        ];
        leaf.prop_recursive(8, 60, 3, |inner| {
            let operator = proptest::sample::select(vec![Add, Subtract, Multiply, Quotient, Min, Less, Equal, And, Or]);
            prop_oneof![
                4 => (inner.clone(), operator, inner.clone()).prop_map(|(x, operator, y)| x.binary(operator, y)),
                1 => inner.clone().prop_map(|x| x.unary(Unary::Not)),
                1 => [inner.clone(), inner.clone(), inner].prop_map(|[c, x, y]| Expr::choose(c, x, y)),
            ]
        })
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(400))]

        #[test]
        fn a_program_agrees_with_folding(expr in any_expr(), state in [-1..3, -1..3, -1..3]) {
            let folded = expr.substitute(&mut |variable| f64::from(state[variable.index()]).into()).constant().unwrap();
            let run = Program::new(&expr).evaluate(&state);
            prop_assert!(run == folded || run.is_nan() && folded.is_nan(), "{run} against {folded}");
        }
    }
}
