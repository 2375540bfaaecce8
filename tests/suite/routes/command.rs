//! `strabo network` and `strabo route`.

use crate::support::command::Folder;

#[test]
fn a_route_in_every_form() {
    let folder = Folder::new();
    folder.write(
        "ways.csv",
        "cost,wkt\n7,\"LINESTRING(0 0,10 0)\"\n8,\"LINESTRING(0 0,0 5,10 5,10 0)\"\n",
    );
    folder.write("zones.csv", "name,wkt\na::b,\"POLYGON((4 -1,6 -1,6 1,4 1,4 -1))\"\n");
    folder.ok("import db ways.csv");
    folder.ok("import db zones.csv");
    folder.ok("import other zones.csv");
    let route = |flags: &str| format!("route db ways --from -1,0 --to 10,0 {flags}");
    assert!(folder.fails(1, &route("")).contains("`strabo network DB ways`"));
    assert!(folder.fails(0, "network db ways").contains("1 connected component"));

    assert_eq!(folder.ok(&route("")), "fid,leg_cost,length,cost\n1,10.0,10.0,7\n");
    let json =
        |flags: &str| serde_json::from_str::<serde_json::Value>(&folder.ok(&route(flags))).unwrap();
    for (rule, cost) in [
        ("--avoid \"zones:name = 'a::b'\"", 20.0),
        ("--avoid \"other::zones:name = 'a::b'\"", 20.0),
        ("--avoid other::zones", 20.0),
        ("--only \"zones:name = 'a::b'\"", 10.0),
        ("--penalize zones --factor 1.5", 15.0),
        ("--where \"cost = 8\"", 20.0),
    ] {
        assert_eq!(json(&format!("{rule} --format json"))["cost"], cost, "{rule}");
    }
    let feature = &json("--avoid zones --strategy sjf --format geojson")["features"][0];
    assert_eq!(feature["properties"]["strategy"], "sjf");
    assert_eq!(feature["geometry"]["coordinates"].as_array().unwrap().len(), 4);
    assert!(folder.fails(0, &route("--avoid zones --explain")).contains("estimate"));
    assert!(folder.fails(2, &route("--only zones")).contains("needs a condition"));
    assert_eq!(folder.ok(&route("--avoid zones --ids")), "fid\n2\n");
    assert_eq!(folder.ok(&route("--count")), "1\n");
    assert!(folder.fails(1, &route("--penalize zones --factor 1e308")).contains("1e308 cannot"));
    folder.write("yard.csv", "wkt\nPOLYGON((-2 -1,-0.5 -1,-0.5 1,-2 1,-2 -1))\n");
    folder.ok("import db yard.csv");
    assert!(folder.fails(1, &route("--avoid yard")).contains("forbidden area: feature 1 of yard"));
    assert!(folder.fails(1, &route("--format csv -o db")).contains("this command uses"));
    folder.fails(2, "route db ways --from 0,0");

    folder.ok(&route("--avoid zones -o route.svg"));
    folder.ok("select db zones -o zones.svg");
    let svg = |name| String::from_utf8(folder.read(name)).unwrap();
    assert!(
        svg("route.svg").contains("route, cost 20<")
            && svg("route.svg").contains("unconstrained, cost 10<")
    );
    assert!(svg("zones.svg").contains("<title>a::b</title>"));
}

#[test]
fn a_route_is_split_at_the_antimeridian() {
    for lines in ["LINESTRING(179 0,180 1)\nLINESTRING(-180 1,-179 2)", "LINESTRING(179 0,-179 2)"]
    {
        let folder = Folder::new();
        folder.write("ways.csv", format!("wkt\n{lines}\n"));
        folder.ok("import db ways.csv --crs 4326");
        folder.ok("network db ways");
        folder.ok("route db ways --from 179,0 --to -179,2 -o trip.fgb");
        folder.ok("import db trip.fgb");
        let trip = folder.ok("select db trip --with-geometry").replace(", ", ",");
        assert!(trip.contains("((179 0,180 1),(-180 1,-179 2))"), "{trip}");
    }
}

/// A street with a bollard half way, and a longer way round, as the source layer `routable` has them.
const STREETS: &str = r#"osm_id,source,target,source_tags,target_tags,restrictions,seconds,highway,wkt
1,1,2,,"{""barrier"":""bollard""}",,,residential,"LINESTRING(10 50,10.001 50)"
1,2,3,"{""barrier"":""bollard""}",,,,residential,"LINESTRING(10.001 50,10.002 50)"
2,1,3,,,,,residential,"LINESTRING(10 50,10 50.001,10.002 50.001,10.002 50)"
"#;

