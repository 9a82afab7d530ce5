//! PROJJSON, in which GeoParquet states its system, is WKT 2 in other clothes.

use serde_json::Value;

const DEGREE: &str = "ANGLEUNIT[\"degree\",0.0174532925199433]";

pub(super) fn to_wkt(text: &str) -> Option<String> {
    system(&serde_json::from_str(text).ok()?)
}

fn system(crs: &Value) -> Option<String> {
    let (name, axis_unit) = (&crs["name"], unit(&crs["coordinate_system"]["axis"][0]["unit"]));
    let id = id(crs);
    match crs["type"].as_str()? {
        "BoundCRS" => system(&crs["source_crs"]),
        "CompoundCRS" => system(&crs["components"][0]),
        "GeographicCRS" | "GeodeticCRS" => Some(format!("GEOGCRS[{name},{},{axis_unit}{id}]", datum(crs)?)),
        "ProjectedCRS" => {
            let base = &crs["base_crs"];
            let base = format!("BASEGEOGCRS[{},{}]", base["name"], datum(base)?);
            Some(format!("PROJCRS[{name},{base},{},{axis_unit}{id}]", conversion(&crs["conversion"])?))
        }
        _ => None,
    }
}

fn datum(crs: &Value) -> Option<String> {
    let datum = crs.get("datum").or(crs.get("datum_ensemble"))?;
    let (ellipsoid, meridian) = (&datum["ellipsoid"], &datum["prime_meridian"]["longitude"]);
    let major = in_base_units(ellipsoid.get("semi_major_axis").or(ellipsoid.get("radius"))?)?;
    let from_minor = || in_base_units(&ellipsoid["semi_minor_axis"]).map(|minor| major / (major - minor));
    let inverse = ellipsoid["inverse_flattening"].as_f64().or_else(from_minor).filter(|it| it.is_finite());
    let meridian = meridian.as_f64().or_else(|| in_base_units(meridian).map(f64::to_degrees)).unwrap_or(0.0);
    let ellipsoid = format!("ELLIPSOID[\"\",{major},{}]", inverse.unwrap_or(0.0));
    Some(format!("DATUM[{},{ellipsoid}],PRIMEM[\"\",{meridian},{DEGREE}]", datum["name"]))
}

fn conversion(conversion: &Value) -> Option<String> {
    let parameter = |it: &Value| format!(",PARAMETER[{},{},{}{}]", it["name"], it["value"], unit(&it["unit"]), id(it));
    let parameters: String = conversion["parameters"].as_array()?.iter().map(parameter).collect();
    let method = &conversion["method"];
    Some(format!("CONVERSION[\"\",METHOD[{}{}]{parameters}]", method["name"], id(method)))
}

fn in_base_units(measure: &Value) -> Option<f64> {
    let factor = measure["unit"]["conversion_factor"].as_f64().unwrap_or(1.0);
    measure.as_f64().or_else(|| Some(measure["value"].as_f64()? * factor))
}

fn unit(unit: &Value) -> String {
    let sized = |kind: &str| format!("{kind}[{},{}]", unit["name"], unit["conversion_factor"]);
    match unit.as_str().or(unit["type"].as_str()) {
        Some("degree") => DEGREE.into(),
        Some("metre") => "LENGTHUNIT[\"metre\",1]".into(),
        Some("LinearUnit") => sized("LENGTHUNIT"),
        Some("AngularUnit") => sized("ANGLEUNIT"),
        _ => "SCALEUNIT[\"unity\",1]".into(),
    }
}

fn id(object: &Value) -> String {
    let id = &object["id"];
    if id.is_null() { String::new() } else { format!(",ID[{},{}]", id["authority"], id["code"]) }
}
