//! What a few pages say of one side of a join.
//!
//! The unit of the sample is a cluster: the features of one leaf that share a page of geometry.
//! Clusters are spread evenly over the tree and are the same every time, so estimates repeat.

use strabo_storage::rtree::{BoxBuffer, Branch, Entry, Rect};
use strabo_storage::{Reader, Result};

use crate::exec::Context;
use crate::layer::{Handle, Input};
use crate::pairing::{Condition, JoinSide, Operand, Verdict, union_of};

/// The clusters of one side: more where the tree has the pages to pay for them.
const CLUSTERS: std::ops::RangeInclusive<u32> = 12..=96;
const PAGES_PER_CLUSTER: u32 = 6;
/// For one cluster: the other tree's nodes that are listed, its leaves that are read, and its
/// features whose geometry is tested.
const LISTED_NODES: usize = 64;
const READ_LEAVES: usize = 8;
const TESTED_PARTNERS: usize = 6;

/// Means over the features of one side.
#[derive(Default)]
pub(super) struct Survey {
    /// The share that passes the filter.
    pub passing: f64,
    /// The share that has a pair.
    pub matched: f64,
    /// The pairs of a feature: all, and with no more counted than the limit.
    pub pairs: f64,
    pub limited_pairs: f64,
    /// The pairs of a feature that need the exact test.
    pub refined: f64,
    /// The share whose leaf meets a leaf of the other side, and the share whose leaf meets a feature.
    pub near_leaf: f64,
    pub near_feature: f64,
    /// The share whose page of geometry is needed.
    pub geometry: f64,
    /// How many clusters had a pair: the weight of the evidence.
    pub hits: f64,
    /// The boxes of the sampled leaves.
    pub leaves: Vec<Rect>,
    /// The features in a leaf.
    pub leaf_size: f64,
}

/// A feature of the other side, how many it stands for, and those of a cluster that it may match.
struct Partner {
    entry: Entry,
    weight: f64,
    candidates: Vec<usize>,
}

pub(super) struct Surveyor<'a> {
    pub inputs: &'a [Input; 2],
    pub condition: &'a Condition,
    pub context: &'a Context,
}

/// At most `most` of the items, evenly spaced from a start that varies with `turn`.
fn spread<T>(items: &[T], most: usize, turn: u32) -> impl ExactSizeIterator<Item = &T> {
    let taken = items.len().min(most);
    let start = (f64::from(turn) * 0.618_033_988_749_895).fract();
    (0..taken).map(move |nth| &items[((nth as f64 + start) * items.len() as f64) as usize / taken])
}

