//! Parameters, prepared statements, transactions and files.

use std::process::Command;

use strabo::{CheckOptions, Database, ErrorKind, Geometry, ImportOptions, Sql, Value};

use crate::answer::{lines, spelled};

fn cafes(database: Database) -> Database {
    let text = "create table cafes (name text, seats int, geometry geometry(point, 3067));
                insert into cafes values ('Ekberg', 40, 'POINT(1 1)'), ('Regatta', 25, 'POINT(9 9)')";
    assert_eq!(database.sql(text, &[]).unwrap().changed(), Some(2));
    database
}

#[test]
fn parameters_are_values_and_never_sql() {
    let database = cafes(Database::in_memory().unwrap());
    let sly = "'; drop table cafes; --";
    let place = Geometry::point(5.0, 5.0);
    database
        .sql(
            "insert into cafes values (?, ?, ?)",
            &[sly.into(), None::<i64>.into(), place.clone().into()],
        )
        .unwrap();
    let mut rows = database.sql("select * from cafes where name = $1", &[sly.into()]).unwrap();
    assert_eq!(rows.columns()[3].crs.as_ref().and_then(strabo::Crs::epsg), Some(3067));
    let row = rows.next().unwrap().unwrap();
    assert_eq!(
        (row.value("SEATS").unwrap(), row.geometry("geometry").unwrap()),
        (Value::Null, Some(place))
    );
    assert!(database.sql("select $2", &[1.into()]).is_err());
}

#[test]
fn a_prepared_statement_follows_its_arguments_and_its_tables() {
    let database = cafes(Database::in_memory().unwrap());
    let sql = Sql::prepare("select *, 7 / $1 from cafes where seats > 30").unwrap();
    let run = |argument: strabo::Parameter| {
        spelled(sql.run(&database, &[argument]).unwrap()).unwrap().concat().join("|")
    };
    assert_eq!(run(2.into()), "1|Ekberg|40|POINT (1 1)|3");
    assert_eq!(run(7.into()), "1|Ekberg|40|POINT (1 1)|1");
    assert_eq!(run(2.0.into()), "1|Ekberg|40|POINT (1 1)|3.5");
    lines(&database, "alter table cafes drop column name");
    assert_eq!(run(2.0.into()), "1|40|POINT (1 1)|3.5");
    lines(&database, "drop table cafes; create table cafes as select 31 as seats");
    assert_eq!(run(2.0.into()), "1|31|3.5");
}

#[test]
fn a_call_is_all_or_nothing() {
    let database = cafes(Database::in_memory().unwrap());
    for text in [
        "delete from cafes; select 1 / (count(*) - count(*)) from cafes",
        "update cafes set seats = 1 / (seats - 25)",
        "drop table cafes; nonsense",
        "begin; delete from cafes",
        "create table more as select * from cafes; alter table cafes add a int, add a int",
    ] {
        assert!(database.sql(text, &[]).is_err(), "{text}");
        assert_eq!(lines(&database, "select sum(seats) from cafes"), ["65"], "{text}");
        assert_eq!(database.snapshot().commits(), 1, "{text}");
    }
    assert!(
        database.sql("begin; delete from cafes where fid = 1; commit; select 1 / 0", &[]).is_err()
    );
    assert_eq!(
        lines(&database, "begin; delete from cafes; rollback; select name from cafes"),
        ["Regatta"]
    );
}

#[test]
fn a_transaction_sees_its_edits_and_cannot_commit_half_of_one() {
    let database = cafes(Database::in_memory().unwrap());
    let mut edit = database.begin().unwrap();
    edit.sql("insert into cafes (seats) select * from generate_series(1, 9000)", &[]).unwrap();
    assert!(edit.sql("update cafes set seets = 1", &[]).is_err());
    assert_eq!(spelled(edit.sql("select count(*) from cafes", &[]).unwrap()).unwrap(), [["9002"]]);
    assert_eq!(lines(&database, "select count(*) from cafes"), ["2"]);
    assert!(edit.sql("update cafes set seats = 1 / (8000 - seats)", &[]).is_err());
    assert!(edit.commit().is_err());
    let refusal = database.snapshot().sql("delete from cafes", &[]).unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::ReadOnly);
}

#[test]
fn indexes_follow_edits_and_alterations() {
    let database = cafes(Database::in_memory().unwrap());
    let mut edit = database.begin().unwrap();
    edit.create_join_index("cafes", "cafes").unwrap();
    edit.commit().unwrap();
    for text in [
        "create index by_seats on cafes (seats)",
        "update cafes set seats = seats + 1, geometry = 'POINT(1 1)'; alter table cafes rename seats to chairs",
        "insert into cafes select * from cafes; alter table cafes drop column name",
        "alter table cafes rename to bars; delete from bars where fid = 1",
    ] {
        lines(&database, text);
        let report = database.check(&CheckOptions::new().deep(true)).unwrap();
        assert!(report.problems.is_empty(), "{text}: {:?}", report.problems);
    }
    assert_eq!(lines(&database, "select count(*) from bars where chairs = 26"), ["2"]);
    lines(&database, "alter table bars drop column chairs");
    assert_eq!(database.snapshot().indexes().len(), 1);
}