#[test]
fn a_layer_has_a_network_for_each_profile_and_only_those_need_format_2() {
    let folder = Folder::new();
    folder.write("ways.csv", STREETS);
    folder.ok("import db ways.csv --crs 4326");
    let route = |flags: &str| format!("route db ways --from 10,50 --to 10.002,50 --ids {flags}");
    assert!(folder.fails(1, "network db ways --profile cra").contains("\"car\""));
    folder.ok("network db ways --profile car");
    assert_eq!(folder.ok(&route("")), "fid\n3\n");
    folder.ok("network db ways --profile foot");
    assert!(folder.fails(1, &route("")).contains("--profile"));
    assert!(folder.fails(1, &route("--profile bike")).contains("--profile bike"));
    assert_eq!(folder.ok(&route("--profile foot")), "fid\n1\n2\n");
    folder.write("cart.json", r#"{"name": "cart", "ways": {"highway": {"residential": 3.6}}}"#);
    folder.ok("network db ways --profile cart.json");
    assert!(folder.fails(0, &route("--profile cart")).contains("cost 143.39"));

    folder.ok("delete db ways --where \"fid = 1\"");
    assert!(
        folder
            .fails(0, &route("--profile foot"))
            .contains("`strabo network DB ways --profile foot`")
    );
    folder.ok("compact db");
    folder.ok("check db --deep");
    let version = || u32::from_le_bytes(folder.read("db")[8..12].try_into().unwrap());
    assert_eq!(version(), 2);
    assert!(folder.fails(0, "network db ways").contains("--profile car"));
    for profile in ["car", "foot", "cart"] {
        folder.ok(&format!("index drop db network_{profile}_ways"));
    }
    folder.ok("compact db");
    assert_eq!(version(), 1);
}

#[test]
fn any_network_goes_stale_when_a_column_that_it_reads_is_renamed() {
    for flags in ["--cost there", "--cost there --reverse-cost back"] {
        let folder = Folder::new();
        folder.write("ways.csv", "there,back,wkt\n1,2,\"LINESTRING(0 0,10 0)\"\n");
        folder.ok("import db ways.csv");
        folder.ok(&format!("network db ways {flags}"));
        let remarks = folder.fails(0, "sql db \"alter table ways rename column there to forth\"");
        assert!(remarks.contains("is stale"), "{flags}: {remarks}");
        folder.ok("check db --deep");
    }
}

#[test]
fn a_matrix_and_a_reach_in_every_form() {
    let folder = Folder::new();
    folder.write("ways.csv", "wkt\n\"LINESTRING(0 0,10 0)\"\n\"LINESTRING(20 0,30 0)\"\n");
    folder.write("places.csv", "kind,wkt\nhome,POINT(1 1)\nshop,POINT(4 0)\nshop,POINT(21 0)\n");
    for command in ["import db ways.csv", "import db places.csv", "network db ways"] {
        folder.ok(command);
    }
    let matrix =
        "matrix db ways --origins \"places:kind = 'home'\" --destinations \"places:kind = 'shop'\"";
    assert_eq!(folder.ok(matrix), "origin_fid,destination_fid,cost,length\n1,2,3.0,3.0\n1,3,,\n");
    assert_eq!(folder.ok(&format!("{matrix} --max-cost 3 --count")), "1\n");
    assert!(folder.fails(1, &format!("{matrix} --max-cost 15min")).contains("--profile"));
    folder.fails(2, &format!("{matrix} --max-cost soon"));

    let reach = "reach db ways --from 0,0 --max-cost 2,5";
    assert_eq!(folder.ok(reach), "fid,cost,length,max_cost\n1,2.0,2.0,2.0\n1,5.0,3.0,5.0\n");
    assert!(folder.ok(&format!("{reach} --with-geometry")).contains("LINESTRING (2 0, 5 0)"));
    assert_eq!(folder.ok("reach db ways --origins places --max-cost 1 --count"), "6\n");
    folder.ok(&format!("{reach} --areas -o near.gpkg"));
    folder.ok("import db near.gpkg");
    assert_eq!(folder.ok("join db places near --count"), "1\n");
    for flags in ["", "--areas"] {
        folder.ok(&format!("{reach} {flags} -o near.svg"));
        assert!(String::from_utf8(folder.read("near.svg")).unwrap().contains("within cost 5<"));
    }
}
