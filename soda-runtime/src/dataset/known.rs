//! The Rust types that were used through one open database.

use foldhash::{HashMap, HashSet};
use parking_lot::RwLock;

use super::rules::reachable;
use crate::error::{Error, ErrorKind, Result};
use crate::model::description::Concept;
use crate::model::vocab::soda;

#[derive(Default)]
pub(crate) struct KnownTypes(RwLock<Types>);

#[derive(Default)]
struct Types {
    /// The addresses of those that were admitted.
    admitted: HashSet<usize>,
    /// Those, and all that they lead to, by IRI.
    by_iri: HashMap<String, Vec<&'static Concept>>,
    /// The origins of those that a migration replaces with a namesake.
    replaced: HashSet<&'static str>,
}

impl KnownTypes {
    /// Refuses a type if it, or one that it leads to, shares its IRI with another only because they
    /// have one name in Rust. They would be one class, and the queries of each would find both.
    #[inline]
    pub(crate) fn admit(&self, concept: &'static Concept) -> Result<()> {
        let is_admitted = self.0.read().admitted.contains(&concept.address());
        if is_admitted { Ok(()) } else { self.admit_anew(concept) }
    }

    #[cold]
    fn admit_anew(&self, concept: &'static Concept) -> Result<()> {
        let mut types = self.0.write();
        let mut by_iri = HashMap::<_, Vec<_>>::default();
        for new in reachable(concept) {
            let (iri, origin) =
                (new.iri(), |it: &Concept| it.origin.filter(|it| !types.replaced.contains(it)));
            let known = types.by_iri.get(&iri).into_iter().chain(by_iri.get(&iri)).flatten();
            let mut pairs = known.filter_map(|known: &&Concept| origin(known).zip(origin(new)));
            if let Some((one, other)) = pairs.find(|(one, other)| one != other) {
                let message = format!(
                    "{one} and {other} both get the IRI <{iri}> from their name, and would be stored \
                     as one type: give one of them another with `#[soda(rename = \"…\")]` or \
                     `#[soda(ns = \"…\")]` or, if they are meant to be one, write \
                     `#[soda(rename = \"{}\")]` on either",
                    new.base_iri.local
                );
                return Err(Error::new(ErrorKind::Mapping, message));
            }
            by_iri.entry(iri).or_default().push(new);
        }
        for (iri, new) in by_iri {
            types.by_iri.entry(iri).or_default().extend(new);
        }
        types.admitted.insert(concept.address());
        Ok(())
    }

    /// Lets the two sides of a migration, and the types that they lead to, be namesakes.
    pub(crate) fn replace(&self, old: &'static Concept, new: &'static Concept) {
        let [olds, news] = [old, new].map(reachable);
        let is_replaced = |old: &&Concept| {
            let is_namesake = |new: &&Concept| new.iri() == old.iri() && new.origin != old.origin;
            news.iter().any(is_namesake)
        };
        self.0
            .write()
            .replaced
            .extend(olds.into_iter().filter(is_replaced).filter_map(|it| it.origin));
    }

    /// Adds to an error about a property the name of the field that maps it, if one is known.
    pub(crate) fn name_field(&self, mut error: Error) -> Error {
        error.name_fields(&|fault| {
            let ((class, language), types) = (fault.rule.as_ref()?, self.0.read());
            let concepts = types.by_iri.get(class.as_str()).into_iter().flatten().rev();
            let field = concepts.flat_map(|it| it.all_fields()).find(|(owner, field)| {
                let is_members = field.is_members && fault.property == soda::MEMBER;
                (is_members || owner.property(field) == fault.property.as_str())
                    && language.as_deref().is_none_or(|it| field.language == Some(it))
            });
            field.map(|(_, field)| field.name)
        });
        error
    }
}
