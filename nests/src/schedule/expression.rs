//! Numbers of a schedule that may be known only at run time.

use std::rc::Rc;

use insitu_codegen::ir::{Builder, Opcode, Type, Value};

/// An integer that is fixed while the loops of a schedule run.
#[derive(Clone, PartialEq, Eq, Hash, Debug)]
pub enum Expression {
    Constant(i64),
    /// The run-time value of this number, and the value for which the schedule is planned.
    Parameter {
        number: usize,
        typical: i64,
    },
    Sum(Rc<[Expression; 2]>),
    Product(Rc<[Expression; 2]>),
}

impl From<i64> for Expression {
    fn from(number: i64) -> Self {
        Expression::Constant(number)
    }
}

impl std::ops::Add for Expression {
    type Output = Expression;

    fn add(self, other: Expression) -> Expression {
        match (self, other) {
            (Expression::Constant(left), Expression::Constant(right)) => Expression::Constant(left + right),
            (Expression::Constant(0), only) | (only, Expression::Constant(0)) => only,
            (left, right) => Expression::Sum(Rc::new([left, right])),
        }
    }
}

impl std::ops::Mul for Expression {
    type Output = Expression;

    fn mul(self, other: Expression) -> Expression {
        match (self, other) {
            (Expression::Constant(left), Expression::Constant(right)) => Expression::Constant(left * right),
            (left, right) => Expression::Product(Rc::new([left, right])),
        }
    }
}

impl Expression {
    /// Whether it is zero whatever the parameters are.
    pub fn is_zero(&self) -> bool {
        *self == Expression::Constant(0)
    }

    /// Its value where every parameter has its typical one.
    pub fn typical(&self) -> i64 {
        match self {
            Expression::Constant(value) | Expression::Parameter { typical: value, .. } => *value,
            Expression::Sum(both) => both[0].typical() + both[1].typical(),
            Expression::Product(both) => both[0].typical() * both[1].typical(),
        }
    }

    /// Computes it from parameters of the type `ty`.
    pub fn lower(&self, builder: &Builder, ty: Type, parameters: &[Value]) -> Value {
        let (opcode, both) = match self {
            Expression::Constant(value) => return ty.const_int(*value as u128),
            Expression::Parameter { number, .. } => return parameters[*number],
            Expression::Sum(both) => (Opcode::Add, both),
            Expression::Product(both) => (Opcode::Mul, both),
        };
        let [left, right] = [&both[0], &both[1]].map(|operand| operand.lower(builder, ty, parameters));
        builder.binary(opcode, left, right)
    }
}
