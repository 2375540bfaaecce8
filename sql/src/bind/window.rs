//! Window functions, and what OVER says.

use sqlparser::ast::{self, WindowFrameBound, WindowFrameUnits};
use strabo_model::columns::Cell;
use strabo_model::{Error, Result, names};
use strabo_query::expr::{Expr, Kind};
use strabo_query::relational::{Frame, FrameEdge, WindowFunction};

use super::call::Written;
use super::convert::ascending;
use super::{Binder, Typed, unsupported};
use crate::Type;
use crate::logical::{Node, WindowCall, WindowSpec};

pub(super) const NAMES: [&str; 11] = [
    "row_number",
    "rank",
    "dense_rank",
    "percent_rank",
    "cume_dist",
    "ntile",
    "lag",
    "lead",
    "first_value",
    "last_value",
    "nth_value",
];

type Make = fn(&[usize]) -> WindowFunction;

/// `node` with these windows' values.
pub(super) fn with_windows(
    mut node: Node,
    mut windows: Vec<(usize, WindowSpec, WindowCall)>,
) -> Node {
    while let Some((_, spec, _)) = windows.first() {
        let spec = spec.clone();
        let calls = windows
            .extract_if(.., |(_, its, _)| *its == spec)
            .map(|(id, _, call)| (id, call))
            .collect();
        node = Node::Window { input: Box::new(node), spec, calls };
    }
    node
}

impl<'a> Binder<'a> {
    pub(super) fn window_function(&mut self, written: &Written<'a>) -> Result<Typed> {
        let name = &*written.name;
        let Some(over) = written.over else {
            return Err(Error::invalid(format_args!("{name} needs OVER")));
        };
        if let Some(place) = self.scope().bars_windows.replace("another window function") {
            return Err(Error::invalid(format_args!("{name} cannot be used in {place}")));
        }
        let arguments = self.exprs(written.arguments.iter().copied())?;
        self.scope().bars_windows = None;
        let int = |int: i64| Typed::new(Expr::constant(int), Kind::Int);
        let mut count = |value: &Typed| self.expect(value.clone(), Kind::Int, "a number of rows");
        let nth: Make =
            |columns| WindowFunction::NthValue { value: columns[0], position: columns[1] };
        let (make, operands, ty): (Make, Vec<Expr>, Type) = match (name, &arguments[..]) {
            ("row_number", []) => (|_| WindowFunction::RowNumber, Vec::new(), Kind::Int.into()),
            ("rank", []) => (|_| WindowFunction::Rank, Vec::new(), Kind::Int.into()),
            ("dense_rank", []) => (|_| WindowFunction::DenseRank, Vec::new(), Kind::Int.into()),
            ("percent_rank", []) => {
                (|_| WindowFunction::PercentRank, Vec::new(), Kind::Float.into())
            }
            ("cume_dist", []) => (|_| WindowFunction::CumeDist, Vec::new(), Kind::Float.into()),
            ("ntile", [tiles]) => {
                (|columns| WindowFunction::Ntile(columns[0]), vec![count(tiles)?], Kind::Int.into())
            }
            ("first_value", [value]) => (nth, vec![value.expr.clone(), int(1).expr], value.ty),
            ("nth_value", [value, position]) => {
                (nth, vec![value.expr.clone(), count(position)?], value.ty)
            }
            ("last_value", [value]) => (
                |columns| WindowFunction::LastValue(columns[0]),
                vec![value.expr.clone()],
                value.ty,
            ),
            ("lag" | "lead", [value, options @ ..]) if options.len() <= 2 => {
                let offset = Typed::new(count(options.first().unwrap_or(&int(1)))?, Kind::Int);
                let offset = if name == "lag" { self.call("-", vec![offset])? } else { offset };
                let default =
                    options.get(1).cloned().unwrap_or(Typed::new(Expr::NULL, Kind::Unknown));
                let (mut operands, ty) = self.unify(vec![value.clone(), default], name)?;
                operands.push(offset.expr);
                (
                    |columns| WindowFunction::Lead {
                        value: columns[0],
                        default: columns[1],
                        offset: columns[2],
                    },
                    operands,
                    ty,
                )
            }
            _ if NAMES.contains(&name) => {
                return Err(Error::invalid(format_args!(
                    "{name} does not take {} arguments",
                    arguments.len()
                )));
            }
            _ => {
                return Err(names::unknown(
                    "aggregate or window function",
                    name,
                    NAMES.into_iter().chain(super::aggregate::NAMES),
                ));
            }
        };
        self.add_window(name, over, ty, |frame| WindowCall::Plain(make, operands, frame))
    }

