//! One end of a relationship: reading the partners of an object there, and writing them.

use foldhash::fast::RandomState;
use indexmap::IndexMap;

use crate::dataset::place::{Located, Place};
use crate::dataset::rules::Scope;
use crate::dataset::sequence::{self, Expected, Layout};
use crate::error::Result;
use crate::model::Oid;
use crate::model::vocab::Membership;
use crate::record::{
    Body, Dictionary, Draft, Name, Node, Properties, ROOT, Transaction, ValueBuf, ValueList,
};
use crate::source::catalog::{Entry, terms};

/// The objects at an end, and how often each is there.
pub(super) type Partners = IndexMap<Oid, u32, RandomState>;

#[derive(Clone, PartialEq)]
pub(in crate::dataset) struct End {
    pub(in crate::dataset::rules) scope: Scope,
    pub(super) form: Form,
    /// Whether one partner can be there twice.
    pub(super) is_bag: bool,
    /// The index of the other end among the rules.
    pub(in crate::dataset::rules) other: usize,
    /// The indexes of the ends of other relationships, which an object may have in the same property.
    pub(super) twins: Vec<usize>,
}

#[derive(Clone, PartialEq)]
pub(super) enum Form {
    Required,
    Optional,
    Repeated,
    List,
    /// The type of a new container, and whether it is a SODA collection.
    Container(ValueBuf, bool),
}

impl Form {
    fn read(rule: &Entry, dictionary: &Dictionary) -> Result<Self> {
        let container_type = || ValueBuf::link(rule.iri(terms::CONTAINER_TYPE)?, dictionary);
        Ok(match oxrdf::NamedNodeRef::new_unchecked(rule.iri(terms::FORM)?) {
            terms::REQUIRED => Self::Required,
            terms::OPTIONAL => Self::Optional,
            terms::REPEATED => Self::Repeated,
            terms::LIST => Self::List,
            terms::CONTAINER => Self::Container(container_type()?, false),
            terms::COLLECTION => Self::Container(container_type()?, true),
            other => return Err(rule.malformed(format_args!("{other} is no form"))),
        })
    }
}

impl End {
    /// Reads the rules that state ends, and finds the other end of each.
    pub(in crate::dataset::rules) fn read_all(
        stated: &[(&Entry, Scope)],
        dictionary: &Dictionary,
    ) -> Result<Vec<Self>> {
        let mut names = Vec::new();
        for (rule, scope) in stated {
            let own = (scope.family[0].as_str(), dictionary.text(&scope.property)?);
            names
                .push((own, (rule.iri(terms::INVERSE_CLASS)?, rule.iri(terms::INVERSE_PROPERTY)?)));
        }
        let ends = stated.iter().zip(&names).enumerate();
        ends.map(|(index, ((rule, scope), &(own, inverse)))| {
            let other = names.iter().position(|it| *it == (inverse, own));
            let is_twin = |&twin: &usize| {
                let Scope { family, property } = &stated[twin].1;
                twin != index
                    && *property == scope.property
                    && family.iter().any(|ty| scope.family.contains(ty))
            };
            Ok(Self {
                scope: scope.clone(),
                form: Form::read(rule, dictionary)?,
                is_bag: rule.is_true(terms::IS_BAG),
                other: other.ok_or_else(|| rule.malformed("its other end is not stated"))?,
                twins: (0..stated.len()).filter(is_twin).collect(),
            })
        })
        .collect()
    }

    pub(in crate::dataset::rules) fn has_form_of(&self, other: &Self) -> bool {
        self.form == other.form && self.is_bag == other.is_bag
    }

    pub(super) fn is_single(&self) -> bool {
        matches!(self.form, Form::Required | Form::Optional)
    }

    /// Whether a new link among these partners may break one that the same write has not broken.
    pub(super) fn may_displace(&self, other: &Self, partners: &Partners) -> bool {
        let has_twins = !self.twins.is_empty() || !other.twins.is_empty();
        has_twins || other.is_single() || (self.is_single() && partners.len() > 1)
    }

    /// The partners of a node in order, and how they are laid out.
    fn members(&self, place: Place<'_>, node: &Node<'_>) -> Result<(Vec<Oid>, Layout)> {
        let (values, mut members) = (node.get(&self.scope.property), Vec::new());
        let mut visit = |place: Place<'_>, value: crate::record::Value<'_>| {
            place.oid(value).map(|oid| members.extend(oid))
        };
        let layout = if self.is_single() {
            values
                .into_iter()
                .try_for_each(|value| visit(place, value?))
                .map(|()| Layout::Repeated)?
        } else {
            let expected = Expected::terms(self.form == Form::Repeated);
            sequence::read(place, values, expected, &mut visit)?
        };
        Ok((members, layout))
    }

