//! Copying what can be read of a damaged file to a new one.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use strabo_query::catalog::Index;
use strabo_query::layer::{Build, Layer, Loader};
use strabo_storage::backend::Access;
use strabo_storage::{Meter, PageKind, Recovered, Tag};

use crate::backup::fill_new_file;
use crate::catalog::Catalog;
use crate::{Cost, Crs, Database, Options, Result, Salvaged};

/// What a salvage saved and lost.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SalvageReport {
    /// Each layer's name, and what became of its features.
    pub layers: Vec<(String, Salvaged)>,
    /// The damage that was met, and what else is not in the new file.
    pub notes: Vec<String>,
    /// Whether the new file is known to have every feature as it was.
    pub is_complete: bool,
    /// What the salvage cost.
    pub cost: Cost,
}

impl Options {
    /// Copies every readable feature of the file `damaged`, under its fid, to a new file.
    /// It needs no tree, and gets by without a header, the page table or the catalog.
    /// The damaged file is only read, and derived indexes are not copied.
    pub fn salvage(
        &self,
        damaged: impl AsRef<Path>,
        new: impl AsRef<Path>,
    ) -> Result<SalvageReport> {
        let (damaged, new, meter) = (damaged.as_ref(), new.as_ref(), Meter::new("scan"));
        let scan = |backend| Recovered::scan(backend, |page_size| self.pool(page_size, 1), &meter);
        // It reads free pages too, so no writer may be at work.
        let recovered = self.open_file(damaged, Access::ReadFrozen).and_then(scan);
        let recovered = recovered.map_err(|error| error.context(damaged.display()))?;
        let options =
            self.clone().read_only(false).create(true).page_size(recovered.snapshot.page_size());
        let options = options.shared(false).sharing(recovered.snapshot.pool());
        fill_new_file(new, "salvage", || copy(&recovered, &options.open(new)?, &meter))
    }
}

fn copy(recovered: &Recovered, target: &Database, meter: &Meter) -> Result<SalvageReport> {
    let mut report = SalvageReport {
        notes: recovered.notes.clone(),
        is_complete: !recovered.is_guessed,
        ..SalvageReport::default()
    };
    if recovered.is_guessed {
        report.notes.push("some pages were found without the page table, so deleted or older features may be back".into());
    }
    let layers = find_layers(recovered, meter, &mut report);
    report.cost.phases = meter.phases();
    report.cost.append(target.opening_cost().clone());
    let mut transaction = target.begin()?;
    for (position, Found { name, crs, geometry_name, source }) in layers.into_iter().enumerate() {
        // A catalog can be damaged under a valid checksum.
        let spare_names = (position + 1..).map(|number| format!("layer_{number}"));
        let is_free = |name: &String| transaction.catalog.check_new_name(name).is_ok();
        let name = std::iter::once(name).chain(spare_names).find(is_free).unwrap_or_default();
        transaction.create_layer(&name, crs)?;
        transaction.catalog.layers[position].geometry_name = geometry_name;
        let salvaged = transaction.edit_layer(position, |layer, writer, context| {
            (layer.schema, layer.last_fid) = (source.schema.clone(), source.last_fid);
            layer.layout = source.layout;
            let mut loader = Loader::new(context);
            let salvaged = source.salvage(recovered, layer, &mut loader, context)?;
            loader.rebuild(layer, writer, Build::Bulk, context).map(|()| salvaged)
        })?;
        report.is_complete &=
            salvaged.lost + salvaged.without_geometry + salvaged.without_attributes == 0;
        report.layers.push((name, salvaged));
    }
    report.cost.append(transaction.commit()?);
    (report.cost.method, report.cost.rows) =
        ("salvage", report.layers.iter().map(|(_, layer)| layer.saved).sum());
    Ok(report)
}

/// A layer of the damaged file.
struct Found {
    name: String,
    crs: Option<Crs>,
    geometry_name: Option<String>,
    source: Arc<Layer>,
}

/// The layers of the catalog, and one for each later owner of records: the catalog may be lost, or
/// be that of an earlier commit.
fn find_layers(recovered: &Recovered, meter: &Meter, report: &mut SalvageReport) -> Vec<Found> {
    let bytes = recovered.snapshot.reader(meter).catalog().map(|(bytes, _)| bytes);
    let catalog = bytes.and_then(|bytes| Catalog::decode(&bytes));
    let is_lost = catalog.is_err();
    let catalog = catalog.unwrap_or_default();
    let advice = |index: &Index| format!("index {} is not copied: create it again", index.name);
    report.notes.extend(catalog.indexes.iter().map(advice));

    let holds_records = |tag: &Tag| matches!(tag.kind, PageKind::Rows | PageKind::Shapes);
    let owners =
        recovered.pages.iter().map(|&(_, tag)| tag).filter(holds_records).map(|tag| tag.owner);
    let was_dropped = |owner| recovered.is_guessed && owner <= catalog.last_owner;
    let mut strays: BTreeSet<u32> = owners.filter(|&owner| !was_dropped(owner)).collect();
    catalog.layers.iter().for_each(|entry| _ = strays.remove(&entry.layer.owner));
    if is_lost || !strays.is_empty() {
        report.is_complete = false;
        let note = "the last catalog is lost, and with it names of layers and columns, and CRSs";
        report.notes.push(note.into());
    }
    let named = catalog.layers.iter().map(|entry| Found {
        name: entry.name.to_string(),
        crs: catalog.crs(entry).map(|crs| Crs::clone(crs)),
        geometry_name: entry.geometry_name.clone(),
        source: entry.layer.clone(),
    });
    let nameless = |owner| Found {
        name: format!("layer_{owner}"),
        crs: None,
        geometry_name: None,
        source: Arc::new(Layer::new(owner)),
    };
    named.chain(strays.into_iter().map(nameless)).collect()
}
