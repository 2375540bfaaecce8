//! What each strategy does before the search.

use std::sync::Arc;

use parking_lot::Mutex;
use strabo_storage::rtree::{Entry, RTree, RTreeBuilder, Rect, hilbert_key};
use strabo_storage::{Result, Snapshot};

use super::tolls::{Guard, Joined};
use super::{JOIN, RouteStrategy, SELECT};
use crate::exec::{Context, Output, Stream, task};
use crate::fid_table::FidTable;
use crate::index::{Derived, INDEX, JoinIndex};
use crate::kernel::Predicate;
use crate::layer::Input;
use crate::pairing::{Answer, How, JoinSide, Pairing, lookup};
use crate::scan;

/// A temporary file has one structure, so any owner will do.
const OWNER: u32 = 1;

pub(super) fn prepare(
    strategy: RouteStrategy,
    roads: &Input,
    guards: &mut [Guard],
    context: &Arc<Context>,
) -> Result<()> {
    let (meter, roads) = (context.meter(), roads.with_filter(None));
    for index in 0..guards.len() {
        let (earlier, guard) = guards.split_at_mut(index);
        let guard = &mut guard[0];
        let areas = guard.rule.areas.clone();
        let (name, inputs) = (&areas.name, [roads.clone(), areas.with_filter(None)]);
        match strategy {
            RouteStrategy::Auto | RouteStrategy::Ssnf => {
                let count = areas.layer.tree.count();
                context.explain(format!(
                    "probe the R*-tree of {name} ({count} areas) for the links reached"
                ));
            }
            RouteStrategy::Ssf | RouteStrategy::Sjf => {
                let selected = meter.during(SELECT, || select(&areas, context))?;
                let (count, all) = (selected.0.count(), areas.layer.tree.count());
                let next = if strategy == RouteStrategy::Sjf {
                    guard.joined = Joined::Lines(join(&inputs, &selected, context)?);
                    format!("join it with {}", roads.name)
                } else {
                    "probe it for the links reached".into()
                };
                context.explain(format!(
                    "select {count} of the {all} areas of {name} into a temporary R*-tree, and {next}"
                ));
                guard.selected = Some(selected);
            }
            RouteStrategy::Sjnf => {
                let twin = earlier.iter().find(|other| other.rule.areas.is_same_layer(&areas));
                guard.joined = match twin.map(|twin| &twin.joined) {
                    Some(Joined::Pairs(index, file, side)) => {
                        Joined::Pairs(index.clone(), file.clone(), *side)
                    }
                    _ => meter.during(INDEX, || join_index(&inputs, context))?,
                };
            }
        }
    }
    Ok(())
}

/// The areas that pass the filter, as a tree whose leaves lead to the layer's own records.
fn select(areas: &Input, context: &Arc<Context>) -> Result<(RTree, Snapshot)> {
    let sorter = Arc::new(Mutex::new(context.sorter()));
    let shared = sorter.clone();
    let stage = scan::all(areas.with_filter(areas.filter().cloned()), move |_, entries| {
        let mut sorter = shared.lock();
        entries.iter().filter(|entry| entry.rect != Rect::EMPTY).try_for_each(|entry| {
            let words = [entry.rect.edges().map(f32::to_bits), entry.payload];
            let bytes = words.map(|words| words.map(u32::to_le_bytes));
            sorter.push(hilbert_key(entry.rect.centre()), bytes.as_flattened().as_flattened())
        })
    });
    Stream::in_phase(SELECT, context, Output::Count, vec![stage]).total()?;
    let mut sorted = std::mem::replace(&mut *sorter.lock(), context.sorter()).finish()?;
    let (mut writer, mut tree) =
        (context.home().temporary(context.meter().clone())?, RTreeBuilder::new(OWNER));
    while let Some((_, bytes)) = sorted.next_item()? {
        let words = |first: usize| {
            std::array::from_fn(|index| u32::from_le_bytes(bytes.as_chunks().0[first + index]))
        };
        let rect = Rect::from_edges(words(0).map(f32::from_bits));
        tree.push(&mut writer, Entry { rect, payload: words(4) })?;
    }
    Ok((tree.finish(&mut writer)?, writer.savepoint()?))
}

/// Marks the lines that meet a selected area.
fn join(
    inputs: &[Input; 2],
    selected: &(RTree, Snapshot),
    context: &Arc<Context>,
) -> Result<FidTable<1>> {
    let pairing = Pairing::new(inputs, Predicate::Intersects.into(), Answer::Rows(How::Semi));
    let selected = Arc::new(selected.clone());
    let stage = task(move |worker| {
        let (tree, file) = &*selected;
        for leaf in tree.leaves(&file.reader(&worker.meter))? {
            let (pairing, selected) = (pairing.clone(), selected.clone());
            worker.spawn(move |worker| {
                let (tree, file) = &*selected;
                let areas = tree.node(&file.reader(&worker.meter), &leaf)?.entries().collect();
                lookup(worker, &pairing, JoinSide::Right, areas);
                Ok(())
            });
        }
        Ok(())
    });
    let lines = FidTable::new(inputs[0].layer.last_fid);
    for batch in Stream::in_phase(JOIN, context, Output::Ids, vec![stage]) {
        batch?.fids.iter().for_each(|&fid| _ = lines.set(fid, 1));
    }
    Ok(lines)
}

/// The stored JOININDEX of the lines and the areas, or else a temporary one.
fn join_index(inputs: &[Input; 2], context: &Arc<Context>) -> Result<Joined> {
    let [roads, areas] = inputs.each_ref().map(|input| &input.name);
    if let Some((index, side)) = JoinIndex::find(inputs) {
        let pairs = index.pair_count();
        context.explain(format!(
            "look links up in the stored JOININDEX of {roads} and {areas} ({pairs} pairs)"
        ));
        return Ok(Joined::Pairs(index.clone(), inputs[0].snapshot.clone(), side));
    }
    let (mut writer, mut index) =
        (context.home().temporary(context.meter().clone())?, JoinIndex::new(OWNER));
    index.build(&mut writer, context, inputs)?;
    context.explain(format!(
        "build a temporary JOININDEX of {roads} and {areas} ({} pairs), and look links up in it; \
         in one file, `create_join_index({roads}, {areas})` stores it",
        index.pair_count()
    ));
    Ok(Joined::Pairs(index, writer.savepoint()?, JoinSide::Left))
}
