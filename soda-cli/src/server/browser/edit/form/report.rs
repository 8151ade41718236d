//! Finds the field for each thing that is wrong with an object.

use std::collections::{BTreeMap, HashSet};

use soda_runtime::mining::DynamicValue;
use soda_runtime::oxrdf::{NamedNode, Term};
use soda_runtime::{Error, Oid, Pattern, PersistenceManager};

use super::draft::ROOT;
use super::plan::Planner;
use crate::server::browser::edit::wording::in_words;
use crate::server::failure::Result;

/// What is wrong, by the path of its field. What belongs to no field has the path of the object.
pub(super) type Problems = BTreeMap<String, Vec<String>>;

#[derive(Default)]
pub(super) struct Report {
    pub(super) problems: Problems,
    sites: Vec<Site>,
}

/// A field as it is to be stored.
struct Site {
    path: String,
    properties: Vec<NamedNode>,
    /// Its values but for the parts, whose labels change when they are stored.
    terms: HashSet<Term>,
    /// The values that it gains or loses.
    changed: Vec<Term>,
}

fn terms(values: impl IntoIterator<Item = Term>) -> HashSet<Term> {
    values.into_iter().filter(|it| !it.is_blank_node()).collect()
}

impl Report {
    /// Notes what a field had and what it is to have.
    pub(super) fn note(
        &mut self,
        path: String,
        properties: Vec<NamedNode>,
        values: [&[DynamicValue]; 2],
    ) {
        let [old, new] = values.map(|it| terms(it.iter().map(DynamicValue::term)));
        let changed = old.symmetric_difference(&new).cloned().collect();
        self.sites.push(Site { path, properties, terms: new, changed });
    }

    pub(super) fn add(&mut self, path: &str, reason: String) {
        let reasons = self.problems.entry(path.to_owned()).or_default();
        if !reasons.contains(&reason) {
            reasons.push(reason);
        }
    }

    /// Adds the rules that the database finds broken, once the object is in the manager.
    pub(super) fn blame(
        &mut self,
        planner: &Planner<'_>,
        manager: &PersistenceManager,
        oid: &Oid,
        error: &Error,
    ) -> Result<()> {
        let mistyped = HashSet::<String>::from_iter(self.problems.keys().cloned());
        for problem in error.problems() {
            let (mut sites, mut reason) = (Vec::new(), problem.to_string());
            if let Some(fault) = problem.fault() {
                let (is_root, subject) = (fault.subject == *oid, Term::from(&fault.subject));
                let is_alike = |it: &&Site| {
                    it.properties.contains(&fault.property)
                        && is_root == (it.path.matches('.').count() == 1)
                };
                sites.extend(
                    self.sites
                        .iter()
                        .filter(is_alike)
                        .filter(|_| is_root || subject.is_blank_node()),
                );
                // Of several tuples, those are wrong that have the same values as this one.
                let stored =
                    Pattern::any().subject(&fault.subject).predicate(fault.property.clone());
                let stored =
                    manager.quads(&stored)?.map(|it| Ok(it?.object)).collect::<Result<Vec<_>>>()?;
                let stored = terms(stored);
                if sites.iter().any(|it| it.terms == stored) {
                    sites.retain(|it| it.terms == stored);
                }
                if sites.is_empty() {
                    // The other end of a link is wrong because of this end.
                    sites.extend(self.sites.iter().filter(|it| it.changed.contains(&subject)));
                } else {
                    reason.clone_from(&fault.reason);
                }
            }
            let mut paths = Vec::from_iter(sites.into_iter().map(|it| it.path.clone()));
            paths.extend(paths.is_empty().then(|| ROOT.to_owned()));
            let reason = in_words(planner.page, &reason)?;
            paths
                .iter()
                .filter(|it| !mistyped.contains(*it))
                .for_each(|it| self.add(it, reason.clone()));
        }
        Ok(())
    }
}
