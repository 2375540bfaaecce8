//! SQL at a prompt, with history and completion.

use std::path::PathBuf;

use rustyline::completion::Completer;
use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::{CompletionType, Config, Editor};

use super::Sql;
use crate::cli::session::Session;
use crate::cli::{advice, terminal};
use crate::sql::Connection;
use crate::{Database, Error, ErrorKind, Result};

const GREETING: &str = "End a statement with a semicolon. SHOW TABLES lists the layers, Tab \
                        completes names, and Ctrl-D leaves.";
const KEYWORDS: &str = "alter analyze begin between case commit create cross delete describe \
    distinct drop except exists explain filter from geography group having index insert intersect \
    join lateral left limit null offset order over partition rollback select show table tables \
    union update using values where with";

/// The words that Tab offers.
struct Words(Vec<String>);

impl Words {
    fn of(database: &Database) -> Self {
        let fixed =
            KEYWORDS.split(' ').chain(["fid", "geometry"]).chain(strabo_sql::function_names());
        let mut words: Vec<String> = fixed.map(str::to_owned).collect();
        for layer in database.snapshot().layers() {
            words.push(layer.name().into());
            words.extend(layer.columns().iter().map(|column| column.name.clone()));
        }
        words.retain(|word| word.chars().all(is_in_word));
        words.sort();
        words.dedup();
        Self(words)
    }

    /// Where the word before the cursor starts, and what it may become.
    fn endings(&self, before: &str) -> (usize, Vec<String>) {
        let start = before.trim_end_matches(is_in_word).len();
        let typed = before[start..].to_lowercase();
        let fitting = self.0.iter().filter(|word| word.to_lowercase().starts_with(&typed));
        (start, if typed.is_empty() { Vec::new() } else { fitting.cloned().collect() })
    }
}

fn is_in_word(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

impl Completer for Words {
    type Candidate = String;

    fn complete(
        &self,
        line: &str,
        cursor: usize,
        _: &rustyline::Context,
    ) -> rustyline::Result<(usize, Vec<String>)> {
        Ok(self.endings(&line[..cursor]))
    }
}

impl rustyline::hint::Hinter for Words {
    type Hint = String;
}
impl rustyline::highlight::Highlighter for Words {}
impl rustyline::validate::Validator for Words {}
impl rustyline::Helper for Words {}

fn history_file() -> Option<PathBuf> {
    Some(std::env::home_dir()?.join(".strabo_history"))
}

/// Other writers get their turn between the shell's transactions.
fn open(command: &Sql, session: &mut Session) -> Result<(Database, bool)> {
    if command.is_in_memory() {
        return Ok((super::in_memory(session)?, true));
    }
    match session.open_with(&command.db, &session.options().create(true).shared(true)) {
        Ok(database) => Ok((database, true)),
        Err(_) if command.db.exists() => Ok((session.read(&command.db)?, false)),
        Err(error) => Err(error),
    }
}

pub fn run(command: &Sql, session: &mut Session) -> Result<()> {
    let is_new = !command.is_in_memory() && !command.db.exists();
    let (database, may_write) = open(command, session)?;
    let config = Config::builder().completion_type(CompletionType::List).build();
    let mut editor = Editor::<Words, FileHistory>::with_config(config).map_err(Error::invalid)?;
    // Without a history the shell works all the same.
    _ = history_file().map(|path| editor.load_history(&path));
    if is_new {
        terminal::say(format_args!("{} is a new database.", command.db.display()));
    }
    terminal::say(GREETING);
    let mut connection = Connection::new(&database, may_write);
    loop {
        editor.set_helper(Some(Words::of(&database)));
        let prompt = if connection.has_begun() { "strabo*> " } else { "strabo> " };
        let Some(text) = read_statements(&mut editor, prompt)? else { break };
        _ = editor.add_history_entry(text.trim_end());
        _ = history_file().map(|path| editor.append_history(&path));
        session.start_anew();
        let outcome = crate::Sql::prepare(&text)
            .and_then(|sql| command.call(&mut connection, sql, session))
            .and_then(|()| session.finish());
        match outcome {
            Ok(()) => {}
            Err(error) if error.kind() == ErrorKind::Cancelled => terminal::say("interrupted"),
            Err(error) => {
                terminal::say(format_args!("error: {}", advice::in_flags(&error.to_string())))
            }
        }
    }
    session.stop_reporting();
    connection.close()
}

/// The lines up to one that ends a statement, or `None` to leave. Ctrl-C forgets them.
fn read_statements(
    editor: &mut Editor<Words, FileHistory>,
    prompt: &str,
) -> Result<Option<String>> {
    let mut text = String::new();
    loop {
        match editor.readline(if text.is_empty() { prompt } else { "   ...> " }) {
            Ok(line) if text.is_empty() && line.trim().is_empty() => {}
            Ok(line) => {
                let word = line.trim().trim_end_matches(';');
                if text.is_empty() && ["quit", "exit", "\\q", ".quit"].contains(&word) {
                    return Ok(None);
                }
                text += &line;
                text.push('\n');
                if strabo_sql::is_complete(&text) {
                    return Ok(Some(text));
                }
            }
            Err(ReadlineError::Interrupted) => text.clear(),
            Err(ReadlineError::Eof) => return Ok(None),
            Err(error) => return Err(Error::invalid(error)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn layers_columns_and_functions_are_completed() {
        let database = Database::in_memory().unwrap();
        database.sql(r#"create table parks ("Päivä" text, "a b" text)"#, &[]).unwrap();
        let words = Words::of(&database);
        assert_eq!(words.endings("select * from park"), (14, vec!["parks".into()]));
        assert_eq!(words.endings("select p.pä").1, ["Päivä"]);
        assert_eq!(words.endings("(ST_Centr"), (1, vec!["st_centroid".into()]));
        assert!(words.endings("select ").1.is_empty());
    }
}
