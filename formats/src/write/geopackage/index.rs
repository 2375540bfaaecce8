//! A layer's spatial index: GeoPackage's R-tree extension.

use rusqlite::{Connection, Result, params};

use crate::Bounds;
use crate::sqlite::quoted;

pub(super) struct Index {
    layer: String,
    column: String,
    key: String,
    insert: String,
}

impl Index {
    /// Makes an empty index of a layer's geometry `column`.
    pub fn create(db: &Connection, layer: &str, column: &str, key: &str) -> Result<Self> {
        let tree = quoted(&format!("rtree_{layer}_{column}"));
        db.execute(
            &format!("CREATE VIRTUAL TABLE {tree} USING rtree(id, minx, maxx, miny, maxy)"),
            [],
        )?;
        db.execute(
            "INSERT INTO gpkg_extensions (table_name, column_name, extension_name, definition, scope)
             VALUES (?1, ?2, 'gpkg_rtree_index',
                 'http://www.geopackage.org/spec120/#extension_rtree', 'write-only')",
            [layer, column],
        )?;
        let insert = format!("INSERT INTO {tree} VALUES (?, ?, ?, ?, ?)");
        Ok(Self { layer: layer.into(), column: column.into(), key: key.into(), insert })
    }

    /// Adds the row that was inserted last.
    pub fn add(&self, db: &Connection, bounds: Bounds) -> Result<()> {
        let Bounds { min_x, min_y, max_x, max_y } = bounds;
        let entry = params![db.last_insert_rowid(), min_x, max_x, min_y, max_y];
        db.prepare_cached(&self.insert)?.execute(entry).map(drop)
    }

    /// Adds the standard's triggers, by which other programs keep the index true as they edit.
    /// They call functions that only those programs have, so they come after the last row.
    pub fn finish(&self, db: &Connection) -> Result<()> {
        let name = format!("rtree_{}_{}", self.layer, self.column);
        let [tree, table, column, key] =
            [&name, &self.layer, &self.column, &self.key].map(|name| quoted(name));
        let shape = format!("NEW.{column}");
        let has_box = format!("({shape} NOTNULL AND NOT ST_IsEmpty({shape}))");
        let has_none = format!("({shape} ISNULL OR ST_IsEmpty({shape}))");
        let add = format!(
            "INSERT OR REPLACE INTO {tree} VALUES (NEW.{key}, \
             ST_MinX({shape}), ST_MaxX({shape}), ST_MinY({shape}), ST_MaxY({shape}))"
        );
        let remove = format!("DELETE FROM {tree} WHERE id = OLD.{key}");
        let remove_both = format!("DELETE FROM {tree} WHERE id IN (OLD.{key}, NEW.{key})");
        let stays = format!("UPDATE OF {column} ON {table} WHEN OLD.{key} = NEW.{key}");
        let moves = format!("UPDATE ON {table} WHEN OLD.{key} != NEW.{key}");
        for (suffix, event, action) in [
            ("insert", format!("INSERT ON {table} WHEN {has_box}"), &add),
            ("update1", format!("{stays} AND {has_box}"), &add),
            ("update2", format!("{stays} AND {has_none}"), &remove),
            ("update3", format!("{moves} AND {has_box}"), &format!("{remove}; {add}")),
            ("update4", format!("{moves} AND {has_none}"), &remove_both),
            ("delete", format!("DELETE ON {table} WHEN OLD.{column} NOTNULL"), &remove),
        ] {
            let trigger = quoted(&format!("{name}_{suffix}"));
            db.execute(&format!("CREATE TRIGGER {trigger} AFTER {event} BEGIN {action}; END"), [])?;
        }
        Ok(())
    }
}
