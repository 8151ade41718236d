//! Queries through views, against the same queries with the views written out by hand.

use anyhow::Result;

use super::queries::with_prefixes;
use super::{DEPARTMENTS, imported, select, university_file};
use crate::harness::{Bench, SODA};
use crate::report::{Ratio, Row};

const BY_HAND: &str = "expanded by hand";

const VIEWS: &str = "
    CREATE CLASS VIEW u:Advisee ON u:UndergraduateStudent
        USE SELECT ?instance WHERE { ?instance u:advisor ?advisor } ;
    CREATE PROPERTY VIEW u:taughtBy
        USE SELECT ?domain ?range WHERE { ?domain u:takesCourse ?c . ?range u:teacherOf ?c } ;";

/// A name, a query through a view, and one without.
const QUERIES: [(&str, &str, &str); 3] = [
    (
        "members of a class view",
        "SELECT ?s ?n { ?s a u:Advisee ; u:name ?n }",
        "SELECT DISTINCT ?s ?n { ?s a u:UndergraduateStudent ; u:advisor ?advisor ; u:name ?n }",
    ),
    (
        "members in one course",
        "SELECT ?s { ?s u:takesCourse d:Course0 ; a u:Advisee }",
        "SELECT DISTINCT ?s { ?s u:takesCourse d:Course0 ; a u:UndergraduateStudent ; u:advisor ?advisor }",
    ),
    (
        "a property view, from one object",
        "SELECT ?s { ?s u:taughtBy d:FullProfessor0 }",
        "SELECT DISTINCT ?s { ?s u:takesCourse ?c . d:FullProfessor0 u:teacherOf ?c }",
    ),
];

pub fn run(bench: &mut Bench) -> Result<()> {
    bench.section("Views on a million triples", Ratio::Cost);
    let directory = tempfile::tempdir()?;
    let (db, _) = imported(&university_file(directory.path(), bench.scaled(DEPARTMENTS))?)?;
    db.define_views(&with_prefixes(VIEWS))?;
    bench.rounds(11);
    for (name, through_view, by_hand) in QUERIES {
        let mut queries = [(SODA, with_prefixes(through_view)), (BY_HAND, with_prefixes(by_hand))];
        let row = Row::time(name).target(BY_HAND, 1.5);
        bench.race(row, &mut queries, |query, _| select(&db, query).map(Some))?;
    }
    Ok(())
}
