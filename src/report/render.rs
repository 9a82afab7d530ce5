//! Puts text, data, style and scripts together as one page.

use anyhow::Result;
use minijinja::syntax::SyntaxConfig;
use minijinja::{Environment, Value};
use serde_json::Value as Json;

use super::numbers;

const TEMPLATES: [(&str, &str); 6] = [
    ("report.html", include_str!("page/report.html")),
    ("parts.html", include_str!("page/parts.html")),
    ("estimate.html", include_str!("page/estimate.html")),
    ("update.html", include_str!("page/update.html")),
    ("series.html", include_str!("page/series.html")),
    ("quality.html", include_str!("page/quality.html")),
];
const SCRIPT: &str = concat!(
    include_str!("page/common.js"),
    include_str!("page/maps.js"),
    include_str!("page/charts.js"),
    include_str!("page/estimate.js"),
    include_str!("page/update.js"),
    include_str!("page/series.js"),
    include_str!("page/report.js"),
);

pub fn page(text: &Json, data: &Json) -> Result<String> {
    let mut templates = Environment::new();
    templates.set_syntax(SyntaxConfig::builder().trim_blocks(true).lstrip_blocks(true).build()?);
    for (name, source) in TEMPLATES {
        templates.add_template(name, source)?;
    }
    let formats =
        [("number", numbers::plain as fn(f64) -> String), ("percent", numbers::percent), ("p_value", numbers::p_value)];
    for (name, format) in formats {
        templates.add_filter(name, move |value: Option<f64>| value.map_or_else(|| "–".into(), format));
    }
    templates.add_filter("counted", |count: usize, thing: &str| numbers::counted(count, thing));
    // Without a `<`, no name can end the element that holds the data.
    let data = data.to_string().replace('<', "\\u003c");
    for (name, source) in [("style", include_str!("page/report.css").into()), ("script", SCRIPT.into()), ("data", data)]
    {
        templates.add_global(name, Value::from_safe_string(source));
    }
    Ok(templates.get_template("report.html")?.render(convert(text))?)
}

fn convert(json: &Json) -> Value {
    match json {
        Json::Null => ().into(),
        Json::Bool(flag) => (*flag).into(),
        Json::Number(number) => {
            number.as_i64().map(Value::from).or(number.as_u64().map(Value::from)).unwrap_or(number.as_f64().into())
        }
        Json::String(text) => text.into(),
        Json::Array(items) => items.iter().map(convert).collect(),
        Json::Object(entries) => Value::from_pairs(entries.iter().map(|(key, value)| (key, convert(value)))),
    }
}
