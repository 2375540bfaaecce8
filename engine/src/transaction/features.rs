//! Inserting, updating and deleting features.

use std::collections::HashMap;

use strabo_query::exec::Output;
use strabo_query::layer::{Build, Handle, Input, Loader, Records, Schema};
use strabo_query::names;
use strabo_query::select::Select;

use super::{EDIT, Transaction};
use crate::layer::read_feature;
use crate::{ColumnType, Error, ErrorKind, Feature, Geometry, Layer, Result, Value};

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

/// A value for each column, and the names of the columns that the layer lacks for the last ones.
struct Arranged {
    values: Vec<Value>,
    added: Vec<String>,
}

impl Arranged {
    /// Puts `attributes` over `values`, which has one for each column of `schema`.
    fn new(
        schema: &Schema,
        mut values: Vec<Value>,
        attributes: impl IntoIterator<Item = (String, Value)>,
    ) -> Result<Self> {
        let folded = |name: &str| name.chars().flat_map(char::to_lowercase).collect::<String>();
        let mut added = Vec::new();
        // Attributes mostly come in the order of the columns, and then this is not needed.
        let mut positions: Option<HashMap<String, usize>> = None;
        let mut next = 0;
        for (name, value) in attributes {
            let is_next = schema.columns.get(next).is_some_and(|column| column.name == name);
            if !is_next {
                let all = || schema.names().map(folded).zip(0..).collect();
                next =
                    *positions.get_or_insert_with(all).entry(folded(&name)).or_insert(values.len());
            }
            if next < values.len() {
                values[next] = value;
            } else if name.is_empty() || names::same(&name, "fid") {
                return Err(Error::invalid(format_args!(
                    "{name:?} cannot be the name of a column"
                )));
            } else {
                added.push(name);
                values.push(value);
            }
            next += 1;
        }
        Ok(Self { values, added })
    }

    /// Widens `schema` to take in these values and a geometry.
    fn admit(&self, schema: &mut Schema, geometry: Option<&Geometry>) -> Result<()> {
        for name in &self.added {
            schema.add_column(name, ColumnType::Null)?;
        }
        schema.admit(geometry, &self.values);
        Ok(())
    }
}

impl Transaction {
    /// Adds a feature, and returns its fid.
    pub fn insert(&mut self, layer: &str, feature: NewFeature) -> Result<u64> {
        let position = self.catalog.position(layer)?;
        let arranged = self.arrange(position, feature.attributes)?;
        self.store(position, None, feature.geometry.as_ref(), &arranged).map(u64::from)
    }

    /// Replaces the geometry and all attributes of a feature: those not named become null.
    pub fn update(&mut self, layer: &str, fid: u64, feature: NewFeature) -> Result<()> {
        let (position, handle) = self.required(layer, fid)?;
        let arranged = self.arrange(position, feature.attributes)?;
        self.store(position, Some(handle), feature.geometry.as_ref(), &arranged).map(drop)
    }

    /// Changes the named attributes of a feature, and keeps the others and its geometry. A layer
    /// that has no column of one of the names, in any letter case, gets one.
    pub fn set_attributes(
        &mut self,
        layer: &str,
        fid: u64,
        attributes: impl IntoIterator<Item = (impl Into<String>, impl Into<Value>)>,
    ) -> Result<()> {
        let (position, handle) = self.required(layer, fid)?;
        let attributes = attributes.into_iter().map(|(name, value)| (name.into(), value.into()));
        let schema = &self.catalog.layers[position].layer.schema;
        let arranged = Arranged::new(schema, self.values_of(position, &handle)?, attributes)?;
        self.touched(position, [handle.fid]);
        self.edit_layer(position, |layer, writer, _| {
            arranged.admit(&mut layer.schema, None)?;
            layer.update_row(writer, handle, &arranged.values)
        })
    }

    /// Changes the geometry of a feature, or makes it null, and keeps its attributes.
    pub fn set_geometry(
        &mut self,
        layer: &str,
        fid: u64,
        geometry: Option<&Geometry>,
    ) -> Result<()> {
        let (position, handle) = self.required(layer, fid)?;
        let kept = Arranged { values: self.values_of(position, &handle)?, added: Vec::new() };
        self.store(position, Some(handle), geometry, &kept).map(drop)
    }

    /// Removes a feature, and returns whether there was one. Its fid is never used again.
    pub fn delete(&mut self, layer: &str, fid: u64) -> Result<bool> {
        let position = self.catalog.position(layer)?;
        let Some(Handle { fid, .. }) = self.existing(position, fid)? else { return Ok(false) };
        self.touched(position, [fid]);
        self.edit_layer(position, |layer, writer, _| layer.remove(writer, fid))
    }

    /// Removes the features for which a SQL condition is true, and returns how many there were.
    pub fn delete_where(&mut self, layer: &str, condition: &str) -> Result<u64> {
        let position = self.catalog.position(layer)?;
        let view = self.view()?;
        let input = Layer::new(self.database.viewing(view), position).filter(condition)?.input;
        let mut fids = Vec::new();
        for batch in Select::all(input).start(&self.context, Output::Ids)? {
            fids.append(&mut batch?.fids);
        }
        self.delete_all(position, fids)
    }

    /// Removes features that exist, each named once.
    pub(crate) fn delete_all(&mut self, position: usize, fids: Vec<u32>) -> Result<u64> {
        let count = fids.len() as u64;
        if count > self.catalog.layers[position].layer.count() / 2 {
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

    fn existing(&self, position: usize, fid: u64) -> Result<Option<Handle>> {
        self.check_usable()?;
        let Ok(fid) = u32::try_from(fid) else { return Ok(None) };
        let find = || self.catalog.layers[position].layer.handles(&self.writer).get(fid);
        self.context.meter().during(EDIT, find)
    }

    /// The position of a layer, and a feature that it must have.
    fn required(&self, layer: &str, fid: u64) -> Result<(usize, Handle)> {
        let position = self.catalog.position(layer)?;
        let missing =
            || Error::new(ErrorKind::NotFound, format_args!("layer {layer} has no feature {fid}"));
        Ok((position, self.existing(position, fid)?.ok_or_else(missing)?))
    }

    fn values_of(&self, position: usize, handle: &Handle) -> Result<Vec<Value>> {
        let read = || self.catalog.layers[position].layer.rows(&self.writer).feature(handle, None);
        Ok(self.context.meter().during(EDIT, read)?.values)
    }

    /// The row that has `attributes`, and else nulls.
    fn arrange(&self, position: usize, attributes: Vec<(String, Value)>) -> Result<Arranged> {
        let schema = &self.catalog.layers[position].layer.schema;
        Arranged::new(schema, vec![Value::Null; schema.columns.len()], attributes)
    }

    fn store(
        &mut self,
        position: usize,
        replaced: Option<Handle>,
        geometry: Option<&Geometry>,
        arranged: &Arranged,
    ) -> Result<u32> {
        let mut buffer = std::mem::take(&mut self.buffer);
        let (records, _) = Records::encode(geometry, &arranged.values, &mut buffer)?;
        let fid = self.edit_layer(position, |layer, writer, _| {
            arranged.admit(&mut layer.schema, geometry)?;
            if let Some(handle) = replaced {
                return layer.update(writer, handle, records).map(|()| handle.fid);
            }
            let fid = layer.next_fid()?;
            layer.insert(writer, fid, records).map(|()| fid)
        })?;
        self.buffer = buffer;
        self.touched(position, [fid]);
        Ok(fid)
    }
}