    /// The partners of a node, if the rule is about it.
    pub(super) fn partners(&self, place: Place<'_>, node: &Node<'_>) -> Result<Option<Partners>> {
        if !self.scope.covers(node, place.dictionary())? {
            return Ok(None);
        }
        let mut partners = Partners::default();
        for member in self.members(place, node)?.0 {
            *partners.entry(member).or_default() += 1;
        }
        Ok(Some(partners))
    }

    /// Gives an object these partners. Those that it has keep their order, and the rest follow.
    pub(super) fn write(
        &self,
        txn: &mut Transaction,
        holder: &Located,
        mut partners: Partners,
    ) -> Result<()> {
        let dictionary = &txn.dictionary().clone();
        let body = Body::parse(&holder.body, dictionary)?;
        let (place, root) =
            (Place { address: &holder.address, body: &body, others: txn }, body.root()?);
        let (mut members, layout) = self.members(place, &root)?;
        members.retain(|member| {
            partners
                .get_mut(member)
                .is_some_and(|left| left.checked_sub(1).map(|it| *left = it).is_some())
        });
        members.extend(
            partners.into_iter().flat_map(|(oid, count)| std::iter::repeat_n(oid, count as usize)),
        );
        let encode = |oid: &Oid| match crate::record::Address::of_part(oid.as_str()) {
            Some((birth, number)) if birth == holder.address && body.find(number)?.is_some() => {
                Ok(ValueBuf::part(number))
            }
            _ => ValueBuf::link(oid.as_str(), dictionary),
        };
        let mut members: ValueList = members.iter().map(encode).collect::<Result<_>>()?;

        let old = root.get(&self.scope.property).single();
        if let Some(outside) = old
            .filter(|_| layout == Layout::Container)
            .map(|it| place.follow(it))
            .transpose()?
            .flatten()
        {
            let body = Body::parse(&outside.body, dictionary)?;
            let mut draft = Draft::of(&body, 1)?;
            write_members(
                &mut draft,
                outside.number,
                Properties::of(&body.node(outside.number)?)?,
                members,
            )?;
            return txn.write(
                &outside.key,
                &outside.address,
                draft.finish(&outside.key, &outside.address),
            );
        }
        let mut draft = Draft::of(&body, txn.first_free_part(&holder.key)?)?;
        let stays_repeated = layout == Layout::Repeated
            && !root.get(&self.scope.property).is_empty()
            && !members.is_empty();
        let values = match (layout, old.and_then(|old| old.part()), &self.form) {
            (Layout::Container, Some(number), _) => {
                write_members(&mut draft, number, Properties::of(&body.node(number)?)?, members)?;
                ValueList::from_buf([ValueBuf::part(number)])
            }
            (Layout::List, ..) => ValueList::from_buf([sequence::write_list(
                &mut draft,
                old.map(|it| (&body, it)),
                members,
            )?
            .0]),
            (_, _, Form::List) if !stays_repeated => {
                ValueList::from_buf([sequence::write_list(&mut draft, None, members)?.0])
            }
            (_, _, Form::Container(ty, is_soda)) if !stays_repeated => {
                let (number, mut properties) = (draft.new_part()?, Properties::default());
                // Only a node with `soda:type` can own one that has it.
                let is_owned = !root.get(&Name::SODA_TYPE).is_empty();
                let ty = if *is_soda && !is_owned { ValueBuf::seq() } else { ty.clone() };
                properties.push(Name::RDF_TYPE, ValueList::from_buf([ty.clone()]));
                properties.push(
                    Name::SODA_TYPE,
                    (*is_soda && is_owned).then_some(ty).into_iter().collect(),
                );
                write_members(&mut draft, number, properties, members)?;
                ValueList::from_buf([ValueBuf::part(number)])
            }
            _ => {
                let mut seen = foldhash::HashSet::default();
                members.retain(|member| seen.insert(member.clone()));
                members
            }
        };
        let mut properties = Properties::of(&root)?;
        *properties.values_mut(&self.scope.property) = values;
        draft.set(ROOT, &properties)?;
        txn.write(&holder.key, &holder.address, draft.finish(&holder.key, &holder.address))
    }
}

fn write_members(
    draft: &mut Draft<'_>,
    number: u32,
    mut properties: Properties,
    members: ValueList,
) -> Result<()> {
    let is_soda = properties.iter().any(|(name, _)| *name == Name::SODA_TYPE);
    sequence::set_members(
        &mut properties,
        members,
        if is_soda { Membership::Soda } else { Membership::Rdf },
    );
    draft.set(number, &properties)
}
