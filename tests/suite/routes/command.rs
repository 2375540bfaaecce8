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
