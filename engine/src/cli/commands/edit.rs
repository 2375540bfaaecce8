//! `strabo delete`, `drop`, `compact` and `backup`.

use std::path::PathBuf;

use super::counted;
use super::import::progress_bar;
use crate::Result;
use crate::cli::session::Session;
use crate::cli::terminal::say;

/// Delete the features that meet a condition
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  strabo delete city.strabo roads --where \"highway = 'proposed'\""
)]
pub struct Delete {
    /// The database file
    db: PathBuf,
    /// The layer
    layer: String,
    /// A SQL condition on the attributes and fid
    #[arg(long = "where", value_name = "EXPR", allow_hyphen_values = true)]
    filter: String,
}

impl Delete {
    pub fn run(self, session: &mut Session) -> Result<()> {
        let deleted = session
            .edit(&self.db, |transaction| transaction.delete_where(&self.layer, &self.filter))?;
        say(format_args!("deleted {} from {}", counted(deleted, "feature"), self.layer));
        session.set_outcome("delete", deleted);
        Ok(())
    }
}

/// Remove a layer, with its indexes
#[derive(clap::Args)]
#[command(after_help = "Example:\n  strabo drop city.strabo roads")]
pub struct DropLayer {
    /// The database file
    db: PathBuf,
    /// The layer
    layer: String,
}

impl DropLayer {
    pub fn run(self, session: &mut Session) -> Result<()> {
        let indexes = session.edit(&self.db, |transaction| transaction.drop_layer(&self.layer))?;
        indexes.iter().for_each(|index| say(format_args!("dropped index {index}")));
        say(format_args!("dropped layer {}", self.layer));
        session.set_outcome("drop", 0);
        Ok(())
    }
}

/// Pack and cluster all layers anew, and give free space back. No fid changes
#[derive(clap::Args)]
#[command(after_help = "Example:\n  strabo compact city.strabo")]
pub struct Compact {
    /// The database file
    db: PathBuf,
}

impl Compact {
    pub fn run(self, session: &mut Session) -> Result<()> {
        let database = session.write(&self.db)?;
        let (before, bar) = (database.snapshot().file_pages(), progress_bar());
        let cost = database.compact_with(session.interruptible())?;
        bar.finish_and_clear();
        session.add_cost(cost);
        say(format_args!("compacted from {before} to {} pages", database.snapshot().file_pages()));
        Ok(())
    }
}

/// Copy the newest commit, with its indexes, to a new file, while writers go on
#[derive(clap::Args)]
#[command(after_help = "Example:\n  strabo backup city.strabo monday.strabo")]
pub struct Backup {
    /// The database file, which is only read
    db: PathBuf,
    /// The file to make
    new_db: PathBuf,
}

impl Backup {
    pub fn run(self, session: &mut Session) -> Result<()> {
        session.protect(&self.new_db)?;
        let database = session.read(&self.db)?;
        let bar = progress_bar();
        let cost = database.backup_with(&self.new_db, session.interruptible())?;
        bar.finish_and_clear();
        say(format_args!(
            "wrote {} to {}",
            counted(cost.total().writes, "page"),
            self.new_db.display()
        ));
        session.add_cost(cost);
        Ok(())
    }
}
