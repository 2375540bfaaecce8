//! The command: its output, its errors and its exit statuses.

use std::io::Read;
use std::process::Stdio;

use crate::support::command::Folder;

/// A database `db` with the layers `dots` and `zones`.
fn town() -> Folder {
    let folder = Folder::new();
    folder.write("dots.csv", "name,wkt\n\"a,\"\"b\",POINT(1 1)\n=1+1,POINT(5 1)\nnowhere,\n");
    folder.write("zones.csv", "name,level,wkt\npark,3,\"POLYGON((0 0,2 0,2 2,0 2,0 0))\"\n");
    folder.ok("import db dots.csv");
    folder.ok("import db zones.csv");
    folder
}

/// The header, then the sorted rows.
fn lines(output: String) -> Vec<String> {
    let mut lines: Vec<String> = output.lines().map(Into::into).collect();
    lines[1..].sort();
    lines
}

#[test]
fn rows_have_fids_then_measures_then_attributes() {
    let town = town();
    let cases: &[(&str, &[&str])] = &[
        (
            "join db dots zones",
            &["left_fid,right_fid,left_name,right_name,level", "1,1,\"a,\"\"b\",park,3"],
        ),
        ("join db dots zones --how left --ids", &["left_fid,right_fid", "1,1", "2,", "3,"]),
        (
            "join db dots zones --how anti --spreadsheet-safe",
            &["fid,name", "2,\"'=1+1\"", "3,nowhere"],
        ),
        ("join db dots zones --count-by left", &["fid,count", "1,1", "2,0", "3,0"]),
        (
            "join db dots zones --beyond 0 --show-direction --ids",
            &["left_fid,right_fid,distance,direction", "2,1,3.0,E"],
        ),
        ("join db dots db::zones --nearest 1 --count", &["2"]),
        (
            "select db DOTS --bbox -1,-1,1,1 --with-geometry",
            &["fid,name,geometry", "1,\"a,\"\"b\",\"POINT (1 1)\""],
        ),
        (
            "select db zones --format table",
            &["fid  name  level", "  1  park      3", "---  ----  -----"],
        ),
    ];
    for (arguments, expected) in cases {
        assert_eq!(lines(town.ok(arguments)), *expected, "{arguments}");
    }
}

#[test]
fn stats_have_phases_that_sum_to_the_totals() {
    let town = town();
    town.ok("join db dots zones --stats stats.json --explain");
    let stats: serde_json::Value = serde_json::from_slice(&town.read("stats.json")).unwrap();
    assert_eq!(
        (&stats["method"], &stats["rows"], &stats["page_size"]),
        (&"rtree".into(), &1.into(), &4096.into())
    );
    let phases = stats["phases"].as_array().unwrap();
    assert_eq!(
        phases.iter().map(|phase| &phase["name"]).collect::<Vec<_>>(),
        ["open", "filter", "refine", "fetch"]
    );
    for count in ["requests", "reads", "writes", "comparisons"] {
        assert_eq!(
            phases.iter().map(|phase| phase[count].as_u64().unwrap()).sum::<u64>(),
            stats[count],
            "{count}"
        );
    }
}

#[test]
fn bad_input_is_explained_and_changes_nothing() {
    let town = town();
    town.write("nan.csv", "wkt\nPOINT(1 1)\n\"LINESTRING(NaN 1, 2 2)\"\n");
    town.write(
        "cut.geojson",
        r#"{"type": "FeatureCollection", "features": [{"type": "Feature", "geom"#,
    );
    town.write("lonlat.csv", "lon,lat\n1,1\n");
    town.ok("import db lonlat.csv");
    town.ok("import db lonlat.csv --layer utm --to-crs EPSG:32631");
    let before = town.read("db");
    let cases = [
        (1, "import db missing.shp", "missing.shp"),
        (1, "import db cut.geojson", "cut.geojson"),
        (1, "import db nan.csv --layer dots --append", "line 3"),
        (1, "import db dots.csv", "--append"),
        (1, "import db lonlat.csv --layer utm --append", "--to-crs EPSG:32631"),
        (1, "import db dots.csv --layer more --page-size 1KiB", "4096"),
        (1, "import dots.csv zones.csv", "not a Strabo database"),
        (1, "info nothing.strabo", "nothing.strabo"),
        (1, "select db dot", "\"dots\""),
        (1, "select db zones --where \"levle = 3\"", "\"level\""),
        (1, "delete db zones --where \"level =\"", "in the filter"),
        (1, "select db dots --bbox 2,0,1,1", "minimum"),
        (1, "select db dots --within 5", "needs a geometry"),
        (1, "select db dots -o db --format csv", "this command uses"),
        (1, "info db --stats db", "this command uses"),
        (1, "import db zones.csv --append --stats zones.csv", "this command uses"),
        (1, "import db zones.csv --append --stats no/stats.json", "no/stats.json"),
        (1, "join db lonlat utm", "EPSG:4326 and utm is in EPSG:32631"),
        (1, "join db lonlat lonlat --within 5", "--planar"),
        (1, "join db dots zones --within 5km", "bare number"),
        (1, "join db dots zones --method join-index", "index create"),
        (1, "join db dots zones --buffer-pages 23", "24"),
        (2, "join db dots zones --predicate near", "covered-by"),
        (2, "join db dots zones --within -1m", "below 0"),
        (2, "select db dots --bbox 1,2,3", "XMIN"),
    ];
    for (status, arguments, cause) in cases {
        let message = town.fails(status, arguments);
        assert!(message.contains(cause), "{arguments}: {message}");
    }
    assert!(town.read("db") == before);
    town.fails(1, "import new.strabo nan.csv");
    town.fails(1, "import new.strabo dots.csv --buffer-pages 3");
    assert!(!town.path("new.strabo").exists() && !town.path("nothing.strabo").exists());
}

