//! The syntax tree.

use crate::functions::{Binary, Unary};
use crate::source::Span;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Name<'a> {
    pub text: &'a str,
    pub span: Span,
}

#[derive(Debug)]
pub(crate) struct Expression<'a> {
    pub form: Form<'a>,
    pub span: Span,
}

#[derive(Debug)]
pub(crate) enum Form<'a> {
    Number(f64),
    Place(Place<'a>),
    Unary(Unary, Box<Expression<'a>>),
    /// Operators of one rank, from the left. It is flat so that a long sum is not a deep tree.
    Chain(Box<Expression<'a>>, Vec<(Binary, Expression<'a>)>),
    Call(Call<'a>),
    Sum(Box<Loop<'a>>, Box<Expression<'a>>),
    List(Vec<Expression<'a>>),
}

/// A name with its indices, or in a declaration its sizes.
#[derive(Debug)]
pub(crate) struct Place<'a> {
    pub name: Name<'a>,
    pub indices: Vec<Expression<'a>>,
    pub span: Span,
}

#[derive(Debug)]
pub(crate) struct Call<'a> {
    pub name: Name<'a>,
    pub arguments: Vec<Argument<'a>>,
    pub span: Span,
}

#[derive(Debug)]
pub(crate) struct Argument<'a> {
    pub name: Option<Name<'a>>,
    pub value: Expression<'a>,
}

/// `i in from..to`.
#[derive(Debug)]
pub(crate) struct Loop<'a> {
    pub variable: Name<'a>,
    pub from: Expression<'a>,
    pub to: Expression<'a>,
}

#[derive(Debug)]
pub(crate) struct Statement<'a> {
    pub action: Action<'a>,
    /// For one with braces, only what comes before them.
    pub span: Span,
}

#[derive(Debug)]
pub(crate) enum Action<'a> {
    /// `x = e`, or with an operator `x += e`.
    Assign(Place<'a>, Option<Binary>, Expression<'a>),
    Draw(Vec<Place<'a>>, Call<'a>),
    Let(Place<'a>, Expression<'a>),
    LetDraw(Vec<Place<'a>>, Call<'a>),
    /// `x' = e`.
    Derivative(Place<'a>, Expression<'a>),
    For(Loop<'a>, Vec<Statement<'a>>),
    If(Expression<'a>, Vec<Statement<'a>>, Vec<Statement<'a>>),
    Ode(Vec<Statement<'a>>),
    Require(Expression<'a>),
}

#[derive(Debug)]
pub(crate) struct Block<'a> {
    /// Its keyword.
    pub span: Span,
    pub statements: Vec<Statement<'a>>,
}

#[derive(Debug)]
pub(crate) struct Definition<'a> {
    pub place: Place<'a>,
    pub value: Expression<'a>,
}

#[derive(Debug)]
pub(crate) struct ParameterLine<'a> {
    pub definition: Definition<'a>,
    pub bounds: Bounds<'a>,
    pub prior: Option<Call<'a>>,
}

#[derive(Debug)]
pub(crate) enum Bounds<'a> {
    Real,
    Positive,
    /// Each end, and whether it is included.
    Interval(Box<[(Expression<'a>, bool); 2]>),
}

#[derive(Debug)]
pub(crate) struct TimeLine<'a> {
    pub span: Span,
    pub unit: Option<Name<'a>>,
    pub from: Option<Expression<'a>>,
    pub by: Option<Expression<'a>>,
}

#[derive(Debug, Default)]
pub(crate) struct File<'a> {
    pub constants: Vec<Definition<'a>>,
    pub parameters: Vec<ParameterLine<'a>>,
    /// Each with whether it is an accumulator.
    pub states: Vec<(Place<'a>, bool)>,
    pub data: Vec<Place<'a>>,
    /// Each with whether it is held.
    pub inputs: Vec<(Place<'a>, bool)>,
    pub reports: Vec<Definition<'a>>,
    pub time: Option<TimeLine<'a>>,
    pub initial: Option<Block<'a>>,
    pub step: Option<Block<'a>>,
    pub observe: Option<Block<'a>>,
    pub end: Span,
    /// A hash of the tokens, which comments and layout do not change.
    pub fingerprint: u64,
}
