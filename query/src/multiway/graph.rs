//! The query graph.

use strabo_storage::rtree::{Rect, ones};
use strabo_storage::{Error, ErrorKind, Meter, Reader, Result};

use super::cache::PairCache;
use crate::layer::Input;
use crate::pairing::{Condition, JoinSide, Operand, Relation};
use crate::probe::Probe;

/// A bit for each vertex.
pub(super) type VertexSet = u64;

const MAX_LAYERS: usize = 32;

pub(super) struct Vertex {
    pub name: String,
    pub input: Input,
    /// The box around its features.
    pub extent: Rect,
    pub links: Vec<Link>,
    pub neighbours: VertexSet,
}

pub(super) struct Edge {
    /// Left and right.
    pub ends: [usize; 2],
    pub condition: Condition,
}

/// An edge, followed from one end to the other.
#[derive(Clone, Copy)]
pub(super) struct Link {
    pub edge: usize,
    pub from: usize,
    pub to: usize,
    /// The side of the edge that `from` is on.
    pub side: JoinSide,
}

impl Link {
    #[inline]
    pub fn reversed(self) -> Self {
        Self { from: self.to, to: self.from, side: self.side.other(), ..self }
    }
}

/// A connected graph, and what all the tasks of its query share.
pub(super) struct Graph {
    pub vertices: Vec<Vertex>,
    pub edges: Vec<Edge>,
    pub cache: PairCache,
}

impl Graph {
    pub fn new(layers: Vec<(String, Input)>, edges: Vec<([usize; 2], Relation)>) -> Result<Self> {
        if layers.len() > MAX_LAYERS {
            let message = format!("a join has at most {MAX_LAYERS} layers, not {}", layers.len());
            return Err(Error::new(ErrorKind::Limit, message));
        }
        let vertex = |(name, input): (String, Input)| Vertex {
            name,
            extent: input.layer.tree.extent(),
            input: input.remembering(),
            links: Vec::new(),
            neighbours: 0,
        };
        let mut vertices: Vec<_> = layers.into_iter().map(vertex).collect();
        for (edge, &([from, to], _)) in edges.iter().enumerate() {
            if from == to {
                let Vertex { name, input, .. } = &vertices[from];
                return Err(Error::invalid(format_args!(
                    "an edge joins {name} to itself: to use a layer twice give it two names, as in \
                     'a={0} intersects b={0}'",
                    input.name
                )));
            }
            let link = Link { edge, from, to, side: JoinSide::Left };
            for link in [link, link.reversed()] {
                vertices[link.from].links.push(link);
                vertices[link.from].neighbours |= 1 << link.to;
            }
        }
        let edges =
            edges.into_iter().map(|(ends, relation)| Edge { ends, condition: relation.into() });
        let graph = Self { vertices, edges: edges.collect(), cache: PairCache::default() };
        graph.check_connected()?;
        Ok(graph)
    }

    /// The number of vertices.
    #[inline]
    pub fn width(&self) -> usize {
        self.vertices.len()
    }

    #[inline]
    pub fn all(&self) -> VertexSet {
        (1 << self.width()) - 1
    }

    /// The vertices that share an edge with any of `set`.
    #[inline]
    pub fn neighbours(&self, set: VertexSet) -> VertexSet {
        ones(set).fold(0, |all, vertex| all | self.vertices[vertex].neighbours)
    }

    /// The links from `vertex` to any of `set`.
    #[inline]
    pub fn links(&self, vertex: usize, set: VertexSet) -> impl Iterator<Item = Link> {
        self.vertices[vertex].links.iter().copied().filter(move |link| set >> link.to & 1 == 1)
    }

    #[inline]
    pub fn condition(&self, link: Link) -> &Condition {
        &self.edges[link.edge].condition
    }

    /// What the box of a feature at the end of `link` must be like to match `known` at its start.
    #[inline]
    pub fn probe(&self, link: Link, known: Operand) -> Probe {
        self.condition(link).probe(link.side, &known, &self.vertices[link.to].extent)
    }

    /// The pages of each layer, charged to `meter`.
    pub fn pages<'a>(&'a self, meter: &'a Meter) -> Vec<Reader<'a>> {
        self.vertices.iter().map(|vertex| vertex.input.pages(meter)).collect()
    }

    /// An edge in words.
    pub fn describe(&self, edge: usize) -> String {
        let Edge { ends, condition } = &self.edges[edge];
        let [left, right] = ends.map(|end| &self.vertices[end].name);
        match condition.relation.predicate {
            Some(predicate) => format!("{left} {predicate} {right}"),
            None => format!("{left} near {right}"),
        }
    }

    fn check_connected(&self) -> Result<()> {
        let (mut parts, mut rest) = (Vec::new(), self.all());
        while let Some(first) = ones(rest).next() {
            let part = (0..self.width()).fold(1 << first, |part, _| part | self.neighbours(part));
            let names: Vec<_> = ones(part).map(|vertex| &*self.vertices[vertex].name).collect();
            parts.push(format!("({})", names.join(", ")));
            rest &= !part;
        }
        if parts.len() == 1 {
            return Ok(());
        }
        Err(Error::invalid(format_args!(
            "the layers are not connected: no edge joins the parts {}; add one, or join each part \
             on its own",
            parts.join(" and ")
        )))
    }
}
