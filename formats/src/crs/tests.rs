use super::*;
use crate::Geometry;

const NAD83_ESRI: &str = r#"GEOGCS["GCS_North_American_1983",DATUM["D_North_American_1983",
    SPHEROID["GRS_1980",6378137.0,298.257222101]],PRIMEM["Greenwich",0.0],
    UNIT["Degree",0.0174532925199433]]"#;

fn crs(text: &str) -> Crs {
    text.parse().unwrap_or_else(|error| panic!("{text}: {error}"))
}

fn maryland(easting: f64) -> String {
    format!(
        r#"PROJCS["Plane",{NAD83_ESRI},PROJECTION["Lambert_Conformal_Conic"],
        PARAMETER["False_Easting",{easting}],PARAMETER["False_Northing",0.0],
        PARAMETER["Central_Meridian",-77.0],PARAMETER["Standard_Parallel_1",38.3],
        PARAMETER["Standard_Parallel_2",39.45],PARAMETER["Latitude_Of_Origin",37.6666666666667],
        UNIT["Meter",1.0]]"#
    )
}

fn convert(from: &str, to: &str, [x, y]: [f64; 2]) -> Result<([f64; 2], Vec<String>)> {
    let (mut point, mut transformer) =
        (Geometry::point(x, y), Transformer::new(&crs(from), &crs(to))?);
    transformer.apply(&mut point)?;
    let bounds = point.bounds().unwrap();
    Ok(([bounds.min_x, bounds.min_y], transformer.warnings()))
}

#[test]
fn every_spelling_of_wgs84_is_equal() {
    let wkt2 = r#"GEOGCRS["x",ENSEMBLE["World Geodetic System 1984 ensemble",MEMBER["a"],
        ELLIPSOID["WGS 84",6378137,298.257223563]],CS[ellipsoidal,2],AXIS["lon",east],
        AXIS["lat",north],ANGLEUNIT["degree",0.0174532925199433],ID["OGC","CRS84"]]"#;
    for text in [
        "epsg:4326",
        "4326",
        "CRS84",
        "EPSG:4979",
        "EPSG:4326+5773",
        "urn:ogc:def:crs:EPSG::4326",
        "http://www.opengis.net/def/crs/EPSG/0/4326",
        "+proj=longlat +datum=WGS84 +no_defs",
        wkt2,
    ] {
        assert_eq!(crs(text), Crs::wgs84(), "{text}");
        assert_ne!(crs(text), crs("EPSG:4269"), "{text}");
    }
}

#[test]
fn definitions_without_a_code_are_identified() {
    let web = r#"PROJCS["WGS_1984_Web_Mercator_Auxiliary_Sphere",GEOGCS["GCS_WGS_1984",
        DATUM["D_WGS_1984",SPHEROID["WGS_1984",6378137.0,298.257223563]],PRIMEM["Greenwich",0.0],
        UNIT["Degree",0.0174532925199433]],PROJECTION["Mercator_Auxiliary_Sphere"],
        PARAMETER["Central_Meridian",0.0],PARAMETER["Standard_Parallel_1",0.0],
        PARAMETER["Auxiliary_Sphere_Type",0.0],UNIT["Meter",1.0]]"#;
    let with_heights = format!(r#"{},VERTCS["NAVD_1988",UNIT["Meter",1.0]]"#, maryland(4e5));
    for (text, code) in [
        (NAD83_ESRI, 4269),
        (&maryland(4e5), 26985),
        (&with_heights, 26985),
        (web, 3857),
        ("+proj=merc +a=6378137 +b=6378137 +lat_ts=0 +k=1 +nadgrids=@null", 3857),
        ("+proj=utm +zone=33 +south +datum=WGS84", 32733),
    ] {
        assert_eq!(crs(text).epsg(), Some(code), "{text}");
    }
    assert_eq!(crs(web).units(), Units::Linear { metres_per_unit: 1.0, web_mercator: true });
}

