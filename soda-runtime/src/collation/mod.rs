//! Sorting as people expect: text without case or accents, and everything else by its value.

mod rank;
mod walk;

use std::collections::BTreeMap;
use std::collections::hash_map::Entry;

use foldhash::HashMap;
use oxrdf::{Literal, NamedNode, NamedNodeRef, Quad, Term};

pub use self::rank::Rank;
use self::rank::{Bound, Place};
use self::walk::{Step, Walk};
use crate::engine::Direction;
use crate::error::{Error, Result};
use crate::mining::Catalog;
use crate::model::Oid;
use crate::model::vocab::{rdf, rdfs, soda};
use crate::record::{Id, Reader, digest};
use crate::source::Pattern;

/// For so many entries of an index, or statements, one instance is read in the order of the extent.
/// That ends first if the class has little to do with most of them.
const ENTRIES_PER_INSTANCE: usize = 4;
const STATEMENTS_PER_INSTANCE: usize = 64;
/// So many statements are sorted before their subjects are looked at.
const BATCH: usize = 4096;
/// The labels of so many targets are remembered from one batch to the next.
const MAX_LABELS: usize = 100_000;

impl Catalog {
    /// The first `count` [instances](Self::instances) of a type by the [`Rank`] of what `value` gives
    /// for each. Those for which it gives nothing come last. Ties are always in the same order.
    ///
    /// `value` chooses among an instance's values for the properties `by`. It gives a literal as it
    /// is, a link as the [`label`](Self::label) of its target, and any text for what has none. If
    /// those properties are indexed and have literals, the time does not grow with the data. Without
    /// any properties, it may give anything, and every instance is read.
    ///
    /// ```
    /// use soda_runtime::vocab::rdfs;
    /// use soda_runtime::{Database, Error};
    ///
    /// let db = Database::in_memory()?;
    /// db.update("INSERT DATA { <urn:f> a <urn:Cheese> ; rdfs:label 'Feta' .
    ///                          <urn:e> a <urn:Cheese> ; rdfs:label 'Époisses' }")?;
    /// let catalog = db.catalog()?;
    /// let label = |oid: &_| Ok::<_, Error>(catalog.label(oid)?.map(Into::into));
    /// let class = &catalog.classes()?[0].iri;
    /// assert_eq!(catalog.sorted(class, &[rdfs::LABEL.into()], false, 1, label)?[0].as_str(), "urn:e");
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    /// Those of `value`, or if the source fails.
    pub fn sorted<'a, E: From<Error>>(
        &self,
        class: impl Into<NamedNodeRef<'a>>,
        by: &[NamedNode],
        is_descending: bool,
        count: usize,
        mut value: impl FnMut(&Oid) -> Result<Option<Literal>, E>,
    ) -> Result<Vec<Oid>, E> {
        let (class, direction) =
            (class.into(), if is_descending { Direction::Falling } else { Direction::Rising });
        let family = (class != rdfs::RESOURCE).then(|| self.family(class)).transpose()?;
        let walk = family.as_ref().map_or(Ok(None), |it| Walk::new(self, it, by, direction))?;
        let mut sorting = Sorting {
            catalog: self,
            family,
            reader: walk.as_ref().map(|it| it.reader.clone()),
            direction,
            count,
            value: &mut value,
            unread: Some(Box::new(self.instances(class)?)),
            seen: HashMap::default(),
            first: BTreeMap::new(),
            valueless: Vec::new(),
        };
        let mut has_first_values = walk.map_or(Ok(false), |walk| sorting.walk(walk))?;
        if !has_first_values && !by.is_empty() {
            by.iter().try_for_each(|property| sorting.pass(property))?;
            has_first_values = true;
        }
        while !(has_first_values && sorting.first.len() + sorting.valueless.len() >= count)
            && sorting.read_instance()?
        {}
        Ok(sorting.first.into_values().chain(sorting.valueless).take(count).collect())
    }
}

struct Sorting<'a, E> {
    catalog: &'a Catalog,
    /// The class with its subclasses, unless every subject is an instance.
    family: Option<Vec<NamedNode>>,
    /// The records, if ties are to be in the order of their indexes.
    reader: Option<Reader>,
    direction: Direction,
    count: usize,
    value: &'a mut dyn FnMut(&Oid) -> Result<Option<Literal>, E>,
    /// The rest of the extent, until it has ended.
    unread: Option<Box<dyn Iterator<Item = Result<Oid>> + 'a>>,
    /// The digests of the instances that have been looked at, each with whether it has a value.
    seen: HashMap<[u8; 16], bool>,
    /// The first of those.
    first: BTreeMap<Place, Oid>,
    valueless: Vec<Oid>,
}

