//! The manual's shell examples run, and its links lead somewhere.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::support::command::Folder;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

fn pages() -> Vec<(PathBuf, String)> {
    let docs =
        std::fs::read_dir(Path::new(ROOT).join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let pages = docs.filter(|path| path.extension().is_some_and(|extension| extension == "md"));
    pages
        .chain([Path::new(ROOT).join("README.md")])
        .map(|path| (path.clone(), std::fs::read_to_string(path).unwrap()))
        .collect()
}

/// A page's blocks run in order, in a folder with the sample. A page that does not import the
/// sample itself finds it in `city.strabo`.
#[test]
fn shell_examples_run() {
    let sample = Folder::new();
    for layer in ["roads", "buildings", "parks"] {
        sample.ok(&format!("import city.strabo \"{ROOT}/examples/data/{layer}.geojson\""));
    }
    let binaries = Path::new(env!("CARGO_BIN_EXE_strabo")).parent().unwrap();
    let search_path = format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap());
    let mut blocks = 0;
    for (path, text) in pages() {
        let scripts: Vec<&str> =
            text.split("```sh\n").skip(1).map(|rest| rest.split("```").next().unwrap()).collect();
        let (folder, script) = (Folder::new(), scripts.concat());
        std::os::unix::fs::symlink(Path::new(ROOT).join("examples"), folder.path("examples"))
            .unwrap();
        if !script.starts_with("strabo import city.strabo examples/data/roads.geojson") {
            folder.write("city.strabo", sample.read("city.strabo"));
        }
        let output = Command::new("sh")
            .args(["-ec", &script])
            .env("PATH", &search_path)
            .current_dir(folder.path(""))
            .output()
            .unwrap();
        assert!(
            output.status.success(),
            "{}: {}",
            path.display(),
            String::from_utf8_lossy(&output.stderr)
        );
        blocks += scripts.len();
    }
    assert!(blocks >= 10, "only {blocks} blocks were found");
}

#[test]
fn links_lead_to_files_and_headings() {
    let anchor = |heading: &str| {
        let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        words.replace(|character: char| !character.is_alphanumeric() && character != '-', "")
    };
    for (path, text) in pages() {
        let targets = text.split("](").skip(1).map(|rest| rest.split(')').next().unwrap());
        for target in targets.filter(|target| !target.starts_with("http")) {
            let (file, heading) = target.split_once('#').unwrap_or((target, ""));
            let linked = if file.is_empty() { path.clone() } else { path.with_file_name(file) };
            assert!(linked.exists(), "{}: {target}", path.display());
            let has_heading = |text: String| {
                text.lines().any(|line| line.starts_with('#') && anchor(line) == heading)
            };
            assert!(
                heading.is_empty() || has_heading(std::fs::read_to_string(linked).unwrap()),
                "{}: {target}",
                path.display()
            );
        }
    }
}
