//! A tour of Strabo on central Helsinki: import, join, count the pages, route and draw.
//!
//!     cargo tour

use std::path::Path;

use strabo::{Database, Distance, Fetch, ImportOptions, JoinSide, NetworkOptions};

fn main() -> strabo::Result<()> {
    let project = Path::new(env!("CARGO_MANIFEST_DIR"));
    let folder = tempfile::tempdir()?;

    // A database is one file. A transaction stores all of its edits, or none.
    let db = Database::open(folder.path().join("helsinki.strabo"))?;
    let mut edit = db.begin()?;
    for layer in ["roads", "buildings", "parks"] {
        let file = project.join(format!("examples/data/{layer}.geojson"));
        let report = edit.import(layer, file, &ImportOptions::new())?;
        println!("Imported {} {layer}.", report.features);
    }
    edit.create_network("roads", &NetworkOptions::new())?;
    edit.commit()?;
    let (roads, buildings, parks) =
        (db.layer("roads")?, db.layer("buildings")?, db.layer("parks")?);

    // Every query starts from a layer. Distances on longitude and latitude are real metres.
    println!("\nBuildings within 50 m of each park:");
    db.clear_buffer();
    let named = parks.filter("name IS NOT NULL")?;
    let near = named.join(&buildings).within(Distance::metres(50.0));
    let mut rows = near.count_by(JoinSide::Left).fetch(Fetch::Attributes).rows()?;
    for row in &mut rows {
        let row = row?;
        println!("{:>5}  {}", row.value("count")?.to_string(), row.value("name")?);
    }

    // Every answer knows what it cost, phase by phase.
    println!("\nPhase     Pages asked for  Read from the file");
    for phase in rows.cost().phases {
        println!("{:<10}{:>15}{:>20}", phase.name, phase.counts.requests, phase.counts.reads);
    }

    // A route takes any number of rules: areas to avoid, to stay within, or to pay more for.
    let walk = roads.route((24.9405, 60.1716), (24.9500, 60.1768));
    let direct = walk.find()?;
    let walk = walk.avoid(&parks);
    let route = walk.find()?;
    println!("\nThe shortest way from the station to the north is {:.0} m.", direct.cost);
    println!("Around the parks it is {:.0} m, on {} links.", route.cost, route.legs.len());

    let picture = project.join("target/route.svg");
    std::fs::create_dir_all(project.join("target"))?;
    walk.map(&route)?.backdrop(&buildings).credit("© OpenStreetMap contributors").save(&picture)?;
    println!("Its map is in {}.", picture.display());
    Ok(())
}
