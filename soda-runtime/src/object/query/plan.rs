//! Which records a query has to look at.
//!
//! Indexes give candidates, a superset of the matches, which are then tested like any record. Where
//! there are several ways to get them, each is tried on a growing budget, so the choice needs no
//! statistics and costs little more than the best of them.

use std::cell::LazyCell;
use std::slice;

use smallvec::SmallVec;

use super::filter::{Claim, Condition, Test};
use super::gather::{Access, Candidates};
use super::probe::{Probe, Span};
use super::route::FieldOf;
use crate::engine::KeyRange;
use crate::error::Result;
use crate::model::description::{Concept, Field, Type};
use crate::model::vocab::{rdf, soda};
use crate::object::session::Session;
use crate::record::{Id, Name, Reader, SortKey, value_prefix};

/// A look-up by key costs about as much as reading so many records in a row.
const SCAN_ADVANTAGE: usize = 8;
const FIRST_BUDGET: usize = 128;

pub(super) struct Planner<'a> {
    pub(super) session: &'a Session,
    /// It notes no reads, since most ways are tried and not taken.
    pub(super) reader: &'a Reader,
    pub(super) graph: &'a Id,
}

impl Planner<'_> {
    /// The candidates for a condition on a class, unless it is better to scan its extent.
    /// `extent_exceeds` tells whether that has more than so many objects.
    pub(super) fn candidates(
        &self,
        class: &'static Concept,
        condition: &Condition,
        extent_exceeds: impl Fn(usize) -> Result<bool>,
    ) -> Result<Option<Candidates>> {
        let mut ways = self.compound(class, condition);
        ways.extend(self.access(condition, &[]));
        let (access, mut budget) = (Access::Cheapest(ways), FIRST_BUDGET);
        while !matches!(&access, Access::Cheapest(ways) if ways.is_empty()) {
            if let Some(candidates) = self.gather(&access, &mut budget.clone())? {
                return Ok(Some(candidates));
            }
            // The next round is paid for by the scan that it may save.
            if !extent_exceeds(budget * SCAN_ADVANTAGE)? {
                break;
            }
            budget *= 4;
        }
        Ok(None)
    }

    /// `outer` leads to the values that the paths of `condition` start from.
    fn access(&self, condition: &Condition, outer: &[FieldOf]) -> Option<Access> {
        match condition {
            Condition::Test(test) => self.of_test(test, outer),
            Condition::All(group) if let [only] = &group.conditions[..] => self.access(only, outer),
            Condition::All(group) => {
                let mut ways =
                    if outer.is_empty() { self.narrowed_ranges(condition) } else { Vec::new() };
                ways.extend(group.conditions.iter().filter_map(|it| self.access(it, outer)));
                (!ways.is_empty()).then_some(Access::Cheapest(ways))
            }
            Condition::Any(group) => group
                .conditions
                .iter()
                .map(|it| self.access(it, outer))
                .collect::<Option<_>>()
                .map(Access::Union),
            Condition::Not(_) | Condition::TooDeep => None,
        }
    }

    fn of_test(&self, test: &Test, outer: &[FieldOf]) -> Option<Access> {
        let own = stated_fields(test)?;
        // What views add to a class is in no index.
        if own
            .iter()
            .any(|it| !self.session.nodes.are_records(self.session, it.owner).unwrap_or(false))
        {
            return None;
        }
        let fields = if outer.is_empty() { own } else { [outer, &own].concat() };
        if let Claim::Any(inner) = &test.claim {
            return self.access(inner, &fields);
        }
        let (last, before) = fields.split_last()?;
        let probe = Probe::of(test, last.field)?;
        let mut ways = Vec::new();
        if !probe.spans.is_empty() {
            ways.push(self.of_spans(last, probe.spans)?);
        }
        if !probe.links.is_empty() {
            ways.push(Access::Links(
                *last,
                probe.links.iter().filter_map(|iri| self.id(iri)).collect(),
            ));
        }
        Some(
            before.iter().rfold(Access::Union(ways), |access, field| {
                Access::Holders(*field, Box::new(access))
            }),
        )
    }

    fn of_spans(&self, field: &FieldOf, mut spans: Vec<Span>) -> Option<Access> {
        let name = self.index(&field.property()).filter(|_| !field.field.is_members)?;
        // The members of a list, or of a container that has more to it, are indexed as "a node".
        spans.extend(field.field.ty.holds_many().then(|| Span::point(SortKey::node())));
        Some(self.ranges(&name, &[], &spans, slice::from_ref(&field.field.name)))
    }

    /// A lower and an upper bound on one field make one range.
    fn narrowed_ranges(&self, condition: &Condition) -> Vec<Access> {
        let bounds = root_probes(condition);
        let narrowed = bounds.iter().enumerate().filter_map(|(at, (field, _))| {
            let is_alike = |(other, _): &&(FieldOf, Probe)| maps_same(field.field, other.field);
            if bounds[..at].iter().any(|it| is_alike(&it)) {
                return None;
            }
            let spans: Vec<_> =
                bounds.iter().filter(is_alike).filter_map(|it| only_span(&it.1)).collect();
            let span = (spans.len() > 1).then(|| spans.into_iter().reduce(Span::intersect))??;
            self.of_spans(field, vec![span])
        });
        narrowed.collect()
    }

    /// The compound indexes whose first fields the condition fixes.
    fn compound(&self, class: &'static Concept, condition: &Condition) -> Vec<Access> {
        let probes = LazyCell::new(|| root_probes(condition));
        let (mut ways, mut concepts) = (Vec::new(), SmallVec::<[_; 4]>::from_slice(&[class]));
        while let Some(concept) = concepts.pop() {
            concepts.extend_from_slice(concept.supertypes);
            let declared =
                concept.keys.iter().chain(concept.indexes).filter(|names| names.len() > 1);
            ways.extend(declared.filter_map(|names| self.of_compound(concept, names, &probes)));
        }
        ways
    }

    fn of_compound(
        &self,
        concept: &'static Concept,
        names: &'static [&'static str],
        probes: &[(FieldOf, Probe)],
    ) -> Option<Access> {
        let fields: Vec<_> = names.iter().map(|name| concept.field(name)).collect::<Option<_>>()?;
        let properties: Vec<_> =
            fields.iter().map(|(owner, field)| owner.property(field)).collect();
        let name = self.index(&properties.join(" "))?;
        let (mut fixed, mut last) = (Vec::new(), None);
        for ((_, field), property) in fields.iter().zip(&properties) {
            let about = || {
                probes.iter().filter(|(it, _)| {
                    it.property() == *property && it.field.language == field.language
                })
            };
            match about().find_map(|(_, probe)| self.only_key(probe)) {
                Some(key) => fixed.push(key),
                None => {
                    last =
                        about().filter_map(|(_, probe)| only_span(probe)).reduce(Span::intersect);
                    break;
                }
            }
        }
        let last = last.or_else(|| fixed.pop().map(Span::point))?;
        // An object that lacks one of the values has no entry at all.
        let is_certain = |field: &Field| {
            is_stated(field)
                && !field.has_default
                && field.ty.always_writes(false)
                && !field.ty.holds_many()
        };
        let covers_all = fields[fixed.len() + 1..].iter().all(|(_, field)| is_certain(field));
        covers_all.then(|| self.ranges(&name, &fixed, &[last], names))
    }

    /// The one piece of a compound key that a probe admits.
    fn only_key(&self, probe: &Probe) -> Option<SortKey> {
        match (probe.spans.as_slice(), probe.links.as_slice()) {
            ([span], []) if probe.is_exact => Some(span.first.clone()),
            ([], [iri]) => self.id(iri).map(|id| SortKey::link(&id)),
            _ => None,
        }
    }

    fn ranges(
        &self,
        index: &Name,
        fixed: &[SortKey],
        spans: &[Span],
        fields: &'static [&'static str],
    ) -> Access {
        let prefix = value_prefix(index, self.graph, fixed);
        let key = |last: &SortKey| [&prefix, last.as_bytes()].concat();
        let ranges = spans
            .iter()
            .map(|span| KeyRange::between(&key(&span.first), &key(&span.last)))
            .collect();
        Access::Index { ranges, fields }
    }

    fn index(&self, name: &str) -> Option<Name> {
        self.reader.dictionary().find_name(name).filter(|name| {
            !name.is_typing()
                && (self.reader.is_indexed(name)
                    || self.session.workspace().unflushed().has_drafted(name))
        })
    }

    fn id(&self, iri: &str) -> Option<Id> {
        Id::find(iri, &self.session.dictionary)
    }
}