#[test]
fn distances_follow_the_unit_of_the_layer() {
    let folder = Folder::new();
    folder.write("posts.csv", "wkt\nPOINT(1000000 200000)\nPOINT(1000100 200000)\n");
    folder.ok("import db posts.csv --crs EPSG:2263");
    // A hundred US survey feet are 30.48006 m.
    for (within, rows) in [("100", "4\n"), ("30.48m", "2\n"), ("30.481m", "4\n")] {
        assert_eq!(
            folder.ok(&format!("join db posts posts --count --within {within}")),
            rows,
            "{within}"
        );
    }
    folder.write("pegs.csv", "wkt\nPOINT(0 0)\nPOINT(7 0)\nPOINT(1008 0)\n");
    for (crs, within, rows) in [("2222", "7ft", "5\n"), ("26985", "1.001km", "7\n")] {
        folder.ok(&format!("import db pegs.csv --replace --crs EPSG:{crs}"));
        assert_eq!(
            folder.ok(&format!("join db pegs pegs --count --within {within}")),
            rows,
            "{within}"
        );
    }
    folder.ok("import db posts.csv --layer web --crs EPSG:3857");
    assert!(folder.fails(0, "join db web web --within 1m").contains("Mercator"));
    assert!(
        folder
            .fails(0, "import db posts.csv --layer wrong --crs EPSG:4326")
            .contains("outside the range")
    );
    assert!(folder.fails(1, "join db wrong wrong --within 1m").contains("outside the range"));
}

#[test]
fn append_matches_columns_and_replace_starts_again() {
    let town = town();
    town.write("more.csv", "FID,wkt,Level,name\n77,POINT(9 9),4,field\n");
    town.ok("delete db zones --where \"fid = 1\"");
    town.ok("import db more.csv --layer zones --append");
    assert_eq!(lines(town.ok("select db zones")), ["fid,name,level,FID_1", "2,field,4,77"]);
    town.ok("index create db join dots zones");
    town.ok("import db zones.csv --replace");
    assert_eq!(
        lines(town.ok("join db zones dots --ids --method join-index")),
        ["left_fid,right_fid", "1,1"]
    );
    town.ok("drop db dots");
    assert_eq!(town.ok("index list db").lines().count(), 1);
    assert!(town.ok("check db --deep").starts_with("ok"));
}

#[test]
fn filters_find_values_of_a_column_that_an_append_has_mixed() {
    let folder = Folder::new();
    folder.write("old.csv", "zip,day,wkt\n12345,2024-01-01,POINT(1 1)\n");
    folder.write(
        "new.csv",
        "zip,day,wkt\n08001,2024-01-01T10:00:00Z,POINT(1 1)\n12345,,POINT(2 2)\n",
    );
    folder.ok("import db old.csv");
    assert!(folder.fails(0, "import db new.csv --layer old --append").contains("mixed"));
    for (filter, fids) in
        [("zip = '12345'", "1 3"), ("zip <> 12345", "2"), ("day > '2023-01-01'", "1 2")]
    {
        assert_eq!(
            lines(folder.ok(&format!("select db old --ids --where \"{filter}\"")))[1..].join(" "),
            fids,
            "{filter}"
        );
    }
}

#[test]
fn invalid_geometries_are_listed() {
    let town = town();
    town.write("odd.csv", "wkt\nPOINT(0 0)\n\"POLYGON((0 0,2 2,2 0,0 2,0 0))\"\n");
    town.ok("import db odd.csv");
    let listed = lines(town.ok("validate db odd"));
    assert!(listed.len() == 2 && listed[1].starts_with("2,"), "{listed:?}");
}

#[test]
fn a_closed_pipe_ends_it_quietly() {
    let folder = Folder::new();
    folder.write(
        "dots.csv",
        (0..2000).fold("wkt\n".to_owned(), |text, x| text + &format!("POINT({x} 0)\n")),
    );
    folder.ok("import db dots.csv");
    let mut command = folder.command("join db dots dots --direction W --ids");
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), &output.stderr[..]), (Some(0), &b""[..]));
}
