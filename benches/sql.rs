//! What SQL costs beside the same query through the Rust API.

use std::hint::black_box;
use std::time::Instant;

use strabo::{Bounds, Database, Geometry, Result, Sql};

const SIDE: i64 = 500;
const ROUNDS: usize = 9;

const TABLES: &str = "
    create table dots as
    select i as id, 'dot ' || i as name, st_point(i % 500, i / 500) as geometry
    from generate_series(0, 249999) i;
    create index on dots (id);
    create table tiles as
    select st_buffer(st_point(i % 50 * 10, i / 50 * 10), 6) as geometry from generate_series(0, 2499) i";

/// Prints the median microseconds of a call of each, which take turns. Both count their rows.
fn compare(name: &str, calls: i64, ways: [&dyn Fn(i64) -> Result<u64>; 2]) -> Result<()> {
    let mut times = [Vec::new(), Vec::new()];
    let mut rows = [0; 2];
    for _ in 0..ROUNDS {
        for (way, call) in ways.iter().enumerate() {
            let started = Instant::now();
            rows[way] =
                (0..calls).map(|number| call(number * 7919 % (SIDE * SIDE))).sum::<Result<_>>()?;
            times[way].push(1e6 * started.elapsed().as_secs_f64() / calls as f64);
        }
    }
    assert_eq!(rows[0], rows[1], "{name}");
    let [api, sql] = times.map(|mut times| {
        times.sort_by(f64::total_cmp);
        times[ROUNDS / 2]
    });
    println!("| {name} | {} | {api:.1} | {sql:.1} | {:.2}x |", rows[0] / calls as u64, sql / api);
    Ok(())
}

fn count<T>(rows: impl Iterator<Item = Result<T>>) -> Result<u64> {
    rows.map(|row| row.map(black_box).map(|_| 1)).sum()
}

fn main() -> Result<()> {
    let db = Database::in_memory()?;
    db.sql(TABLES, &[])?;
    println!("\n### SQL beside the Rust API\n");
    println!("| Query | Rows | API, µs | Prepared SQL, µs | SQL / API |\n|---|--:|--:|--:|--:|");

    let window = |at: i64| {
        let [x, y] = [at % SIDE, at / SIDE].map(|edge| edge as f64 + 0.5);
        Bounds::new(x, y, x + 3.0, y + 3.0)
    };
    let sql = Sql::prepare("select fid, id, name from dots where st_intersects(geometry, $1)")?;
    let by_api = |at| {
        count(db.layer("dots")?.select().bbox(window(at)).fetch(strabo::Fetch::Attributes).rows()?)
    };
    let by_sql = |at| count(sql.run(&db, &[Geometry::from(window(at)).into()])?);
    compare("a window", 3000, [&by_api, &by_sql])?;

    let sql = Sql::prepare("select * from dots where id = $1")?;
    let by_api = |at| count(db.layer("dots")?.filter(&format!("id = {at}"))?.select().rows()?);
    let by_sql = |at: i64| count(sql.run(&db, &[at.into()])?);
    compare("an indexed key", 3000, [&by_api, &by_sql])?;

    let sql = Sql::prepare(
        "select count(*) from dots d join tiles t on st_intersects(d.geometry, t.geometry)",
    )?;
    let by_api = |_| Ok(db.layer("dots")?.join(&db.layer("tiles")?).count()?.rows);
    let by_sql = |_| {
        let counted = sql.run(&db, &[])?.next().expect("a count is a row")?.value("count")?;
        Ok(counted.to_string().parse().expect("a count is a number"))
    };
    compare("counting a join", 3, [&by_api, &by_sql])
}
