//! Random queries that have one right answer, over small tables with many nulls and ties.

mod expressions;
mod tables;

use fastrand::Rng;

pub use tables::statements;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Int,
    Float,
    Text,
    Geometry,
}

/// A column that an expression may use, as it is written.
type Column = (String, Kind);

/// How much of the language is used.
#[derive(Clone, Copy, PartialEq)]
pub enum Dialect {
    /// What means the same in SQLite.
    Common,
    /// Also geometry, LATERAL and the like.
    Postgis,
}

pub struct Generator {
    random: Rng,
    dialect: Dialect,
    aliases: usize,
    /// How many more tables the query may use, which bounds its cost.
    tables: i32,
}

impl Generator {
    /// The query of that seed, and whether the order of its rows is settled.
    pub fn query(seed: u64, dialect: Dialect) -> (String, bool) {
        let mut this = Self { random: Rng::with_seed(seed), dialect, aliases: 0, tables: 3 };
        let kinds = this.kinds();
        let query = this.compound(&kinds, &[]);
        match this.random.u8(..8) {
            0 | 1 => (format!("{query}{}", this.ordering(kinds.len())), true),
            2 => {
                let both = "select * from w where c0 is null union all select * from w";
                (format!("with w as ({query}) {both}"), false)
            }
            _ => (query, false),
        }
    }

    fn chance(&mut self, percent: u8) -> bool {
        self.random.u8(..100) < percent
    }

    fn pick<T: Copy>(&mut self, among: &[T]) -> T {
        among[self.random.usize(..among.len())]
    }

    fn is_postgis(&self) -> bool {
        self.dialect == Dialect::Postgis
    }

    fn kind(&mut self) -> Kind {
        self.pick(&[Kind::Int, Kind::Int, Kind::Int, Kind::Float, Kind::Text])
    }

    fn kinds(&mut self) -> Vec<Kind> {
        (0..self.random.usize(1..4)).map(|_| self.kind()).collect()
    }