#[test]
fn the_name_of_a_geometry_is_stored_only_if_it_is_new() {
    let folder = tempfile::tempdir().unwrap();
    let [path, copy, csv] = ["a.strabo", "b.strabo", "c.csv"].map(|name| folder.path().join(name));
    std::fs::write(&csv, "id,place\n1,POINT(3 4)\n").unwrap();
    let database = cafes(Database::open(&path).unwrap());
    assert_eq!(database.snapshot().format_version(), 1);
    let mut edit = database.begin().unwrap();
    edit.import("places", &csv, &ImportOptions::new().geometry_column("place")).unwrap();
    edit.commit().unwrap();
    assert_eq!(database.snapshot().format_version(), 2);
    database.compact().unwrap();
    drop(database);
    strabo::Options::new().salvage(&path, &copy).unwrap();
    for file in [path, copy] {
        let database = Database::open(file).unwrap();
        assert_eq!(lines(&database, "select st_x(place), st_y(geometry) from places"), ["3.0|4.0"]);
        lines(&database, "drop table places");
        assert_eq!(database.snapshot().format_version(), 1);
    }
}

#[test]
fn the_command_reads_files_and_leaves_none_behind_in_vain() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("people.csv"), "tract,people\na,5\na,7\n").unwrap();
    let run = |arguments: &[&str]| {
        let mut command = Command::new(env!("CARGO_BIN_EXE_strabo"));
        let output = command.current_dir(&folder).arg("sql").args(arguments).output().unwrap();
        output.status.success().then(|| String::from_utf8(output.stdout).unwrap())
    };
    assert_eq!(run(&[":memory:", "select sum(people) as n from 'people.csv'"]).unwrap(), "n\n12\n");
    assert_eq!(run(&["new.strabo", "create table t as select 1 / 0"]), None);
    assert_eq!(run(&["new.strabo", "select 1"]), None);
    assert_eq!(folder.path().read_dir().unwrap().count(), 1);
    for file in ["z.gpkg", "z.fgb", "z.parquet", "z.geojson"] {
        run(&[
            ":memory:",
            "select 1 as a, st_setsrid(st_makepoint(1, 2, 3), 4326) as g",
            "-o",
            file,
        ])
        .unwrap();
        let text =
            format!("select a, st_z(geometry)::int as z, st_srid(geometry) as s from '{file}'");
        assert_eq!(run(&[":memory:", &text]).unwrap(), "a,z,s\n1,3,4326\n", "{file}");
    }
}

#[test]
fn routes_matrices_and_reach_give_rows() {
    let database = crate::answer::tiny_database();
    let tables = "
        create table roads (geometry geometry);
        insert into roads values ('LINESTRING(0 0, 8 0)'), ('LINESTRING(0 0, 4 3, 8 0)'), ('LINESTRING(8 5, 9 5)');
        create table floods as select st_makeenvelope(3, -1, 5, 1) as geometry;
        create table ends (geometry geometry);
        insert into ends values ('POINT(0 0)'), ('POINT(8 0)'), ('POINT(9 5)')";
    let mut edit = database.begin().unwrap();
    edit.sql(tables, &[]).unwrap();
    edit.create_network("roads", &strabo::NetworkOptions::new()).unwrap();
    edit.commit().unwrap();
    let to_each = "select e.fid, cost, st_npoints(r.geometry) from ends e
                   left join lateral route('roads', st_point(0, 0), e.geometry, avoid => 'floods') r on true
                   where e.fid > 1 order by 1";
    assert_eq!(lines(&database, to_each), ["2|10.0|3", "3|null|null"]);
    let matrix = "select * from matrix('roads', 'ends', 'ends', nearest => 1) order by 1";
    assert_eq!(lines(&database, matrix), ["1|2|8.0|8.0", "2|1|8.0|8.0"]);
    let reach = "select round(sum(st_length(geometry))) from reach('roads', st_point(0, 0), 2)";
    assert_eq!(lines(&database, reach), ["4.0"]);
    let area = "select e.fid from ends e, reach_area('roads', st_point(0, 0), 2, margin => 1) a
                where st_contains(a.geometry, e.geometry)";
    assert_eq!(lines(&database, area), ["1"]);
    let misspelt = database.sql("select * from matrix('roads', 'ends', 'ends', avod => 'x')", &[]);
    assert!(misspelt.unwrap_err().to_string().contains("avoid"));
}

#[test]
fn a_map_has_a_colour_for_each_class_and_text_stays_text() {
    let database = cafes(Database::in_memory().unwrap());
    let text = "select geometry, '<script>' || name as name, seats from cafes";
    let draw = |column| {
        let mut svg = Vec::new();
        database.sql(text, &[])?.into_map(Some(column))?.write(&mut svg)?;
        strabo::Result::<_>::Ok(String::from_utf8(svg).unwrap())
    };
    for (column, colour, words) in
        [("seats", "#253494", "seats: 25"), ("name", "#e69f00", "&lt;script&gt;")]
    {
        let svg = draw(column).unwrap();
        assert_eq!(svg.matches(colour).count(), 2, "once on the map, and once in the legend");
        assert!(svg.contains(words) && !svg.contains("<script"));
    }
    assert!(draw("seets").unwrap_err().to_string().contains("seats"));
}