#[test]
fn a_custom_system_keeps_its_name_and_equals_only_itself() {
    let custom = crs(&maryland(400_001.0));
    assert_eq!((custom.epsg(), custom.to_string()), (None, "Plane".into()));
    assert_ne!(custom, crs("EPSG:26985"));
    assert_ne!(custom, crs(&maryland(400_002.0)));
    assert_eq!(custom, crs(&custom.projjson().unwrap()));

    let shifted = crs("+proj=utm +zone=31 +ellps=intl +towgs84=-87,-98,-121,0,0,0.8,1");
    assert_eq!(shifted, crs(&shifted.projjson().unwrap()));
    assert_eq!(shifted, crs(&shifted.wkt().unwrap()));
    assert_ne!(shifted, crs("+proj=utm +zone=31 +ellps=intl +towgs84=0,0,0"));

    let bytes = bincode::encode_to_vec(&custom, bincode::config::standard()).unwrap();
    let (stored, _): (Crs, _) =
        bincode::decode_from_slice(&bytes, bincode::config::standard()).unwrap();
    assert_eq!(stored, custom);
}

#[test]
fn a_stored_base_that_is_projected_itself_is_refused() {
    let mut system = look_up(25832).unwrap();
    let copy = Box::new(system.clone());
    system.projected.as_mut().unwrap().1 = copy;
    let config = bincode::config::standard();
    let bytes = bincode::encode_to_vec(&system, config).unwrap();
    assert!(bincode::decode_from_slice::<super::system::System, _>(&bytes, config).is_err());
}

#[test]
fn written_definitions_are_identified_again_without_their_codes() {
    for code in [2053, 2056, 2263, 3031, 3857, 4807, 5070, 5514, 21781, 25832, 27572, 31467] {
        let mut system = look_up(code).unwrap();
        (system.code, system.datum.code) = (None, None);
        if let Some((_, base)) = &mut system.projected {
            (base.code, base.datum.code) = (None, None);
        }
        for text in [wkt::write(&system), projjson::write(&system).to_string()] {
            assert_eq!(crs(&text).epsg(), Some(code), "{text}");
        }
    }
}

#[test]
fn units_are_known() {
    let Units::Linear { metres_per_unit, web_mercator: false } = crs("EPSG:2263").units() else {
        panic!("New York's state plane is linear");
    };
    assert!((metres_per_unit - 1200.0 / 3937.0).abs() < 1e-14);
    assert!(matches!(crs("EPSG:4267").units(), Units::Degrees { semi_major: 6_378_206.4, .. }));
    assert_eq!(crs("EPSG:4807").units(), Units::Unknown, "its angles are grads");
}

#[test]
fn bad_definitions_are_errors() {
    let deep = "GEOGCS[".repeat(10_000) + "]";
    for text in ["", "EPSG:999999", "Mars", "GEOGCS[]", "{}", "+ellps=GRS80", "+proj=utm", &deep] {
        assert!(text.parse::<Crs>().is_err(), "{text:.20}");
    }
    let whole = maryland(4e5);
    assert!((0..whole.len()).all(|end| whole[..end].parse::<Crs>().is_err()));
}

