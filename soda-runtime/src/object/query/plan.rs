//! The ways in which indexes can give candidates: a superset of the matches, which are then tested
//! like any record.

use std::borrow::Cow;

use smallvec::SmallVec;

use super::extent::Extent;
use super::filter::{Claim, Condition, Test};
use super::gather::Access;
use super::layout::Usable;
use super::probe::{Probe, Span};
use super::route::FieldOf;
use crate::model::Oid;
use crate::model::description::{Field, Type};
use crate::model::vocab::{rdf, soda};
use crate::record::{Id, Key, Name, SortKey, backlinks};

impl Extent<'_> {
    /// The ways to get the candidates for a condition, if there are any.
    pub(super) fn ways(&self, probes: &Probes, condition: &Condition) -> Option<Access> {
        if let Some(access) = self.by_compound_digests(condition) {
            return Some(access);
        }
        let compounds = self.layout.compounds.iter().filter_map(|it| self.of_compound(it, probes));
        // A lower and an upper bound on one field make one range.
        let bounded = probes.fields().filter(|field| probes.about(field).nth(1).is_some());
        let bounded =
            bounded.filter_map(|field| self.of_spans(&field, [probes.span(&field)?].into()));
        Access::cheapest(compounds.chain(bounded).chain(self.access(condition, &[])))
    }

    /// `outer` leads to the values that the paths of `condition` start from.
    fn access(&self, condition: &Condition, outer: &[FieldOf]) -> Option<Access> {
        match condition {
            Condition::Test(test) => {
                self.of_test(test, outer).or_else(|| self.of_variant(test, outer))
            }
            Condition::All(group) => {
                Access::cheapest(group.conditions.iter().filter_map(|it| self.access(it, outer)))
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
        if !self.are_records(&own) {
            return None;
        }
        let is_of_members = own.is_empty() || test.route.ends_in_container();
        let fields = if outer.is_empty() { own } else { [outer, &own].concat().into() };
        if let Claim::Any(inner) = &test.claim {
            return self.access(inner, &fields);
        }
        let (last, before) = fields.split_last()?;
        let access = match &test.claim {
            Claim::Words(words) => self.by_words(last, words)?,
            _ => {
                self.by_digests(last, test, is_of_members).or_else(|| self.of_probe(test, last))?
            }
        };
        Some(holders(before, access))
    }

    fn of_probe(&self, test: &Test, field: &FieldOf) -> Option<Access> {
        let Probe { spans, links, .. } = Probe::of(test, field.field)?;
        let by_links = Access::Links(*field, links.iter().filter_map(|it| self.id(it)).collect());
        Some(match (spans.is_empty(), links.is_empty()) {
            (true, true) => Access::Union(Vec::new()),
            (true, false) => by_links,
            (false, true) => self.of_spans(field, spans)?,
            (false, false) => Access::Union(vec![self.of_spans(field, spans)?, by_links]),
        })
    }

    /// Whatever is asked of the field of a variant, only that variant can pass.
    fn of_variant(&self, test: &Test, outer: &[FieldOf]) -> Option<Access> {
        let fields = [outer, &test.route.fields()?].concat();
        let at = fields.iter().position(|it| it.owner.is_variant())?;
        let (holder, before) = fields[..at].split_last()?;
        let is_fit = fields[..at].iter().all(|it| is_stated(it.field) && !it.field.has_default);
        let access = self.by_variant(holder, fields[at].owner);
        Some(holders(before, access.filter(|_| is_fit && self.are_records(&fields[..at]))?))
    }

    /// What views add to a class is in no index.
    pub(super) fn are_records(&self, fields: &[FieldOf]) -> bool {
        fields
            .iter()
            .all(|it| self.session.nodes.are_records(self.session, it.owner).unwrap_or(false))
    }

    fn of_spans(&self, field: &FieldOf, mut spans: SmallVec<[Span; 1]>) -> Option<Access> {
        let index = self.single(field)?;
        // The members of a list, or of a container that has more to it, are indexed as "a node".
        spans.extend(field.field.ty.holds_many().then(|| Span::point(SortKey::node())));
        Some(self.ranges(&index, &[], &spans))
    }

    /// The index on one field.
    pub(super) fn single(&self, field: &FieldOf) -> Option<Cow<'_, Usable>> {
        match self.layout.singles.iter().find(|index| index.fields[0].is(field)) {
            Some(index) => Some(Cow::Borrowed(index)),
            None => Usable::single(self.session, self.unnoted(), &self.layout.graph, *field)
                .map(Cow::Owned),
        }
    }

    /// The property of a field, if it is in use.
    pub(super) fn name(&self, field: &FieldOf) -> Option<Name> {
        match self.layout.links.iter().find(|(link, _)| link.is(field)) {
            Some((_, name)) => Some(name.clone()),
            None => self.unnoted().dictionary().find_name(&field.property()),
        }
    }

    /// How the backlinks start by which a field leads to a node, and its property, if both are in use.
    pub(super) fn links_to(&self, target: &str, field: &FieldOf) -> Option<(Key, Name)> {
        let (target, name) = (Id::find(target, &self.session.dictionary)?, self.name(field)?);
        Some((backlinks(target.as_bytes(), Some(self.layout.graph.as_bytes()), Some(&name)), name))
    }

    /// The range of a compound index whose first fields the probes fix.
    fn of_compound(&self, index: &Usable, probes: &Probes) -> Option<Access> {
        // The backlinks give the same records, and in order.
        if probes.only_link(&index.fields[0]).is_some()
            && probes.about(&index.fields[1]).next().is_none()
        {
            return None;
        }
        let fixed = index.fields.iter().map_while(|field| self.only_key(probes, field, true));
        let mut fixed = Vec::from_iter(fixed);
        let last = index.fields.get(fixed.len()).and_then(|field| probes.span(field));
        let last = last.or_else(|| fixed.pop().map(Span::point))?;
        let covers_all = index.fields[fixed.len() + 1..].iter().all(|it| is_certain(it.field));
        covers_all.then(|| self.ranges(index, &fixed, &[last]))
    }

    /// The one piece of a key that the probes admit for a field.
    pub(super) fn only_key(
        &self,
        probes: &Probes,
        field: &FieldOf,
        has_links: bool,
    ) -> Option<SortKey> {
        probes.about(field).find_map(|probe| match (&probe.spans[..], &probe.links[..]) {
            ([span], []) if probe.is_exact => Some(span.first.clone()),
            ([], [oid]) if has_links => self.id(oid).map(|id| SortKey::link(&id)),
            _ => None,
        })
    }

    fn ranges(&self, index: &Usable, fixed: &[SortKey], spans: &[Span]) -> Access {
        let prefix = index.after(fixed);
        let ranges = spans.iter().map(|span| span.range(&prefix)).collect();
        Access::Index { ranges, fields: index.names }
    }

    pub(super) fn id(&self, oid: &Oid) -> Option<Id> {
        Id::find(oid.as_str(), &self.session.dictionary)
    }
}

