//! Finding candidates in an index of digests, where sort keys would not bring equal values together.

use std::borrow::Cow;
use std::slice;

use smallvec::{SmallVec, smallvec};

use super::extent::Extent;
use super::filter::{Claim, Condition, Test};
use super::gather::Access;
use super::layout::Usable;
use super::plan::stated_fields;
use super::probe::keeps_its_keys;
use super::route::FieldOf;
use crate::engine::KeyRange;
use crate::model::description::{Concept, Type};
use crate::model::equality::{Norm, Normal, Norms};
use crate::model::scalar::Scalar;
use crate::object::session::Session;
use crate::record::{Id, Reader, SortKey};

/// With more combinations of operands, an index of several fields is not used.
const MAX_COMBINATIONS: usize = 1 << 12;

/// An index of digests that is filled.
#[derive(Clone)]
pub(super) struct Digests {
    index: Usable,
    norms: Norms,
}

impl Digests {
    pub(super) fn of_key(
        session: &Session,
        reader: &Reader,
        graph: &Id,
        owner: &'static Concept,
        names: &'static [&'static str],
    ) -> Option<Self> {
        let fields: SmallVec<_> =
            names.iter().map(|it| FieldOf::named(owner, it)).collect::<Option<_>>()?;
        let norms = Norms::of_key(&Vec::from_iter(fields.iter().map(|it: &FieldOf| it.field)));
        let index = Usable::new(session, reader, graph, fields, names, Some(&norms))?;
        Some(Self { index, norms })
    }

    /// The one that the field's own `key` or `index` asks for.
    pub(super) fn of_field(
        session: &Session,
        reader: &Reader,
        graph: &Id,
        it: FieldOf,
    ) -> Option<Self> {
        let (field, names) = (it.field, slice::from_ref(&it.field.name));
        let norms = match (field.is_key, field.is_indexed) {
            (true, _) => field.needs_digests().then(|| Norms::of_key(&[field]))?,
            (_, true) => Norms::of_index(field)?,
            _ => return None,
        };
        let index = Usable::new(session, reader, graph, smallvec![it], names, Some(&norms))?;
        Some(Self { index, norms })
    }

    /// The candidates whose digests are one of these combinations.
    fn access(&self, combinations: Vec<Vec<SortKey>>) -> Access {
        let undigested = vec![SortKey::node(); self.index.fields.len()];
        let all = combinations.iter().chain([&undigested]);
        let ranges = all.map(|digests| KeyRange::prefix(&self.index.after(digests))).collect();
        Access::Index { ranges, fields: self.index.names }
    }
}

impl Extent<'_> {
    /// The candidates from a compound key, if a condition has an equality for each of its fields.
    pub(super) fn by_compound_digests(&self, condition: &Condition) -> Option<Access> {
        let mut compounds = self.layout.digests.iter().filter(|it| it.index.fields.len() > 1);
        compounds.find_map(|digests| {
            let mut combinations = vec![Vec::new()];
            for (position, field) in digests.index.fields.iter().enumerate() {
                let admitted = condition.conjuncts().iter().find_map(|condition| {
                    let Condition::Test(test) = condition else { return None };
                    matches!(&stated_fields(test)?[..], [only] if only.is(field)).then(|| {
                        self.admitted(digests, position, test, test.route.ends_in_container())
                    })?
                })?;
                if combinations.len() * admitted.len() > MAX_COMBINATIONS {
                    return None;
                }
                let longer = |start: &Vec<_>| {
                    Vec::from_iter(
                        admitted.iter().map(|last| [start, slice::from_ref(last)].concat()),
                    )
                };
                combinations = combinations.iter().flat_map(longer).collect();
            }
            Some(digests.access(combinations))
        })
    }

    /// The candidates in which a field, or one of its members, passes a test.
    pub(super) fn by_digests(
        &self,
        field: &FieldOf,
        test: &Test,
        is_of_members: bool,
    ) -> Option<Access> {
        let digests = self.digests_of(field)?;
        let admitted = self.admitted(&digests, 0, test, is_of_members)?;
        Some(digests.access(admitted.into_iter().map(|digest| vec![digest]).collect()))
    }

    /// The candidates in which a field holds a variant.
    pub(super) fn by_variant(&self, field: &FieldOf, variant: &'static Concept) -> Option<Access> {
        let digests = self.digests_of(field).filter(|it| it.norms.outer == [Norm::Variant])?;
        let types = self.types_of(variant)?;
        let digest = |ty| Some(vec![SortKey::digest(digests.norms.digest(0, ty)?)]);
        Some(digests.access(types.iter().map(digest).collect::<Option<_>>()?))
    }

    fn digests_of(&self, field: &FieldOf) -> Option<Cow<'_, Digests>> {
        let is_it = |it: &&Digests| matches!(&it.index.fields[..], [only] if only.is(field));
        self.layout.digests.iter().find(is_it).map(Cow::Borrowed).or_else(|| {
            Digests::of_field(self.session, &self.reader, &self.layout.graph, *field)
                .map(Cow::Owned)
        })
    }

    /// The types of the nodes that read as a variant.
    fn types_of(&self, variant: &'static Concept) -> Option<Vec<Normal>> {
        let family = self.session.family(variant).ok().filter(|_| !variant.is_other)?;
        Some(family.iter().map(|ty| Normal::Link(ty.as_str().into())).collect())
    }

    /// The digests of all values that pass a test, for the field at a position of an index.
    fn admitted(
        &self,
        Digests { index, norms }: &Digests,
        position: usize,
        test: &Test,
        is_of_members: bool,
    ) -> Option<Vec<SortKey>> {
        let (field, norm) = (index.fields[position].field, norms.outer[position]);
        // An index must not change the results of a filter, which code of the user's may decide.
        let is_sure = matches!(norm, Norm::Caseless | Norm::Variant)
            || (norm.is_sorted() && !field.ty.holds_many());
        let is_fit = field.norm != Norm::Aliased && keeps_its_keys(field);
        if !is_fit
            || !(is_sure || test.is_of_key)
            || is_of_members != field.is_keyed_by_member(index.fields.len())
        {
            return None;
        }
        let values: Cow<'_, [Normal]> = match (&test.claim, norm, field.ty.leaf()) {
            (Claim::Variant(variant), Norm::Variant, _) => self.types_of(variant)?.into(),
            (Claim::Among(values), Norm::Variant, Type::Part(concept)) => {
                let variants = concept().variants.iter().map(|variant| variant());
                let meant =
                    variants.filter(|it| values.iter().any(|value| value.has_type(&it.iri())));
                meant.map(|it| self.types_of(it)).collect::<Option<Vec<_>>>()?.concat().into()
            }
            (Claim::Among(values), ..) => values.into(),
            (Claim::OneOf(terms), ..) => terms
                .iter()
                .map(|it| Some(norm.term(it.as_ref()?.as_ref())))
                .collect::<Option<_>>()?,
            (Claim::OneOfFolded(texts), Norm::Caseless, _) => {
                texts.iter().map(|it| Normal::Literal(Scalar::String(it.clone().into()))).collect()
            }
            _ => return None,
        };
        values.iter().map(|value| norms.digest(position, value).map(SortKey::digest)).collect()
    }
}
