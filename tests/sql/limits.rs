//! No statement causes a panic or overflows the stack.

use fastrand::Rng;
use strabo::{Cancel, Database, ErrorKind, Sql};

use crate::answer::{ask, lines};
use crate::generator::{Dialect, Generator, statements};

#[test]
fn deep_and_long_statements_are_answered_or_refused() {
    let database = Database::in_memory().unwrap();
    let shapes = [
        ("select ", "(", "1", ")"),
        ("select ", "(select ", "1", ")"),
        ("select ", "not ", "true", ""),
        ("select ", "- ", "1", ""),
        ("select ", "", "1", " + 1"),
        ("select ", "", "true", " or false"),
        ("select ", "", "1", "::text"),
        ("select ", "abs(", "1", ")"),
        ("select ", "nullif(", "1", ", 2)"),
        ("select ", "case when true then ", "1", " end"),
        ("select ", "(", "true", " between false and true)"),
        ("", "select * from (", "select 1", ") t"),
        ("", "", "select 1", " union all select 1"),
        ("", "", "select 1", " except select 2"),
        ("select 1 from ", "", "(select 1) a", " cross join (select 1)"),
        ("select st_npoints('", "GEOMETRYCOLLECTION(", "POINT(1 1)", ")"),
    ];
    for (start, before, middle, after) in shapes {
        for depth in [3, 45, 98, 190, 990, 2400, 60_000] {
            let end = if start.ends_with('\'') { "')" } else { "" };
            let text =
                format!("{start}{}{middle}{}{end}", before.repeat(depth), after.repeat(depth));
            match Sql::prepare(&text).and_then(|sql| ask(&database, &sql)) {
                Ok(rows) => assert!(!rows.is_empty()),
                Err(error) => {
                    assert!(depth > 3 && error.to_string().len() < 600, "{text:.80}: {error}")
                }
            }
        }
    }
}

#[test]
fn mangled_statements_are_answered_or_refused() {
    let database = Database::in_memory().unwrap();
    database.sql(&statements(Dialect::Postgis, false).join(";"), &[]).unwrap();
    let mut random = Rng::with_seed(7);
    let mut answered = 0;
    for seed in 0..4000 {
        let [text, other] = [seed, seed + 1].map(|seed| Generator::query(seed, Dialect::Postgis).0);
        let [mut words, spare] = [&text, &other].map(|text| text.split(' ').collect::<Vec<_>>());
        let place = random.usize(..words.len());
        match random.u8(..3) {
            0 => _ = words.remove(place),
            1 => words[place] = spare[random.usize(..spare.len())],
            _ => {
                words[place] = random
                    .choice(["*", "null", "1e308", "geometry", "count(*)", "$1", "'"])
                    .unwrap()
            }
        }
        answered += usize::from(
            Sql::prepare(&words.join(" ")).and_then(|sql| ask(&database, &sql)).is_ok(),
        );
    }
    assert!((100..3900).contains(&answered), "{answered} were answered");
}

#[test]
fn every_function_takes_extreme_arguments() {
    let values = [
        "null",
        "0",
        "-1",
        "2",
        "9223372036854775807",
        "(-9223372036854775807 - 1)",
        "0.5",
        "1e308::float",
        "'nan'::float",
        "'-infinity'::float",
        "''",
        "'é(['",
        "'year'",
        "date '0001-01-01'",
        "timestamp '9999-12-31 23:59:59'",
        "interval '-100000 years'",
        "'[1]'::json",
        "'\\x01'::bytea",
        "'POINT EMPTY'::geometry",
        "'POINT(1 2)'::geometry",
        "'LINESTRING(0 0,0 0)'::geometry",
        "'LINESTRING(-1e200 0,1e200 1)'::geometry",
        "'POLYGON((0 0,2 2,2 0,0 2,0 0))'::geometry",
        "'GEOMETRYCOLLECTION(POINT Z(1 1 1))'::geometry",
        "'LINESTRING(179 89,-179 90)'::geography",
    ];
    let database = Database::in_memory().unwrap();
    let mut random = Rng::with_seed(3);
    let mut answered = 0;
    for name in strabo::internal::function_names() {
        for _ in 0..150 {
            let arguments: Vec<_> =
                (0..random.usize(1..4)).map(|_| random.choice(values).unwrap()).collect();
            let call = format!("select {name}({}) limit 3", arguments.join(", "));
            answered +=
                usize::from(Sql::prepare(&call).and_then(|sql| ask(&database, &sql)).is_ok());
        }
    }
    assert!(answered > 1000, "only {answered} calls had arguments of the right types");
}

#[test]
fn a_mistake_is_pointed_to() {
    let database = Database::in_memory().unwrap();
    lines(&database, "create table parks (name text)");
    let error = database.sql("select 1;\nselect nmae from parks", &[]).unwrap_err().to_string();
    assert!(error.contains("\"name\"") && error.contains("line 2"), "{error}");
    let [.., text, pointer] = error.lines().collect::<Vec<_>>()[..] else { panic!("{error}") };
    assert_eq!(pointer.find('^'), text.find("nmae"));
}

#[test]
fn an_endless_query_can_be_cancelled() {
    let database = Database::in_memory().unwrap();
    let cancel = Cancel::new();
    let text = "select count(*) from generate_series(1, 9000000000000000000) i where i % 2 = 3";
    let sql = Sql::prepare(text).unwrap().cancel_with(cancel.clone());
    std::thread::scope(|scope| {
        let query = scope.spawn(|| ask(&database, &sql));
        std::thread::sleep(std::time::Duration::from_millis(20));
        cancel.cancel();
        assert_eq!(query.join().unwrap().unwrap_err().kind(), ErrorKind::Cancelled);
    });
}
