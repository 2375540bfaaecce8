//! Keeping a network true to its layer.

use std::sync::Arc;

use strabo_storage::btree::BTree;
use strabo_storage::{Audit, Error, ErrorKind, Pages, Result, Writer};

use super::build::{self, Drawing};
use super::road::RoadReader;
use super::{Network, NetworkInfo};
use crate::exec::Context;
use crate::index::{Derived, Edit};
use crate::layer::Input;

impl Network {
    /// Whether an edit has changed anything that the network is made from.
    fn is_outdated_by(&self, edit: &Edit, context: &Context) -> Result<bool> {
        let pages = [&edit.before, &edit.after].map(|input| input.pages(context.meter()));
        let compare = || {
            let mut before = RoadReader::new(&self.recipe, &edit.before, &pages[0])?;
            let mut after = RoadReader::new(&self.recipe, &edit.after, &pages[1])?;
            for &fid in edit.touched.iter() {
                if before.read_by_fid(fid)? != after.read_by_fid(fid)? {
                    return Ok(true);
                }
            }
            Ok(false)
        };
        compare().or_else(|error| if is_refusal(&error) { Ok(true) } else { Err(error) })
    }

    /// Holds it against one that is built anew.
    fn compare_with_new(&self, drawing: Drawing, roads: &Input, context: &Context) -> Result<()> {
        let (fresh, file) = self.built_apart(drawing, roads, context)?;
        self.compare(&roads.pages(context.meter()), &fresh, &file.reader(context.meter()))
    }
}

/// Whether the layer is to blame: it lacks a column, or has a value that makes no link.
fn is_refusal(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::InvalidInput | ErrorKind::NotFound)
}

impl Derived for Network {
    fn build(
        &mut self,
        writer: &mut Writer,
        context: &Arc<Context>,
        inputs: &[Input],
    ) -> Result<()> {
        let is_new = self.info == NetworkInfo::default();
        self.clear(writer)?;
        match build::build(self, Drawing::Mend, writer, context, &inputs[0]) {
            Ok(network) => *self = network,
            // A refusal comes before any page is written, and is no reason to fail an edit.
            Err(error) if is_refusal(&error) && !is_new => {
                context.warn(format!("the network of {} is stale: {error}", inputs[0].name));
                self.info.is_stale = true;
            }
            Err(error) => return Err(error),
        }
        Ok(())
    }

    /// One new link can renumber every node and join or part components, so it is only marked.
    fn update(&mut self, _: &mut Writer, context: &Arc<Context>, edits: &[Edit]) -> Result<()> {
        if !self.info.is_stale && self.is_outdated_by(&edits[0], context)? {
            self.info.is_stale = true;
            let name = &edits[0].after.name;
            context.warn(format!(
                "the network of {name} is stale, which makes routes slower: `{}` stores it again",
                self.recipe.command(name)
            ));
        }
        Ok(())
    }

    fn clear(&mut self, writer: &mut Writer) -> Result<()> {
        self.table.clear(writer)?;
        self.links.clear(writer)?;
        self.ids.clear(writer)?;
        self.turns.moves.iter_mut().try_for_each(|moves| moves.clear(writer))?;
        *self = Self::new(self.owner, self.recipe.clone());
        Ok(())
    }

    fn check(&self, pages: &dyn Pages, audit: &mut Audit, name: &str) -> Result<()> {
        self.links.check(pages, audit, name)?;
        self.ids.check(pages, audit, name)?;
        self.turns.moves.iter().try_for_each(|moves| moves.check(pages, audit, name))?;
        self.check_table(pages, audit, name)
    }

    fn verify(
        &self,
        context: &Arc<Context>,
        inputs: &[Input],
        audit: &mut Audit,
        name: &str,
    ) -> Result<()> {
        if self.info.is_stale {
            return Ok(());
        }
        let roads = &inputs[0];
        let is_as_drawn =
            || !self.table.is_wide && self.compare_with_new(Drawing::Trust, roads, context).is_ok();
        match self.compare_with_new(Drawing::Mend, roads, context) {
            Err(error) if is_refusal(&error) => audit.require(name, false, || error.to_string()),
            Err(error) if error.kind() == ErrorKind::Corrupt && is_as_drawn() => {
                context.warn(format!(
                    "the network of {} is from a release that took all lines as drawn: `{}` mends it",
                    roads.name,
                    self.recipe.command(&roads.name)
                ));
                Ok(())
            }
            outcome => outcome,
        }
    }

    fn entries(&self) -> u64 {
        self.info.links
    }

    fn pages(&self) -> u64 {
        let turns = self.turns.moves.as_ref().map_or(0, BTree::pages);
        [self.table.pages, self.links.pages(), self.ids.pages(), turns].map(u64::from).iter().sum()
    }

    fn describe(&self) -> String {
        let state = if self.info.is_stale { "stale; " } else { "" };
        format!("{state}{}", self.recipe)
    }
}