    /// The column that will have the value of a call over that window.
    pub(super) fn add_window(
        &mut self,
        label: &str,
        over: &'a ast::WindowType,
        ty: Type,
        call: impl FnOnce(Frame) -> WindowCall,
    ) -> Result<Typed> {
        let barred = self.scope().bars_windows.replace("OVER");
        let named = self.scope().named_windows;
        let (spec, frame) = match over {
            ast::WindowType::WindowSpec(spec) => self.window_spec(spec, named)?,
            ast::WindowType::NamedWindow(name) => self.named_window(name, named)?,
        };
        self.scope().bars_windows = barred;
        let id = self.add_column(label, ty);
        self.scope().windows.push((id, spec, call(frame)));
        Ok(Typed::new(Expr::Column(id), ty))
    }

    /// A definition sees only those before it.
    fn named_window(
        &mut self,
        name: &ast::Ident,
        named: &'a [ast::NamedWindowDefinition],
    ) -> Result<(WindowSpec, Frame)> {
        self.at(name.span.start, |this| {
            let known = named.iter().map(|definition| &*definition.0.value);
            let position = names::position(known.clone(), &name.value)
                .ok_or_else(|| names::unknown("window", &name.value, known))?;
            match &named[position].1 {
                ast::NamedWindowExpr::NamedWindow(other) => {
                    this.named_window(other, &named[..position])
                }
                ast::NamedWindowExpr::WindowSpec(spec) => {
                    this.window_spec(spec, &named[..position])
                }
            }
        })
    }

    fn window_spec(
        &mut self,
        spec: &'a ast::WindowSpec,
        named: &'a [ast::NamedWindowDefinition],
    ) -> Result<(WindowSpec, Frame)> {
        let ast::WindowSpec { window_name, partition_by, order_by, window_frame } = spec;
        let usual = Frame { start: FrameEdge::Partition, end: FrameEdge::Peers };
        let (mut spec, mut frame) = match window_name {
            Some(name) => self.named_window(name, named)?,
            None => (WindowSpec::default(), usual),
        };
        if window_name.is_some()
            && (!partition_by.is_empty() || !order_by.is_empty() && !spec.order.is_empty())
        {
            return Err(Error::invalid(
                "a window cannot change the partition or the order of the one that it names",
            ));
        }
        spec.partition.extend(self.exprs(partition_by)?.iter().map(ascending));
        spec.order.extend(self.order_keys(order_by)?);
        if let Some(ast::WindowFrame { units, start_bound, end_bound }) = window_frame {
            let end_bound = end_bound.as_ref().unwrap_or(&WindowFrameBound::CurrentRow);
            if matches!(
                (start_bound, end_bound),
                (WindowFrameBound::Following(None), _) | (_, WindowFrameBound::Preceding(None))
            ) {
                return Err(Error::invalid(
                    "a frame cannot start after its partition, or end before it",
                ));
            }
            frame = Frame {
                start: self.frame_edge(*units, start_bound)?,
                end: self.frame_edge(*units, end_bound)?,
            };
        }
        Ok((spec, frame))
    }

    fn frame_edge(
        &mut self,
        units: WindowFrameUnits,
        bound: &'a WindowFrameBound,
    ) -> Result<FrameEdge> {
        let (rows, sign) = match (bound, units) {
            (WindowFrameBound::Preceding(None) | WindowFrameBound::Following(None), _) => {
                return Ok(FrameEdge::Partition);
            }
            (WindowFrameBound::CurrentRow, WindowFrameUnits::Rows) => {
                return Ok(FrameEdge::Offset(0));
            }
            (WindowFrameBound::CurrentRow, _) => return Ok(FrameEdge::Peers),
            (WindowFrameBound::Preceding(Some(rows)), WindowFrameUnits::Rows) => (rows, -1),
            (WindowFrameBound::Following(Some(rows)), WindowFrameUnits::Rows) => (rows, 1),
            _ => return Err(unsupported(format_args!("{units} with an offset"))),
        };
        let rows = self.expr(rows)?;
        match self.known(&rows, "the offset of a frame")?.cell() {
            Cell::Int(rows @ 0..) => Ok(FrameEdge::Offset(sign * rows)),
            _ => Err(Error::invalid("the offset of a frame is a whole number of 0 or more")),
        }
    }
}