#[test]
fn conversions_agree_with_proj() {
    // The results are those of PROJ 9.5.1 without grids.
    #[rustfmt::skip]
    let cases = [
        ("EPSG:4269", "EPSG:26985", [-77.03, 38.9], [397397.68411, 136905.72898]),
        ("EPSG:4269", "EPSG:2263", [-73.98, 40.75], [989791.45735, 212522.51924]),
        ("EPSG:4326", "EPSG:3857", [139.7, 35.7], [15551332.86382, 4259419.96555]),
        ("EPSG:4326", "EPSG:32733", [17.1, -22.6], [715874.39761, 7499238.22946]),
        ("EPSG:4326", "EPSG:27700", [-0.12, 51.5], [530591.16640, 179571.06538]),
        ("EPSG:4326", "EPSG:2056", [8.54, 47.37], [2683186.28558, 1247156.74409]),
        ("EPSG:4326", "EPSG:21781", [8.54, 47.37], [683186.28558, 247156.74409]),
        ("EPSG:4326", "EPSG:28992", [4.9, 52.37], [121819.36516, 487013.76152]),
        ("EPSG:4326", "EPSG:27572", [2.35, 48.85], [600990.89242, 2427961.51174]),
        ("EPSG:4326", "EPSG:3035", [24.9, 60.2], [5142477.84894, 4208976.22570]),
        ("EPSG:4326", "EPSG:3031", [166.7, -77.8], [306055.51438, -1294705.93677]),
        ("EPSG:4326", "EPSG:2053", [28.0, -26.2], [99950.69607, 2899377.60047]),
        ("EPSG:4326", "EPSG:5514", [14.4, 50.1], [-744125.86286, -1041424.27536]),
        ("EPSG:4326", "EPSG:6933", [30.0, -40.0], [2894588.40753, -4707084.17134]),
        ("EPSG:4326", "EPSG:7855", [145.0, -37.8], [323920.55068, 5814491.01878]),
        ("EPSG:4269", "EPSG:5070", [-100.0, 40.0], [-338390.58755, 1894100.14004]),
        ("EPSG:28355", "EPSG:7855", [320000.0, 5813000.0], [320000.49079, 5813001.47211]),
        ("EPSG:31467", "EPSG:25832", [3500000.0, 5400000.0], [499924.54365, 5398279.54487]),
        ("EPSG:26718", "EPSG:32618", [580000.0, 4510000.0], [580034.11549, 4510211.83346]),
        ("EPSG:4326", "+proj=moll +datum=WGS84", [100.0, -30.0], [9168087.05393, -3643853.56408]),
        ("EPSG:4326", "+proj=robin +datum=WGS84", [100.0, -32.0], [9008851.23691, -3422524.05811]),
        ("EPSG:4326", "+proj=sinu +lon_0=20 +datum=WGS84", [100.0, -30.0], [7718902.42007, -3320113.39794]),
        ("EPSG:4326", "+proj=eqdc +lat_1=30 +lat_2=50 +lat_0=40 +datum=WGS84", [10.0, 45.0], [777397.17416, 598851.72284]),
        ("EPSG:4326", "+proj=stere +lat_0=40 +lon_0=5 +datum=WGS84 +units=km", [10.0, 45.0], [395.00874, 567.46843]),
        ("EPSG:4326", "+proj=utm +zone=31 +ellps=intl +towgs84=-87,-98,-121", [2.0, 41.0], [415990.31333, 4539439.04722]),
    ];
    for (from, to, start, expected) in cases {
        let ([x, y], _) = convert(from, to, start).unwrap();
        let miss = (x - expected[0]).hypot(y - expected[1]);
        let allowed = if from == "EPSG:4269" { 1e-5 } else { 1e-3 };
        assert!(miss < allowed, "{from} to {to} is {miss} off");

        let ([x, y], _) = convert(to, from, expected).unwrap();
        let metres = if start[0].abs() <= 180.0 { 1e5 } else { 1.0 };
        let miss = (x - start[0]).hypot(y - start[1]) * metres;
        assert!(miss < 0.01, "{to} to {from} is {miss} off");
    }
}

