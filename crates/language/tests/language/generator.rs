//! Random programs, as trees that can be printed.

use std::fmt;

use corpuscle_language::{Purpose, Stream};

pub const SIZE: usize = 3;

pub enum Expression {
    Number(f64),
    /// A scalar, or `a[(i + shift) % SIZE]`, where `i` is 0 outside a loop.
    Name(String),
    Element(Option<String>, usize),
    Call(&'static str, Vec<Expression>),
    Infix(&'static str, Box<[Expression; 2]>),
    Sum(String, Box<Expression>),
}

pub enum Statement {
    Assign(Expression, &'static str, Expression),
    Let(String, Expression),
    If(Expression, Vec<Statement>, Vec<Statement>),
    For(String, Vec<Statement>),
    Require(Expression),
    /// The derivatives of `x` and `h`.
    Ode([Expression; 2]),
}

pub struct Generator {
    stream: Stream,
    /// The chance of an operation that is likely not to be linear.
    wildness: f64,
    locals: Vec<String>,
    counters: Vec<String>,
    names_made: usize,
}

impl Generator {
    pub fn new(seed: u64, wildness: f64) -> Self {
        Self {
            stream: Stream::new(seed, Purpose::User, 0, 0),
            wildness,
            locals: Vec::new(),
            counters: Vec::new(),
            names_made: 0,
        }
    }

    fn below(&mut self, count: usize) -> usize {
        (self.stream.uniform() * count as f64) as usize
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())].clone()
    }

    fn is_wild(&mut self) -> bool {
        self.stream.uniform() < self.wildness
    }

    fn fresh(&mut self, stem: &str) -> String {
        self.names_made += 1;
        format!("{stem}{}", self.names_made)
    }

    /// Something that can be assigned to.
    fn place(&mut self) -> Expression {
        match self.below(4) {
            0 => Expression::Element(self.counters.last().cloned(), self.below(SIZE)),
            1 if !self.locals.is_empty() => Expression::Name(self.pick(&self.locals.clone())),
            _ => Expression::Name(self.pick(&["x", "w", "h"]).into()),
        }
    }

    /// One that `is_free` does not depend on the state.
    fn expression(&mut self, depth: usize, is_free: bool) -> Expression {
        if depth == 0 || self.below(5) == 0 {
            return match self.below(if is_free { 2 } else { 5 }) {
                0 => Expression::Number(self.pick(&[0.0, 1.0, 2.0, 4.0, 0.3, 1.7])),
                1 => Expression::Name(self.pick(&["p", "q", "c", "t", "dt", "u"]).into()),
                2 => Expression::Name(self.pick(&["z0", "z1"]).into()),
                _ => self.place(),
            };
        }
        // A tame program keeps the state out of where it would not be linear.
        let is_guarded = is_free || !self.is_wild();
        let own = |this: &mut Self| this.expression(depth - 1, is_free);
        let guarded = |this: &mut Self| this.expression(depth - 1, is_guarded);
        match self.below(10) {
            0..=2 => Expression::Infix(self.pick(&["+", "-"]), [own(self), own(self)].into()),
            3 => Expression::Infix("*", [guarded(self), own(self)].into()),
            4 => Expression::Infix(self.pick(&["*", "/"]), [own(self), guarded(self)].into()),
            5 => {
                let signs = ["<", "<=", ">", ">=", "==", "!=", "and", "or", "%"];
                Expression::Infix(self.pick(&signs), [guarded(self), guarded(self)].into())
            }
            6 => {
                let names = [
                    "exp", "sqrt", "abs", "floor", "ceil", "round", "sin", "cos", "tanh", "log1p",
                    "not ",
                ];
                Expression::Call(self.pick(&names), vec![guarded(self)])
            }
            7 => match self.below(3) {
                0 => {
                    Expression::Call(self.pick(&["min", "max"]), vec![guarded(self), guarded(self)])
                }
                1 => Expression::Infix(
                    "^",
                    [guarded(self), Expression::Number(self.pick(&[2.0, 3.0]))].into(),
                ),
                _ => Expression::Call("-", vec![own(self)]),
            },
            8 => Expression::Call(
                "ifelse",
                vec![self.condition(depth - 1, is_guarded), own(self), own(self)],
            ),
            _ => {
                let counter = self.fresh("i");
                self.counters.push(counter.clone());
                let term = own(self);
                self.counters.pop();
                Expression::Sum(counter, term.into())
            }
        }
    }

    fn condition(&mut self, depth: usize, is_free: bool) -> Expression {
        Expression::Infix(
            "<",
            [self.expression(depth, is_free), self.expression(depth, is_free)].into(),
        )
    }

    pub fn statements(&mut self, depth: usize) -> Vec<Statement> {
        let locals = self.locals.len();
        let all = (0..1 + self.below(4)).map(|_| self.statement(depth)).collect();
        self.locals.truncate(locals);
        all
    }

    fn statement(&mut self, depth: usize) -> Statement {
        match self.below(if depth == 0 { 6 } else { 10 }) {
            0 => {
                let value = self.expression(2, false);
                let name = self.fresh("v");
                self.locals.push(name.clone());
                Statement::Let(name, value)
            }
            6 | 7 => {
                let is_free = !self.is_wild();
                Statement::If(
                    self.condition(1, is_free),
                    self.statements(depth - 1),
                    self.statements(depth - 1),
                )
            }
            8 => {
                let counter = self.fresh("i");
                self.counters.push(counter.clone());
                let body = self.statements(depth - 1);
                self.counters.pop();
                Statement::For(counter, body)
            }
            9 => Statement::Ode([self.expression(2, false), self.expression(2, false)]),
            1 if self.is_wild() && self.below(3) == 0 => {
                Statement::Require(self.condition(1, false))
            }
            _ => Statement::Assign(
                self.place(),
                self.pick(&["=", "+=", "-="]),
                self.expression(3, false),
            ),
        }
    }
}

/// The names of the state, in order.
pub const STATES: [&str; 8] = ["x", "w", "a0", "a1", "a2", "z0", "z1", "h"];
pub const SHARED: [(&str, f64); 3] = [("p", 0.6), ("q", -1.3), ("c", 0.25)];

/// A whole model. Its two draws come first, and stay in the state.
pub fn text_of(statements: &[Statement]) -> String {
    let [(_, p), (_, q), (_, c)] = SHARED;
    format!(
        "time by 0.5\nparam p = {p}\nparam q = {q}\nconst c = {c}\ninput u\nstate x, w, a[{SIZE}], z0, z1\naccumulator h\ndata y\n\
         initial {{ x = 0; w = 0; z0 = 0; z1 = 0; for i in 0..{SIZE} {{ a[i] = 0 }} }}\n\
         step {{\nz0 ~ normal(0, 1)\nz1 ~ normal(0, 1)\n{}}}\nobserve {{ y ~ normal(x, 1) }}\n",
        joined(statements)
    )
}

fn joined(statements: &[Statement]) -> String {
    statements.iter().map(|statement| format!("{statement}\n")).collect()
}

impl fmt::Display for Expression {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => write!(f, "{number}"),
            Self::Name(name) => write!(f, "{name}"),
            Self::Element(counter, shift) => {
                write!(f, "a[({} - {shift}) % {SIZE}]", counter.as_deref().unwrap_or("0"))
            }
            Self::Call(name, arguments) => {
                write!(
                    f,
                    "({name}({}))",
                    arguments.iter().map(Self::to_string).collect::<Vec<_>>().join(", ")
                )
            }
            Self::Infix(sign, operands) => write!(f, "({} {sign} {})", operands[0], operands[1]),
            Self::Sum(counter, term) => write!(f, "sum({counter} in 0..{SIZE}, {term})"),
        }
    }
}

impl fmt::Display for Statement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Assign(place, sign, value) => write!(f, "{place} {sign} {value}"),
            Self::Let(name, value) => write!(f, "let {name} = {value}"),
            Self::If(condition, yes, no) => {
                write!(f, "if {condition} {{\n{}}} else {{\n{}}}", joined(yes), joined(no))
            }
            Self::For(counter, body) => {
                write!(f, "for {counter} in 0..{SIZE} {{\n{}}}", joined(body))
            }
            Self::Require(condition) => write!(f, "require {condition}"),
            Self::Ode([x, h]) => write!(f, "ode {{ x' = {x}; h' = {h} }}"),
        }
    }
}