impl<E: From<Error>> Sorting<'_, E> {
    /// Follows the indexes until nothing ahead is wanted, and tells whether it has got that far.
    fn walk(&mut self, mut walk: Walk) -> Result<bool, E> {
        for turn in 1.. {
            match walk.next()? {
                Step::Lead(bound, oid) if !self.is_too_late(&bound) => self.follow(oid)?,
                Step::Lead(..) | Step::End => break,
                Step::Lost => return Ok(false),
            }
            if turn % ENTRIES_PER_INSTANCE == 0 && !self.read_instance()? {
                break;
            }
        }
        Ok(true)
    }

    /// Reads all statements of a property, and looks at the subjects of those that may be wanted.
    fn pass(&mut self, property: &NamedNode) -> Result<(), E> {
        let mut quads = self.catalog.quads(Pattern::any().predicate(property.clone())).peekable();
        let mut labels = HashMap::default();
        while self.unread.is_some() && quads.peek().is_some() {
            if labels.len() > MAX_LABELS {
                labels.clear();
            }
            let mut leads = Vec::new();
            for quad in quads.by_ref().take(BATCH) {
                let Quad { subject, object, .. } = quad?;
                let literal = match object {
                    Term::NamedNode(target) => match labels.entry(Oid::from(target)) {
                        Entry::Occupied(known) => Option::clone(known.get()),
                        Entry::Vacant(new) => {
                            let label = self.catalog.label(new.key())?;
                            new.insert(label.map(Literal::from)).clone()
                        }
                    },
                    other => Literal::try_from(other).ok(),
                };
                let oid = Oid::from(subject);
                let bound = literal.map(|it| self.place(&it, &oid));
                leads.extend((!self.is_too_late(&bound)).then_some((bound, oid)));
            }
            leads.sort_unstable();
            for (bound, oid) in leads {
                if !self.is_too_late(&bound) {
                    self.follow(oid)?;
                }
            }
            for _ in 0..BATCH / STATEMENTS_PER_INSTANCE {
                self.read_instance()?;
            }
        }
        Ok(())
    }

    /// Looks at the next instance of the extent, and tells whether there was one.
    fn read_instance(&mut self) -> Result<bool, E> {
        let Some(oid) = self.unread.as_mut().and_then(Iterator::next).transpose()? else {
            self.unread = None;
            return Ok(false);
        };
        let known = self.seen.get(&digest(oid.as_str())).copied();
        if !known.map_or_else(|| self.add(&oid), Ok)? && self.valueless.len() < self.count {
            self.valueless.push(oid);
        }
        Ok(true)
    }

    /// Looks at a node that has one of the properties, if it is an instance.
    fn follow(&mut self, oid: Oid) -> Result<(), E> {
        if self.seen.contains_key(&digest(oid.as_str())) {
            return Ok(());
        }
        let mut is_instance = self.family.is_none();
        for typing in [rdf::TYPE, soda::TYPE] {
            let Some(family) = self.family.as_ref().filter(|_| !is_instance) else { break };
            for quad in self.catalog.quads(Pattern::any().subject(&oid).predicate(typing)) {
                is_instance |= matches!(quad?.object, Term::NamedNode(it) if family.contains(&it));
            }
        }
        if is_instance { self.add(&oid).map(drop) } else { Ok(()) }
    }

    /// Gives an instance its place, and tells whether it has a value.
    fn add(&mut self, oid: &Oid) -> Result<bool, E> {
        let value = (self.value)(oid)?;
        self.seen.insert(digest(oid.as_str()), value.is_some());
        let Some(value) = value else { return Ok(false) };
        self.first.insert(self.place(&value, oid), oid.clone());
        if self.first.len() > self.count {
            self.first.pop_last();
        }
        Ok(true)
    }

    fn place(&self, value: &Literal, oid: &Oid) -> Place {
        let id = self.reader.as_ref().and_then(|it| Id::find(oid.as_str(), it.dictionary()));
        let tie = id.as_ref().map_or(oid.as_str().as_bytes(), Id::as_bytes);
        Place::new(Rank::of(value), tie, self.direction)
    }

    fn is_too_late(&self, bound: &Bound) -> bool {
        self.first.len() == self.count && bound.as_ref() > self.first.keys().next_back()
    }
}
