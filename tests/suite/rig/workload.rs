//! Seeded edits, made alike to a database and to a model of it.

use std::collections::BTreeMap;
use std::f64::consts::TAU;
use std::sync::Arc;

use fastrand::Rng;
use strabo::{
    Build, ColumnType, Coord, Crs, Database, Distance, DistanceIndexOptions, Feature, Geometry,
    ImportMode, ImportOptions, Layer, Layout, NetworkOptions, NewFeature, Result, Shape, Snapshot,
    Transaction, Value,
};

/// The second holds lines only, and the third is loaded by columns.
pub const LAYERS: [&str; 3] = ["parks", "roads", "sites"];
const COLUMNS: [(&str, ColumnType); 2] = [("rank", ColumnType::Int), ("note", ColumnType::Text)];

/// A feature, with a value for each of [`COLUMNS`].
#[derive(Clone, Debug, PartialEq)]
pub struct Item {
    pub geometry: Option<Geometry>,
    pub values: [Value; 2],
}

impl Item {
    /// Some have no geometry or an empty one, and some records take several pages.
    pub fn random(layer: &str, rng: &mut Rng) -> Self {
        // On a grid, so that features touch and lines share their ends.
        let (x, y) = (f64::from(rng.u8(..20)) * 5.0, f64::from(rng.u8(..16)) * 5.0);
        let ring = |vertices: u32| {
            let angles =
                (0..=vertices).map(|at| TAU * f64::from(at % vertices) / f64::from(vertices));
            angles.map(|angle| Coord::xy(x + 6.0 * angle.cos(), y + 4.0 * angle.sin())).collect()
        };
        let line = |dx, dy| vec![Coord::xy(x, y), Coord::xy(x + dx, y + dy)];
        let shape = match (rng.u8(..32), layer == LAYERS[1]) {
            (0, _) => None,
            (1, _) => Some(Shape::LineString(Vec::new())),
            (2, true) => Some(Shape::LineString(ring(150))),
            (2, false) => Some(Shape::Polygon(vec![ring(150)])),
            (3, _) => Some(Shape::MultiLineString(vec![line(5.0, 5.0), line(-5.0, 5.0)])),
            (4..18, true) => Some(Shape::LineString(line(10.0, 0.0))),
            (_, true) => Some(Shape::LineString(line(0.0, 10.0))),
            (4..14, false) => Some(Shape::Polygon(vec![ring(5)])),
            (_, false) => Some(Shape::Point(Some(Coord::xy(x, y)))),
        };
        let length = if rng.u8(..40) == 0 { rng.usize(900..2200) } else { rng.usize(..20) };
        let note: String = (0..length).map(|_| rng.lowercase()).collect();
        Self { geometry: shape.map(Geometry::from), values: [rng.i64(1..=10).into(), note.into()] }
    }

    pub fn to_new(&self) -> NewFeature {
        let feature = self.geometry.clone().map_or_else(NewFeature::default, NewFeature::new);
        let values = COLUMNS.iter().zip(&self.values);
        values.fold(feature, |feature, ((name, _), value)| feature.with(*name, value.clone()))
    }
}

impl From<&Feature> for Item {
    fn from(feature: &Feature) -> Self {
        let value = |column: usize| feature.values.get(column).cloned().unwrap_or_default();
        Self { geometry: feature.geometry.clone(), values: [value(0), value(1)] }
    }
}

pub type Features = BTreeMap<u64, Arc<Item>>;

/// All features of a layer, which must come once each.
pub fn features_of(layer: &Layer) -> Result<Features> {
    let mut features = Features::new();
    for row in layer.select().rows()? {
        let row = row?;
        let feature = row.feature(0).unwrap();
        assert!(features.insert(feature.fid, Arc::new(feature.into())).is_none());
    }
    Ok(features)
}

/// What a database should hold.
#[derive(Clone, Default)]
pub struct Model {
    pub layers: BTreeMap<String, Features>,
    last_fids: BTreeMap<String, u64>,
    /// The layers of each.
    indexes: BTreeMap<String, Vec<String>>,
}

