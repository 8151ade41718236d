//! Finding an object by its key.

use std::sync::Arc;

use oxrdf::Term;
use smallvec::{SmallVec, smallvec};

use super::compare::terms_in;
use super::filter::{Claim, Condition, Filter, Test};
use super::route::{FieldOf, Move, Route};
use crate::error::{Error, ErrorKind, Result};
use crate::model::description::{Concept, Field};
use crate::object::PersistenceManager;
use crate::object::image::Image;
use crate::object::mapping::{Object, SodaClass};
use crate::object::reference::Ref;
use crate::object::values::Keying;

impl PersistenceManager {
    /// The object with a key. `key` gives each field of one declared key its value, with `eq`.
    ///
    /// ```
    /// use soda_runtime::prelude::*;
    ///
    /// #[derive(SodaClass)]
    /// #[soda(key(row, number))]
    /// struct Seat { row: char, number: u8, is_taken: bool }
    ///
    /// let mut pm = Database::in_memory()?.manager()?;
    /// let seat = pm.upsert(Seat { row: 'F', number: 7, is_taken: false })?;
    /// assert_eq!(pm.upsert(Seat { row: 'F', number: 7, is_taken: true })?, seat);
    ///
    /// let f = Seat::fields();
    /// assert_eq!(pm.find_by_key(f.row().eq('F').and(f.number().eq(7)))?, Some(seat));
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// `Invalid`, if the filter is anything else. `DuplicateKey`, if pending changes have given
    /// two objects that key.
    pub fn find_by_key<T: SodaClass>(&self, key: Filter<T>) -> Result<Option<Ref<T>>> {
        let tests = key.condition.conjuncts();
        let is_tested = |field: &FieldOf| tests.iter().filter_map(equality).any(|it| it.is(field));
        if !keys(T::CONCEPT).iter().any(|key| key.len() == tests.len() && key.iter().all(is_tested))
        {
            let (condition, class) = (&key.condition, T::CONCEPT.name);
            let message =
                format!("`{condition}` is no key of `{class}`: use `eq` on each field of one");
            return Err(Error::new(ErrorKind::Invalid, message));
        }
        self.with_key(key)
    }

    /// Gives the object with the key of `value` all the fields of `value` or, if there is none,
    /// [persists](Self::persist) it. The object keeps its OID, and whatever `T` does not map.
    ///
    /// Of two transactions that add one key, the second to commit fails with `DuplicateKey`.
    ///
    /// ```
    /// # use soda_runtime::prelude::*;
    /// # let mut pm = Database::in_memory()?.manager()?;
    /// #[derive(SodaClass)]
    /// struct Price { #[soda(key)] article: String, cents: u32 }
    ///
    /// let tea = pm.upsert(Price { article: "tea".into(), cents: 250 })?;
    /// pm.upsert(Price { article: "tea".into(), cents: 275 })?;
    /// assert_eq!(pm.get(&tea)?.cents, 275);
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// `DuplicateKey`, if the class has several keys and they lead to different objects.
    pub fn upsert<T: SodaClass>(&mut self, value: T) -> Result<Ref<T>> {
        const { assert!(T::CONCEPT.has_key(), "`upsert` needs a class with a `key`") };
        let (image, mut found) = (value.image()?, None);
        for key in keys(T::CONCEPT) {
            let tests = key.iter().map(|field| same_as::<T>(*field, &image.fields));
            let Some(tests) = tests.collect::<Option<Vec<_>>>() else { continue };
            found = match (
                found,
                self.with_key::<T>(Filter::all(tests.into_iter().map(Filter::from)))?,
            ) {
                (Some(one), Some(other)) if one != other => return Err(ambiguous(&one, &other)),
                (one, other) => one.or(other),
            };
        }
        drop(image);
        let Some(object) = found else { return self.persist(value) };
        *self.get_mut(&object)? = value;
        Ok(object)
    }

    fn with_key<T: SodaClass>(&self, key: Filter<T>) -> Result<Option<Ref<T>>> {
        let mut query = self.query::<T>().filter(key);
        if let Condition::All(group) = &mut query.filter.condition {
            // Keys are unique as they are spelt, so the index can be trusted for any type.
            for condition in &mut group.conditions {
                if let Condition::Test(test) = condition
                    && test.keying == Keying::Opaque
                {
                    Arc::make_mut(test).keying = Keying::Sorted;
                }
            }
        }
        match query.first_refs(2)?.as_slice() {
            [one, other] => Err(ambiguous(one, other)),
            found => Ok(found.first().cloned()),
        }
    }
}

fn ambiguous<T: SodaClass>(one: &Ref<T>, other: &Ref<T>) -> Error {
    let (one, other, class) = (one.oid(), other.oid(), T::CONCEPT.name);
    let message = format!("the key of `{class}` fits both {one:?} and {other:?}");
    Error::new(ErrorKind::DuplicateKey, message).with_oid(other)
}

/// The simple and the compound keys of a class, inherited ones included.
fn keys(class: &'static Concept) -> SmallVec<[SmallVec<[FieldOf; 2]>; 2]> {
    let simple = (0..class.fields.len()).filter(|at| class.fields[*at].is_key);
    let simple = simple.map(|at| smallvec![FieldOf::new(class, at)]);
    let named = |name: &&str| FieldOf::named(class, name);
    let compound = class.keys.iter().filter_map(|names| names.iter().map(named).collect());
    simple.chain(compound).chain(class.supertypes.iter().flat_map(|it| keys(it))).collect()
}

/// The field of a test of the object's own for one value.
fn equality(condition: &Condition) -> Option<FieldOf> {
    let Condition::Test(test) = condition else { return None };
    let is_equality = matches!(&test.claim, Claim::OneOf(values) if values.len() == 1);
    test.route.only_field().filter(|_| is_equality && !test.is_negated)
}

/// The test that a `T` shares a value of `field` with the one whose fields are `images`, unless
/// that has none. Nothing is known here of the field's Rust type, so images are compared.
fn same_as<T: SodaClass>(field: FieldOf, images: &[Image<'_>]) -> Option<Test> {
    let is_it = |(owner, it): &(&Concept, &Field)| {
        it.name == field.field.name && owner.iri() == field.owner.iri()
    };
    let index = T::CONCEPT.all_fields().iter().position(is_it)?;
    let wanted = terms_in(&images[index]);
    let keying = match wanted.first()? {
        Term::Literal(_) => Keying::Sorted,
        _ => Keying::Link,
    };
    let claim = Claim::OneOf(wanted.iter().cloned().map(Some).collect());
    let route = Route::default().then(Move::Field(field), |scope, next| next(scope));
    Some(Test::new(route, claim, keying, move |scope| {
        let stored = scope.read(T::CONCEPT, T::read)?;
        let terms = terms_in(&stored.image()?.fields[index]);
        Ok(terms.iter().any(|term| wanted.contains(term)))
    }))
}
