//! A sink in front of a sink, which makes one layer of several files by the names of their columns.

use std::collections::{HashMap, HashSet};

use super::folder::Part;
use crate::{Batch, BatchEnd};
use crate::{ColumnType, Crs, Error, FeatureSink, Geometry, Result, Value};

/// What Hive calls the folder of a null.
const NULL_FOLDER: &str = "__HIVE_DEFAULT_PARTITION__";

pub(super) struct Parts<'a> {
    sink: &'a mut dyn FeatureSink,
    /// The sink's columns, by a name in lower case and by how often a file has had it before.
    columns: HashMap<(String, usize), usize>,
    names: Vec<String>,
    /// The names of folders whose values are all integers.
    integers: HashSet<String>,
    crs: Option<(Crs, String)>,
    /// The first file with geometry and no system.
    without_crs: Option<String>,
    warned: HashSet<String>,
    done: u64,
    total: u64,
    file: File,
    row: Vec<Value>,
}

/// What is known of the file that is being read.
#[derive(Default)]
struct File {
    name: String,
    /// The sink's position for each of its columns.
    positions: Vec<usize>,
    seen: HashMap<String, usize>,
    /// What its folders say, until its first row shows which of these columns it has itself.
    pending: Vec<(String, Value)>,
    constants: Vec<(usize, Value)>,
    has_crs: bool,
    has_geometry: bool,
}

impl<'a> Parts<'a> {
    pub fn new(sink: &'a mut dyn FeatureSink, parts: &[Part]) -> Self {
        let constants = || parts.iter().flat_map(|part| &part.constants);
        let mut integers: HashSet<String> = constants().map(|(name, _)| name.clone()).collect();
        for (name, value) in constants().filter(|(_, value)| value != NULL_FOLDER) {
            if !value.parse::<i64>().is_ok_and(|int| int.to_string() == *value) {
                integers.remove(name);
            }
        }
        Self {
            sink,
            columns: HashMap::new(),
            names: Vec::new(),
            integers,
            crs: None,
            without_crs: None,
            warned: HashSet::new(),
            done: 0,
            total: parts.len() as u64,
            file: File::default(),
            row: Vec::new(),
        }
    }

    /// Takes one file's features from `read`.
    pub fn take<T>(&mut self, part: &Part, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let constant = |(name, text): &(String, String)| match text.parse() {
            _ if text == NULL_FOLDER => (name.clone(), Value::Null),
            Ok(int) if self.integers.contains(name) => (name.clone(), Value::Int(int)),
            _ => (name.clone(), Value::from(text.as_str())),
        };
        let pending = part.constants.iter().map(constant).collect();
        self.file = File { name: part.path.display().to_string(), pending, ..File::default() };
        let before: Vec<_> = (0..self.names.len()).map(|at| self.sink.column_type(at)).collect();
        let outcome = read(self)?;

        for (at, &kind) in before.iter().enumerate() {
            if kind != Some(ColumnType::Mixed)
                && self.sink.column_type(at) == Some(ColumnType::Mixed)
            {
                let name = &self.names[at];
                self.warn(format!(
                    "column {name:?} has values of another type than in earlier files"
                ));
            }
        }
        let has_all = self.file.positions.len() + self.file.constants.len() == before.len();
        let is_alike = has_all && self.names.len() == before.len();
        if self.done > 0
            && !is_alike
            && self.file.pending.is_empty()
            && !self.file.positions.is_empty()
        {
            self.warn("its columns are not those of earlier files; missing ones are null".into());
        }
        if self.file.has_geometry && !self.file.has_crs {
            self.without_crs.get_or_insert_with(|| self.file.name.clone());
        }
        self.done += 1;
        Ok(outcome)
    }

    pub fn finish(self) {
        if let (Some((crs, _)), Some(name)) = (self.crs, self.without_crs) {
            self.sink
                .warn(format!("{name} names no coordinate system, and is taken to be in {crs}"));
        }
    }

