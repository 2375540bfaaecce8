//! Random queries give the same answer however they are planned, and the same as in other engines.

use std::ops::Range;

use strabo::internal::Rule;
use strabo::{Database, Sql};

use crate::answer::{Answer, are_alike, ask, tiny_database};
use crate::generator::{Dialect, Generator, statements};
use crate::peers::{Peer, Postgres};

fn filled(database: Database, dialect: Dialect) -> Database {
    database.sql(&statements(dialect, false).join(";"), &[]).unwrap();
    database
}

/// Strabo with every rule off is the peer for what SQLite lacks.
struct Unplanned(Database);

impl Peer for Unplanned {
    fn ask(&mut self, text: &str) -> Result<Answer, String> {
        let sql = Sql::prepare(text).map(|sql| Rule::ALL.into_iter().fold(sql, Sql::without));
        sql.and_then(|sql| ask(&self.0, &sql)).map_err(|error| error.to_string())
    }
}

/// Each query runs with all rules, with one of them off, and in a tiny pool.
fn compare(peer: &mut dyn Peer, dialect: Dialect, seeds: Range<u64>) {
    let roomy = filled(Database::in_memory().unwrap(), dialect);
    let tiny = filled(tiny_database(), dialect);
    let mut failures = Vec::new();
    let mut with_rows = 0;
    for seed in seeds.clone() {
        let (text, is_ordered) = Generator::query(seed, dialect);
        let expected = peer.ask(&text);
        with_rows += u64::from(expected.as_ref().is_ok_and(|rows| !rows.is_empty()));
        let sql = Sql::prepare(&text).unwrap_or_else(|error| panic!("{error}"));
        let rule = Rule::ALL[seed as usize % Rule::ALL.len()];
        let ways = [
            ("as usual".to_owned(), &roomy, sql.clone()),
            (format!("without {rule:?}"), &roomy, sql.clone().without(rule)),
            ("in a tiny pool".to_owned(), &tiny, sql),
        ];
        let failure =
            ways.iter().find_map(|(way, database, sql)| match (ask(database, sql), &expected) {
                (Ok(found), Ok(expected)) if are_alike(&found, expected, is_ordered) => None,
                (found, _) => {
                    let [found, expected] = [format!("{found:?}"), format!("{expected:?}")];
                    Some(format!(
                        "seed {seed}, {way}: {text}\n gives {found:.300}\n for {expected:.300}"
                    ))
                }
            });
        failures.extend(failure);
    }
    let count = failures.len();
    failures.sort_by_key(String::len);
    assert!(count == 0, "{count} differ, such as\n{}", failures[..count.min(8)].join("\n"));
    assert!(with_rows > (seeds.end - seeds.start) / 2, "only {with_rows} queries give any row");
}

#[test]
fn queries_agree_with_sqlite() {
    let mut sqlite = rusqlite::Connection::open_in_memory().unwrap();
    sqlite.execute_batch(&statements(Dialect::Common, true).join(";")).unwrap();
    compare(&mut sqlite, Dialect::Common, 0..1500);
}

#[test]
fn spatial_queries_agree_with_their_plain_plans() {
    let mut plain = Unplanned(filled(Database::in_memory().unwrap(), Dialect::Postgis));
    compare(&mut plain, Dialect::Postgis, 0..600);
}

#[test]
#[ignore = "needs PostgreSQL with PostGIS, and takes minutes"]
fn queries_agree_with_postgis() {
    let mut postgres = Postgres::connect();
    postgres.ask(&(statements(Dialect::Postgis, true).join(";") + "; analyze")).unwrap();
    let count = std::env::var("STRABO_QUERIES").map_or(100_000, |count| count.parse().unwrap());
    compare(&mut postgres, Dialect::Postgis, 0..count);
}
