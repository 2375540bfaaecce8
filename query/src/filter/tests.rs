use super::Filter;
use crate::row;
use crate::value::{Column, ColumnType, Value};

fn columns() -> Vec<Column> {
    use ColumnType::*;
    let named = [
        ("Name", Text),
        ("user", Int),
        ("height", Float),
        ("date", Date),
        ("lit", Bool),
        ("a b", Mixed),
    ];
    named.map(|(name, kind)| Column::new(name, kind)).into()
}

/// The fids of the three sample rows that pass.
fn passing(text: &str) -> Vec<u32> {
    let rows: [Vec<Value>; 3] = [
        vec!["Zürich".into(), 1.into(), 2.5.into(), Value::Date(0), true.into(), "x".into()],
        vec![
            "50%".into(),
            ((1i64 << 53) + 1).into(),
            (-3).into(),
            Value::Date(31),
            false.into(),
            7.into(),
        ],
        vec![],
    ];
    let filter = Filter::parse(text, &columns()).unwrap_or_else(|error| panic!("{error}"));
    let passes = |&fid: &u32| {
        let mut stored = Vec::new();
        row::encode(&rows[fid as usize - 1], &mut stored);
        filter.accepts(fid, &stored).unwrap()
    };
    let fids: Vec<u32> = (1..=3).filter(passes).collect();
    assert!(fids.iter().all(|fid| filter.fid_range().contains(fid)));
    fids
}

#[test]
fn conditions_follow_sql() {
    let cases: &[(&str, &[u32])] = &[
        ("NAME = 'Zürich'", &[1]),
        ("name <> 'Zürich'", &[2]),
        ("NOT name = 'Zürich'", &[2]),
        ("name IS NULL OR user = 1", &[1, 3]),
        ("NOT (user > 5 AND fid = 2)", &[1, 3]),
        ("user NOT IN (1, NULL)", &[]),
        ("user NOT IN (1, 4)", &[2]),
        ("height IN (2.5, -3)", &[1, 2]),
        ("user > 9007199254740992.0", &[2]),
        ("user > -9223372036854775808", &[1, 2]),
        ("height BETWEEN -3 AND 0", &[2]),
        ("fid NOT BETWEEN 2 AND 2", &[1, 3]),
        ("fid >= 2 AND fid IN (3, 1)", &[3]),
        ("name LIKE 'Z_r%h'", &[1]),
        ("name LIKE 'z%'", &[]),
        ("name ILIKE '%Ü%'", &[1]),
        ("name LIKE '%!%' ESCAPE '!'", &[2]),
        ("name NOT LIKE '5%'", &[1]),
        ("date >= '1970-02-01'", &[2]),
        ("date < DATE '1970-01-02'", &[1]),
        ("lit", &[1]),
        ("lit IS NOT TRUE", &[2, 3]),
        ("lit = 0", &[2]),
        ("\"a b\" <> 7", &[1]),
        ("\"a b\" > 1", &[2]),
        ("\"a b\" = '7'", &[2]),
        ("\"a b\" = '07'", &[]),
        ("user = '1'", &[1]),
        ("fid % 2 = 1 AND -height * 2 < 0", &[1]),
        ("height / 0 IS NULL", &[1, 2, 3]),
        ("user IS DISTINCT FROM 1", &[2, 3]),
    ];
    for (text, expected) in cases {
        assert_eq!(passing(text), *expected, "{text}");
    }
    assert_eq!(passing(&vec!["fid = 2"; 1500].join(" OR ")), [2]);
}

#[test]
fn bad_filters_say_why() {
    let cases = [
        ("nam = 'x'".into(), "\"Name\""),
        ("name = \"x\"".into(), "single quotes"),
        ("name = 1".into(), "text column \"Name\" cannot be compared with the int 1"),
        ("date > 'soon'".into(), "'2024-03-01'"),
        ("height".into(), "not a condition"),
        ("1 < height < 3".into(), "AND"),
        ("name =".into(), "Expected"),
        ("name = 'x' y".into(), "should end"),
        ("name = 'x".into(), "Unterminated"),
        ("upper(name) = 'X'".into(), "a filter may have"),
        (format!("{}lit{}", "(".repeat(500), ")".repeat(500)), "too deeply"),
        (format!("{}1 = 1", "1 + ".repeat(4000)), "too deeply"),
        ("lit OR ".repeat(100_000), "use IN"),
    ];
    for (text, cause) in cases {
        let error = Filter::parse(&text, &columns()).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn nan_counts_as_null() {
    let mut row = Vec::new();
    row::encode(&[Value::Null, Value::Null, f64::NAN.into()], &mut row);
    let passes = |text| Filter::parse(text, &columns()).unwrap().accepts(1, &row).unwrap();
    assert!(passes("height IS NULL") && passes("height LIKE 'NaN'"));
    assert!(!passes("height > 0") && !passes("NOT height > 0") && !passes("height = 'NaN'"));
}

#[test]
fn a_filter_knows_the_ranges_of_a_column() {
    use std::ops::Bound::{Excluded, Included, Unbounded};

    let ranges = |text| Filter::parse(text, &columns()).unwrap().ranges_of(2);
    let at = |int: i64| (Included(Value::Int(int)), Included(Value::Int(int)));
    assert_eq!(ranges("height IN (4, 2) AND lit"), Some(vec![at(2), at(4)]));
    assert_eq!(
        ranges("1 < height AND height <= 9 AND height <= 5"),
        Some(vec![(Excluded(1.into()), Included(5.into()))])
    );
    assert_eq!(
        ranges("height = 1 OR height > 7"),
        Some(vec![at(1), (Excluded(7.into()), Unbounded)])
    );
    assert_eq!(ranges("height = 1 OR lit"), None);
    assert_eq!(ranges("height <> 1"), None);
}
