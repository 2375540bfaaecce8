//! Rows as text, so that those of different engines can be compared.

use strabo::{Database, Geometry, MemoryBackend, Options, Sql, SqlRows, Value};

pub type Answer = Vec<Vec<String>>;

pub const NULL: &str = "null";

/// A database whose pool is the smallest that there is, so that every operator spills.
pub fn tiny_database() -> Database {
    let options = Options::new().page_size(1024).buffer_pages(24);
    options.open_backend(MemoryBackend::default()).unwrap()
}

pub fn spelled(rows: SqlRows) -> strabo::Result<Answer> {
    let columns = rows.columns().to_vec();
    let spell = |(value, column): (Value, &strabo::SqlColumn)| match value {
        Value::Null => NULL.into(),
        Value::Blob(wkb) if column.is_geometry => Geometry::from_wkb(&wkb).unwrap().to_string(),
        other => other.to_string(),
    };
    rows.map(|row| Ok(row?.values().zip(&columns).map(spell).collect())).collect()
}

pub fn ask(database: &Database, sql: &Sql) -> strabo::Result<Answer> {
    spelled(sql.run(database, &[])?)
}

/// The rows, each as its values with bars between them.
#[track_caller]
pub fn lines(database: &Database, text: &str) -> Vec<String> {
    let answer = database.sql(text, &[]).and_then(spelled);
    answer
        .unwrap_or_else(|error| panic!("{text}: {error}"))
        .iter()
        .map(|row| row.join("|"))
        .collect()
}

/// Small numbers are rounded, and truth is a number, as it is in SQLite.
fn plain(value: &str) -> String {
    let number = match value {
        "true" | "t" => Some(1.0),
        "false" | "f" => Some(0.0),
        _ if value.parse::<i64>().is_ok_and(|int| int.unsigned_abs() > 1 << 53) => None,
        _ => value.parse::<f64>().ok(),
    };
    let digits = |number: f64| if number.abs() < 1e9 { 9 } else { 16 };
    number.map_or(value.into(), |number| format!("{:.*e}", digits(number), number + 0.0))
}

pub fn are_alike(one: &Answer, other: &Answer, is_ordered: bool) -> bool {
    let comparable = |answer: &Answer| {
        let plain_row = |row: &Vec<String>| row.iter().map(|value| plain(value)).collect();
        let mut rows: Answer = answer.iter().map(plain_row).collect();
        if !is_ordered {
            rows.sort();
        }
        rows
    };
    comparable(one) == comparable(other)
}
