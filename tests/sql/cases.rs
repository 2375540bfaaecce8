//! The files in `cases`, of statements and their answers.
//!
//! Blank lines separate cases. A line that starts with `> ` is a row, and one with `! ` is a part
//! of the error. Rows are in order if the statement has ORDER BY. The answers are PostgreSQL's, but
//! for the files whose names start with `own`.

use std::path::{Path, PathBuf};

use strabo::internal::Rule;
use strabo::{Database, Sql};

use crate::answer::{Answer, are_alike, ask, tiny_database};
use crate::peers::{Peer, Postgres};

struct Case {
    text: String,
    rows: Answer,
    error: Option<String>,
}

impl Case {
    fn read(block: &str) -> Self {
        let mut case = Self { text: String::new(), rows: Vec::new(), error: None };
        for line in block.lines() {
            match line.split_at_checked(2) {
                Some(("> ", row)) => case.rows.push(row.split('|').map(unescaped).collect()),
                Some(("! ", error)) => case.error = Some(error.into()),
                _ => case.text += &format!("{line}\n"),
            }
        }
        case
    }

    fn is_met_by(&self, answer: &Answer) -> bool {
        self.error.is_none() && are_alike(answer, &self.rows, self.text.contains("order by"))
    }
}

fn unescaped(value: &str) -> String {
    if value == "''" { String::new() } else { value.into() }
}

fn files() -> Vec<PathBuf> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/sql/cases");
    let files: Vec<_> = folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(files.len() > 5);
    files
}

fn cases(file: &Path) -> Vec<Case> {
    std::fs::read_to_string(file).unwrap().split("\n\n").map(Case::read).collect()
}

fn check_all(open: fn() -> Database, rules_off: &[Rule]) {
    let mut failures = Vec::new();
    for file in files() {
        let database = open();
        for case in cases(&file) {
            let sql = Sql::prepare(&case.text);
            let sql = sql.map(|sql| rules_off.iter().copied().fold(sql, Sql::without));
            match sql.and_then(|sql| ask(&database, &sql)) {
                Ok(answer) if case.is_met_by(&answer) => {}
                Err(error)
                    if case.error.as_ref().is_some_and(|part| error.to_string().contains(part)) => {
                }
                other => failures.push(format!("{}: {}gives {other:?}", file.display(), case.text)),
            }
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n\n"));
}

#[test]
fn each_case_gives_its_answer() {
    check_all(|| Database::in_memory().unwrap(), &[]);
}

#[test]
fn each_case_gives_its_answer_without_planning_and_in_a_tiny_pool() {
    check_all(tiny_database, &Rule::ALL);
}

#[test]
#[ignore = "needs PostgreSQL with PostGIS"]
fn the_answers_are_those_of_postgres() {
    let is_own = |file: &PathBuf| file.file_name().unwrap().to_string_lossy().starts_with("own");
    for file in files().iter().filter(|file| !is_own(file)) {
        let mut postgres = Postgres::connect();
        for case in cases(file) {
            match postgres.ask(case.text.trim_end().trim_end_matches(';')) {
                Ok(answer) => assert!(case.is_met_by(&answer), "{}gives {answer:?}", case.text),
                Err(error) => assert!(case.error.is_some(), "{}gives {error}", case.text),
            }
        }
    }
}
