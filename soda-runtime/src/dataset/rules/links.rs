//! A field that holds references: reading the partners of an object there, and writing them.

use foldhash::fast::RandomState;
use indexmap::IndexMap;

use super::Scope;
use crate::dataset::place::{Located, Place};
use crate::dataset::sequence::{self, Expected, Layout};
use crate::error::Result;
use crate::model::Oid;
use crate::model::vocab::Membership;
use crate::record::{
    Body, Dictionary, Draft, Name, Node, Properties, Renewed, Transaction, ValueBuf, ValueList,
};
use crate::source::catalog::{Entry, terms};

/// The objects in a field, and how often each is there.
pub(super) type Partners = IndexMap<Oid, u32, RandomState>;

#[derive(Clone, PartialEq)]
pub(super) struct Links {
    pub(super) scope: Scope,
    pub(super) form: Form,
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

impl Links {
    pub(super) fn read(rule: &Entry, scope: Scope, dictionary: &Dictionary) -> Result<Self> {
        Ok(Self { scope, form: Form::read(rule, dictionary)? })
    }

    pub(super) fn is_single(&self) -> bool {
        matches!(self.form, Form::Required | Form::Optional)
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
        let (place, node) = (
            Place { address: &holder.address, body: &body, others: txn },
            body.node(holder.number)?,
        );
        let (mut members, layout) = self.members(place, &node)?;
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

        let old = node.get(&self.scope.property).single();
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
            && !node.get(&self.scope.property).is_empty()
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
                let is_owned = !node.get(&Name::SODA_TYPE).is_empty();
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
                if !self.is_single() {
                    txn.log_renewed(Renewed::Set(
                        holder.address.clone(),
                        self.scope.property.clone(),
                    ));
                }
                let mut seen = foldhash::HashSet::default();
                members.retain(|member| seen.insert(member.clone()));
                members
            }
        };
        let mut properties = Properties::of(&node)?;
        *properties.values_mut(&self.scope.property) = values;
        draft.set(holder.number, &properties)?;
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
