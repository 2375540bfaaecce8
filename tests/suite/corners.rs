//! The command on rare but real input.

use crate::support::command::Folder;

/// A database `db` with a layer for each name and CSV text.
fn with_layers(flags: &str, layers: &[(&str, &str)]) -> Folder {
    let folder = Folder::new();
    for (name, text) in layers {
        folder.write(&format!("{name}.csv"), text);
        folder.ok(&format!("import db {name}.csv {flags}"));
    }
    folder
}

#[test]
fn appended_cells_take_the_types_of_the_layer() {
    let folder = with_layers("", &[("a", "zip,n,size,wkt\n08001,1,0.5,POINT(0 0)\n")]);
    folder.write("b.csv", "n,ZIP,size,wkt\n2,12345,3,POINT(0 0)\nn/a,7,4,POINT(0 0)\n");
    folder.ok("import db b.csv --layer a --append");
    let rows = folder.ok("select db a --where \"fid = 2\" --format json").replace([' ', '\n'], "");
    assert!(rows.contains(r#""zip":"12345","n":2,"size":3.0"#), "{rows}");
}

#[test]
fn a_file_without_layers_goes_by_its_stem() {
    let folder = with_layers("--source-layer A", &[("a", "x,y\n1,2\n")]);
    assert!(folder.fails(1, "import new a.csv --source-layer b").contains("has no layers"));
}

#[test]
fn distances_that_would_overflow_are_refused() {
    let layers = [
        ("a", "wkt\nPOINT(0 0)\n"),
        ("far", "wkt\nPOINT(1e150 -1e150)\n"),
        ("marked", "wkt\nPOINT(2e154 0)\n"),
    ];
    let folder = with_layers("", &layers);
    assert_eq!(folder.ok("join db a far --nearest 1 --count"), "1\n");
    assert!(
        folder
            .fails(1, "join db a marked --nearest 1")
            .contains("marked has coordinates beyond 1e150")
    );
    assert_eq!(folder.ok("join db a marked --count"), "0\n");
}

#[test]
fn ties_from_a_pole_go_to_the_lower_fid() {
    let equator = "wkt\nPOINT(0 0)\nPOINT(179.9 0)\nPOINT(-179.9 0)\nPOINT(10 0)\n";
    let folder = with_layers(
        "--crs 4326",
        &[("poles", "wkt\nPOINT(10 90)\nPOINT(-77 -90)\n"), ("equator", equator)],
    );
    let rows = folder.ok("join db poles equator --nearest 1 --ids");
    assert!(rows.contains("\n1,1,") && rows.contains("\n2,1,"), "{rows}");
}

#[test]
fn a_layer_may_have_an_equals_sign_in_its_name() {
    let folder = with_layers("", &[("x=y", "x,y\n1,2\n"), ("u", "x,y\n1,2\n")]);
    for edge in ["x=y intersects u", "a=x=y intersects b=u"] {
        assert_eq!(folder.ok(&format!("multijoin db --on \"{edge}\" --count")), "1\n");
    }
}