/// The fields on the way of a test, if statements along them are all that can make it hold.
fn stated_fields(test: &Test) -> Option<Vec<FieldOf>> {
    let fields = test.route.fields().filter(|_| !test.is_negated)?;
    let is_harmless = |at: usize| at + 1 == fields.len() && test.by_default == Some(false);
    let is_fit = |(at, it): (usize, &FieldOf)| {
        is_stated(it.field) && (!it.field.has_default || is_harmless(at))
    };
    fields.iter().enumerate().all(is_fit).then_some(fields)
}

/// Whether a field's values are under its one property, at most one container deep. Types are in
/// no index but the extents.
fn is_stated(field: &Field) -> bool {
    let member = match field.ty.required() {
        Type::Sequence(member) | Type::Set(member) => member,
        other => other,
    };
    let is_typing = [rdf::TYPE, soda::TYPE].iter().any(|it| field.base_iri.is(it.as_str()));
    field.aliases.is_empty() && !member.holds_many() && !member.is_optional() && !is_typing
}

/// The probes of the tests that must hold for single-valued fields of the object itself.
fn root_probes(condition: &Condition) -> Vec<(FieldOf, Probe)> {
    let Condition::All(group) = condition else { return Vec::new() };
    let probes = group.conditions.iter().filter_map(|condition| {
        let Condition::Test(test) = condition else { return None };
        let [field] = stated_fields(test)?[..] else { return None };
        Probe::of(test, field.field)
            .filter(|_| !field.field.ty.holds_many())
            .map(|probe| (field, probe))
    });
    probes.collect()
}

fn only_span(probe: &Probe) -> Option<Span> {
    match (probe.spans.as_slice(), probe.links.as_slice()) {
        ([span], []) => Some(span.clone()),
        _ => None,
    }
}

/// By value, since a constant may have several addresses.
fn maps_same(a: &Field, b: &Field) -> bool {
    let key = |it: &Field| (it.base_iri.namespace, it.base_iri.local, it.language);
    key(a) == key(b)
}