#[test]
fn what_a_conversion_lacks_is_said() {
    let notes = |from, to, place| convert(from, to, place).unwrap().1.join("; ");
    assert_eq!(notes("EPSG:4269", "EPSG:26985", [-77.0, 39.0]), "");
    assert_eq!(notes("EPSG:4326", "EPSG:27700", [-1.0, 52.0]), "");
    let mut transformer = Transformer::new(&Crs::wgs84(), &crs("EPSG:27700")).unwrap();
    transformer.apply(&mut Geometry::point(-1.0, 52.0)).unwrap();
    let britain = transformer.note().unwrap();
    assert!(britain.contains("about 2 m") && britain.contains("needs a grid"), "{britain}");
    assert!(notes("EPSG:4326", "EPSG:4267", [-100.0, 40.0]).contains("good to about"));
    assert!(notes("EPSG:4326", "EPSG:4277", [100.0, 10.0]).contains("none was applied"));

    let error = |from, to, place| convert(from, to, place).unwrap_err().to_string();
    assert!(error("EPSG:4326", "EPSG:2018", [-76.6, 45.0]).contains("needs a grid"));
    assert!(error("EPSG:4326", "EPSG:27200", [174.0, -41.0]).contains("New Zealand Map Grid"));
    assert!(error("EPSG:4326", "EPSG:3857", [4e5, 1e5]).contains("`crs("));
    assert!(error("EPSG:4326", "EPSG:3857", [0.0, 90.0]).contains("outside"));
}

#[test]
fn a_parameter_is_honoured_or_the_system_is_refused_by_name() {
    let scaled =
        maryland(4e5).replace("UNIT[\"Meter", "PARAMETER[\"Scale_Factor\",1.0002],UNIT[\"Meter");
    let ([x, _], _) = convert("EPSG:4269", &scaled, [-76.0, 39.0]).unwrap();
    let ([plain, _], _) = convert("EPSG:4269", &maryland(4e5), [-76.0, 39.0]).unwrap();
    assert!(((x - 4e5) / (plain - 4e5) - 1.0002).abs() < 1e-12);
    assert_eq!(crs(&crs(&scaled).projjson().unwrap()), crs(&scaled));

    for (terms, word) in [
        ("lcc +lat_1=45", "lacks"),
        ("aea +lat_1=45", "lacks"),
        ("omerc +lat_0=45 +lonc=5", "lacks"),
        ("laea +k=0.9", "\"k\""),
        ("merc +lat_0=40", "lat_0"),
        ("merc +lat_ts=40 +k=2", "\"k\""),
        ("eqc +lat_0=40", "lat_0"),
        ("stere +lat_0=-90 +lat_ts=71", "lat_0"),
        ("stere +lat_0=40 +lat_ts=30", "lat_ts"),
        ("tmerc +alpha=30", "alpha"),
        ("utm +zone=33 +lon_0=3", "lon_0"),
    ] {
        let error = convert("EPSG:4326", &format!("+proj={terms} +datum=WGS84"), [5.0, 45.0]);
        assert!(error.unwrap_err().to_string().contains(word), "{terms}");
    }
    assert!("+proj=merc +lat_1=40".parse::<Crs>().is_err());
}

#[test]
fn an_edited_definition_loses_its_code_and_a_rounded_one_keeps_it() {
    let listed = crs("EPSG:26985").wkt().unwrap();
    for (from, to) in
        [("400000", "500000"), ("\"metre\",1", "\"foot\",0.3048"), ("6378137", "6378000")]
    {
        let edited = crs(&listed.replace(from, to));
        assert_eq!(edited.epsg(), None, "{to}");
        assert_ne!(edited, crs("EPSG:26985"));
        assert!(!edited.wkt().unwrap().contains("26985"));
    }
    assert_eq!(crs(&listed.replace("37.666666666667", "37.6666667")).epsg(), Some(26985));
    let moved = crs("EPSG:32632").wkt().unwrap().replace("meridian\",9", "meridian\",15");
    assert_eq!(crs(&moved).epsg(), Some(32633));
}

#[test]
fn codes_of_esri_are_known() {
    let ([x, y], _) = convert("EPSG:4269", "ESRI:102003", [-100.0, 40.0]).unwrap();
    assert!((x + 338_390.587_6).abs() < 1e-3 && (y - 287_313.879_5).abs() < 1e-3);
    assert_eq!(crs("54009"), crs("+proj=moll +datum=WGS84"));
    assert_eq!(crs("urn:ogc:def:crs:ESRI::102718"), crs("EPSG:2263"));
    assert_eq!(crs("ESRI:4326"), Crs::wgs84());
}
