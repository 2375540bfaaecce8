//! Random expressions that cannot fail, and that floats hold exactly.

use super::tables::{WORDS, shape};
use super::{Column, Generator, Kind};

const PREDICATES: [&str; 10] = [
    "intersects",
    "intersects",
    "contains",
    "within",
    "covers",
    "coveredby",
    "touches",
    "crosses",
    "overlaps",
    "equals",
];

impl Generator {
    fn constant(&mut self, kind: Kind) -> String {
        match kind {
            Kind::Int => format!("cast({} as bigint)", self.random.i32(-1..6)),
            Kind::Float => format!("cast({}.5 as double precision)", self.random.i32(0..3)),
            Kind::Text => format!("cast({} as text)", self.pick(&WORDS)),
            Kind::Geometry => format!("st_geomfromtext({})", shape(&mut self.random)),
        }
    }

    /// One of that kind, or a constant if there is none.
    pub(super) fn column(&mut self, kind: Kind, among: &[Column]) -> String {
        let fitting: Vec<_> = among.iter().filter(|(_, its)| *its == kind).collect();
        if fitting.is_empty() { self.constant(kind) } else { self.pick(&fitting).0.clone() }
    }

    pub(super) fn value(&mut self, kind: Kind, among: &[Column], depth: u8) -> String {
        if depth == 0 || self.chance(55) {
            return if self.chance(85) { self.column(kind, among) } else { self.constant(kind) };
        }
        let [one, other] = [(); 2].map(|()| self.value(kind, among, depth - 1));
        match (self.random.u8(..8), kind) {
            (0, _) => format!("coalesce({one}, {other})"),
            (1, _) => format!(
                "case when {} then {one} else {other} end",
                self.condition(among, depth - 1)
            ),
            (2..5, Kind::Geometry) => format!("st_translate({one}, 1, -2)"),
            (_, Kind::Geometry) => format!("st_expand({one}, 1)"),
            (2, _) => format!("nullif({one}, {other})"),
            (3, _) if self.tables > 0 => self.scalar_subquery(kind, among),
            (4, Kind::Int) => format!("({one} {} nullif({other}, 0))", self.pick(&["/", "%"])),
            (5, Kind::Int) => format!("length({})", self.value(Kind::Text, among, depth - 1)),
            (4 | 5, Kind::Float) => format!("abs({one})"),
            (4 | 5, Kind::Text) => format!("substr({one}, 2)"),
            (_, Kind::Text) => format!("({one} || {other})"),
            (_, Kind::Float) => format!("({one} {} {other})", self.pick(&["+", "-"])),
            (_, Kind::Int) => format!("({one} {} {other})", self.pick(&["+", "-", "*"])),
        }
    }

    fn scalar_subquery(&mut self, kind: Kind, outer: &[Column]) -> String {
        if self.chance(35) {
            let query = self.select(&[kind], outer);
            return format!("({query} order by 1 {} limit 1)", self.direction());
        }
        let (from, own) = self.from(outer);
        let condition = self.linking(&own, outer, &[&own[..], outer].concat());
        format!("(select {} from {from} where {condition})", self.aggregate(kind, &own, ""))
    }

    /// `over` is empty, or the window that it is taken over.
    pub(super) fn aggregate(&mut self, kind: Kind, own: &[Column], over: &str) -> String {
        let name = match kind {
            Kind::Int => self.pick(&["count", "count", "sum", "min", "max"]),
            Kind::Float => self.pick(&["sum", "min", "max"]),
            _ => self.pick(&["min", "max"]),
        };
        let argument = match self.column(kind, own) {
            _ if name == "count" && self.chance(50) => "*".into(),
            column if over.is_empty() && self.chance(20) => format!("distinct {column}"),
            column => column,
        };
        let mut call = format!("{name}({argument})");
        if self.chance(15) {
            call += &format!(" filter (where {} > 1)", self.column(Kind::Int, own));
        }
        // PostgreSQL's sum of integers is a decimal, which divides in another way.
        if kind == Kind::Int { format!("cast({call}{over} as bigint)") } else { call + over }
    }