/// The way from some candidates back along the fields that lead to them.
fn holders(fields: &[FieldOf], held: Access) -> Access {
    fields.iter().rfold(held, |access, field| Access::Holders(*field, Box::new(access)))
}

/// The fields on the way of a test, if statements along them are all that can make it hold.
pub(super) fn stated_fields(test: &Test) -> Option<SmallVec<[FieldOf; 2]>> {
    let fields = test.route.fields().filter(|_| !test.is_negated)?;
    let is_harmless = |at: usize| at + 1 == fields.len() && test.by_default == Some(false);
    let is_fit = |(at, it): (usize, &FieldOf)| {
        is_stated(it.field) && (!it.field.has_default || is_harmless(at))
    };
    fields.iter().enumerate().all(is_fit).then_some(fields)
}

/// Whether a field's values are under its one property, at most one container deep. Types are in
/// no index but the extents.
pub(super) fn is_stated(field: &Field) -> bool {
    let member = match field.ty.required() {
        Type::Sequence(member) | Type::Set(member) => member,
        other => other,
    };
    let is_typing = [rdf::TYPE, soda::TYPE].iter().any(|it| field.base_iri.is(it.as_str()));
    field.aliases.is_empty() && !member.holds_many() && !member.is_optional() && !is_typing
}

/// Whether each object has one value for a field. One that lacks a value has no entry in an index.
pub(super) fn is_certain(field: &Field) -> bool {
    is_stated(field)
        && !field.has_default
        && field.ty.always_writes(false)
        && !field.ty.holds_many()
}

/// Those of the tests that must hold for single-valued fields of the object itself.
pub(super) struct Probes(SmallVec<[(FieldOf, Probe); 2]>);

impl Probes {
    pub(super) fn of(condition: &Condition) -> Self {
        let mut probes = SmallVec::new();
        for condition in condition.conjuncts() {
            if let Condition::Test(test) = condition
                && let Some(field) = test.route.only_field()
                && is_stated(field.field)
                && !field.field.ty.holds_many()
                && (!field.field.has_default || test.by_default == Some(false))
                && let Some(probe) = Probe::of(test, field.field)
            {
                probes.push((field, probe));
            }
        }
        Self(probes)
    }

    /// Each once.
    pub(super) fn fields(&self) -> impl Iterator<Item = FieldOf> {
        let is_first = |at: usize, field| !self.0[..at].iter().any(|(other, _)| other.is(field));
        self.0.iter().enumerate().filter(move |(at, it)| is_first(*at, &it.0)).map(|(_, it)| it.0)
    }

    pub(super) fn about(&self, field: &FieldOf) -> impl Iterator<Item = &Probe> {
        self.0.iter().filter(move |(it, _)| it.is(field)).map(|(_, probe)| probe)
    }

    /// The keys that a field can have, if they are all literals in one span.
    pub(super) fn span(&self, field: &FieldOf) -> Option<Span> {
        let spans = self.about(field).filter(|it| it.spans.len() == 1 && it.links.is_empty());
        spans.map(|probe| probe.spans[0].clone()).reduce(Span::intersect)
    }

    pub(super) fn only_link(&self, field: &FieldOf) -> Option<&Oid> {
        let probe = self.about(field).find(|it| it.spans.is_empty() && it.links.len() == 1)?;
        Some(&probe.links[0])
    }
}
