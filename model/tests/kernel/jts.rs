//! The predicate and distance cases of the JTS test suite, each both ways round.
//!
//! Where JTS lets empty geometries be equal or at distance 0, here they match nothing.

use std::fs;
use std::path::Path;

use geo::relate::IntersectionMatrix;
use strabo_model::geometry::Geometry;
use strabo_model::kernel::{Metric, Predicate, StoredShape};

use crate::predicates::in_matrix;
use crate::stored::Stored;

/// The attributes and content of each element called `name`.
fn elements<'a>(xml: &'a str, name: &str) -> Vec<(&'a str, &'a str)> {
    let close = format!("</{name}>");
    let element = |rest: &'a str| rest.split_once(&close)?.0.split_once('>');
    let starts = xml.split(&format!("<{name}")).skip(1).collect::<Vec<_>>();
    starts.into_iter().filter(|rest| rest.starts_with([' ', '>'])).filter_map(element).collect()
}

fn attribute<'a>(attributes: &'a str, name: &str) -> &'a str {
    let rest = attributes.split_once(name).map_or("", |(_, rest)| rest);
    rest.split(['"', '\'']).nth(1).unwrap_or("")
}

fn without_comments(xml: &str) -> String {
    xml.split("<!--").map(|piece| piece.split_once("-->").map_or(piece, |(_, rest)| rest)).collect()
}

/// Whether the kernel agrees with one `op` element.
fn agrees(op: &str, expected: &str, a: &StoredShape, b: &StoredShape) -> bool {
    let empty = a.bounds().is_none() || b.bounds().is_none();
    let gives = |predicate: Predicate, expected: bool| {
        let answers = [predicate.holds(a, b), predicate.converse().holds(b, a)];
        answers.map(Result::unwrap) == [expected && !empty; 2]
    };
    let both_ways = [(a, b), (b, a)];
    match attribute(op, "name") {
        "relate" => {
            assert_eq!(expected, "true");
            let matrix: IntersectionMatrix = attribute(op, "arg3").parse().unwrap();
            Predicate::ALL.iter().all(|&predicate| gives(predicate, in_matrix(predicate, &matrix)))
        }
        "distance" => both_ways.iter().all(|(a, b)| {
            match Metric::Planar.distance(a, b, f64::INFINITY).unwrap() {
                Some(distance) => (distance - expected.parse::<f64>().unwrap()).abs() < 1e-12,
                None => empty,
            }
        }),
        "isWithinDistance" => both_ways.iter().all(|(a, b)| {
            let limit = attribute(op, "arg3").parse().unwrap();
            Metric::Planar.within(a, b, limit).unwrap() == (expected == "true")
        }),
        "disjoint" => gives(Predicate::Intersects, expected == "false"),
        "equalsTopo" => gives(Predicate::Equals, expected == "true"),
        name => gives(name.parse().unwrap(), expected == "true"),
    }
}

#[test]
fn every_case_agrees() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/data/jts");
    if !root.exists() {
        println!("skipped: {} is absent", root.display());
        return;
    }
    let (mut checked, mut failures) = (0, Vec::new());
    for file in ["general", "misc"].iter().flat_map(|dir| fs::read_dir(root.join(dir)).unwrap()) {
        let xml = without_comments(&fs::read_to_string(file.unwrap().path()).unwrap());
        let before = checked;
        for (_, case) in elements(&xml, "case") {
            let [a, b]: [Geometry; 2] =
                ["a", "b"].map(|name| elements(case, name)[0].1.parse().unwrap());
            let stored = [Stored::new(&a), Stored::new(&b)];
            for (op, expected) in elements(case, "op") {
                let operand =
                    |name| &stored[usize::from(attribute(op, name).eq_ignore_ascii_case("b"))];
                let (left, right) = (operand("arg1").whole(), operand("arg2").paged());
                checked += 1;
                if !agrees(op, expected.trim(), &left, &right) {
                    failures.push(format!("{op} should be {}: A = {a}, B = {b}", expected.trim()));
                }
            }
        }
        assert_eq!(checked - before, xml.matches("</op>").count());
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
    assert!(checked > 1300, "only {checked} cases were found");
}
