//! Finding the fields of a record that a write has made unreadable.

use foldhash::HashSet;
use indexmap::IndexMap;
use smallvec::SmallVec;

use super::field::{Field, Untyped};
use super::{Structure, Structures};
use crate::dataset::place::{Locate, Place};
use crate::error::{Error, ErrorKind, Fault, Problems, Result};
use crate::model::Oid;
use crate::record::{Address, Name, Node};

impl Structures {
    /// Refuses the fields of a record that do not fit, unless they did not `before` either: data
    /// that is older than its struct can still be changed, and mended step by step.
    ///
    /// Only the concepts that `counts` takes are checked.
    pub(in crate::dataset) fn check(
        &self,
        place: Place<'_>,
        before: &dyn Locate,
        counts: &dyn Fn(&Oid) -> bool,
    ) -> Result<()> {
        let misfits = |place: Place<'_>| {
            let (misfits, untyped) = Default::default();
            Search { structures: self, counts, owner: place, misfits, untyped }.run()
        };
        let new = misfits(place)?;
        if new.is_empty() {
            return Ok(());
        }
        let old = match before.locate(place.address)? {
            Some(old) => old.read(place.dictionary(), before, |place, _, _| misfits(place))?,
            None => Misfits::default(),
        };
        let mut problems = Problems::default();
        let made = new.into_iter().filter(|(field, _)| !old.contains_key(field));
        made.for_each(|(_, error)| problems.push(error));
        problems.finish()
    }
}

/// What is wrong, by node, property and language.
type Misfits<'s> = IndexMap<(Oid, &'s Name, Option<&'s str>), Error>;

struct Search<'s, 'p> {
    structures: &'s Structures,
    counts: &'p dyn Fn(&Oid) -> bool,
    /// The record that is being checked.
    owner: Place<'p>,
    misfits: Misfits<'s>,
    untyped: Untyped,
}

impl<'s> Search<'s, '_> {
    fn run(mut self) -> Result<Misfits<'s>> {
        let (place, mut seen) = (self.owner, HashSet::default());
        for node in place.body.nodes() {
            let (number, node) = node?;
            self.node(place, number, &node, &node.types(place.dictionary())?)?;
        }
        while let Some((tuple, concept)) = self.untyped.pop() {
            if !seen.insert((tuple.clone(), concept.clone())) {
                continue;
            }
            if let Some((birth, number)) = Address::of_part(tuple.as_str())
                && birth == *place.address
                && let Some(node) = place.body.find(number)?
            {
                self.node(place, number, &node, &[concept])?;
            } else if let Some(outside) = place.others.locate(&place.address.sibling(tuple))? {
                outside.read(place.dictionary(), place.others, |place, number, node| {
                    self.node(place, number, &node, &[concept])
                })?;
            }
        }
        Ok(self.misfits)
    }

    fn node(
        &mut self,
        place: Place<'_>,
        number: u32,
        node: &Node<'_>,
        types: &[Oid],
    ) -> Result<()> {
        let Structures { all, by_type } = self.structures;
        let indexes = types.iter().filter_map(|ty| by_type.get(ty)).flatten();
        for structure in indexes.map(|&index| &all[index]).filter(|it| (self.counts)(&it.concept)) {
            for (field, property, cause) in structure.misfits(place, node, &mut self.untyped)? {
                let (oid, name) = (&self.owner.address.subject, &field.name);
                let iri = place.dictionary().text(property)?;
                let message = format!(
                    "{oid:?} would not fit the field `{name}` (<{iri}>) of {:?}: {cause}",
                    structure.concept
                );
                let subject = place.address.node(number);
                let error = Error::new(ErrorKind::Integrity, message).with_oid(oid);
                let error = error.with_fault(Fault::new(subject.clone(), iri, cause));
                let key = (subject, property, field.language.as_deref());
                self.misfits.entry(key).or_insert(error.with_field(name.clone()));
            }
        }
        Ok(())
    }
}

impl Structure {
    /// A node must have the required fields of one of the structs, and under each property what
    /// one of the fields that map it can read.
    fn misfits(
        &self,
        place: Place<'_>,
        node: &Node<'_>,
        untyped: &mut Untyped,
    ) -> Result<Vec<(&Field, &Name, String)>> {
        let mut verdicts = IndexMap::<_, (&Field, Result<Untyped, String>)>::new();
        let (mut misfits, mut has_whole_struct) = (Vec::new(), false);
        for fields in &self.structs {
            let mut missing = SmallVec::<[_; 1]>::new();
            for field in fields {
                let Some(found) = field.found(node) else {
                    missing.extend(Some(field).filter(|it| it.is_required));
                    continue;
                };
                let verdict = match field.fit(place, node, found) {
                    Err(error) if error.kind() == ErrorKind::Mapping => Err(error.to_string()),
                    fit => Ok(fit?),
                };
                let doubts = |it: &Result<Untyped, _>| it.as_ref().map_or(usize::MAX, Vec::len);
                let key = (found, &field.language);
                if verdicts.get(&key).is_none_or(|(_, best)| doubts(&verdict) < doubts(best)) {
                    verdicts.insert(key, (field, verdict));
                }
            }
            has_whole_struct |= missing.is_empty();
            let cause = || "the value is missing".to_owned();
            misfits.extend(missing.into_iter().map(|it| (it, &it.properties[0], cause())));
        }
        if has_whole_struct {
            misfits.clear();
        }
        for ((property, _), (field, verdict)) in verdicts {
            match verdict {
                Ok(mut tuples) => untyped.append(&mut tuples),
                Err(cause) => misfits.push((field, property, cause)),
            }
        }
        Ok(misfits)
    }
}
