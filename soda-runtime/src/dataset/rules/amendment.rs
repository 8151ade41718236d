//! Changing the rules of the catalog, so that two releases do not take turns at it.
//!
//! For each class, the catalog lists the structs that have declared rules, by their *prints*. When one
//! replaces or removes a rule, the others are *superseded*, and from then on obey what is stored.

use indexmap::IndexMap;
use oxrdf::vocab::rdf;
use oxrdf::{Literal, NamedNodeRef, Quad, Term};

use super::of_concept::partner;
use crate::error::Result;
use crate::model::Oid;
use crate::record::digest;
use crate::source::Source;
use crate::source::catalog::{Entry, terms};

/// A catalog, and what some of its subjects are to say instead.
pub(in crate::dataset) struct Amendment<'a> {
    catalog: &'a dyn Source,
    entries: IndexMap<Oid, Entry>,
}

impl<'a> Amendment<'a> {
    pub(in crate::dataset) fn new(catalog: &'a dyn Source) -> Self {
        Self { catalog, entries: IndexMap::new() }
    }

    /// Declares the rules of a struct, and gives those that stay out because they are superseded.
    pub(in crate::dataset) fn declare<'r>(&mut self, rules: &'r [Entry]) -> Result<Vec<&'r Entry>> {
        let mut superseded = Vec::new();
        for (class, rules) in by_class(rules) {
            let own = print(&rules);
            let (additive, exclusive): (Vec<_>, Vec<_>) =
                rules.into_iter().partition(|it| is_additive(it));
            additive.into_iter().for_each(|rule| self.put(rule.clone()));
            if exclusive.is_empty() {
                continue;
            }
            let (mut declared, mut replaced) = (self.declarations(class)?, Vec::new());
            let is_superseded = declared.lists(terms::SUPERSEDED, &own);
            for rule in exclusive {
                let stored = self.get(&rule.subject)?;
                // A default may be another at each call, such as today's date.
                let is_kept = rule.has(rdf::TYPE, terms::DEFAULT) && !stored.facts.is_empty();
                if is_kept || stored.says_the_same(rule) {
                    continue;
                }
                if is_superseded || declared.lists(terms::SUPERSEDED, &print(&[rule])) {
                    superseded.push(rule);
                } else {
                    replaced.extend(Some(stored).filter(|it| !it.facts.is_empty()));
                    self.put(rule.clone());
                }
            }
            if !is_superseded {
                declared.supersede(&Vec::from_iter(&replaced), &own);
                declared.list(terms::CURRENT, own);
                self.put(declared.0);
            }
        }
        // One end of a relationship cannot come back without the other.
        for (rule, partner) in rules.iter().filter_map(|rule| Some((rule, partner(rule)?))) {
            if self.get(&partner)?.facts.is_empty() {
                self.remove(rule);
            }
        }
        Ok(superseded)
    }

    /// Removes the rules that are `gone`, to make way for the `stated` ones of a struct. That
    /// supersedes the other structs of some `classes`, and is itself superseded no longer.
    pub(in crate::dataset) fn make_way(
        &mut self,
        stated: &[Entry],
        classes: &[String],
        gone: &[Entry],
    ) -> Result<()> {
        let stated = by_class(stated);
        for (class, mut rules) in by_class(gone) {
            rules.iter().for_each(|rule| self.remove(rule));
            rules.retain(|rule| !is_additive(rule));
            if !rules.is_empty() && classes.iter().any(|own| own == class) {
                let mut declared = self.declarations(class)?;
                declared.supersede(&rules, &print(stated.get(class).map_or(&[], Vec::as_slice)));
                self.put(declared.0);
            }
        }
        for (class, rules) in stated.iter().filter(|(it, _)| classes.iter().any(|own| own == *it)) {
            let mut declared = self.declarations(class)?;
            let prints = Vec::from_iter(rules.chunks(1).chain([&rules[..]]).map(print));
            let count = declared.0.facts.len();
            declared
                .0
                .facts
                .retain(|(list, it)| *list != terms::SUPERSEDED || !prints.contains(it));
            if declared.0.facts.len() < count {
                self.put(declared.0);
            }
        }
        Ok(())
    }

    pub(in crate::dataset) fn remove(&mut self, rule: &Entry) {
        self.put(Entry::empty(rule.subject.clone()));
    }

    /// Takes back the declaration of a rule.
    pub(in crate::dataset) fn leave_out(&mut self, rule: &Entry) {
        self.entries.swap_remove(&rule.subject);
    }

    /// The statements to remove, and those to add.
    pub(in crate::dataset) fn into_changes(self) -> Result<[Vec<Quad>; 2]> {
        let [mut remove, mut insert] = Default::default();
        for entry in self.entries.values() {
            entry.differences(self.catalog, &mut remove, &mut insert)?;
        }
        Ok([remove, insert])
    }

    fn put(&mut self, entry: Entry) {
        self.entries.insert(entry.subject.clone(), entry);
    }

    /// What the catalog is to say about a subject.
    pub(in crate::dataset) fn get(&self, subject: &Oid) -> Result<Entry> {
        let amended = self.entries.get(subject).cloned();
        amended.map_or_else(|| Entry::read(self.catalog, subject.clone()), Ok)
    }

    fn declarations(&self, class: &str) -> Result<Declarations> {
        let empty = Entry::new(terms::DECLARATIONS, Some(class), &[], "");
        let stored = self.get(&empty.subject)?;
        Ok(Declarations(if stored.facts.is_empty() { empty } else { stored }))
    }
}

