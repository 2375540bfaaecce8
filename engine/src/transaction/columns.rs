//! Changing the name of a layer, and its columns.

use strabo_query::catalog::Body;
use strabo_query::layer::{Build, Loader};
use strabo_query::names;

use super::{EDIT, Transaction};
use crate::{ColumnType, Error, Result};

fn check_column_name(name: &str) -> Result<()> {
    if name.is_empty() {
        return Err(Error::invalid("a column needs a name"));
    }
    Ok(())
}

impl Transaction {
    pub(crate) fn rename_layer(&mut self, position: usize, name: &str) -> Result<()> {
        if self.catalog.position(name).ok() != Some(position) {
            self.catalog.check_new_name(name)?;
        }
        self.mutate(EDIT, |this| {
            this.catalog.layers[position].name = name.into();
            Ok(())
        })
    }

    pub(crate) fn name_geometry(&mut self, position: usize, name: &str) -> Result<()> {
        check_column_name(name)?;
        self.mutate(EDIT, |this| {
            this.catalog.layers[position].name_geometry(Some(name));
            Ok(())
        })
    }

    /// Adds a column of nulls, whose name is free.
    pub(crate) fn add_column(
        &mut self,
        position: usize,
        name: &str,
        kind: ColumnType,
    ) -> Result<()> {
        check_column_name(name)?;
        self.edit_layer(position, |layer, _, _| layer.schema.add_column(name, kind).map(drop))
    }

    /// Gives a column a name that is free.
    pub(crate) fn rename_column(
        &mut self,
        position: usize,
        column: usize,
        name: &str,
    ) -> Result<()> {
        check_column_name(name)?;
        self.update_indexes()?;
        let old = self.edit_layer(position, |layer, _, _| {
            Ok(std::mem::replace(&mut layer.schema.columns[column].name, name.into()))
        })?;
        let owner = self.catalog.layers[position].layer.owner;
        let mut has_network = false;
        self.catalog.edit_indexes(|indexes| {
            for index in indexes.iter_mut().filter(|index| index.layers == [owner]) {
                match &mut index.body {
                    Body::Column(its) if names::same(&its.column, &old) => its.column = name.into(),
                    body => has_network |= body.network().is_some(),
                }
            }
        });
        // A network reads columns by their names, and says so now if it cannot do without this one.
        if has_network {
            self.rebuilt(position);
            self.update_indexes()?;
        }
        self.indexed = self.view()?;
        Ok(())
    }

    /// Writes the layer anew without a column, and drops any index on that.
    pub(crate) fn drop_column(&mut self, position: usize, column: usize) -> Result<()> {
        let layer = &self.catalog.layers[position].layer;
        let name = &layer.schema.columns[column].name;
        let index = self.catalog.indexes.iter().find(|index| {
            index.layers == [layer.owner]
                && matches!(&index.body, Body::Column(its) if names::same(&its.column, name))
        });
        if let Some(index) = index.map(|index| index.name.clone()) {
            self.drop_index(&index)?;
        }
        self.rebuilt(position);
        self.edit_layer(position, |layer, writer, context| {
            Loader::without_column(context, column).rebuild(layer, writer, Build::Bulk, context)?;
            layer.schema.columns.remove(column);
            Ok(())
        })?;
        self.update_indexes()
    }
}
