use serde_json::json;

use super::{Mode, Profile, Tags};
use crate::value::Value;

fn mode(name: &str) -> Mode {
    Mode::parse(name.parse::<Profile>().unwrap().json()).unwrap()
}

/// From `a=b,c=d`.
fn json(tags: &str) -> serde_json::Value {
    tags.split(',').filter_map(|tag| tag.split_once('=')).collect()
}

/// For each of car, bike and foot: `=` both ways, `>` along, `<` against, or `x` neither.
fn directions(tags: &str) -> String {
    let sign = |name| match mode(name).speeds(&Tags::of_json(json(tags))) {
        [Some(_), Some(_)] => '=',
        [Some(_), None] => '>',
        [None, Some(_)] => '<',
        [None, None] => 'x',
    };
    ["car", "bike", "foot"].map(sign).iter().collect()
}

#[test]
fn who_may_go_where() {
    for (tags, expected) in [
        ("highway=residential", "==="),
        ("highway=residential,access=private", "xxx"),
        ("highway=residential,access=no,foot=yes", "xx="),
        ("highway=residential,vehicle=no,motorcar=destination", "=x="),
        ("highway=residential,motor_vehicle=agricultural;forestry", "x=="),
        ("highway=residential,motor_vehicle:backward=no", ">=="),
        ("highway=residential,oneway=yes", ">>="),
        ("highway=residential,oneway=-1,oneway:bicycle=no", "<=="),
        ("highway=residential,oneway=yes,cycleway=opposite_lane", ">=="),
        ("highway=residential,oneway:motor_vehicle=yes", ">=="),
        ("highway=primary,junction=roundabout", ">>="),
        ("highway=trunk,motorroad=yes", "=xx"),
        ("highway=motorway", ">xx"),
        ("highway=footway,access=yes", "xx="),
        ("highway=footway,bicycle=yes", "x=="),
        ("highway=pedestrian,motor_vehicle=yes", "=x="),
        ("highway=bridleway", "xxx"),
        ("route=ferry", "x=="),
        ("route=ferry,motor_vehicle=yes", "==="),
    ] {
        assert_eq!(directions(tags), expected, "{tags}");
    }
}

#[test]
fn a_car_goes_by_the_sign_or_else_by_class_and_surface() {
    for (tags, expected) in [
        ("", [60.0; 2]),
        ("maxspeed=50", [40.0; 2]),
        ("maxspeed=25 mph", [32.186_88; 2]),
        ("maxspeed=10 knots", [14.816; 2]),
        ("maxspeed=DE:urban,maxspeed:backward=DE:zone30", [40.0, 24.0]),
        ("maxspeed=70;50", [40.0; 2]),
        ("maxspeed=0", [60.0; 2]),
        ("maxspeed=signals", [60.0; 2]),
        ("maxspeed=900", [115.0; 2]),
        ("maxspeed=100,surface=gravel", [40.0; 2]),
    ] {
        let speeds = mode("car").speeds(&Tags::of_json(json(&format!("highway=primary,{tags}"))));
        let is_near = |side: usize| (speeds[side].unwrap() - expected[side]).abs() < 1e-9;
        assert!(is_near(0) && is_near(1), "{tags}: {speeds:?}");
    }
}

#[test]
fn barriers_and_restrictions_bind_some() {
    let names = ["car", "bike", "foot"];
    for (tags, expected) in [
        ("barrier=bollard", [true, false, false]),
        ("barrier=bollard,bollard=rising", [false; 3]),
        ("barrier=stile,bicycle=yes", [true, false, false]),
        ("barrier=gate", [false; 3]),
        ("barrier=gate,access=private,foot=yes", [true, true, false]),
    ] {
        let node = Tags::of_json(json(tags));
        assert_eq!(names.map(|name| mode(name).is_barred_by(&node)), expected, "{tags}");
    }
    for (tags, expected) in [
        ("restriction=no_left_turn", [1, 1, 0]),
        ("restriction=no_left_turn,except=psv;bicycle", [1, 0, 0]),
        ("restriction:bicycle=only_right_turn", [0, 1, 0]),
        ("type=restriction:hgv,restriction=no_left_turn", [0; 3]),
        ("restriction=no_right_turn_on_red", [0; 3]),
    ] {
        let listed =
            Value::Json(json!([{ "tags": json(tags), "via_node": 1, "to": [2] }]).to_string());
        assert_eq!(
            names.map(|name| mode(name).restrictions(&listed).unwrap().len()),
            expected,
            "{tags}"
        );
    }
}

#[test]
fn a_wrong_profile_names_its_field() {
    for (json, expected) in [
        ("[]", "invalid type"),
        ("{}", "\"name\" is missing"),
        (r#"{"name": "a b"}"#, "\"name\" must be one word"),
        (r#"{"name": "a", "ways": {"highway": {"path": 0}}}"#, "\"ways\" must be"),
        (r#"{"name": "a", "top_sped": 30}"#, "top_speed"),
    ] {
        let error = Profile::from_json(json).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
}