/// The prints of the current and the superseded structs of one class.
struct Declarations(Entry);

impl Declarations {
    fn lists(&self, list: NamedNodeRef<'_>, print: &Term) -> bool {
        self.0.objects(list).any(|it| it == print)
    }

    fn list(&mut self, list: NamedNodeRef<'_>, print: Term) {
        if !self.lists(list, &print) {
            self.0.add(list, print);
        }
    }

    /// Notes that some rules have given way to the struct with the print `winner`.
    fn supersede(&mut self, rules: &[&Entry], winner: &Term) {
        if rules.is_empty() {
            return;
        }
        let is_current = |(list, _): &mut (_, Term)| *list == terms::CURRENT;
        let mut losers = Vec::from_iter(self.0.facts.extract_if(.., is_current).map(|(_, it)| it));
        // Nobody is known to have declared them, so the rules themselves must not come back.
        if losers.is_empty() {
            losers.extend(rules.chunks(1).map(print));
        }
        for print in losers {
            self.list(if print == *winner { terms::CURRENT } else { terms::SUPERSEDED }, print);
        }
    }
}

/// Whether a rule takes nothing away from any other struct.
fn is_additive(rule: &Entry) -> bool {
    [terms::INDEX, terms::TEXT_INDEX, terms::FIELD].iter().any(|kind| rule.has(rdf::TYPE, *kind))
}

fn by_class(rules: &[Entry]) -> IndexMap<&str, Vec<&Entry>> {
    let mut classes = IndexMap::<_, Vec<_>>::new();
    for rule in rules {
        classes.entry(rule.iri(terms::CLASS).unwrap_or_default()).or_default().push(rule);
    }
    classes
}

/// A digest of what some rules say, in any order.
fn print(rules: &[&Entry]) -> Term {
    let lasting = rules.iter().filter(|rule| !rule.has(rdf::TYPE, terms::DEFAULT));
    let lines = lasting.flat_map(|Entry { subject, facts }| {
        facts.iter().map(move |(predicate, object)| format!("{subject} {predicate} {object}\n"))
    });
    let mut lines = Vec::from_iter(lines);
    lines.sort_unstable();
    Literal::from(format!("{:016x}", u128::from_be_bytes(digest(lines.concat())) as u64)).into()
}
