//! Coordinate systems as the configuration states them, and the remedy when one is at fault.

use anyhow::Result;
use cellstat_spatial::Crs;

use crate::base::error::UsageError;
use crate::base::warnings::warning;

/// The `crs` that the configuration gives for a file.
pub fn stated_crs(text: Option<&str>, path: &str) -> Result<Option<Crs>> {
    text.map(str::parse).transpose().map_err(|fault| UsageError(format!("`crs` of {path}: {fault}")).into())
}

/// Names the file, and the setting that overrides its coordinate system if that is at fault.
pub fn explain(path: &str, fault: cellstat_spatial::Error) -> anyhow::Error {
    match fault {
        cellstat_spatial::Error::Crs(_) => anyhow::anyhow!(
            "{path}: {fault}. State its coordinate system (CRS) beside its `path`, as in crs = \"EPSG:32628\", \
             or save it in WGS 84"
        ),
        _ => anyhow::anyhow!("{path}: {fault}"),
    }
}

pub fn warn_of_datum(path: &str, crs: &Crs) {
    if !crs.knows_datum() {
        let name = crs.datum_name().map(|name| format!(" `{name:.60}`")).unwrap_or_default();
        warning!(
            "{path}: it is not known how its datum{name} lies to WGS 84 in that place, so positions may be off by \
             some 100 m; export it in WGS 84, or give a `crs` with +towgs84"
        );
    }
}
