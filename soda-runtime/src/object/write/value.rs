//! Writing one value in place of another.

use std::borrow::Cow;

use super::binding::Nesting;
use super::{Baseline, Rewrite, Site, Writer};
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::model::Oid;
use crate::model::description::Concept;
use crate::model::language::split;
use crate::model::literal::is_valid;
use crate::model::scalar::Scalar;
use crate::object::image::Image;
use crate::object::read::entry_slots;
use crate::record::{Address, Name, Node, Properties, ROOT, Value, ValueBuf, ValueList, Values};

/// A stored value, and what it reads as.
pub(super) type Old<'a> = Option<(Value<'a>, &'a Image<'a>)>;

impl Writer<'_> {
    pub(super) fn value(
        &mut self,
        record: &mut Rewrite<'_>,
        site: Site<'_>,
        old: Old<'_>,
        new: &Image<'_>,
    ) -> Result<ValueBuf> {
        if let Some((value, _)) = old.filter(|(_, before)| *before == new) {
            return Ok(value.to_buf());
        }
        if let Some(instead) = self.written_instead(site, old, new)? {
            if let Some((value, before)) = old {
                self.discard(record, value, before)?;
            }
            return self.scalar(site, old.map(|(value, _)| value), &instead);
        }
        if let Image::Sequence(_) | Image::Numbers(_) | Image::Set(..) = new {
            let mut node = self.container(
                record,
                site,
                None,
                old.map(|(value, before)| (value.into(), before)),
                new,
            )?;
            // There is none only if the write is void, and to be done again.
            return Ok(node.pop().unwrap_or_else(ValueBuf::nil));
        }
        if let Some((value, before)) = old
            && self.in_place(record, site, value, before, new)?
        {
            return Ok(value.to_buf());
        }
        if let Some((value, before)) = old {
            self.discard(record, value, before)?;
        }
        match new {
            _ if let Some(scalar) = new.scalar() => {
                let old = old.map(|(value, _)| value);
                match site.as_link(scalar, old) {
                    Some(iri) => self.link(record, iri),
                    None => self.scalar(site, old, scalar),
                }
            }
            Image::Link(oid) => self.link(record, oid.parse::<Oid>()?.as_str()),
            Image::Triple(parts) => {
                // As for a key, the options of the field are not for what is inside.
                let mut part =
                    |at: usize| self.value(record, Site { is_key: true, ..site }, None, &parts[at]);
                let parts = [part(0)?, part(1)?, part(2)?];
                self.effects.is_structural = true;
                ValueBuf::triple(&parts, self.target.dictionary())
            }
            Image::Ref(handle, class) => {
                self.effects.references.push(((*handle).clone(), class.0));
                self.link(record, handle.oid.as_str())
            }
            _ => {
                let number = record.draft.new_part()?;
                match new {
                    Image::Node(node) => node
                        .depth()
                        .with_room(|| self.node(record, number, None, node, site.is_plain))?,
                    entry => self.entry(record, number, site, None, entry)?,
                }
                Ok(ValueBuf::part(number))
            }
        }
    }

    /// The literal that another release needs in place of a value, if it needs one.
    fn written_instead(
        &self,
        site: Site<'_>,
        old: Old<'_>,
        new: &Image<'_>,
    ) -> Result<Option<Scalar<'static>>> {
        Ok(match (new, old) {
            (Image::Node(variant), _) if variant.concept().is_other => {
                let message = "an `other` variant stands for one that this program does not know, \
                               so it can only stay where it was read";
                return Err(Error::new(ErrorKind::Mapping, message));
            }
            (Image::Node(variant), _)
                if site.field.writes_names && !site.is_key && variant.fields.is_empty() =>
            {
                variant.concept().names.first().map(|name| Scalar::String((*name).into()))
            }
            (Image::Scalar(new), Some((value, Image::Scalar(before))))
                if let Some(merge) = site.field.field().merge.filter(|_| !site.is_key)
                    && let Some(stored) = value.scalar(self.target.dictionary())? =>
            {
                let text = merge([&stored.text(), &before.text(), &new.text()])?;
                Some(Scalar::new(text, new.datatype().to_owned()))
            }
            _ => None,
        })
    }

    /// Changes a tuple or an entry where it is, if it is still the same kind of node.
    fn in_place(
        &mut self,
        record: &mut Rewrite<'_>,
        site: Site<'_>,
        value: Value<'_>,
        before: &Image<'_>,
        new: &Image<'_>,
    ) -> Result<bool> {
        match (before, new) {
            // It was read from the IRI that stood for it, which leads to the schema.
            (Image::Node(before), _)
                if before.concept().is_variant() && self.is_link_to(value, before.concept())? =>
            {
                Ok(false)
            }
            (Image::Node(before), Image::Node(new)) if before.name == new.name => {
                self.in_node(record, value, |it, record, number, node| {
                    let old = Some((node, Baseline::Image(before)));
                    new.depth().with_room(|| it.node(record, number, old, new, false))
                })
            }
            (Image::Entry(_), Image::Entry(_)) => {
                self.in_node(record, value, |it, record, number, node| {
                    it.entry(record, number, site, Some((node, before)), new)
                })
            }
            _ => Ok(false),
        }
    }

    fn is_link_to(&self, value: Value<'_>, concept: &Concept) -> Result<bool> {
        let is_it = |iri: &str| concept.iris().iter().any(|own| own == iri);
        Ok(value.with_link(self.target.dictionary(), is_it)? == Some(true))
    }

    /// Changes the node that a value leads to, in whichever record it is, and tells whether there
    /// is one.
    pub(super) fn in_node(
        &mut self,
        record: &mut Rewrite<'_>,
        value: Value<'_>,
        write: impl for<'s> FnOnce(&mut Self, &mut Rewrite<'s>, u32, &Node<'s>) -> Result<()>,
    ) -> Result<bool> {
        let Some(place) = record.old else { return Ok(false) };
        if let Some(number) = value.part() {
            return write(self, record, number, &place.body.node(number)?).map(|()| true);
        }
        let Some(outside) = place.follow(value)? else { return Ok(false) };
        self.in_record(&outside, |writer, record, node| write(writer, record, outside.number, node))
            .map(|()| true)
    }

    fn entry<'s>(
        &mut self,
        record: &mut Rewrite<'s>,
        number: u32,
        site: Site<'_>,
        old: Option<(&Node<'s>, &Image<'_>)>,
        new: &Image<'_>,
    ) -> Result<()> {
        let Nesting::Entry { ty, halves } = site.nesting else { return Ok(()) };
        let mut properties =
            old.map_or_else(|| Ok(typed(ty, site.is_plain)), |(node, _)| Properties::of(node))?;
        let found = old
            .map(|(node, _)| entry_slots(node, site.field.owner(), self.target.dictionary()))
            .unwrap_or_default();
        for (half, (name, nesting)) in halves.iter().enumerate() {
            let name = found[half].unwrap_or(name);
            let old = old.and_then(|(node, before)| {
                Some((node.get(name).single()?, &before.children()[half]))
            });
            let site = Site { nesting, is_key: site.is_key || half == 0, ..site };
            *properties.values_mut(name) =
                ValueList::from_buf([self.value(record, site, old, &new.children()[half])?]);
        }
        record.draft.set(number, &properties)
    }

    fn scalar(
        &mut self,
        site: Site<'_>,
        old: Option<Value<'_>>,
        scalar: &Scalar<'_>,
    ) -> Result<ValueBuf> {
        let (dictionary, field) = (self.target.dictionary(), site.field.field());
        if site.may_hold_terms() {
            scalar.check_names()?;
        }
        let (datatype, language) =
            if site.is_key { (None, None) } else { (field.datatype, field.language) };
        // A text keeps its language and its direction.
        let is_kept = |tag: &&str| language.is_none_or(|it| it == split(tag).0);
        let written =
            match (scalar, datatype, old.and_then(Value::language).filter(is_kept).or(language)) {
                (_, Some(datatype), _) => Cow::Owned(scalar.retyped(datatype)),
                (Scalar::String(text), _, Some(language)) => Cow::Owned(Scalar::Tagged {
                    text: Cow::Borrowed(text),
                    language: language.into(),
                }),
                _ => Cow::Borrowed(scalar),
            };
        if datatype.is_some() && !is_valid(written.to_literal().as_ref()) {
            return Err(Error::new(
                ErrorKind::Mapping,
                format!("{} is not a valid literal", excerpt(&written)),
            ));
        }
        if let Some(old) = old {
            self.effects.is_structural |=
                old.scalar(dictionary)?.is_none_or(|old| old.datatype() != written.datatype());
        }
        ValueBuf::scalar(&written, dictionary)
    }

    fn link(&mut self, record: &Rewrite<'_>, oid: &str) -> Result<ValueBuf> {
        self.move_out_if_embedded(record.address, oid)?;
        ValueBuf::link(oid, self.target.dictionary())
    }

    pub(super) fn move_out_if_embedded(&mut self, owner: &Address, oid: &str) -> Result<()> {
        if oid.starts_with("_:p") {
            let node = owner.sibling(Oid::new_unchecked(oid));
            if self.target.locate(&node)?.is_some_and(|located| located.number != ROOT) {
                self.effects.to_move_out.push(node.subject);
            }
        }
        Ok(())
    }

    fn note_unlinked(&mut self, target: &Oid) {
        self.effects.unlinked.extend(self.target.transient(target).map(|_| target.clone()));
    }

    /// Removes the parts that a value owns. A blank node that it only refers to stays.
    pub(super) fn discard(
        &mut self,
        record: &mut Rewrite<'_>,
        value: Value<'_>,
        image: &Image<'_>,
    ) -> Result<()> {
        if value.is_literal() {
            return Ok(());
        }
        let mut referred = foldhash::HashSet::default();
        image.for_each_link(&mut |link| {
            let Some(target) = link.target().map(Oid::new_unchecked) else { return };
            self.note_unlinked(&target);
            referred.extend(Some(target).filter(Oid::is_blank));
        });
        referred
            .iter()
            .try_for_each(|oid| self.move_out_if_embedded(record.address, oid.as_str()))?;
        let outside = match value.part() {
            Some(number) => record.draft.remove(number)?,
            None => Vec::from_iter(value.link(self.target.dictionary())?.filter(Oid::is_blank)),
        };
        self.effects.orphans.extend(outside.into_iter().filter(|oid| !referred.contains(oid)));
        Ok(())
    }

    /// Like [`discard`](Self::discard), for all the values that together read as an image.
    pub(super) fn discard_all(
        &mut self,
        record: &mut Rewrite<'_>,
        values: Values<'_>,
        image: &Image<'_>,
    ) -> Result<()> {
        if let Some(value) = values.single() {
            return self.discard(record, value, image);
        }
        let are_references =
            image.children().first().is_some_and(|member| member.target().is_some());
        for value in values {
            let value = value?;
            match record
                .old
                .filter(|_| are_references)
                .map(|place| place.oid(value))
                .transpose()?
                .flatten()
            {
                Some(oid) => {
                    self.note_unlinked(&oid);
                    self.move_out_if_embedded(record.address, oid.as_str())?;
                }
                None => self.discard(record, value, image)?,
            }
        }
        Ok(())
    }
}

/// The statements of a new node of a type.
fn typed(ty: &ValueBuf, is_plain: bool) -> Properties {
    let mut properties = Properties::default();
    properties.push(Name::RDF_TYPE, ValueList::from_buf([ty.clone()]));
    if !is_plain {
        properties.push(Name::SODA_TYPE, ValueList::from_buf([ty.clone()]));
    }
    properties
}
