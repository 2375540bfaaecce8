//! Inserting, updating and deleting features.

use strabo_query::exec::Output;
use strabo_query::layer::{Build, Input, Loader, Records, Schema};
use strabo_query::names;
use strabo_query::select::Select;

use super::{EDIT, Transaction};
use crate::layer::read_feature;
use crate::{Error, ErrorKind, Feature, Geometry, Layer, Result, Value};

/// A feature that is to be stored. The default has a null geometry.
#[derive(Clone, Debug, Default, PartialEq)]
#[must_use]
pub struct NewFeature {
    geometry: Option<Geometry>,
    attributes: Vec<(String, Value)>,
}

impl NewFeature {
    /// A feature with a [`Geometry`], or any geometry of the `geo` crate.
    pub fn new(geometry: impl Into<Geometry>) -> Self {
        Self { geometry: Some(geometry.into()), attributes: Vec::new() }
    }

    /// Sets an attribute. A layer that has no column of that name, in any letter case, gets one.
    pub fn with(mut self, column: impl Into<String>, value: impl Into<Value>) -> Self {
        self.attributes.push((column.into(), value.into()));
        self
    }
}

/// Attributes by column position, and the names of the columns that a schema lacks for them.
fn arrange(schema: &Schema, attributes: Vec<(String, Value)>) -> Result<(Vec<Value>, Vec<String>)> {
    let (mut values, mut added) = (vec![Value::Null; schema.columns.len()], Vec::<String>::new());
    for (name, value) in attributes {
        match names::position(schema.names().chain(added.iter().map(String::as_str)), &name) {
            Some(column) => values[column] = value,
            None if name.is_empty() || names::same(&name, "fid") => {
                return Err(Error::invalid(format_args!(
                    "{name:?} cannot be the name of a column"
                )));
            }
            None => {
                added.push(name);
                values.push(value);
            }
        }
    }
    Ok((values, added))
}

impl Transaction {
    /// Adds a feature, and returns its fid.
    pub fn insert(&mut self, layer: &str, feature: NewFeature) -> Result<u64> {
        self.store(self.catalog.position(layer)?, None, feature).map(u64::from)
    }

    /// Replaces the geometry and all attributes of a feature.
    pub fn update(&mut self, layer: &str, fid: u64, feature: NewFeature) -> Result<()> {
        let position = self.catalog.position(layer)?;
        let missing =
            || Error::new(ErrorKind::NotFound, format_args!("layer {layer} has no feature {fid}"));
        let fid = self.existing(position, fid)?.ok_or_else(missing)?;
        self.store(position, Some(fid), feature).map(drop)
    }

    /// Removes a feature, and returns whether there was one. Its fid is never used again.
    pub fn delete(&mut self, layer: &str, fid: u64) -> Result<bool> {
        let position = self.catalog.position(layer)?;
        let Some(fid) = self.existing(position, fid)? else { return Ok(false) };
        self.touched(position, [fid]);
        self.edit_layer(position, |layer, writer, _| layer.remove(writer, fid))
    }

    /// Removes the features for which a SQL condition is true, and returns how many there were.
    pub fn delete_where(&mut self, layer: &str, condition: &str) -> Result<u64> {
        let position = self.catalog.position(layer)?;
        let view = self.view()?;
        let input = Layer::new(self.database.viewing(view), position).filter(condition)?.input;
        let (total, mut fids) = (input.layer.count(), Vec::new());
        for batch in Select::all(input).start(&self.context, Output::Ids)? {
            fids.append(&mut batch?.fids);
        }
        let count = fids.len() as u64;
        if count > total / 2 {
            self.rebuilt(position);
            self.edit_layer(position, |layer, writer, context| {
                Loader::dropping(context, fids).rebuild(layer, writer, Build::Bulk, context)
            })?;
        } else if count > 0 {
            self.touched(position, fids.iter().copied());
            self.edit_layer(position, |layer, writer, context| {
                fids.iter().try_for_each(|&fid| {
                    context.check_cancelled().and_then(|()| layer.remove(writer, fid).map(drop))
                })
            })?;
        }
        Ok(count)
    }

    /// A feature as this transaction has it.
    pub fn get(&self, layer: &str, fid: u64) -> Result<Option<Feature>> {
        self.check_usable()?;
        let entry = &self.catalog.layers[self.catalog.position(layer)?];
        let input = Input::new(entry.name.clone(), self.writer.base(), entry.layer.clone());
        self.context.meter().during(EDIT, || read_feature(&input, &self.writer, fid))
    }

    fn existing(&self, position: usize, fid: u64) -> Result<Option<u32>> {
        self.check_usable()?;
        let Ok(fid) = u32::try_from(fid) else { return Ok(None) };
        let find = || self.catalog.layers[position].layer.handles(&self.writer).get(fid);
        Ok(self.context.meter().during(EDIT, find)?.map(|handle| handle.fid))
    }

    fn store(
        &mut self,
        position: usize,
        replaced: Option<u32>,
        feature: NewFeature,
    ) -> Result<u32> {
        let NewFeature { geometry, attributes } = feature;
        let (values, added) = arrange(&self.catalog.layers[position].layer.schema, attributes)?;
        let mut buffer = std::mem::take(&mut self.buffer);
        let (records, _) = Records::encode(geometry.as_ref(), &values, &mut buffer)?;
        let fid = self.edit_layer(position, |layer, writer, _| {
            added.iter().try_for_each(|name| {
                layer.schema.add_column(name, crate::ColumnType::Null).map(drop)
            })?;
            layer.schema.admit(geometry.as_ref(), &values);
            let fid = match replaced {
                Some(fid) => layer.remove(writer, fid).map(|_| fid)?,
                None => layer.next_fid()?,
            };
            layer.insert(writer, fid, records).map(|()| fid)
        })?;
        self.buffer = buffer;
        self.touched(position, [fid]);
        Ok(fid)
    }
}