    fn direction(&mut self) -> &'static str {
        self.pick(&["nulls first", "nulls last", "desc nulls first", "desc nulls last"])
    }

    /// An order by all columns, so that a limit keeps the same rows everywhere.
    fn ordering(&mut self, width: usize) -> String {
        let keys: Vec<_> = (1..=width).map(|key| format!("{key} {}", self.direction())).collect();
        let (count, offset) = (self.random.u8(..9), self.random.u8(..4));
        match self.random.u8(..3) {
            0 => format!(" order by {}", keys.join(", ")),
            1 => format!(" order by {} limit {count}", keys.join(", ")),
            _ => format!(" order by {} limit {count} offset {offset}", keys.join(", ")),
        }
    }

    fn compound(&mut self, kinds: &[Kind], outer: &[Column]) -> String {
        let first = self.select(kinds, outer);
        if !self.chance(12) {
            return first;
        }
        let all = ["union", "union all", "intersect", "except", "intersect all", "except all"];
        let operator = self.pick(&all[..if self.is_postgis() { 6 } else { 4 }]);
        format!("{first} {operator} {}", self.select(kinds, outer))
    }

    fn select(&mut self, kinds: &[Kind], outer: &[Column]) -> String {
        let (from, own) = self.from(outer);
        let all = [&own[..], outer].concat();
        let mut rest = format!("from {from}");
        if self.chance(if outer.is_empty() { 55 } else { 90 }) {
            rest += &format!(" where {}", self.linking(&own, outer, &all));
        }
        let values = match self.random.u8(..10) {
            0..3 => self.grouped(kinds, &own, &mut rest),
            3 => kinds.iter().map(|&kind| self.windowed(kind, &own)).collect(),
            _ => kinds.iter().map(|&kind| self.value(kind, &all, 2)).collect(),
        };
        let named =
            (0..).zip(values).map(|(number, value): (u8, String)| format!("{value} as c{number}"));
        let distinct = if self.chance(15) { "distinct " } else { "" };
        format!("select {distinct}{} {rest}", named.collect::<Vec<_>>().join(", "))
    }

    fn grouped(&mut self, kinds: &[Kind], own: &[Column], rest: &mut String) -> Vec<String> {
        let plain: Vec<_> = own.iter().filter(|(_, kind)| *kind != Kind::Geometry).collect();
        let keys: Vec<Column> =
            (0..self.random.u8(..3)).map(|_| self.pick(&plain).clone()).collect();
        if !keys.is_empty() {
            let names: Vec<_> = keys.iter().map(|(name, _)| &**name).collect();
            *rest += &format!(" group by {}", names.join(", "));
            if self.chance(30) {
                let aggregate = self.aggregate(Kind::Int, own, "");
                *rest += &format!(" having {aggregate} > {}", self.random.u8(..3));
            }
        }
        let value = |&kind: &Kind| match keys.iter().find(|(_, its)| *its == kind) {
            Some((key, _)) if self.chance(50) => key.clone(),
            _ => self.aggregate(kind, own, ""),
        };
        kinds.iter().map(value).collect()
    }

    fn from(&mut self, outer: &[Column]) -> (String, Vec<Column>) {
        let (mut text, mut columns) = self.table(outer);
        while self.tables > 0 && self.chance(45) {
            if self.is_postgis() && self.chance(25) {
                let (right, more) = self.lateral(&columns);
                text += &format!(" {} join lateral {right} on true", self.pick(&["inner", "left"]));
                columns.extend(more);
                continue;
            }
            let (right, more) = self.table(&[]);
            let all = [&columns[..], &more].concat();
            let kind = self.pick(&["inner", "inner", "left", "left", "right", "full"]);
            // PostgreSQL has no full join without an equality.
            let on = if kind == "full" {
                format!("{} = {}", self.column(Kind::Int, &columns), self.column(Kind::Int, &more))
            } else {
                self.linking(&more, &columns, &all)
            };
            text += &format!(" {kind} join {right} on {on}");
            columns = all;
        }
        (text, columns)
    }

    fn alias(&mut self) -> String {
        self.aliases += 1;
        format!("t{}", self.aliases)
    }

    fn table(&mut self, outer: &[Column]) -> (String, Vec<Column>) {
        if self.tables > 1 && self.chance(20) {
            return self.derived(if self.is_postgis() { outer } else { &[] });
        }
        self.tables -= 1;
        let (alias, name) = (self.alias(), self.pick(&tables::NAMES));
        let columns = tables::columns(self.dialect).iter();
        let columns = columns.map(|(column, kind)| (format!("{alias}.{column}"), *kind));
        (format!("{name} {alias}"), columns.collect())
    }

    /// A subquery in FROM, whose first column is an integer.
    fn derived(&mut self, outer: &[Column]) -> (String, Vec<Column>) {
        let kinds = [vec![Kind::Int], self.kinds()].concat();
        let mut query = self.compound(&kinds, outer);
        if self.chance(30) {
            query += &self.ordering(kinds.len());
        }
        let alias = self.alias();
        let columns = (0..).zip(kinds).map(|(at, kind): (u8, _)| (format!("{alias}.c{at}"), kind));
        (format!("({query}) {alias}"), columns.collect())
    }

    fn lateral(&mut self, left: &[Column]) -> (String, Vec<Column>) {
        if self.chance(50) {
            return self.derived(left);
        }
        self.tables -= 1;
        let (inner, alias, name) = (self.alias(), self.alias(), self.pick(&tables::NAMES));
        let from = self.value(Kind::Geometry, left, 1);
        let filter = self.pick(&["true", "a > 0", "s is not null"]);
        // Which of two at the same distance is taken is open, so only the distance is shown.
        let distance = format!("st_distance({inner}.geometry, {from})");
        let query = format!(
            "(select ({distance} * 7.31)::bigint as d from {name} {inner} \
             where {filter} order by {distance} limit {}) {alias}",
            self.random.u8(1..4)
        );
        (query, vec![(format!("{alias}.d"), Kind::Int)])
    }
}
