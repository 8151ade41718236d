//! Giving a stored object the fields of a struct, as `upsert` does.

use super::PersistenceManager;
use crate::error::Result;
use crate::model::Oid;
use crate::object::image::{Image, NodeImage};
use crate::object::mapping::{Object, SodaClass};
use crate::object::nodes::Subject;
use crate::object::reference::Ref;
use crate::object::write::{Baseline, Target, Writer, cannot_store};

impl PersistenceManager {
    /// Gives an object the fields of `value`, but for the ends of relationships that are empty
    /// there, and keeps it as `persist` would.
    pub(in crate::object) fn overwrite<T: SodaClass>(
        &mut self,
        object: &Ref<T>,
        value: T,
    ) -> Result<()> {
        let oid = object.oid();
        if self.session.backing.layer.is_none() {
            self.make_persistent(object)?;
        }
        let empty = self.empty_ends(&value)?;
        if empty.is_empty() {
            return self.get_mut(object).map(|object| *object = value);
        }
        self.write_lens(oid)?;
        self.catch_up_on(oid, T::CONCEPT)?;
        self.lenses.forget(oid);
        self.write_but(Subject { oid, class: T::CONCEPT, is_instance: true }, &value, &empty)
            .map_err(|error| cannot_store(error, T::CONCEPT, oid))
    }

    /// The positions of the fields that are ends of relationships, and have no partner.
    fn empty_ends(&self, object: &dyn Object) -> Result<Vec<usize>> {
        let (session, class) = (&self.session, object.concept());
        let rules = session.workspace().rules(session.graph.as_ref())?;
        if !rules.has_ends() {
            return Ok(Vec::new());
        }
        let (binding, image, iri) =
            (session.binding(class)?, object.image()?, Oid::new_unchecked(&class.iri()));
        let is_empty_end = |at: &usize| {
            let (field, mut is_empty) = (&binding.fields[*at], true);
            let value = &image.fields[*at];
            let value =
                if field.field().ty.is_optional() { value.children().first() } else { Some(value) };
            value.inspect(|it| it.members().for_each_link(&mut |_| is_empty = false));
            is_empty && rules.is_end_of(&field.name, &iri)
        };
        Ok((0..image.fields.len()).filter(is_empty_end).collect())
    }

    /// Writes a struct onto a node, which keeps the partners that it has at some positions.
    fn write_but(&self, subject: Subject<'_>, object: &dyn Object, kept: &[usize]) -> Result<()> {
        let session = &self.session;
        session.nodes.write(session, subject, &|target, located| {
            let stored = session.read(located, subject.class, |node| object.read_another(node))?;
            let (mut before, mut after) = (stored.image()?, object.image()?);
            kept.iter().for_each(|at| hide(&mut before.fields[*at], &mut after.fields[*at]));
            let write = || Writer::update(target, located, Baseline::Image(&before), &after);
            (before != after).then(write).transpose()
        })
    }
}

/// Makes two images of an end the same, so that it is not written. A named collection still gets
/// its other fields.
fn hide(before: &mut Image<'_>, after: &mut Image<'_>) {
    fn members<'i, 'a>(node: &'i mut NodeImage<'a>) -> Option<&'i mut Image<'a>> {
        node.members_position().map(|at| &mut node.fields[at])
    }
    match (&mut *before, &mut *after) {
        (Image::Node(old), Image::Node(new)) => {
            members(old).zip(members(new)).into_iter().for_each(|(old, new)| hide(old, new));
        }
        (Image::Sequence(old), Image::Sequence(new)) if !new.is_empty() => {
            old.iter_mut().zip(new).for_each(|(old, new)| hide(old, new));
        }
        _ => (*before, *after) = (Image::Sequence(Vec::new()), Image::Sequence(Vec::new())),
    }
}
