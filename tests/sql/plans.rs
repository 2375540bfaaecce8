//! Indexes are used where they can be, and what does not fit in memory spills.

use strabo::{Database, Sql};

use crate::answer::{lines, spelled, tiny_database};

/// 10,000 points on a grid, and 100 squares that tile it.
fn grid(database: Database) -> Database {
    let text = "
        create table dots as
        select i as id, i % 7 as kind, st_setsrid(st_point(i % 100 + 0.5, i / 100 + 0.5), 3067) as geometry
        from generate_series(0, 9999) as i;
        create table tiles as
        select i as id, st_makeenvelope(i % 10 * 10, i / 10 * 10, i % 10 * 10 + 10, i / 10 * 10 + 10, 3067) as geometry
        from generate_series(0, 99) as i;
        create index on dots (id)";
    database.sql(text, &[]).unwrap();
    database
}

#[test]
fn conditions_that_can_use_an_index_do() {
    let database = grid(Database::in_memory().unwrap());
    let requests = |sql: &Sql| {
        let mut rows = sql.run(&database, &[]).unwrap();
        let answer: Vec<_> = rows.by_ref().map(|row| format!("{:?}", row.unwrap())).collect();
        (answer, rows.cost().total().requests)
    };
    let (_, whole_scan) =
        requests(&Sql::prepare("select sum(kind + st_x(geometry)) from dots").unwrap());
    for condition in [
        "d.id = t.id",
        "d.fid = t.fid + 1",
        "st_contains(t.geometry, d.geometry)",
        "st_within(st_geomfromwkb(d.geometry), t.geometry)",
        "d.geometry && st_expand(t.geometry, -4)",
        "st_dwithin(st_centroid(t.geometry), d.geometry, t.id / 20)",
        "2 > st_distance(d.geometry, t.geometry)",
    ] {
        for shape in [
            "select sum(d.kind) from tiles t join dots d on {} where t.id = 44",
            "select sum(d.kind) from tiles t left join dots d on {} where t.id = 44",
            "select count(*) from tiles t where t.id = 44 and exists (select from dots d where {} and kind = 2)",
            "select (select sum(kind) from dots d where {}) from tiles t where t.id = 44",
            "with t as (select * from tiles where id = 44) select s from t, lateral (select sum(kind) s from dots d where {}) x",
        ] {
            let text = shape.replace("{}", condition);
            let sql = Sql::prepare(&text).unwrap().threads(1);
            let (answer, asked) = requests(&sql);
            assert!(
                asked * 3 < whole_scan,
                "{text} asks for {asked} pages, and a scan for {whole_scan}"
            );
            let unplanned = strabo::internal::Rule::ALL.into_iter().fold(sql, Sql::without);
            assert_eq!(answer, requests(&unplanned).0, "{text}");
        }
    }
}

#[test]
fn explain_says_when_no_index_is_used() {
    let database = grid(Database::in_memory().unwrap());
    let plan = |condition| {
        lines(&database, &format!("explain select * from tiles t join dots d on {condition}"))
            .join("\n")
    };
    assert!(plan("st_disjoint(t.geometry, d.geometry)").contains("no index"));
    assert!(!plan("st_intersects(t.geometry, d.geometry)").contains("no index"));
}

#[test]
fn every_page_is_counted_to_an_operator() {
    let database = grid(tiny_database());
    let text = "explain analyze select t.id, d.kind, sum(st_x(d.geometry)), rank() over (order by count(*))
                from tiles t left join dots d on st_contains(t.geometry, d.geometry) group by 1, 2 order by 3";
    let mut rows = database.sql(text, &[]).unwrap();
    let mut sums = [0; 3];
    for row in &mut rows {
        let row = row.unwrap();
        for (sum, column) in sums.iter_mut().zip(["requests", "reads", "writes"]) {
            *sum += row.value(column).unwrap().to_string().parse::<u64>().unwrap();
        }
    }
    let total = rows.cost().total();
    assert_eq!(sums, [total.requests, total.reads, total.writes]);
    assert!(total.writes > 0, "nothing was spilled");
}

#[test]
fn large_operators_spill_and_give_the_same() {
    let [roomy, tiny] = [Database::in_memory().unwrap(), tiny_database()].map(grid);
    for text in [
        "select id, st_astext(geometry) from dots order by kind, id desc",
        "select id / 2, count(*), string_agg(kind::text, '' order by id) from dots group by 1 order by 1",
        "select distinct id / 3 from dots order by 1",
        "select count(*), sum(a.id) from dots a full join dots b on a.id + 5 = b.id * 2",
        "select id, lag(id) over (partition by kind order by id), sum(id) over (order by id rows 3 preceding) from dots order by 1",
        "select count(*) from (select st_translate(geometry, 1, 0) g from dots) a join (select st_translate(geometry, 0, 1) g from dots) b on st_equals(a.g, b.g)",
        "select id from dots except select id * 2 from dots order by 1",
        "select count(distinct id), median(id), st_area(st_convexhull(st_collect(geometry))) from dots",
    ] {
        let mut rows = tiny.sql(text, &[]).unwrap();
        rows.by_ref().for_each(|row| drop(row.unwrap()));
        assert!(rows.cost().total().writes > 0, "{text} spills nothing");
        assert_eq!(
            spelled(tiny.sql(text, &[]).unwrap()).unwrap(),
            spelled(roomy.sql(text, &[]).unwrap()).unwrap(),
            "{text}"
        );
    }
}

#[test]
fn a_join_reads_a_large_row_once_for_many_pairs() {
    let database = Database::in_memory().unwrap();
    let text = "
        create table notes as
        select case when i in (1, 4097) then repeat('x', 100000) end as body
        from generate_series(1, 5000) as i order by i";
    database.sql(text, &[]).unwrap();
    let text = "
        select sum(length(body)) as total from generate_series(1, 500) as numbers (n)
        join notes on notes.fid = 1 + n % 2 * 4096";
    let mut rows = database.sql(text, &[]).unwrap();
    assert_eq!(rows.next().unwrap().unwrap().value("total").unwrap(), 50_000_000.into());
    assert!(rows.cost().total().requests < 2000, "{}", rows.cost().total().requests);
}
