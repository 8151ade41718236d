//! Finding an index that has the objects of a query in its order.

use oxrdf::vocab::xsd;
use oxrdf::{NamedNodeRef, Term};
use smallvec::SmallVec;

use super::extent::Extent;
use super::gather::Source;
use super::layout::Usable;
use super::order::{Criterion, Row, Sorted};
use super::plan::{Probes, is_certain, is_stated};
use super::probe::{Span, keeps_its_keys, neighbourhood};
use super::route::{FieldOf, Route};
use crate::engine::bytes::Put;
use crate::engine::{Direction, KeyRange};
use crate::model::description::Type;
use crate::object::values::Keying;
use crate::record::{Grain, Key, Ordering, Reader, Runs, SortKey};

/// A range of an index that has an entry for each match, in the order of a query or nearly so.
pub(super) struct Course {
    /// How its keys start.
    pub(super) prefix: Key,
    /// How many values are in there, which the filter has fixed.
    pub(super) fixed: usize,
    /// The fields whose values come next.
    pub(super) fields: SmallVec<[FieldOf; 2]>,
    /// The [bit](crate::record::Name::bit) of a property that each node with an entry has.
    pub(super) bit: u64,
    /// Those of the first fields, which are the first criteria.
    grains: SmallVec<[Grain; 2]>,
    /// What the filter allows of the first.
    span: Option<Span>,
    /// Whether it lacks matches after all: those without a value for the first criterion.
    pub(super) is_partial: bool,
    pub(super) source: Source,
}

impl Extent<'_> {
    /// The course that has most of what a query asks for, if there is any.
    pub(super) fn course(&self, probes: &Probes, order: &[Criterion]) -> Option<Course> {
        let ways =
            self.layout.compounds.iter().filter_map(|index| self.along(index, probes, order));
        let best = ways.rev().max_by_key(|it| (it.fixed, it.grains.len()));
        if best.as_ref().is_some_and(|it| it.fixed > 0 || it.grains.len() > 1) {
            return best;
        }
        let single = |field: FieldOf| {
            let links = order.is_empty().then(|| self.along_links(field, probes)).flatten();
            links.or_else(|| self.along(&*self.single(&field)?, probes, order))
        };
        match order.first() {
            Some(first) => first.field.and_then(single).or(best),
            None => probes.fields().find_map(single),
        }
    }

    fn along(&self, index: &Usable, probes: &Probes, order: &[Criterion]) -> Option<Course> {
        let (first, is_single) = (&index.fields[0], index.fields.len() == 1);
        let is_sorted_by = order.first().and_then(|it| it.field).is_some_and(|it| it.is(first));
        if !is_sorted_by && probes.about(first).next().is_none() {
            return None;
        }
        // The index of one property does not tell one link from another.
        let (mut prefix, mut fields) = (Key::from_slice(&index.prefix), &index.fields[..]);
        while let Some(key) = fields.first().and_then(|it| self.only_key(probes, it, !is_single)) {
            prefix.put(key.as_bytes());
            fields = &fields[1..];
        }
        let grain = |(field, criterion): (&FieldOf, &Criterion)| {
            let fits = criterion.direction == order[0].direction && criterion.field?.is(field);
            fits.then(|| field.grain(criterion.keying))?
        };
        let mut grains = SmallVec::new();
        fields.iter().zip(order).map_while(grain).for_each(|it| grains.push(it));
        let is_in_order = if order.is_empty() { fields.is_empty() } else { !grains.is_empty() };
        if !is_in_order
            || !fields.iter().skip(1).all(|it| is_certain(it.field) && it.field.language.is_none())
        {
            return None;
        }
        let span = fields.first().and_then(|field| probes.span(field));
        let is_optional = fields.first().is_some_and(|it| it.field.ty.is_optional());
        Some(Course {
            prefix,
            bit: index.bit,
            fixed: index.fields.len() - fields.len(),
            fields: SmallVec::from_slice(fields),
            grains,
            is_partial: is_optional && span.is_none() && !order[0].is_present,
            span,
            source: Source::Index(index.names),
        })
    }

    fn along_links(&self, field: FieldOf, probes: &Probes) -> Option<Course> {
        let (prefix, _) = self.links_to(probes.only_link(&field)?.as_str(), &field)?;
        Some(Course::unsorted(prefix, 1, Source::Links(field.field.name)))
    }
}

