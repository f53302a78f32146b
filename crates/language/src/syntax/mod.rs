//! From text to a syntax tree.

mod cursor;
mod declarations;
mod expressions;
mod statements;
mod tokens;
pub(crate) mod tree;

pub(crate) use declarations::parse;
