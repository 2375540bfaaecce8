//! ESRI's own codes, such as 102003 and 54009.
//!
//! Each definition is ESRI's WKT. The tables hold the few forms that it takes, with `{}` for each
//! name and number, and what each system puts there.

use super::row;

const FORMS: &str = include_str!("esri_forms.tsv");
const SYSTEMS: &str = include_str!("esri.tsv");

/// The WKT of the system with this code.
pub(in crate::crs) fn definition(code: &str) -> Option<String> {
    let [_, base, form, values] = row(SYSTEMS, code)?;
    let [_, form] = row(FORMS, form)?;
    let mut values = values.split('|');
    let filled: String =
        form.split("{}").flat_map(|text| [text, values.next().unwrap_or("")]).collect();
    Some(if base.is_empty() { filled } else { filled.replace("{base}", &definition(base)?) })
}
