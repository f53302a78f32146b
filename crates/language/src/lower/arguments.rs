//! Matching a distribution's arguments to those that it takes.

use crate::families::{Family, SIGNATURES, Signature};
use crate::source::{Checked, Fault, fault, nearest};
use crate::syntax::tree::{Call, Expression};

/// Distributions as other languages call them.
const FOREIGN: [(&str, &str); 15] = [
    ("norm", "normal"),
    ("gaussian", "normal"),
    ("lnorm", "lognormal"),
    ("t", "student_t"),
    ("unif", "uniform"),
    ("exp", "exponential"),
    ("binom", "binomial"),
    ("pois", "poisson"),
    ("nbinom", "negative_binomial"),
    ("negbin", "negative_binomial"),
    ("neg_binomial", "negative_binomial"),
    ("neg_binomial_2", "negative_binomial"),
    ("nbinom_mu", "negative_binomial"),
    ("inv_gamma", "inverse_gamma"),
    ("eulermultinom", "exits"),
];

/// The family that is called, and its arguments in order.
pub(super) fn arrange<'a>(call: &'a Call<'a>) -> Checked<(Family, Vec<&'a Expression<'a>>)> {
    let candidates: Vec<&Signature> =
        SIGNATURES.iter().filter(|signature| signature.name == call.name.text).collect();
    let mut first_fault = None;
    for signature in &candidates {
        match in_order(call, signature) {
            Ok(arguments) => return Ok((signature.family, arguments)),
            Err(fault) => first_fault = first_fault.or(Some(fault)),
        }
    }
    let forms: Vec<String> = candidates.iter().map(|signature| signature.form()).collect();
    match first_fault {
        Some(fault) => Err(fault.help(format!("write {}", forms.join(" or ")))),
        None => Err(unknown(call)),
    }
}

fn in_order<'a>(call: &'a Call<'a>, signature: &Signature) -> Checked<Vec<&'a Expression<'a>>> {
    let name = signature.name;
    let fixed = signature.arguments.len();
    let count =
        if signature.numbered.is_some() { call.arguments.len().max(fixed + 1) } else { fixed };
    let mut arranged = vec![None; count];
    for argument in &call.arguments {
        let Some(given) = argument.name else { continue };
        let number = || {
            given.text.strip_prefix(signature.numbered?)?.parse::<usize>().ok()?.checked_add(fixed)
        };
        let position =
            signature.arguments.iter().position(|(known, _)| *known == given.text).or_else(number);
        let Some(place) = position.and_then(|position| arranged.get_mut(position)) else {
            return Err(fault(
                given.span,
                format!("`{name}` has no argument `{}` here", given.text),
            ));
        };
        if place.replace(&argument.value).is_some() {
            return Err(fault(given.span, format!("`{}` is given twice", given.text)));
        }
    }
    let mut free = arranged.iter_mut().filter(|place| place.is_none());
    for argument in call.arguments.iter().filter(|argument| argument.name.is_none()) {
        if signature.needs_names {
            let title = format!(
                "the arguments of `{name}` must be named, since libraries disagree on them"
            );
            return Err(fault(argument.value.span, title));
        }
        let Some(place) = free.next() else {
            return Err(fault(
                argument.value.span,
                format!("this is one argument too many for `{name}`"),
            ));
        };
        *place = Some(&argument.value);
    }
    let lacking = |position| {
        fault(call.span, format!("`{name}` lacks its `{}`", signature.argument_name(position)))
    };
    arranged
        .into_iter()
        .enumerate()
        .map(|(position, value)| value.ok_or_else(|| lacking(position)))
        .collect()
}

/// The distribution that has this name here, or in another language.
pub(super) fn our_name(text: &str) -> Option<&'static str> {
    // R's names start with r for a draw and d for a density.
    let stem = text.strip_prefix(['r', 'd']).unwrap_or(text);
    let mut all =
        FOREIGN.into_iter().chain(SIGNATURES.map(|signature| (signature.name, signature.name)));
    all.find(|(name, _)| [text, stem].contains(name)).map(|(_, ours)| ours)
}

fn unknown(call: &Call<'_>) -> Box<Fault> {
    let text = call.name.text;
    let unknown = fault(call.name.span, format!("unknown distribution `{text}`"));
    let mut known: Vec<&str> = SIGNATURES.iter().map(|signature| signature.name).collect();
    known.dedup();
    match our_name(text).or_else(|| nearest(text, known.iter().copied())) {
        Some(ours) => unknown.help(format!("did you mean `{ours}`?")),
        None => unknown.help(format!("the distributions are: {}", known.join(", "))),
    }
}