    /// Rows that tie in the order have the same value, so that it does not matter which is first.
    pub(super) fn windowed(&mut self, kind: Kind, own: &[Column]) -> String {
        let partition = match self.chance(70) {
            true => format!("partition by {} ", self.column(Kind::Int, own)),
            false => String::new(),
        };
        let order = format!("order by {} {}", self.column(Kind::Int, own), self.direction());
        let frame = self.pick(&[
            "",
            " range between current row and unbounded following",
            " rows between unbounded preceding and unbounded following",
        ]);
        match (self.random.u8(..5), kind) {
            (0, _) => self.column(kind, own),
            (1, Kind::Int) => {
                format!("{}() over ({partition}{order})", self.pick(&["rank", "dense_rank"]))
            }
            (2, _) => self.aggregate(kind, own, &format!(" over ({partition})")),
            _ => self.aggregate(kind, own, &format!(" over ({partition}{order}{frame})")),
        }
    }

    /// A condition that mostly ties `own` to `others` in a way that an index can serve.
    pub(super) fn linking(&mut self, own: &[Column], others: &[Column], all: &[Column]) -> String {
        if self.chance(25) {
            return self.condition(all, 2);
        }
        let mut sides = [own, others];
        self.random.shuffle(&mut sides);
        let link = if self.is_postgis() && self.chance(60) {
            self.spatial(sides)
        } else {
            let kind = self.kind();
            let [left, right] = sides.map(|side| self.value(kind, side, 1));
            format!("{left} {} {right}", self.pick(&["=", "=", "=", "<", ">="]))
        };
        if self.chance(35) { format!("{link} and {}", self.condition(all, 1)) } else { link }
    }

    fn spatial(&mut self, sides: [&[Column]; 2]) -> String {
        let [left, right] = sides.map(|side| self.value(Kind::Geometry, side, 1));
        match self.random.u8(..9) {
            0 => format!("{left} && {right}"),
            1 => format!("st_dwithin({left}, {right}, {}.3)", self.random.u8(..4)),
            2 => format!(
                "st_dwithin({left}, {right}, abs({}) + 0.01)",
                self.column(Kind::Int, sides[0])
            ),
            3 => format!("st_distance({left}, {right}) < 2.1"),
            _ => format!("st_{}({left}, {right})", self.pick(&PREDICATES)),
        }
    }

    pub(super) fn condition(&mut self, among: &[Column], depth: u8) -> String {
        let kind = self.kind();
        let not = self.pick(&["", "not "]);
        let value = self.value(kind, among, depth.saturating_sub(1));
        match self.random.u8(..14) {
            0..3 if depth > 0 => {
                let [one, other] = [(); 2].map(|()| self.condition(among, depth - 1));
                format!("({not}({one} {} {other}))", self.pick(&["and", "or"]))
            }
            3 | 4 if self.tables > 0 => format!("{not}exists ({})", self.compound(&[kind], among)),
            5 | 6 if self.tables > 0 => {
                format!("{value} {not}in ({})", self.compound(&[kind], among))
            }
            7 => format!("{value} is {not}null"),
            8 => {
                let [one, other] = [(); 2].map(|()| self.constant(kind));
                let last = self.pick(&["", "", ", null"]);
                format!("{value} {not}in ({one}, {other}{last})")
            }
            9 => format!(
                "{value} {not}between {} and {}",
                self.constant(kind),
                self.column(kind, among)
            ),
            10 => format!(
                "{} {not}like '{}'",
                self.column(Kind::Text, among),
                self.pick(&["a%", "%b", "_"])
            ),
            11 if self.is_postgis() => format!("{not}({})", self.spatial([among; 2])),
            _ => {
                let operator = self.pick(&["=", "<>", "<", "<=", ">", ">=", "is distinct from"]);
                format!("({value} {operator} {})", self.value(kind, among, 0))
            }
        }
    }
}
