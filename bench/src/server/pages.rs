//! The pages of the object browser, on a large class and on a small one.

use anyhow::{Result, ensure};

use super::site::Site;
use super::{ITEMS, NAMESPACE, fill};
use crate::harness::{Bench, SODA};
use crate::report::{Ratio, Row};

const MANY: u32 = 1_000_000;
const FEW: u32 = 1000;
const SMALL: &str = "a thousand objects";

pub fn run(bench: &mut Bench) -> Result<()> {
    let count = bench.scaled(MANY);
    bench.section(format!("Pages of the browser, {count} objects"), Ratio::Cost);
    let large = Site::start(|path| fill(path, count))?;
    let small = Site::start(|path| fill(path, FEW))?;
    let mut clients = [(SODA, large.client()), (SMALL, small.client())];
    let mut race = |row, rounds, path, parameters: &[_], words: &str| {
        bench.rounds(rounds);
        bench.race(row, &mut clients, |client, lap| {
            let page = client.get(path, parameters)?;
            lap.stop();
            ensure!(page.contains(words), "no {words:?} in {page}");
            Ok(Some(()))
        })
    };
    let (class, price) = (format!("{NAMESPACE}Item"), format!("{NAMESPACE}price"));
    let (class, object) = (("iri", &*class), format!("{ITEMS}999"));

    let row = Row::time("first page of the extent").target(SMALL, 2.0);
    race(row, 51, "/class", &[class], ">1 to 50<")?;
    let row = Row::time("nineteenth page of the extent").target(SMALL, 2.0);
    race(row, 51, "/class", &[class, ("page", "19")], ">901 to 950<")?;
    race(Row::time("an object"), 51, "/object", &[("oid", &object)], ">Item 999</h1>")?;
    race(Row::time("front page"), 11, "/", &[], "<b>Item</b>")?;
    race(Row::time("search"), 11, "/search", &[("q", "item 999")], ">Item 999</a>")?;
    let row = Row::time("extent, filtered to a tenth");
    race(row, 11, "/class", &[class, ("filter", "item 9")], ">1 to 50<")?;
    let row = Row::time("extent, sorted by an indexed number").target(SMALL, 2.0);
    race(row, 51, "/class", &[class, ("sort", &price)], ">1 to 50<")?;
    let row = Row::time("extent, sorted by an indexed name").target(SMALL, 2.0);
    race(row, 51, "/class", &[class, ("sort", "label"), ("order", "desc")], ">1 to 50<")?;
    let (row, weight) =
        (Row::time("extent, sorted without an index"), format!("{NAMESPACE}weight"));
    race(row, 1, "/class", &[class, ("sort", &weight)], ">1 to 50<")
}
