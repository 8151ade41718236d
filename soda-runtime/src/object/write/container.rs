//! Writing sequences, sets and maps, in the form in which they were found.

use foldhash::HashSet;
use oxrdf::vocab::rdf;

use super::align::align;
use super::binding::Nesting;

use super::{Rewrite, Site, Writer};
use crate::dataset::place::Place;
use crate::dataset::sequence::{self, Layout};
use crate::error::Result;
use crate::model::description::Form;
use crate::model::vocab::Membership;
use crate::object::image::{Depth, Image, Member};
use crate::object::read::{Context, ValueReader, expected};
use crate::record::{Name, Node, Properties, Renewed, Typing, Value, ValueBuf, ValueList, Values};

/// The members that a container has, and what they read as.
#[derive(Default)]
struct Stored<'a> {
    values: Vec<ValueBuf>,
    /// The image of the container. A sequence's has its members in the order of `values`.
    before: Option<&'a Image<'a>>,
    /// A set's members, read again one by one.
    reread: Vec<Box<dyn Member>>,
}

impl Writer<'_> {
    /// The values that stand for a container. `form` is `None` inside another, where it must be
    /// one node.
    pub(super) fn container(
        &mut self,
        record: &mut Rewrite<'_>,
        site: Site<'_>,
        form: Option<Form>,
        old: Option<(Values<'_>, &Image<'_>)>,
        new: &Image<'_>,
    ) -> Result<ValueList> {
        let Nesting::Collection { typing, member_type, member, .. } = site.nesting else {
            return Ok(ValueList::new());
        };
        let before = old.map(|(_, before)| before);
        if [before, Some(new)].iter().any(|it| matches!(it, Some(Image::Numbers(_)))) {
            return self.numbers(record, site, form, old, new);
        }
        let is_nested = matches!(**member, Nesting::Collection { .. });
        let (mut stored, mut found) = (Stored::default(), None);
        if let (Some(place), Some((values, before))) = (record.old, old) {
            stored.before = Some(before);
            let mut elsewhere = Vec::new();
            let layout =
                expected(member_type, form == Some(Form::Repeated), self.target, |expected| {
                    sequence::read(place, values, expected, &mut |inner, value| {
                        elsewhere.extend(
                            value
                                .part()
                                .filter(|_| inner.address != place.address)
                                .map(|it| inner.address.node(it)),
                        );
                        stored.add(self, site, inner, value)
                    })
                })?;
            match (layout, values.single()) {
                (Layout::Container, Some(value)) => {
                    self.in_node(record, value, |it, record, number, node| {
                        let mut properties = Properties::of(node)?;
                        let is_retyped = it.retype(&mut properties, node, site, form)?;
                        it.refill(record, &mut properties, site, &stored, new, !is_retyped)?;
                        record.draft.set(number, &properties)
                    })?;
                    return Ok(ValueList::from_buf([value.to_buf()]));
                }
                // The cells are written anew here, so their members must be free to move.
                _ if !elsewhere.is_empty() => {
                    self.effects.to_move_out.append(&mut elsewhere);
                    return Ok(ValueList::new());
                }
                (Layout::List, head) => found = Some((Form::List, head)),
                // A lone member that is a container would be read as the whole.
                _ if is_nested && form != Some(Form::Repeated) => {}
                _ if form.is_some() && fits_repeated(new) => found = Some((Form::Repeated, None)),
                _ => {}
            }
        }

        let (form, head) = found.unwrap_or((form.unwrap_or(Form::Collection), None));
        let soda_type = typing.as_ref().filter(|_| form == Form::Collection && !site.is_plain);
        let is_plain = if form == Form::Repeated { site.is_plain } else { soda_type.is_none() };
        // A bare value reads as a container of one, but a typed collection admits no such member.
        let continues = is_plain || !is_nested || form == Form::Repeated;
        let mut members =
            self.members(record, Site { is_plain, ..site }, &stored, new, continues)?;
        let container = match form {
            Form::Repeated => {
                if !stored.values.is_empty() {
                    self.effects
                        .renewed
                        .push(Renewed::Set(record.address.clone(), site.field.name.clone()));
                }
                let mut seen = HashSet::default();
                members.retain(|member| seen.insert(member.clone()));
                return Ok(members);
            }
            Form::List => {
                let (head, tail) = sequence::write_list(
                    &mut record.draft,
                    record.old.map(|it| it.body).zip(head),
                    members,
                )?;
                if let Some(tail) = tail {
                    self.effects.orphans.extend(
                        tail.as_value().link(self.target.dictionary())?.filter(|it| it.is_blank()),
                    );
                }
                return Ok(ValueList::from_buf([head]));
            }
            Form::Collection | Form::Seq => rdf::SEQ,
            Form::Bag => rdf::BAG,
            Form::Alt => rdf::ALT,
        };
        let plain;
        let (typing, name) = match soda_type {
            Some(typing) => (typing, Name::SODA_MEMBERS),
            None => {
                let ty = ValueBuf::link(container.as_str(), self.target.dictionary())?;
                plain = Typing::new(&[Name::RDF_TYPE], &[ty]);
                (&plain, Name::RDF_MEMBERS)
            }
        };
        let (number, node) = (record.draft.new_part()?, record.draft.fresh.begin(true, typing));
        record.draft.fresh.add(&name, &members);
        self.effects.is_structural = true;
        record.draft.set_fresh(number, node).map(|()| ValueList::from_buf([ValueBuf::part(number)]))
    }

    /// A field that has changed finds the unnamed type of its old members. This replaces that with
    /// the field's own, or with `rdf:Seq` where the schema has none for it, and tells whether it did.
    fn retype(
        &mut self,
        properties: &mut Properties,
        node: &Node<'_>,
        site: Site<'_>,
        form: Option<Form>,
    ) -> Result<bool> {
        let (Some(old), Nesting::Collection { ty, .. }) =
            (node.get(&Name::SODA_TYPE).single(), site.nesting)
        else {
            return Ok(false);
        };
        if ty.as_ref().is_some_and(|ty| ty.as_value() == old) {
            return Ok(false);
        }
        let dictionary = self.target.dictionary();
        let members_of = |ty: Value<'_>| {
            ty.with_link(dictionary, |iri| member_word(iri, site).map(str::to_owned))
                .map(Option::flatten)
        };
        let Some(old_members) = members_of(old)? else { return Ok(false) };
        let is_declared = form.is_none_or(|form| form == Form::Collection);
        if let Some(ty) = ty.as_ref().filter(|_| !is_declared)
            && members_of(ty.as_value())? == Some(old_members)
        {
            return Ok(false);
        }
        let ty = ty.as_ref().filter(|_| is_declared);
        *properties.values_mut(&Name::RDF_TYPE) =
            ValueList::from_buf([ty.cloned().unwrap_or_else(ValueBuf::seq)]);
        *properties.values_mut(&Name::SODA_TYPE) = ty.into_iter().cloned().collect();
        properties.retain(|name| !name.is_membership());
        self.effects.is_structural = true;
        Ok(true)
    }

    /// Gives a stored container node its new members.
    fn refill(
        &mut self,
        record: &mut Rewrite<'_>,
        properties: &mut Properties,
        site: Site<'_>,
        stored: &Stored<'_>,
        new: &Image<'_>,
        continues: bool,
    ) -> Result<()> {
        let is_plain = !properties.iter().any(|(name, _)| *name == Name::SODA_TYPE);
        let members = self.members(record, Site { is_plain, ..site }, stored, new, continues)?;
        sequence::set_members(
            properties,
            members,
            if is_plain { Membership::Rdf } else { Membership::Soda },
        );
        Ok(())
    }

    /// Writes the `members` field of a named collection onto the collection's own node.
    pub(super) fn own_members<'s>(
        &mut self,
        record: &mut Rewrite<'s>,
        properties: &mut Properties,
        old: Option<(&Node<'s>, &Image<'_>)>,
        site: Site<'_>,
        new: &Image<'_>,
    ) -> Result<()> {
        let unpacked = [old.and_then(|(_, before)| before.unpacked()), new.unpacked()];
        let old = old.map(|(node, before)| (node, unpacked[0].as_ref().unwrap_or(before)));
        let new = unpacked[1].as_ref().unwrap_or(new);
        let mut stored = Stored { before: old.map(|(_, before)| before), ..Stored::default() };
        if let (Some(place), Some((node, _))) = (record.old, old) {
            sequence::members(node, &mut |value| stored.add(self, site, place, value))?;
        }
        let is_plain =
            site.is_plain || !matches!(site.nesting, Nesting::Collection { ty: Some(_), .. });
        let members = self.members(record, Site { is_plain, ..site }, &stored, new, true)?;
        sequence::set_members(
            properties,
            members,
            if is_plain { Membership::Rdf } else { Membership::Soda },
        );
        Ok(())
    }

    /// Writes each member in place of the one that it continues, and discards the rest.
    fn members(
        &mut self,
        record: &mut Rewrite<'_>,
        site: Site<'_>,
        stored: &Stored<'_>,
        new: &Image<'_>,
        continues: bool,
    ) -> Result<ValueList> {
        let Nesting::Collection { member, .. } = site.nesting else {
            return Ok(ValueList::new());
        };
        let (site, mut members) =
            (Site { nesting: member, ..site }, ValueList::with_capacity(new.children().len()));
        if stored.values.is_empty() {
            for member in new.children() {
                members.push(self.value(record, site, None, member)?);
            }
            return Ok(members);
        }
        let reread = stored
            .reread
            .iter()
            .map(|member| member.image(Depth::default()))
            .collect::<Result<Vec<_>>>()?;
        let images: Vec<&Image<'_>> = match stored.before {
            Some(Image::Sequence(images)) => images.iter().collect(),
            _ => reread.iter().collect(),
        };
        let mut olds: Vec<_> = stored.values.iter().map(ValueBuf::as_value).zip(images).collect();
        // Several values may read as one member of a set, as a name in two languages does.
        if let (Image::Set(kept, _), true) = (new, continues) {
            let mut seen = HashSet::default();
            let is_repeat =
                |&mut (_, image): &mut _| !seen.insert(image) && kept.binary_search(image).is_ok();
            members.extend(olds.extract_if(.., is_repeat).map(|(value, _)| value.to_buf()));
        }
        let images: Vec<_> = olds.iter().map(|(_, image)| *image).collect();
        let mut pairs = align(&images, new.children(), matches!(new, Image::Sequence(_)));
        if let Some(place) = record.old {
            self.make_certain(place, site.field.owner(), &olds, new, &mut pairs)?;
            if !continues {
                self.part_from_retyped(place, site, &olds, &mut pairs)?;
            }
        }
        let mut olds: Vec<_> = olds.into_iter().map(Some).collect();
        for (member, old) in new.children().iter().zip(pairs) {
            let old = old.and_then(|at| olds[at].take());
            if let (Some((value, before @ Image::Node(_))), Some(place)) = (old, record.old)
                && before != member
            {
                let tuple = place.oid(value)?.map(|it| place.address.sibling(it));
                self.effects.renewed.extend(tuple.map(Renewed::Tuple));
            }
            members.push(self.value(record, site, old, member)?);
        }
        olds.into_iter()
            .flatten()
            .try_for_each(|(value, image)| self.discard(record, value, image))?;
        Ok(members)
    }
}

impl Stored<'_> {
    fn add(
        &mut self,
        writer: &Writer<'_>,
        site: Site<'_>,
        place: Place<'_>,
        value: Value<'_>,
    ) -> Result<()> {
        self.values.push(value.to_buf());
        if let Some(Image::Set(_, reread)) = self.before {
            let context = Context::new(place.address, place.body, writer.target);
            self.reread.push(reread.0(ValueReader::new(
                &context,
                &site.field.plan,
                value,
                site.is_key,
            ))?);
        }
        Ok(())
    }
}

/// Whether repeated triples can stand for these members: for some, and none twice.
fn fits_repeated(container: &Image<'_>) -> bool {
    let mut seen = HashSet::default();
    !container.children().is_empty()
        && container.children().iter().all(|member| seen.insert(member))
}

/// What the name of an unnamed collection type calls its members, if an IRI is one's.
fn member_word<'a>(iri: &'a str, site: Site<'_>) -> Option<&'a str> {
    let local = iri.strip_prefix(site.field.owner().namespace)?;
    ["ListOf", "SetOf", "OptionOf", "MapOf"].iter().find_map(|start| local.strip_prefix(start))
}
