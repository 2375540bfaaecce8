//! `strabo sql`.

mod shell;

use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};

use crate::cli::output::{OutputFlags, save_map};
use crate::cli::session::Session;
use crate::cli::{table, terminal};
use crate::sql::Connection;
use crate::{Database, Error, MemoryBackend, Result, SqlRows};

/// One more byte than the longest SQL, so that a longer one is refused and not cut.
const MAX_READ: u64 = (16 << 20) + 1;

/// Run SQL, or open a shell for it
#[derive(clap::Args)]
#[command(after_help = "\
The language is that of PostgreSQL with PostGIS. Semicolons separate statements, and all of them
are one transaction unless they say BEGIN. Without SQL or --file, it is read from standard input,
or in a shell if that is a terminal.

Examples:
  strabo sql city.strabo \"select p.name, count(*) from parks p join cafes c on st_contains(p.geometry, c.geometry) group by 1\"
  strabo sql city.strabo \"select name, st_buffer(geometry::geography, 50) from rivers\" -o banks.gpkg
  strabo sql city.strabo \"select * from districts\" -o people.svg --color-by population
  strabo sql :memory: \"select count(*) from 'roads.shp'\"
  strabo sql city.strabo --file report.sql")]
pub struct Sql {
    /// The database file, or :memory:
    db: PathBuf,
    /// The statements
    #[arg(allow_hyphen_values = true)]
    sql: Option<String>,
    /// Read them from a file
    #[arg(long, value_name = "FILE", conflicts_with = "sql")]
    file: Option<PathBuf>,
    #[command(flatten)]
    to: OutputFlags,
    /// Colour the map by a column, if the output file ends in .svg
    #[arg(long, alias = "colour-by", value_name = "COLUMN", requires = "output")]
    color_by: Option<String>,
}

impl Sql {
    pub fn run(self, session: &mut Session) -> Result<()> {
        if self.color_by.is_some() && self.to.map_file().is_none() {
            return Err(Error::invalid(
                "--color-by is for a map: give -o a file that ends in .svg",
            ));
        }
        let text = match (&self.sql, &self.file) {
            (Some(text), _) => text.clone(),
            (None, Some(path)) => {
                session.protect(path)?;
                let file = std::fs::File::open(path).map_err(Error::from);
                file.and_then(read).map_err(|error| error.context(path.display()))?
            }
            (None, None) if io::stdin().is_terminal() => return shell::run(&self, session),
            (None, None) => read(io::stdin())?,
        };
        let sql = crate::Sql::prepare(&text)?;
        if self.to.output.is_some() && sql.queries() != 1 {
            return Err(Error::invalid(format_args!(
                "-o takes the rows of one query, not of {}",
                sql.queries()
            )));
        }
        let writes = sql.writes();
        let run = |session: &mut Session, database: &Database| {
            let mut connection = Connection::new(database, writes);
            self.call(&mut connection, sql, session)?;
            connection.close()
        };
        if writes && !self.is_in_memory() {
            return session.creating(&self.db, session.options(), run);
        }
        let database =
            if self.is_in_memory() { in_memory(session) } else { session.read(&self.db) };
        run(session, &database?)
    }

    fn is_in_memory(&self) -> bool {
        self.db == Path::new(":memory:")
    }

    fn call(
        &self,
        connection: &mut Connection,
        sql: crate::Sql,
        session: &mut Session,
    ) -> Result<()> {
        let sql = sql.explain(session.explains()).cancel_with(session.interruptible());
        let writes = sql.writes();
        let mut changed = None;
        let cost = connection.call(&sql, &[], |rows| {
            changed = rows.changed().into_iter().chain(changed).reduce(|one, other| one + other);
            self.print(rows, writes, session)
        })?;
        let is_kept = connection.has_begun() || cost.phase("commit").writes > 0;
        session.add_cost(cost);
        if let Some(changed) = changed.filter(|&changed| is_kept || changed == 0) {
            terminal::say(format_args!("changed {}", table::counted(changed, "row")));
        }
        Ok(())
    }

    fn print(&self, rows: SqlRows, writes: bool, session: &mut Session) -> Result<()> {
        if rows.columns().is_empty() {
            session.add_cost(rows.cost());
            return Ok(());
        }
        if let Some(path) = self.to.map_file() {
            return save_map(session, path, |_| rows.into_map(self.color_by.as_deref()));
        }
        self.to.print(session, |_| Ok(rows.into())).map_err(|error| match error.io() {
            // A reader that goes away ends a query quietly, but here it costs the edits.
            Some(cause) if writes && cause.kind() == io::ErrorKind::BrokenPipe => Error::invalid(
                "the output was closed, so what was not yet committed is rolled back",
            ),
            _ => error,
        })
    }
}

fn in_memory(session: &mut Session) -> Result<Database> {
    let database = session.options().create(true).open_backend(MemoryBackend::default())?;
    session.page_size = database.snapshot().page_size();
    Ok(database)
}

fn read(source: impl Read) -> Result<String> {
    let mut bytes = Vec::new();
    source.take(MAX_READ).read_to_end(&mut bytes)?;
    String::from_utf8(bytes).map_err(|_| Error::invalid("the SQL is not UTF-8"))
}
