//! Three sources describe one customer, and each role sees only its own part of what they say.
//!
//! Run it with `cargo run --example crm`.

use soda_runtime::oxrdf::NamedNode;
use soda_runtime::prelude::*;
use soda_runtime::statements::{Role, Selection};
use soda_runtime::{Pattern, Result};

const CRM: &str = "http://example.org/crm#";
const SOURCES: &str = include_str!("../tests/fixtures/examples/crm.trig");

#[derive(SodaClass, Debug)]
#[soda(ns = CRM, external)]
struct Company {
    name: String,
    phone: Option<String>,
    total_purchases: Option<i64>,
    annual_profit: Option<i64>,
}

fn crm(name: &str) -> Result<NamedNode> {
    Ok(NamedNode::new([CRM, name].concat())?)
}

fn main() -> Result<()> {
    // Each source is a graph, and comments in the TriG put its statements into triplesets.
    let db = Database::in_memory()?;
    db.import(RdfFormat::TriG, SOURCES.as_bytes())?;
    for tripleset in ["ts1", "ts2"] {
        let members = Selection::new(db.source()?).in_tripleset(crm(tripleset)?);
        let (statements, triples) = (members.quads().count(), members.distinct_triples().count());
        println!("{tripleset}: {statements} statements, {triples} distinct triples");
    }

    db.define_role(&Role::unrestricted("sales manager"))?;
    db.define_role(&Role::new("account manager", [crm("ts1")?]))?;
    db.define_role(&Role::new("sales assistant", [crm("ts2")?]))?;

    // One struct, and three different objects.
    for role in db.roles()? {
        let pm = db.as_role(role.name())?.union_manager()?;
        println!("{}: {:?}", role.name(), pm.load::<Company>(crm("co1")?.as_str())?);
    }

    // The assistant is told about purchases, and the branch office's replica catches up.
    let branch = Database::in_memory()?;
    println!("replica: {}", db.replicate_to(&branch)?);
    let (purchases, contacts) = (Pattern::any().predicate(crm("totalPurchases")?), crm("ts2")?);
    db.transact(|pm| pm.assign(&purchases, [contacts.clone()]))?;
    println!("replica: {}", db.replicate_to(&branch)?);
    let pm = branch.as_role("sales assistant")?.union_manager()?;
    println!("sales assistant: {:?}", pm.load::<Company>(crm("co1")?.as_str())?);
    Ok(())
}
