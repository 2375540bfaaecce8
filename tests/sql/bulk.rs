//! What is worked out for many rows at once must be what each row gives alone.

use strabo::{Database, Options};

use crate::answer::{lines, tiny_database};

/// Asserts that `condition` holds for all rows of `from`, of which there are `count`.
fn assert_all(database: &Database, condition: &str, from: &str, count: usize) {
    let text = format!("select count(*), count(*) filter (where {condition}) from {from}");
    assert_eq!(
        lines(database, &text),
        lines(database, &format!("select {count}, {count}")),
        "{text}"
    );
}

#[test]
fn columns_with_nulls_give_what_single_rows_do() {
    let database = Database::in_memory().unwrap();
    let rows = "
        create table t as select
            case when i % 7 > 0 then i - 2000 end as n, case when i % 5 > 0 then (i % 9)::float end as x,
            case when i % 11 > 0 then timestamp '1968-11-20' + i * interval '7 hours' end as at,
            case when i % 13 > 0 then st_asbinary(st_point(i, 3)) end as wkb
        from generate_series(1, 5000) as i";
    database.sql(rows, &[]).unwrap();
    let truncated = ["hour", "week", "month", "quarter", "year", "decade"]
        .map(|unit| format!("date_trunc('{unit}', at)"));
    let others = [
        "n * n - n",
        "10.5::float / nullif(x, 0)",
        "at - date_trunc('day', at)",
        "st_length(st_makeline(st_geomfromwkb(wkb), st_point(0, -1)))",
        "st_x(st_geomfromwkb(wkb))",
        "st_distance(st_geomfromwkb(wkb), st_point(7, 3))",
        "st_distance(st_geomfromwkb(wkb), st_point(0.1, -1e-200))",
        "st_distance(st_geomfromwkb(wkb), st_makeenvelope(0, 0, 9, 1))",
    ];
    for expr in truncated.iter().map(String::as_str).chain(others) {
        // COALESCE has no loop of its own, so all within it is worked out a row at a time.
        let both = format!(
            "(select {expr} as together, coalesce({expr}, null, {expr}) as alone from t offset 0) both_ways"
        );
        assert_all(&database, "together is not distinct from alone", &both, 5000);
    }
}

#[test]
fn lists_have_their_own_rows_however_they_are_partitioned() {
    let middling = Options::new()
        .buffer_bytes(2 << 20)
        .threads(2)
        .open_backend(strabo::MemoryBackend::default());
    for database in [Database::in_memory().unwrap(), middling.unwrap(), tiny_database()] {
        // The keys are of every form that a column is packed in, and one group has a third of the rows.
        let groups = "(
            select k, name, zero, count(*) as n, sum(k) as total, median(i) as middle,
                   string_agg(i::text, ',' order by i) filter (where k > 0) as listed
            from (select i, k, case when k % 3 > 0 then repeat('é', k % 50) end as name,
                         'k' || lpad(k::text, 5, '0') as code, (i % 2 - 0.5)::float * 0 as zero
                  from (select i, case when i < 20000 then i % 10000 + 1 else 0 end as k
                        from generate_series(0, 29999) as i) numbered) named
            group by k, name, code, zero having count(*) > 1) groups";
        let is_right = "total = k * n and (name is null) = (k % 3 = 0) and case k
            when 0 then n = 10000 and middle = 24999.5 and listed is null
            else n = 2 and middle = k + 4999 and listed = (k - 1) || ',' || (k + 9999) end";
        assert_all(&database, is_right, groups, 10_001);
    }
}

#[test]
fn a_group_is_one_whichever_rows_of_a_join_its_text_came_from() {
    let database = Database::in_memory().unwrap();
    let tables = "
        create table names as select i as id, 'name ' || i % 5000 as name from generate_series(0, 9999) as i;
        create table visits as select i % 10000 as id, 1 as one from generate_series(0, 19999) as i";
    database.sql(tables, &[]).unwrap();
    let groups = "(select name, count(*) as n, median(one) as middle from (
            select name, one from visits join names using (id)
            union all select 'name ' || i, 1 from generate_series(0, 4999) as i) visited
        group by name) groups";
    assert_all(&database, "n = 5 and middle = 1 and name like 'name %'", groups, 5000);
}

#[test]
fn an_aggregate_of_a_key_beside_a_list_sees_the_value_as_it_came() {
    let database = Database::in_memory().unwrap();
    let rows =
        "(select i, timestamptz '2024-01-01 12:00+02:00' as at from generate_series(1, 9) as i) t";
    let with = |other| {
        lines(
            &database,
            &format!(
                "select least from (select min(at) as least, {other} as n from {rows} group by at) g where n = 5"
            ),
        )
    };
    assert_eq!(with("median(i)"), with("avg(i)"));
    assert!(with("median(i)")[0].contains("+02"));
}

#[test]
fn a_long_value_that_rows_share_is_not_spilled_with_each() {
    let database = Options::new()
        .buffer_bytes(4 << 20)
        .open_backend(strabo::MemoryBackend::default())
        .unwrap();
    let text = "select count(long), median(i) from generate_series(0, 8000) as i
        cross join (select repeat('x', 200000) as long) one group by i % 2, long order by 1";
    let mut rows = database.sql(text, &[]).unwrap();
    assert_eq!(rows.by_ref().map(Result::unwrap).count(), 2);
    // A copy for each row would take 400,000 pages.
    assert!(rows.cost().total().writes < 4000, "{:?}", rows.cost());
    assert_eq!(lines(&database, text), lines(&database, "values (4000, 4000.0), (4001, 4000.0)"));
}

#[test]
fn a_list_keeps_the_order_of_a_sorted_subquery() {
    let groups = "(select k, string_agg(i::text, ',') as listed
        from (select i, i % 3000 as k from generate_series(0, 8999) as i order by i desc) sorted
        group by k) groups";
    let is_right = "listed = (k + 6000) || ',' || (k + 3000) || ',' || k";
    assert_all(&tiny_database(), is_right, groups, 3000);
}

#[test]
fn points_that_are_located_together_match_what_each_matches_alone() {
    let database = Database::in_memory().unwrap();
    let tables = "
        create table rings as
        select i as id, st_difference(st_buffer(p, 20, 'quad_segs=30'), st_expand(p, 6)) as geometry
        from (select i, st_point(20 + i * 9, 20 + i * 3) as p from generate_series(0, 4) as i) centres;
        create table dots as
        select st_asbinary(st_point(i % 80, i / 80)) as wkb from generate_series(0, 4799) as i";
    database.sql(tables, &[]).unwrap();
    for predicate in ["intersects", "within", "touches", "coveredby", "contains", "equals"] {
        for operands in ["st_geomfromwkb(wkb), geometry", "geometry, st_geomfromwkb(wkb)"] {
            let pairs = |condition: String| {
                let text = format!(
                    "select count(*), sum(d.fid * id) from dots d left join rings on {condition}"
                );
                lines(&database, &text)
            };
            let call = format!("st_{predicate}({operands})");
            assert_eq!(pairs(call.clone()), pairs(format!("coalesce({call}, false)")), "{call}");
        }
    }
}
