//! `soda history` and `soda diff`.

use std::collections::HashSet;
use std::io::Write;

use soda_runtime::history::CommitInfo;
use soda_runtime::oxrdf::vocab::xsd;
use soda_runtime::oxrdf::{GraphName, Literal, NamedOrBlankNode, Term, TermRef};
use soda_runtime::syntax::Prefixes;
use soda_runtime::{
    ChangeKind, Database, Error, ErrorKind, Moment, ObjectChange, Oid, Pattern, PropertyChange,
};

use super::Result;
use super::input::{self, confined};
use super::names::{by_name, prefixes, short};
use super::terminal::{counted, note, printable};
use crate::cli::{Diff, History, unbracketed};

const REMAINS: &str = "a file has its remains until `soda compact DB`";

pub(super) fn history(args: &History, out: &mut dyn Write) -> Result {
    if args.keep {
        return input::with_created(&args.db, |database| Ok(database.keep_history()?));
    }
    if let Some(moment) = args.forget_before {
        input::open_to_write(&args.db)?.forget_history(moment)?;
        note(format_args!("the history before that is forgotten; {REMAINS}"));
        return Ok(());
    }
    if let Some(name) = args.oid.as_ref().filter(|_| args.erase) {
        return erase(&input::open_to_write(&args.db)?, name);
    }
    // A role has only the prefixes of what it sees now.
    let whole = input::open_to_read(&args.db)?;
    let database = confined(&whole, &args.confinement)?;
    // Also for an object, this is what fails if no history is kept.
    let (commits, limit) = (database.commits()?, args.limit.unwrap_or(usize::MAX));
    let Some(name) = &args.oid else {
        return commits.take(limit).try_for_each(|commit| write_commit(&commit?, out));
    };
    let (oid, prefixes) = (by_name(&whole, name, |oid| known(&database, oid))?, prefixes(&whole)?);
    let revisions = database.history(&oid)?;
    if revisions.is_empty() {
        note(format_args!("no commit in the history has changed {oid}"));
    }
    revisions.iter().take(limit).try_for_each(|revision| {
        write_commit(revision.commit(), out)?;
        revision.changes().iter().try_for_each(|change| write_change(change, &prefixes, out))
    })
}

pub(super) fn diff(args: &Diff, out: &mut dyn Write) -> Result {
    let whole = input::open_to_read(&args.db)?;
    let (database, prefixes) = (confined(&whole, &args.confinement)?, prefixes(&whole)?);
    let to = args.to.map_or_else(|| database.last_commit().map(Moment::from), Ok)?;
    database.diff(args.from, to)?.try_for_each(|change| write_change(&change?, &prefixes, out))
}

fn erase(database: &Database, name: &str) -> Result {
    // Free pages may have what an object held, of which nothing else is known any more.
    let oid = match by_name(database, name, |oid| known(database, oid)) {
        Err(error) if error.kind() == ErrorKind::NotFound => {
            note(format_args!("warning: {error}"));
            let name = unbracketed(name);
            prefixes(database)?.expand(name).unwrap_or_else(|| name.to_owned())
        }
        oid => oid?,
    };
    let count = database.erase(&oid)?;
    note(format_args!("erased {}; {REMAINS}", counted(count, "revision")));
    if exists(database, &oid)? {
        note(format_args!("note: {oid} still exists, with the values that it has now"));
    }
    Ok(())
}

/// The OID of an object that exists or has a past.
fn known(database: &Database, oid: &str) -> Result<String, Error> {
    if exists(database, oid)? || !database.history(oid)?.is_empty() {
        return Ok(oid.to_owned());
    }
    let message = format!("there is no object {oid}, now or in the history");
    Err(Error::new(ErrorKind::NotFound, message))
}

fn exists(database: &Database, oid: &str) -> Result<bool, Error> {
    let about = Pattern::any().subject(&oid.parse::<Oid>()?);
    Ok(database.source()?.quads(&about).next().transpose()?.is_some())
}

fn write_commit(commit: &CommitInfo, out: &mut dyn Write) -> Result {
    let [author, message] = [commit.author(), commit.message()]
        .map(|text| printable(text.unwrap_or_default()).replace('\n', "\\n"));
    Ok(writeln!(out, "{}\t{}\t{author}\t{message}", commit.id(), Moment::from(commit.time()))?)
}

/// A line for the object, and one for each value that it loses or gains.
fn write_change(change: &ObjectChange, prefixes: &Prefixes, out: &mut dyn Write) -> Result {
    let deed = match change.kind {
        ChangeKind::Created => "created",
        ChangeKind::Deleted => "deleted",
        _ => "changed",
    };
    let object = spelt(NamedOrBlankNode::from(&change.oid).as_ref().into(), prefixes);
    let place = match &change.graph {
        GraphName::DefaultGraph => String::new(),
        GraphName::NamedNode(graph) => format!(" in {}", short(graph.as_ref(), prefixes)),
        graph => format!(" in {graph}"),
    };
    writeln!(out, "{deed} {}", printable(&(object + &place)))?;
    let tuples = change.properties.iter().filter(|it| it.within.is_some());
    let tuples = HashSet::<TermRef<'_>>::from_iter(tuples.map(|it| it.subject.as_ref().into()));
    for change in &change.properties {
        let steps = change.within.iter().chain([&change.property]);
        let path = Vec::from_iter(steps.map(|it| short(it.as_ref(), prefixes))).join("/");
        for (sign, terms) in ['-', '+'].into_iter().zip(differing(change)) {
            for term in terms.into_iter().map(Term::as_ref) {
                let value =
                    if tuples.contains(&term) { "[…]".into() } else { spelt(term, prefixes) };
                writeln!(out, "  {sign} {}", printable(&format!("{path} {value}")))?;
            }
        }
    }
    Ok(())
}

/// The terms that go and those that come; or all of them, if those that stay change their order.
fn differing(PropertyChange { old, new, .. }: &PropertyChange) -> [Vec<&Term>; 2] {
    let [(kept, gone), (stayed, come)] = [(old, new), (new, old)].map(|(terms, others)| {
        let others = HashSet::<&Term>::from_iter(others);
        terms.iter().partition::<Vec<_>, _>(|term| others.contains(term))
    });
    if kept == stayed { [gone, come] } else { [old, new].map(Vec::from_iter) }
}

/// A term as Turtle has it, so that no two look alike.
fn spelt(term: TermRef<'_>, prefixes: &Prefixes) -> String {
    match term {
        TermRef::NamedNode(iri) => short(iri, prefixes),
        TermRef::Literal(it) if it.language().is_none() && it.datatype() != xsd::STRING => {
            let is_bare = match it.datatype() {
                xsd::INTEGER => it.value().parse::<i128>().is_ok(),
                xsd::BOOLEAN => it.value().parse::<bool>().is_ok(),
                _ => false,
            };
            match is_bare {
                true => it.value().to_owned(),
                false => {
                    format!("{}^^{}", Literal::from(it.value()), short(it.datatype(), prefixes))
                }
            }
        }
        other => other.to_string(),
    }
}
