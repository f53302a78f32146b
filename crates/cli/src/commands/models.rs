//! `corpuscle models`.

use serde_json::{Map, Value, json};

use crate::catalogue::cells::Listed;
use crate::catalogue::entry::Entry;
use crate::failure::Outcome;
use crate::names::listed;
use crate::parameters::{Given, describe};
use crate::report::{print, short};

pub(super) fn listing<M: Listed>(entry: &Entry<M>) -> Outcome<Value> {
    let (model, structure) = (entry.template)(&mut Given::default(), None)?;
    let parameters = model.parameters();
    let range = |name: &str, default: &Value| match parameters.iter().find(|own| own.name == name) {
        Some(own) => own.range.to_string(),
        None if name.ends_with("_cov") => "covariance".into(),
        None if default.is_array() => "real entries".into(),
        None => "1, 2, ...".into(),
    };
    let described = describe(&model, &structure).into_iter().map(|(name, default)| {
        let details = json!({ "range": range(&name, &default), "default": default });
        (name, details)
    });
    Ok(json!({
        "about": entry.about,
        "parameters": described.collect::<Map<_, _>>(),
        "filter": super::filter::methods(entry),
        "proposals": entry.proposals.iter().map(|(name, _)| name).collect::<Vec<_>>(),
        "smooth": super::smooth::methods(entry),
        "fit": super::fit::methods(entry),
    }))
}

pub fn models(name: Option<&str>, as_json: bool) -> Outcome<()> {
    let entries = name.map_or_else(
        || Ok(crate::catalogue::all()),
        |name| crate::catalogue::find(name).map(|one| vec![one]),
    )?;
    let listings = entries
        .iter()
        .map(|entry| Ok((entry.name().to_owned(), entry.listing()?)))
        .collect::<Outcome<Map<_, _>>>()?;
    if as_json {
        return print(&format!("{}\n", Value::Object(listings)));
    }
    let text = |value: &Value| value.as_str().unwrap_or_default().to_owned();
    let mut lines = Vec::new();
    for (name, listing) in &listings {
        lines.push(format!("{name}: {}", text(&listing["about"])));
        for (name, own) in listing["parameters"].as_object().into_iter().flatten() {
            lines.push(format!(
                "    {name:<21} {:<13} default {}",
                text(&own["range"]),
                short(&own["default"])
            ));
        }
        for kind in ["filter", "proposals", "smooth", "fit"] {
            lines.push(format!(
                "  {kind:<10} {}",
                listed(listing[kind].as_array().into_iter().flatten().map(text))
            ));
        }
        lines.push(String::new());
    }
    print(&lines.join("\n"))
}
