//! A plain evaluator of the random programs, for one particle at a time.

use std::collections::HashMap;

use corpuscle_language::math;

use crate::generator::{Expression, SIZE, Statement};

/// Why a particle goes no further.
#[derive(Debug, PartialEq)]
pub enum Stop {
    Dead,
    /// It met a value that is not finite, and the rest is not compared.
    Undefined,
}

pub struct Scalar {
    pub values: HashMap<String, f64>,
}

/// The input, which is linear in time, and exact in binary at the times that are used.
pub fn input_at(time: f64) -> f64 {
    1.0 - time / 2.0
}

impl Scalar {
    fn name_of(&self, place: &Expression) -> String {
        match place {
            Expression::Name(name) => name.clone(),
            Expression::Element(counter, shift) => {
                let counter = counter.as_ref().map_or(0.0, |counter| self.values[counter]);
                format!("a{}", (counter as usize + SIZE - shift) % SIZE)
            }
            _ => unreachable!(),
        }
    }

    pub fn set(&mut self, name: &str, value: f64) {
        self.values.insert(name.to_owned(), value);
    }

    fn value(&mut self, expression: &Expression) -> Result<f64, Stop> {
        let value = match expression {
            Expression::Number(number) => *number,
            Expression::Name(name) if name == "u" => input_at(self.values["t"]),
            Expression::Name(_) | Expression::Element(..) => self.values[&self.name_of(expression)],
            Expression::Call("ifelse", arguments) => {
                let chosen = if self.value(&arguments[0])? != 0.0 { 1 } else { 2 };
                self.value(&arguments[chosen])?
            }
            Expression::Call(name, arguments) => {
                let first = self.value(&arguments[0])?;
                call(name, first, self.value(&arguments[arguments.len() - 1])?)
            }
            Expression::Infix(sign, operands) => match (*sign, self.value(&operands[0])?) {
                ("and", 0.0) => 0.0,
                ("or", first) if first != 0.0 => 1.0,
                (_, first) => infix(sign, first, self.value(&operands[1])?),
            },
            Expression::Sum(counter, term) => {
                let mut total = 0.0;
                for turn in 0..SIZE {
                    self.set(counter, turn as f64);
                    total += self.value(term)?;
                }
                total
            }
        };
        if value.is_finite() { Ok(value) } else { Err(Stop::Undefined) }
    }

    pub fn run(&mut self, statements: &[Statement]) -> Result<(), Stop> {
        for statement in statements {
            match statement {
                Statement::Assign(place, sign, value) => {
                    let name = self.name_of(place);
                    let value = self.value(value)?;
                    self.set(
                        &name,
                        if *sign == "=" {
                            value
                        } else {
                            infix(&sign[..1], self.values[&name], value)
                        },
                    );
                }
                Statement::Let(name, value) => {
                    let value = self.value(value)?;
                    self.set(name, value);
                }
                Statement::If(condition, yes, no) => {
                    let branch = if self.value(condition)? != 0.0 { yes } else { no };
                    self.run(branch)?;
                }
                Statement::For(counter, body) => {
                    for turn in 0..SIZE {
                        self.set(counter, turn as f64);
                        self.run(body)?;
                    }
                }
                Statement::Require(condition) if self.value(condition)? == 0.0 => {
                    return Err(Stop::Dead);
                }
                Statement::Require(_) => {}
                Statement::Ode(slopes) => self.runge_kutta(slopes)?,
            }
        }
        Ok(())
    }

    fn runge_kutta(&mut self, [of_x, of_h]: &[Expression; 2]) -> Result<(), Stop> {
        let [x, h, t, dt] = ["x", "h", "t", "dt"].map(|name| self.values[name]);
        let mut slopes = |reach: f64, along: [f64; 2]| {
            self.set("x", x + reach * dt * along[0]);
            self.set("h", h + reach * dt * along[1]);
            self.set("t", t + reach * dt);
            Ok([self.value(of_x)?, self.value(of_h)?])
        };
        let k1 = slopes(0.0, [0.0; 2])?;
        let k2 = slopes(0.5, k1)?;
        let k3 = slopes(0.5, k2)?;
        let k4 = slopes(1.0, k3)?;
        let change = |k: usize| dt / 6.0 * (k1[k] + 2.0 * k2[k] + 2.0 * k3[k] + k4[k]);
        self.set("x", x + change(0));
        self.set("h", h + change(1));
        self.set("t", t);
        Ok(())
    }
}

/// The transcendental ones are the library's, so that a comparison of two results comes out the same.
fn call(name: &str, a: f64, b: f64) -> f64 {
    match name {
        "exp" => math::exp(a),
        "sin" => math::sin(a),
        "cos" => math::cos(a),
        "tanh" => math::tanh(a),
        "log1p" => math::ln_1p(a),
        "sqrt" => a.sqrt(),
        "abs" => a.abs(),
        "floor" => a.floor(),
        "ceil" => a.ceil(),
        "round" => a.round_ties_even(),
        "not " => f64::from(a == 0.0),
        "-" => -a,
        "min" => a.min(b),
        "max" => a.max(b),
        _ => unreachable!("{name}"),
    }
}

fn infix(sign: &str, a: f64, b: f64) -> f64 {
    match sign {
        "+" => a + b,
        "-" => a - b,
        "*" => a * b,
        "/" => a / b,
        "%" => b.signum() * (b.signum() * a).rem_euclid(b.abs()),
        "^" if b == 2.0 => a * a,
        "^" => math::pow(a, b),
        "<" => f64::from(a < b),
        "<=" => f64::from(a <= b),
        ">" => f64::from(a > b),
        ">=" => f64::from(a >= b),
        "==" => f64::from(a == b),
        "!=" => f64::from(a != b),
        "and" | "or" => f64::from(b != 0.0),
        _ => unreachable!("{sign}"),
    }
}
