//! KML and GPX.

use super::*;

pub(super) const KML: &str = r##"<?xml version="1.0" encoding="UTF-8"?>
<kml xmlns="http://www.opengis.net/kml/2.2" xmlns:gx="http://www.google.com/kml/ext/2.2"><Document>
<Schema id="s"><SimpleField name="floors" type="int"/></Schema>
<Folder><name>City</name><Folder><name>Old town</name>
  <Placemark id="a"><name>Zürich &amp; &#x6771;</name><description><![CDATA[<b>old</b>]]></description>
    <TimeStamp><when>1970-01-02</when></TimeStamp>
    <ExtendedData><Data name="zip"><displayName>Zip</displayName><value>08001</value></Data>
      <SchemaData schemaUrl="#s"><SimpleData name="floors">3</SimpleData></SchemaData></ExtendedData>
    <Point><extrude>1</extrude><coordinates> 8.5, 47.3 </coordinates></Point></Placemark>
</Folder></Folder>
<Placemark><MultiGeometry><Polygon>
  <innerBoundaryIs><LinearRing><coordinates>1,1 2,1 1,2 1,1</coordinates></LinearRing></innerBoundaryIs>
  <outerBoundaryIs><LinearRing><coordinates>0,0 9,0 0,9</coordinates></LinearRing></outerBoundaryIs>
</Polygon></MultiGeometry></Placemark>
<Placemark><gx:Track><gx:coord>1 2 3</gx:coord><gx:coord>4 5 6</gx:coord></gx:Track></Placemark>
<Placemark/><NetworkLink><Link><href>more.kml</href></Link></NetworkLink>
</Document></kml>"##;

pub(super) const GPX: &str = r#"<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1">
<wpt lat="2" lon="1"><ele>5.5</ele><name>007</name><link href="a.html"><text>a</text></link></wpt>
<trk><name>run</name>
  <trkseg><trkpt lat="0" lon="0"><ele>1</ele><time>1970-01-01T00:00:00Z</time></trkpt>
    <trkpt lat="1" lon="0"><ele>2</ele><extensions><x:e><x:hr>120</x:hr></x:e></extensions></trkpt></trkseg>
  <trkseg><trkpt lat="2" lon="0"><ele>3</ele></trkpt>
    <trkpt lat="3" lon="0"><ele>4</ele><time>1970-01-01T00:00:01Z</time></trkpt></trkseg>
</trk></gpx>"#;

fn layer_of(text: &str, name: &str) -> Layer {
    let options = ReadOptions { source_layer: Some(name.into()), ..ReadOptions::default() };
    Layer::piped(text, &options).unwrap()
}

#[test]
fn placemarks_keep_their_shapes_and_data_in_any_encoding() {
    let latin = KML.replace("UTF-8", "ISO-8859-1");
    for bytes in [
        KML.into(),
        utf16(&format!("\u{feff}{}", KML.replace("UTF-8", "UTF-16"))),
        encoding_rs::WINDOWS_1252.encode(&latin).0.into(),
        zipped(&[("doc.kml", KML.as_bytes()), ("files/legend.kml", b"<kml/>")]),
    ] {
        let layer = Layer::of(bytes);
        layer.assert_shapes(&[
            "POINT (8.5 47.3)",
            "MULTIPOLYGON (((0 0, 9 0, 0 9, 0 0), (1 1, 2 1, 1 2, 1 1)))",
            "LINESTRING Z (1 2 3, 4 5 6)",
            "",
        ]);
        assert_eq!(layer.columns, ["name", "description", "time", "zip", "floors", "id", "folder"]);
        let text = Value::from;
        let (name, folder) = (text("Zürich & 東"), text("City/Old town"));
        let row =
            [name, text("<b>old</b>"), Value::Date(1), text("08001"), 3.into(), text("a"), folder];
        assert_eq!((&layer.rows[0][..], layer.epsg()), (&row[..], Some(4326)));
        assert!(layer.warnings.contains("NetworkLink") && layer.warnings.contains("not closed"));
    }
}

#[test]
fn gpx_has_layers() {
    assert_refused(GPX, &["2 layers", "waypoints", "tracks"]);
    let waypoints = layer_of(GPX, "waypoints");
    waypoints.assert_shapes(&["POINT (1 2)"]);
    assert_eq!(waypoints.rows, [[5.5.into(), "007".into(), Value::from("a.html")]]);

    let tracks = layer_of(GPX, "tracks");
    tracks.assert_shapes(&["MULTILINESTRING Z ((0 0 1, 0 1 2), (0 2 3, 0 3 4))"]);
    assert_eq!(
        tracks.column("end_time"),
        [Value::Timestamp { micros: 1_000_000, offset: Some(0) }]
    );

    let points = layer_of(GPX, "track_points");
    assert_eq!(points.column("segment"), [1, 1, 2, 2].map(Value::from));
    assert_eq!(points.column("hr")[1], 120.into());
    Layer::of(r#"<gpx><rte><rtept lat="2" lon="1"/><rtept lat="4" lon="3"/></rte></gpx>"#)
        .assert_shapes(&["LINESTRING (1 2, 3 4)"]);
}

#[test]
fn entities_are_not_expanded_and_limits_hold() {
    let declared = r#"<!DOCTYPE kml [<!ENTITY a "text"><!ENTITY b SYSTEM "other.txt">]>"#;
    for entity in ["&a;", "&b;"] {
        let text = format!("{declared}<kml><Placemark><name>{entity}</name></Placemark></kml>");
        assert_refused(text, &["entity", "not expanded"]);
    }
    assert_refused(format!("<kml>{}", "<Folder>".repeat(100_000)), &["deeper"]);
    assert_refused(&KML[..KML.len() - 20], &["line 16"]);
}

#[test]
fn a_bad_coordinate_spoils_only_its_feature() {
    let text = KML.replace("8.5, 47.3", "8.5;47.3");
    assert_refused(&text, &["feature 1", "8.5;47.3"]);
    let skipping = ReadOptions { skip_bad: true, ..ReadOptions::default() };
    assert_eq!(Layer::piped(&text, &skipping).unwrap().rows.len(), 3);
    assert_refused(r#"<gpx><wpt lat="139" lon="35"/></gpx>"#, &["feature 1", "139"]);
}