impl Surveyor<'_> {
    /// No more than `limit` pairs of a feature go into [`Survey::limited_pairs`].
    pub fn survey(&self, side: JoinSide, limit: f64) -> Result<Survey> {
        let input = &self.inputs[side as usize];
        let tree = &input.layer.tree;
        let clusters = (tree.pages() / PAGES_PER_CLUSTER).clamp(*CLUSTERS.start(), *CLUSTERS.end());
        let share = 1.0 / f64::from(clusters);
        let mut survey = Survey::default();
        for turn in 0..clusters {
            self.context.check_cancelled()?;
            let rank = (f64::from(turn) + 0.5) * share * f64::from(tree.count());
            let Some((leaf, mut cluster)) = self.cluster(side, rank as u32)? else { break };
            let each = share / cluster.len() as f64;
            input.sieve(&self.pages(side), &mut cluster)?;
            survey.passing += each * cluster.len() as f64;
            survey.leaves.push(leaf.rect);
            survey.leaf_size += share * f64::from(leaf.count);

            let (near_leaves, others) = self.neighbours(side, &leaf.rect, turn)?;
            survey.near_leaf += share * f64::from(near_leaves > 0);
            survey.near_feature += share * f64::from(!others.is_empty());
            let (mut pairs, partners) = self.filter(side, &cluster, others);
            let (rate, needs_geometry) = self.refine(side, &cluster, &partners, turn)?;
            for Partner { weight, candidates, .. } in &partners {
                candidates.iter().for_each(|&feature| pairs[feature] += weight * rate);
                survey.refined += each * weight * candidates.len() as f64;
            }
            survey.geometry += share * f64::from(needs_geometry);
            let up_to = |most: f64| each * pairs.iter().map(|pairs| pairs.min(most)).sum::<f64>();
            survey.matched += up_to(1.0);
            survey.limited_pairs += up_to(limit);
            survey.pairs += up_to(f64::INFINITY);
            survey.hits += f64::from(pairs.iter().any(|&pairs| pairs > 0.0));
        }
        Ok(survey)
    }

    /// The features of the other side beneath the nodes that a box on `side` may match: those
    /// whose nodes leave that open, and those whose nodes settle it.
    pub fn reach(&self, side: JoinSide, rect: &Rect) -> Result<[f64; 2]> {
        let mut features = [0.0; 2];
        for node in self.frontier(side, rect, 4 * LISTED_NODES)? {
            let boxes = side.order(*rect, node.rect).map(Operand::node);
            match self.condition.judge(&boxes, &mut 0) {
                Verdict::No => {}
                verdict => features[usize::from(verdict == Verdict::Yes)] += f64::from(node.count),
            }
        }
        Ok(features)
    }

    fn pages(&self, side: JoinSide) -> Reader<'_> {
        self.inputs[side as usize].pages(self.context.meter())
    }

    fn frontier(&self, side: JoinSide, rect: &Rect, most: usize) -> Result<Vec<Branch>> {
        let tree = &self.inputs[side.other() as usize].layer.tree;
        let probe = self.condition.probe(side, &Operand::node(*rect), &tree.extent());
        tree.frontier(&self.pages(side.other()), &probe, most)
    }

    /// The leaf and the cluster of the feature at `rank`.
    fn cluster(&self, side: JoinSide, rank: u32) -> Result<Option<(Branch, Vec<Entry>)>> {
        let found = self.inputs[side as usize].layer.tree.at_rank(&self.pages(side), rank)?;
        let page = |entry: &Entry| Handle::from(entry.payload).shape.page;
        Ok(found.map(|(branch, leaf, index)| {
            let sampled = page(&leaf.entry(index));
            (branch, leaf.entries().filter(|entry| page(entry) == sampled).collect())
        }))
    }

    /// Reads some of the other side's leaves that may match a leaf with the box `rect`. Returns
    /// their number, and their features that may match it, each with how many it stands for.
    fn neighbours(
        &self,
        side: JoinSide,
        rect: &Rect,
        turn: u32,
    ) -> Result<(usize, Vec<(Entry, f64)>)> {
        let other = &self.inputs[side.other() as usize];
        let tree = &other.layer.tree;
        let pages = self.pages(side.other());
        let probe = self.condition.probe(side, &Operand::node(*rect), &tree.extent());
        let nodes = self.frontier(side, rect, LISTED_NODES)?;
        let starts = spread(&nodes, READ_LEAVES, turn);
        let scale = nodes.len() as f64 / starts.len() as f64;
        let choose =
            |choices: &[Branch]| *spread(choices, 1, turn + 1).next().unwrap_or(&choices[0]);
        let mut leaves = 0;
        let mut entries = Vec::new();
        let mut found = Vec::new();
        for &start in starts {
            let Some((leaf, weight)) = tree.one_leaf(&pages, start, &probe, choose)? else {
                continue;
            };
            leaves += 1;
            tree.entries(&pages, &leaf, &probe, &mut entries)?;
            other.sieve(&pages, &mut entries)?;
            found.extend(entries.iter().map(|&entry| (entry, scale * weight)));
        }
        Ok((leaves, found))
    }

    /// For each feature of a cluster the pairs that boxes prove, and the partners that need a test.
    fn filter(
        &self,
        side: JoinSide,
        cluster: &[Entry],
        others: Vec<(Entry, f64)>,
    ) -> (Vec<f64>, Vec<Partner>) {
        let boxes: BoxBuffer = cluster.iter().map(|entry| entry.rect).collect();
        let extent = union_of(cluster);
        let mut proven = vec![0.0; cluster.len()];
        let mut partners = Vec::new();
        let mut comparisons = 0;
        for (entry, weight) in others.into_iter().filter(|_| !cluster.is_empty()) {
            let known = Operand::feature(entry.rect);
            let mut candidates = Vec::new();
            let probe = self.condition.probe(side.other(), &known, &extent);
            let scanned = probe.scan(boxes.boxes(), |feature| {
                let pair = side.order(Operand::feature(cluster[feature].rect), known);
                match self.condition.judge(&pair, &mut comparisons) {
                    Verdict::No => {}
                    Verdict::Maybe => candidates.push(feature),
                    Verdict::Yes => proven[feature] += weight,
                }
            });
            comparisons += scanned;
            partners.extend((!candidates.is_empty()).then_some(Partner {
                entry,
                weight,
                candidates,
            }));
        }
        self.context.meter().compared(comparisons);
        (proven, partners)
    }

    /// Tests a few partners. Returns the share of their candidates that match, and whether that
    /// took the cluster's geometry.
    fn refine(
        &self,
        side: JoinSide,
        cluster: &[Entry],
        partners: &[Partner],
        turn: u32,
    ) -> Result<(f64, bool)> {
        let pages = [side, side.other()].map(|side| self.pages(side));
        let pins = self.context.shape_pins();
        let mut own = self.inputs[side as usize].layer.shapes(&pages[0], pins);
        let mut others = self.inputs[side.other() as usize].layer.shapes(&pages[1], pins);
        let mut tested = 0;
        let mut matches = 0;
        let mut needs_geometry = false;
        for Partner { entry, candidates, .. } in spread(partners, TESTED_PARTNERS, turn) {
            let shape = others.shape(&entry.payload.into())?;
            let mut conclude = |features: &[usize], verdict| {
                if verdict == Verdict::Yes {
                    matches += features.len();
                    return Ok(());
                }
                needs_geometry = true;
                for &feature in features {
                    let feature = own.shape(&cluster[feature].payload.into())?;
                    let pair = side.order(&feature, &shape);
                    matches += usize::from(self.condition.refine(pair, &mut [0; _])?.is_some());
                }
                Ok(())
            };
            let rect_of = |&feature: &usize| cluster[feature].rect;
            self.condition.settle((&shape, side.other()), candidates, &rect_of, &mut conclude)?;
            tested += candidates.len();
        }
        Ok((matches as f64 / tested.max(1) as f64, needs_geometry))
    }
}
