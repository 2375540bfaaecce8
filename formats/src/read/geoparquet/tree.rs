//! The schema as a tree, which puts the entries of its leaves back together into values.

use std::ops::Range;

use parquet::basic::{ConvertedType, Repetition};
use parquet::schema::types::{SchemaDescriptor, Type};
use strabo_model::columns::{Cell, Vector, VectorBuilder};

use super::leaf::Leaf;
use super::scalar::Scalar;
use crate::{ColumnType, Error, Result, Value};

pub(super) struct Node {
    pub(super) name: String,
    /// The physical columns beneath it: at least one. The first tells of nulls and list ends.
    pub(super) leaves: Range<usize>,
    /// The definition level at which it is not null.
    defined_at: i16,
    pub(super) content: Content,
}

pub(super) enum Content {
    Scalar(Scalar),
    Struct(Vec<Node>),
    /// A map is a list of structs of a key and a value.
    List {
        element: Box<Node>,
        levels: Levels,
        is_map: bool,
    },
}

/// How many of the fields on a path are optional or repeated, and how many are repeated.
#[derive(Clone, Copy, Default)]
pub(super) struct Levels {
    definition: i16,
    repetition: i16,
}

struct Builder<'a> {
    schema: &'a SchemaDescriptor,
    next_leaf: usize,
}

impl Builder<'_> {
    fn field(&mut self, field: &Type, above: Levels) -> Result<Node> {
        let Levels { definition, repetition } = above;
        match repetition_of(field) {
            Repetition::REQUIRED => self.present(field, above),
            Repetition::OPTIONAL => {
                self.present(field, Levels { definition: definition + 1, ..above })
            }
            Repetition::REPEATED => {
                let levels = Levels { definition: definition + 1, repetition: repetition + 1 };
                let element = Box::new(self.present(field, levels)?);
                let (name, leaves) = (element.name.clone(), element.leaves.clone());
                let content = Content::List { element, levels, is_map: false };
                Ok(Node { name, leaves, defined_at: definition, content })
            }
        }
    }

    /// One occurrence of `field`, which `levels` already count.
    fn present(&mut self, field: &Type, levels: Levels) -> Result<Node> {
        let (name, first_leaf) = (field.name().to_owned(), self.next_leaf);
        let content = if field.is_primitive() {
            self.next_leaf += 1;
            Content::Scalar(Scalar::of(&self.schema.column(first_leaf)))
        } else {
            let children = field.get_fields().iter().map(|child| self.field(child, levels));
            group(field, children.collect::<Result<_>>()?)
        };
        if self.next_leaf == first_leaf {
            return Err(Error::invalid(format_args!("its column {name:?} has no fields")));
        }
        Ok(Node {
            name,
            leaves: first_leaf..self.next_leaf,
            defined_at: levels.definition,
            content,
        })
    }
}

fn repetition_of(field: &Type) -> Repetition {
    let info = field.get_basic_info();
    if info.has_repetition() { info.repetition() } else { Repetition::REQUIRED }
}

/// A struct, unless `field` is the wrapper that Parquet puts around a list or a map.
fn group(field: &Type, mut children: Vec<Node>) -> Content {
    let annotation = field.get_basic_info().converted_type();
    let is_map = matches!(annotation, ConvertedType::MAP | ConvertedType::MAP_KEY_VALUE);
    let is_wrapper = (is_map || annotation == ConvertedType::LIST)
        && matches!(field.get_fields(), [only] if repetition_of(only) == Repetition::REPEATED);
    let Some(Node { content: Content::List { mut element, levels, .. }, .. }) =
        children.pop_if(|_| is_wrapper)
    else {
        return Content::Struct(children);
    };
    // The repeated group wraps the element in turn, except in the layouts of some old writers.
    let is_legacy = element.name == "array" || element.name.ends_with("_tuple");
    if let Content::Struct(fields) = &mut element.content
        && fields.len() == 1
        && !is_legacy
    {
        *element = fields.remove(0);
    }
    Content::List { element, levels, is_map }
}

impl Node {
    /// The top-level columns.
    pub(super) fn columns(schema: &SchemaDescriptor) -> Result<Vec<Self>> {
        let mut builder = Builder { schema, next_leaf: 0 };
        let fields = schema.root_schema().get_fields().iter();
        fields.map(|field| builder.field(field, Levels::default())).collect()
    }

