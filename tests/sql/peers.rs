//! The engines whose answers ours are held to.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, ChildStdout, Command, Stdio};

use rusqlite::types::ValueRef;

use crate::answer::{Answer, NULL};

pub trait Peer {
    fn ask(&mut self, text: &str) -> Result<Answer, String>;
}

impl Peer for rusqlite::Connection {
    fn ask(&mut self, text: &str) -> Result<Answer, String> {
        let spell = |value: ValueRef| match value {
            ValueRef::Integer(int) => int.to_string(),
            ValueRef::Real(float) => float.to_string(),
            ValueRef::Text(text) => String::from_utf8_lossy(text).into(),
            ValueRef::Null | ValueRef::Blob(_) => NULL.into(),
        };
        let rows = self.prepare(text).and_then(|mut statement| {
            let width = statement.column_count();
            let row =
                |row: &rusqlite::Row| (0..width).map(|at| row.get_ref(at).map(spell)).collect();
            statement.query_map([], row)?.collect()
        });
        rows.map_err(|error| error.to_string())
    }
}

/// `psql`, in the database that the variables `PGDATABASE` and its like name. That needs PostGIS
/// and the locale C. Tables are made in its temporary schema, and are gone afterwards.
pub struct Postgres {
    process: Child,
    output: BufReader<ChildStdout>,
}

const END: &str = "end of answer";

impl Postgres {
    pub fn connect() -> Self {
        let mut psql = Command::new("psql");
        psql.args(["-XAtq", "-P", "null=null", "-F", "\u{1f}"]);
        psql.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
        let mut process = psql.spawn().expect("this test needs psql");
        let output = BufReader::new(process.stdout.take().unwrap());
        let mut postgres = Self { process, output };
        postgres
            .ask("set search_path = pg_temp, public; set timezone = 'UTC'; set jit = off")
            .unwrap();
        postgres
    }
}

impl Peer for Postgres {
    fn ask(&mut self, text: &str) -> Result<Answer, String> {
        let input = self.process.stdin.as_mut().unwrap();
        writeln!(input, "{text};\n\\echo {END} :ERROR :LAST_ERROR_MESSAGE").unwrap();
        let mut rows = Vec::new();
        for line in self.output.by_ref().lines() {
            let line = line.unwrap();
            match line.strip_prefix(END) {
                Some(outcome) if outcome.starts_with(" true") => return Err(outcome.into()),
                Some(_) => return Ok(rows),
                None => rows.push(line.split('\u{1f}').map(str::to_owned).collect()),
            }
        }
        panic!("psql has ended: is PGDATABASE set?");
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        _ = self.process.wait();
    }
}