/// A part of a transaction. It makes the layers that it needs, so any order of them will do.
#[derive(Clone, Copy, Debug)]
pub enum Edit {
    /// So many inserts, updates and deletes, across the layers.
    Mixed(usize),
    Load(&'static str, usize, ImportMode, Build),
    /// Deletes the features of up to that rank.
    DeleteWhere(&'static str, i64),
    Indexes,
    Network,
    DropIndex,
    DropLayer(&'static str),
}

#[derive(Clone, Debug)]
pub enum Step {
    Commit(Vec<Edit>),
    RollBack(Vec<Edit>),
    Compact,
}

impl Edit {
    pub fn random(rng: &mut Rng) -> Self {
        let (layer, build) = (LAYERS[rng.usize(..3)], [Build::Bulk, Build::Insert][rng.usize(..2)]);
        match rng.u8(..20) {
            0..3 => Self::Load(layer, rng.usize(..150), ImportMode::Append, build),
            3 => Self::Load(layer, rng.usize(..150), ImportMode::Replace, build),
            4 | 5 => Self::DeleteWhere(layer, rng.i64(0..=10)),
            6 | 7 => Self::Indexes,
            8 => Self::DropIndex,
            13 => Self::Network,
            9 => Self::DropLayer(layer),
            10..13 => Self::Mixed(rng.usize(..200)),
            _ => Self::Mixed(rng.usize(..8)),
        }
    }
}

impl Step {
    pub fn random(rng: &mut Rng) -> Self {
        let edits = (0..rng.usize(1..4)).map(|_| Edit::random(rng)).collect();
        match rng.u8(..12) {
            0 => Self::Compact,
            1 | 2 => Self::RollBack(edits),
            _ => Self::Commit(edits),
        }
    }

    /// Takes the step, and shows `committing` the new state just before it is committed.
    pub fn take(
        &self,
        db: &Database,
        model: &mut Model,
        rng: &mut Rng,
        committing: impl FnOnce(&Model),
    ) -> Result<()> {
        let (Self::Commit(edits) | Self::RollBack(edits)) = self else {
            return db.compact().map(drop);
        };
        let (mut transaction, mut next) = (db.begin()?, model.clone());
        edits.iter().try_for_each(|&edit| next.apply(edit, &mut transaction, rng))?;
        if let Self::Commit(_) = self {
            committing(&next);
            transaction.commit()?;
            *model = next;
        }
        Ok(())
    }
}

impl Model {
    /// Whether `snapshot` has just these layers, features and indexes.
    pub fn matches(&self, snapshot: &Snapshot) -> Result<bool> {
        let mut layers = BTreeMap::new();
        for layer in snapshot.layers() {
            layers.insert(layer.name().to_owned(), features_of(&layer)?);
        }
        let indexes = snapshot.indexes().into_iter().map(|index| (index.name, index.layers));
        Ok(layers == self.layers && indexes.collect::<BTreeMap<_, _>>() == self.indexes)
    }

    pub fn apply(
        &mut self,
        edit: Edit,
        transaction: &mut Transaction,
        rng: &mut Rng,
    ) -> Result<()> {
        for layer in LAYERS {
            if !self.layers.contains_key(layer) {
                transaction.create_layer(layer, Some(Crs::wgs84()))?;
                self.clear(layer);
            }
        }
        match edit {
            Edit::Mixed(count) => (0..count).try_for_each(|_| self.edit_one(transaction, rng))?,
            Edit::Load(layer, count, mode, build) => {
                if mode == ImportMode::Replace {
                    self.clear(layer);
                }
                let options = ImportOptions::new().crs(Crs::wgs84()).mode(mode).build(build);
                let options =
                    options.layout(if layer == LAYERS[2] { Layout::Columns } else { Layout::Rows });
                let mut loader = transaction.loader(layer, &options)?;
                for (name, kind) in COLUMNS {
                    loader.add_column(name, kind)?;
                }
                for item in (0..count).map(|_| Item::random(layer, rng)) {
                    assert_eq!(
                        loader.push(item.geometry.as_ref(), &item.values)?,
                        self.add(layer, item)
                    );
                }
                loader.finish()?;
            }
            Edit::DeleteWhere(layer, _) if self.layers[layer].is_empty() => {}
            Edit::DeleteWhere(layer, most) => {
                let deleted = transaction.delete_where(layer, &format!("rank <= {most}"))?;
                let features = self.features(layer);
                let before = features.len();
                features
                    .retain(|_, item| matches!(item.values[0], Value::Int(rank) if rank > most));
                assert_eq!(deleted as usize, before - features.len());
            }
            Edit::Indexes => {
                let [parks, roads, sites] = LAYERS;
                let near = DistanceIndexOptions::new().planar(true).initial(Distance::units(3.0));
                let made = [
                    transaction.create_join_index(parks, roads)?,
                    transaction.create_distance_index(sites, parks, &near)?,
                    transaction.create_dt_index(parks)?,
                    transaction.create_dt_index(roads)?,
                ];
                self.indexes.extend(made.map(|index| (index.name, index.layers)));
            }
            Edit::Network => {
                // A layer without lines has no network.
                let road = Item {
                    geometry: Some("LINESTRING (0 0, 10 0)".parse()?),
                    ..Item::random(LAYERS[1], rng)
                };
                assert_eq!(
                    transaction.insert(LAYERS[1], road.to_new())?,
                    self.add(LAYERS[1], road)
                );
                let network = transaction.create_network(LAYERS[1], &NetworkOptions::new())?;
                self.indexes.insert(network.name, network.layers);
            }
            Edit::DropIndex => {
                let index = rng.choice(self.indexes.keys().cloned().collect::<Vec<_>>());
                if let Some(index) = index {
                    transaction.drop_index(&index)?;
                    self.indexes.remove(&index);
                }
            }
            Edit::DropLayer(layer) => {
                transaction.drop_layer(layer)?;
                self.layers.remove(layer);
                self.indexes.retain(|_, layers| !layers.iter().any(|name| name == layer));
            }
        }
        Ok(())
    }

    fn edit_one(&mut self, transaction: &mut Transaction, rng: &mut Rng) -> Result<()> {
        let layer = LAYERS[rng.usize(..3)];
        let (item, fid) = (Item::random(layer, rng), rng.u64(1..=self.last_fids[layer] + 1));
        let known = self.layers[layer].get(&fid).map(|item| Item::clone(item));
        assert_eq!(transaction.get(layer, fid)?.as_ref().map(Item::from), known);
        match rng.u8(..5) {
            0 => assert_eq!(
                transaction.delete(layer, fid)?,
                self.features(layer).remove(&fid).is_some()
            ),
            1 if known.is_some() => {
                transaction.update(layer, fid, item.to_new())?;
                self.features(layer).insert(fid, item.into());
            }
            2 if known.is_some() => {
                let mut changed = known.unwrap();
                if rng.bool() {
                    changed.values[1] = item.values[1].clone();
                    transaction.set_attributes(layer, fid, [("NOTE", item.values[1].clone())])?;
                } else {
                    transaction.set_geometry(layer, fid, item.geometry.as_ref())?;
                    changed.geometry = item.geometry;
                }
                self.features(layer).insert(fid, changed.into());
            }
            _ => assert_eq!(transaction.insert(layer, item.to_new())?, self.add(layer, item)),
        }
        Ok(())
    }

    fn add(&mut self, layer: &str, item: Item) -> u64 {
        let fid = self.last_fids[layer] + 1;
        self.last_fids.insert(layer.into(), fid);
        self.features(layer).insert(fid, item.into());
        fid
    }

    fn clear(&mut self, layer: &str) {
        self.layers.insert(layer.into(), Features::new());
        self.last_fids.insert(layer.into(), 0);
    }

    fn features(&mut self, layer: &str) -> &mut Features {
        self.layers.get_mut(layer).unwrap()
    }
}