    fn position(&mut self, name: &str, kind: ColumnType) -> Result<usize> {
        let seen = self.file.seen.entry(name.to_lowercase()).or_default();
        let key = (name.to_lowercase(), *seen);
        *seen += 1;
        if let Some(&position) = self.columns.get(&key) {
            return Ok(position);
        }
        let position = self.sink.add_column(name, kind)?;
        self.columns.insert(key, position);
        self.names.push(name.to_owned());
        Ok(position)
    }

    /// Whether the file's values go to the sink as they are.
    fn is_aligned(&mut self) -> Result<bool> {
        for (name, value) in std::mem::take(&mut self.file.pending) {
            if !self.file.seen.contains_key(&name.to_lowercase()) {
                let position = self.position(&name, value.kind())?;
                self.file.constants.push((position, value));
            }
        }
        let positions = &self.file.positions;
        Ok(self.file.constants.is_empty() && positions.iter().copied().eq(0..positions.len()))
    }
}

impl FeatureSink for Parts<'_> {
    fn set_crs(&mut self, crs: Crs) -> Result<()> {
        self.file.has_crs = true;
        match &self.crs {
            Some((known, _)) if *known == crs => Ok(()),
            Some((known, name)) => Err(Error::invalid(format_args!(
                "it is in {crs}, and {name} in {known}: convert them all with `to_crs({known})`"
            ))),
            None => {
                self.crs = Some((crs.clone(), self.file.name.clone()));
                self.sink.set_crs(crs)
            }
        }
    }

    fn name_geometry(&mut self, name: &str) {
        self.sink.name_geometry(name);
    }

    fn vouch_for_fids(&mut self, are_own: bool) {
        if self.done == 0 {
            self.sink.vouch_for_fids(are_own);
        }
    }

    fn add_column(&mut self, name: &str, kind: ColumnType) -> Result<usize> {
        let position = self.position(name, kind)?;
        self.file.positions.push(position);
        Ok(self.file.positions.len() - 1)
    }

    fn column_type(&self, position: usize) -> Option<ColumnType> {
        self.sink.column_type(*self.file.positions.get(position)?)
    }

    fn push(&mut self, geometry: Option<Geometry>, values: &[Value]) -> Result<()> {
        self.file.has_geometry |= geometry.is_some();
        if self.is_aligned()? {
            return self.sink.push(geometry, values);
        }
        self.row.clear();
        self.row.resize(self.names.len(), Value::Null);
        let own = self.file.positions.iter().zip(values);
        for (&position, value) in
            own.chain(self.file.constants.iter().map(|(at, value)| (at, value)))
        {
            self.row[position] = value.clone();
        }
        self.sink.push(geometry, &self.row)
    }

    fn begin_batch(&mut self, batch: Batch) -> Option<Batch> {
        let File { positions, pending, constants, has_crs, .. } = &self.file;
        let is_as_it_is = pending.is_empty()
            && constants.is_empty()
            && positions.iter().copied().eq(0..positions.len());
        // Of the first file without a system, `push` must see whether it has geometry.
        let is_told = *has_crs || self.file.has_geometry || self.without_crs.is_some();
        if is_as_it_is && is_told { self.sink.begin_batch(batch) } else { Some(batch) }
    }

    fn end_batch(&mut self, all: bool) -> Result<Option<BatchEnd>> {
        self.sink.end_batch(all)
    }

    /// Parts are alike, so each warning is given once, for the first file that has it.
    fn warn(&mut self, message: String) {
        if self.warned.insert(message.clone()) {
            self.sink.warn(format!("{}: {message}", self.file.name));
        }
    }

    fn progress(&mut self, done: u64, total: Option<u64>) {
        let thousandths = total.and_then(|total| (done * 1000).checked_div(total)).unwrap_or(0);
        self.sink.progress(self.done * 1000 + thousandths, Some(self.total * 1000));
    }
}