impl Route {
    /// The field of the object itself that it leads to, if an index can have that in order.
    pub(super) fn sortable_field(&self) -> Option<FieldOf> {
        let field = self.only_field()?;
        let it = field.field;
        let is_plain = !it.has_default && it.language.is_none() && !it.ty.holds_many();
        (is_plain && is_stated(it) && keeps_its_keys(it)).then_some(field)
    }
}

impl FieldOf {
    /// How well the keys of an index tell its values apart, if they sort as those do.
    pub(super) fn grain(&self, keying: Keying) -> Option<Grain> {
        let Type::Literal(datatype) = self.field.ty.leaf() else { return None };
        let is = |it: NamedNodeRef<'_>| *datatype == it.as_str();
        let is_exact = || [xsd::STRING, xsd::BOOLEAN, xsd::DOUBLE, xsd::DATE].into_iter().any(is);
        match keying {
            Keying::Rounded => Some(Grain::Rounded),
            Keying::Sorted if is(xsd::INTEGER) => Some(Grain::Integer),
            Keying::Sorted => Some(if is_exact() { Grain::Exact } else { Grain::Finer }),
            _ => None,
        }
    }
}

impl Course {
    /// The entries with a prefix, after which only their subjects come.
    pub(super) fn unsorted(prefix: Key, fixed: usize, source: Source) -> Self {
        let (fields, grains) = Default::default();
        Self { prefix, fixed, fields, bit: 0, grains, span: None, is_partial: false, source }
    }

    /// Its entries, from about where a row is on.
    pub(super) fn runs<'r>(
        &self,
        reader: &'r Reader,
        order: &[Criterion],
        after: Option<&Row>,
    ) -> Runs<'r> {
        let direction = order.first().map_or(Direction::Rising, |first| first.direction);
        let is_whole = self.grains.len() == order.len() && self.grains.len() == self.fields.len();
        let ordering = Ordering {
            fixed: self.prefix.len(),
            arity: self.fixed + self.fields.len(),
            grains: SmallVec::from_slice(&self.grains),
            is_whole,
            direction,
        };
        let range = self.span.as_ref().map(|span| span.range(&self.prefix));
        let range = range.unwrap_or_else(|| KeyRange::prefix(&self.prefix));
        let Some(after) = after else { return Runs::new(reader, ordering, range) };

        let (mut prefix, mut around) = (Key::from_slice(&self.prefix), None);
        for ((grain, criterion), ranked) in self.grains.iter().zip(order).zip(&after.values) {
            let Some(Term::Literal(value)) = ranked.value.as_ref().and_then(Sorted::term) else {
                around = Some(KeyRange::prefix(&prefix));
                break;
            };
            let key = SortKey::of(&value.as_ref().into());
            if !grain.is_exact(key.as_bytes()) {
                around = Some(neighbourhood(value.as_ref(), criterion.keying).range(&prefix));
                break;
            }
            prefix.extend_from_slice(key.as_bytes());
        }
        if let (None, true, Ok(key)) = (&around, is_whole, after.place.key()) {
            let mut runs = Runs::new(reader, ordering, range);
            runs.resume(&prefix, key.subject());
            return runs;
        }
        let around = around.unwrap_or_else(|| KeyRange::prefix(&prefix));
        let range = match (direction, around.end) {
            (Direction::Rising, _) => range.from(&around.start),
            (Direction::Falling, Some(end)) => range.beyond(&end, direction),
            (Direction::Falling, None) => range,
        };
        Runs::new(reader, ordering, range)
    }
}
