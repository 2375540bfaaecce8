//! The `strabo` command. It parses arguments, calls the library and formats the results.
//!
//! This module is public only so that the binary and the Python package can both start it.

mod advice;
mod commands;
mod glance;
mod output;
mod report;
mod session;
mod table;
mod terminal;
mod values;

use std::ffi::OsString;
use std::io;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use self::commands::{check, edit, import, index, info, join, network, route, select};
use self::session::{Session, Shared};
use crate::{ErrorKind, Result};

const DONE: u8 = 0;
const CANNOT_BE_DONE: u8 = 1;
const DAMAGE_FOUND: u8 = 3;
const INTERRUPTED: u8 = 130;

/// An embedded spatial database: one file, fast spatial joins and routes, and real page counts.
#[derive(Parser)]
#[command(
    name = "strabo",
    version,
    max_term_width = 100,
    after_help = "\
Example:
  strabo import city.strabo roads.shp
  strabo import city.strabo parks.geojson
  strabo join city.strabo roads parks --count --explain

Exit status: 0 done, 1 cannot be done, 2 wrong usage, 3 damage found."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    shared: Shared,
}

#[derive(Subcommand)]
#[command(defer = true)]
enum Command {
    Import(import::Import),
    Info(info::Info),
    Sql(commands::sql::Sql),
    Select(select::Select),
    Join(join::Join),
    Multijoin(commands::multijoin::Multijoin),
    Network(network::Network),
    Route(route::Route),
    Matrix(commands::matrix::Matrix),
    Reach(commands::reach::Reach),
    #[command(subcommand)]
    Index(index::Index),
    Delete(edit::Delete),
    Drop(edit::DropLayer),
    Compact(edit::Compact),
    Backup(edit::Backup),
    Check(check::Check),
    Validate(check::Validate),
    Salvage(check::Salvage),
    #[command(subcommand)]
    Experiment(Box<commands::experiment::Experiment>),
    Completions(info::Completions),
}

impl Command {
    fn run(self, session: &mut Session) -> Result<()> {
        match self {
            Self::Import(command) => command.run(session),
            Self::Info(command) => command.run(session),
            Self::Sql(command) => command.run(session),
            Self::Select(command) => command.run(session),
            Self::Join(command) => command.run(session),
            Self::Multijoin(command) => command.run(session),
            Self::Network(command) => command.run(session),
            Self::Route(command) => command.run(session),
            Self::Matrix(command) => command.run(session),
            Self::Reach(command) => command.run(session),
            Self::Index(command) => command.run(session),
            Self::Delete(command) => command.run(session),
            Self::Drop(command) => command.run(session),
            Self::Compact(command) => command.run(session),
            Self::Backup(command) => command.run(session),
            Self::Check(command) => command.run(session),
            Self::Validate(command) => command.run(session),
            Self::Salvage(command) => command.run(session),
            Self::Experiment(command) => command.run(session),
            Self::Completions(command) => command.run(),
        }
    }
}

/// Builds the flags of only the command that is named: all of them take longer than a small query.
fn parse(arguments: Vec<OsString>) -> Result<Cli, clap::Error> {
    let mut cli = Cli::command();
    let needs_no_list =
        |word: &OsString| word == "--version" || cli.find_subcommand(word).is_some();
    if !arguments.get(1).is_some_and(needs_no_list) {
        cli.build();
    }
    let mut matches = cli.try_get_matches_from_mut(arguments)?;
    Cli::from_arg_matches_mut(&mut matches).map_err(|error| error.format(&mut cli))
}

/// Runs the command with these arguments, the program's name first, and returns its exit status.
pub fn run(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let Cli { command, shared } = match parse(arguments.into_iter().collect()) {
        Ok(parsed) => parsed,
        Err(usage) => {
            _ = usage.print();
            return usage.exit_code() as u8;
        }
    };
    let mut session = Session::new(shared);
    let Err(error) = session
        .prepare_reports()
        .and_then(|()| command.run(&mut session))
        .and_then(|()| session.finish())
    else {
        return if session.has_found_damage { DAMAGE_FOUND } else { DONE };
    };
    match error.kind() {
        ErrorKind::Io
            if error.io().is_some_and(|cause| cause.kind() == io::ErrorKind::BrokenPipe) =>
        {
            if session.has_found_damage {
                DAMAGE_FOUND
            } else {
                DONE
            }
        }
        ErrorKind::Cancelled => {
            terminal::say("interrupted");
            INTERRUPTED
        }
        ErrorKind::Corrupt => {
            terminal::say(format_args!(
                "error: {error}\n`strabo check` lists the damage, and `strabo salvage` copies what is left."
            ));
            DAMAGE_FOUND
        }
        _ => {
            terminal::say(format_args!("error: {}", advice::in_flags(&error.to_string())));
            CANNOT_BE_DONE
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Splits a line as a shell would, as far as the examples need it.
    fn words(line: &str) -> Vec<String> {
        let (mut words, mut quote) = (vec![String::new()], None);
        for character in line.trim().chars() {
            match (quote, character) {
                (None, '\'' | '"') => quote = Some(character),
                (Some(open), _) if open == character => quote = None,
                (None, '>' | '|') => break,
                (None, ' ') => words.push(String::new()),
                _ => words.last_mut().unwrap().push(character),
            }
        }
        words.retain(|word| !word.is_empty());
        words
    }

    #[test]
    fn every_command_has_examples_that_parse() {
        Cli::command().debug_assert();
        let mut pending = vec![Cli::command()];
        pending[0].build();
        while let Some(command) = pending.pop() {
            let help = command.get_after_help().map(ToString::to_string).unwrap_or_default();
            let examples: Vec<_> =
                help.lines().filter(|line| line.starts_with("  strabo ")).collect();
            assert!(!examples.is_empty(), "{} has no example", command.get_name());
            for example in examples {
                Cli::try_parse_from(words(example))
                    .unwrap_or_else(|error| panic!("{example}: {error}"));
            }
            pending
                .extend(command.get_subcommands().filter(|sub| sub.get_name() != "help").cloned());
        }
    }
}