    pub(super) fn kind(&self) -> ColumnType {
        match self.content {
            Content::Scalar(scalar) => scalar.kind(),
            _ => ColumnType::Json,
        }
    }

    /// Passes this node's next value if it is null, and says whether it was.
    #[inline]
    pub(super) fn skip_null(&self, leaves: &mut [Leaf]) -> bool {
        self.skip_below(self.defined_at, leaves)
    }

    #[inline]
    fn skip_below(&self, level: i16, leaves: &mut [Leaf]) -> bool {
        let absent = !leaves[self.leaves.start].is_defined(level);
        if absent {
            leaves[self.leaves.clone()].iter_mut().for_each(Leaf::skip);
        }
        absent
    }

    /// Calls `read` for each element of the list that comes next. Anything else has none.
    pub(super) fn for_each_element(
        &self,
        leaves: &mut [Leaf],
        mut read: impl FnMut(&Self, &mut [Leaf]) -> Result<()>,
    ) -> Result<()> {
        let Content::List { element, levels, .. } = &self.content else { return Ok(()) };
        let mut more = !self.skip_below(levels.definition, leaves);
        while more {
            read(element, leaves)?;
            more = leaves[self.leaves.start].continues(levels.repetition);
        }
        Ok(())
    }

    /// Takes the next value, as JSON if it is nested.
    #[inline]
    pub(super) fn value(&self, leaves: &mut [Leaf]) -> Result<Value> {
        if self.skip_null(leaves) {
            return Ok(Value::Null);
        }
        match self.content {
            Content::Scalar(scalar) => {
                scalar.read(&mut leaves[self.leaves.start], |cell| cell.to_value())
            }
            _ => self.nested(leaves).map(Value::Json),
        }
    }

    /// Takes so many values.
    pub(super) fn vector(&self, leaves: &mut [Leaf], rows: usize) -> Result<Vector> {
        let mut column = VectorBuilder::with_capacity(rows);
        let Content::Scalar(scalar) = self.content else {
            (0..rows)
                .try_for_each(|_| self.value(leaves).map(|value| column.push((&value).into())))?;
            return Ok(column.finish());
        };
        let leaf = &mut leaves[self.leaves.start];
        if matches!(scalar, Scalar::Plain(_) | Scalar::Text)
            && let Some(all) = leaf.take_all(scalar.kind(), self.defined_at)
        {
            return if all.rows() == rows { Ok(all) } else { Err(super::leaf::mismatch()) };
        }
        for _ in 0..rows {
            if leaf.is_defined(self.defined_at) {
                scalar.read(leaf, |cell| column.push(cell))?;
            } else {
                leaf.skip();
                column.push(Cell::Null);
            }
        }
        Ok(column.finish())
    }

    fn nested(&self, leaves: &mut [Leaf]) -> Result<String> {
        let member = |key: &str, value| format!("{}:{}", serde_json::Value::from(key), json(value));
        let mut items = Vec::new();
        if let Content::Struct(fields) = &self.content {
            for field in fields {
                items.push(member(&field.name, field.value(leaves)?));
            }
            return Ok(format!("{{{}}}", items.join(",")));
        }
        let is_object = matches!(&self.content, Content::List { element, is_map: true, .. }
            if matches!(&element.content, Content::Struct(pair) if pair.len() == 2));
        self.for_each_element(leaves, |element, leaves| {
            items.push(match &element.content {
                Content::Struct(pair) if is_object => {
                    member(&pair[0].value(leaves)?.to_string(), pair[1].value(leaves)?)
                }
                _ => json(element.value(leaves)?),
            });
            Ok(())
        })?;
        let items = items.join(",");
        Ok(if is_object { format!("{{{items}}}") } else { format!("[{items}]") })
    }
}

fn json(value: Value) -> String {
    let scalar: serde_json::Value = match value {
        Value::Json(json) => return json,
        Value::Null => ().into(),
        Value::Bool(flag) => flag.into(),
        Value::Int(int) => int.into(),
        Value::Float(float) => float.into(),
        other => other.to_string().into(),
    };
    scalar.to_string()
}
