//! The index on a column: the fids of one layer, in the order of an attribute.

mod key;
mod search;

use std::sync::Arc;

use strabo_storage::btree::{BTree, BTreeBuilder};
use strabo_storage::{Audit, Pages, Result, Sorted, Writer};

use self::key::{Keys, fid_of};
use super::{Derived, Edit, INDEX, VERIFY};
use crate::columns::Cell;
use crate::exec::{Context, Output, Stream, Tabulate};
use crate::layer::{Input, Projection, Wanted};
use crate::value::ColumnType;
use crate::{names, row, scan};

pub(crate) use search::select;

/// The catalog holds no longer a common start than this.
const MAX_COMMON_START: usize = 200;

/// A key for each feature whose value is not null. See `key.rs`.
#[derive(Clone, Debug)]
pub struct ColumnIndex {
    pub(crate) owner: u32,
    /// The column's name, in any letter case. While the layer has no such column, it is empty.
    pub column: String,
    pub(crate) common_start: Vec<u8>,
    pub(crate) tree: BTree<16, 0>,
}

impl ColumnIndex {
    /// An index that is yet to be built, whose pages will belong to `owner`.
    pub fn new(owner: u32, column: &str) -> Self {
        Self { owner, column: column.into(), common_start: Vec::new(), tree: BTree::new(owner) }
    }

    /// The index on the input's column at that position, if there is one.
    pub fn on(input: &Input, column: usize) -> Option<&Self> {
        Self::all_on(input).find(|&(_, position)| position == column).map(|(index, _)| index)
    }

    /// Those of the input, each with the position of its column.
    fn all_on(input: &Input) -> impl Iterator<Item = (&Self, usize)> {
        input.own_indexes::<Self>().filter_map(|index| Some((index, index.position(input)?)))
    }

    fn position(&self, input: &Input) -> Option<usize> {
        names::position(input.layer.schema.names(), &self.column)
    }

    fn keys(&self) -> Keys<'_> {
        Keys { common_start: &self.common_start }
    }

    /// The keys that the index of `input` should have.
    fn sorted_keys(
        &self,
        phase: &'static str,
        context: &Arc<Context>,
        input: &Input,
    ) -> Result<Sorted> {
        let mut sorter = context.sorter();
        if let Some(position) = self.position(input) {
            for_each_value(phase, context, input, position, |cell, fid| {
                self.keys().of(cell, fid).map_or(Ok(()), |key| sorter.push(key, &[]))?;
                Ok(true)
            })?;
        }
        sorter.finish()
    }

    /// The key of one feature, if it exists and has one.
    fn key_in(&self, input: &Input, context: &Context, fid: u32) -> Result<Option<u128>> {
        let pages = input.pages(context.meter());
        let handle = input.layer.handles(&pages).get(fid)?;
        let Some((handle, position)) = handle.zip(self.position(input)) else { return Ok(None) };
        let mut rows = input.layer.rows(&pages);
        let row = rows.bytes_with(&handle, |column| column == position)?;
        Ok(self.keys().of(row::cell(&row, position)?, fid))
    }
}

/// Shows `visit` each feature's value and fid, until it returns false.
fn for_each_value(
    phase: &'static str,
    context: &Arc<Context>,
    input: &Input,
    position: usize,
    mut visit: impl FnMut(Cell, u32) -> Result<bool>,
) -> Result<()> {
    let wanted = Projection::new(input.clone(), vec![Wanted::Attribute(position), Wanted::Fid]);
    let tabulate = Tabulate { parts: vec![wanted.of_distinct_features()], order: vec![0, 1] };
    let stage = scan::listing(input.clone());
    for batch in Stream::in_phase(phase, context, Output::Then(Arc::new(tabulate)), vec![stage]) {
        for chunk in batch?.chunks {
            for (cell, fid) in chunk.columns[0].iter().zip(chunk.columns[1].iter()) {
                if let Cell::Int(fid) = fid
                    && !visit(cell, fid as u32)?
                {
                    return Ok(());
                }
            }
        }
    }
    Ok(())
}

/// What all text in a column begins with. Most columns show within a few rows that it is nothing.
fn common_start(context: &Arc<Context>, input: &Input, position: usize) -> Result<Vec<u8>> {
    let mut common: Option<Vec<u8>> = None;
    if input.layer.schema.columns[position].kind == ColumnType::Text {
        for_each_value(INDEX, context, input, position, |cell, _| {
            let Cell::Text(text) = cell else { return Ok(true) };
            let common =
                common.get_or_insert_with(|| text.bytes().take(MAX_COMMON_START).collect());
            let shared = common.iter().zip(text.as_bytes()).take_while(|(one, other)| one == other);
            common.truncate(shared.count());
            Ok(!common.is_empty())
        })?;
    }
    Ok(common.unwrap_or_default())
}

impl Derived for ColumnIndex {
    fn build(
        &mut self,
        writer: &mut Writer,
        context: &Arc<Context>,
        inputs: &[Input],
    ) -> Result<()> {
        self.clear(writer)?;
        self.common_start = match self.position(&inputs[0]) {
            Some(position) => common_start(context, &inputs[0], position)?,
            None => Vec::new(),
        };
        let mut keys = self.sorted_keys(INDEX, context, &inputs[0])?;
        let mut tree = BTreeBuilder::new(self.owner);
        while let Some((key, _)) = keys.next_item()? {
            context.check_cancelled()?;
            tree.push(writer, &key.to_be_bytes(), &[])?;
        }
        self.tree = tree.finish(writer)?;
        Ok(())
    }

    fn update(
        &mut self,
        writer: &mut Writer,
        context: &Arc<Context>,
        edits: &[Edit],
    ) -> Result<()> {
        let Edit { before, after, touched } = &edits[0];
        for &fid in touched.iter() {
            context.check_cancelled()?;
            let old = self.key_in(before, context, fid)?;
            let new = self.key_in(after, context, fid)?;
            if let Some(old) = old.filter(|_| old != new) {
                self.tree.remove(writer, &old.to_be_bytes())?;
            }
            if let Some(new) = new.filter(|_| old != new) {
                self.tree.insert(writer, &new.to_be_bytes(), &[])?;
            }
        }
        Ok(())
    }

    fn clear(&mut self, writer: &mut Writer) -> Result<()> {
        self.tree.clear(writer)
    }

    fn check(&self, pages: &dyn Pages, audit: &mut Audit, name: &str) -> Result<()> {
        self.tree.check(pages, audit, name)
    }

    fn verify(
        &self,
        context: &Arc<Context>,
        inputs: &[Input],
        audit: &mut Audit,
        name: &str,
    ) -> Result<()> {
        let mut keys = self.sorted_keys(VERIFY, context, &inputs[0])?;
        let pages = inputs[0].pages(context.meter());
        let mut cursor = self.tree.cursor(&pages);
        loop {
            let expected = keys.next_item()?.map(|(key, _)| key);
            let stored = cursor.next_entry()?.map(|(key, [])| u128::from_be_bytes(key));
            let Some(lesser) = expected.into_iter().chain(stored).min() else { return Ok(()) };
            if expected != stored {
                let fid = fid_of(lesser);
                return audit.require(name, false, || match stored == Some(lesser) {
                    true => format!("it lists feature {fid} under a value that it does not have"),
                    false => format!("it lacks feature {fid}"),
                });
            }
        }
    }

    fn entries(&self) -> u64 {
        self.tree.len()
    }

    fn pages(&self) -> u64 {
        self.tree.pages().into()
    }

    fn describe(&self) -> String {
        format!("column {}", self.column)
    }
}
