//! Finding an object by its key.

use std::sync::Arc;

use oxrdf::Term;
use oxrdf::vocab::xsd;
use smallvec::{SmallVec, smallvec};

use super::filter::{Claim, Condition, Filter, Test};
use super::route::{FieldOf, Move, Route};
use crate::error::{Error, ErrorKind, Result};
use crate::model::description::{Concept, Field};
use crate::model::equality::{Norm, Normal};
use crate::object::PersistenceManager;
use crate::object::image::Image;
use crate::object::mapping::{Object, SodaClass};
use crate::object::reference::Ref;
use crate::object::values::Keying;

impl PersistenceManager {
    /// The object with a key. `key` gives each field of one declared key its value, with `eq`,
    /// or one of its members, with `contains`.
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
        let is_key = |key: &SmallVec<_>| key.len() == tests.len() && key.iter().all(is_tested);
        let is_simple = matches!(tests, [only] if equality(only).is_some_and(|it| it.field.is_key));
        if !is_simple && !keys(T::CONCEPT).iter().any(is_key) {
            let (condition, class) = (&key.condition, T::CONCEPT.name);
            let message =
                format!("`{condition}` is no key of `{class}`: use `eq` on each field of one");
            return Err(Error::new(ErrorKind::Invalid, message));
        }
        self.with_key(key)
    }

    /// Gives the object with the key of `value` all the fields of `value` or, if there is none,
    /// [persists](Self::persist) it. The object keeps its OID, and whatever `T` does not map,
    /// and stays until it is deleted. An end of an `inverse` that is empty or `None` in `value`
    /// keeps the partners that it has.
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
        self.declare_for_search(T::CONCEPT)?;
        let (image, mut found) = (value.image()?, None);
        for key in keys(T::CONCEPT) {
            let tests = key.iter().map(|field| same_as::<T>(*field, key.len(), &image.fields));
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
        self.overwrite(&object, value).map(|()| object)
    }

    /// Lets the indexes of a class's keys be used, also if nothing of it is written.
    fn declare_for_search(&self, class: &'static Concept) -> Result<()> {
        let session = &self.session;
        session.backing.check_routable()?;
        session.backing.types.admit(class)?;
        if session.nodes.are_records(session, class)? {
            session.workspace().declare_rules(class)?;
        }
        Ok(())
    }

    fn with_key<T: SodaClass>(&self, key: Filter<T>) -> Result<Option<Ref<T>>> {
        let mut query = self.query::<T>().filter(key);
        mark_as_key(&mut query.filter.condition);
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

/// Has the tests of a key trust its index of digests.
fn mark_as_key(condition: &mut Condition) {
    match condition {
        Condition::All(group) => group.conditions.iter_mut().for_each(mark_as_key),
        // Any filter may use the digests of these.
        Condition::Test(test)
            if matches!(test.keying, Keying::Sorted | Keying::Link)
                && test.route.only_field().is_some_and(|it| it.field.norm.is_sorted()) => {}
        Condition::Test(test) => {
            let test = Arc::make_mut(test);
            test.is_of_key = true;
            if let Claim::Any(member) = &mut test.claim {
                mark_as_key(member);
            }
        }
        _ => {}
    }
}

/// The field of a test of the object's own for one value, or for one member.
fn equality(condition: &Condition) -> Option<FieldOf> {
    let Condition::Test(test) = condition else { return None };
    test.route.only_field().filter(|it| is_equality(test, it.field))
}

fn is_equality(test: &Test, field: &Field) -> bool {
    let is_one = match &test.claim {
        Claim::OneOf(values) => values.len() == 1,
        Claim::Among(values) => values.len() == 1,
        Claim::OneOfFolded(texts) => texts.len() == 1 && field.norm == Norm::Caseless,
        Claim::Any(Condition::Test(member)) => {
            member.route.is_empty() && is_equality(member, field)
        }
        _ => false,
    };
    is_one && !test.is_negated
}

/// The test that a `T` has for `field`, of a key of so many, one of the values that the object with
/// the fields `images` has, unless that has none. Nothing is known here of the field's Rust type,
/// so the normal forms of images are compared.
fn same_as<T: SodaClass>(field: FieldOf, arity: usize, images: &[Image<'_>]) -> Option<Test> {
    let is_it = |(owner, it): &(&Concept, &Field)| {
        it.name == field.field.name && owner.iri() == field.owner.iri()
    };
    let index = T::CONCEPT.all_fields().iter().position(is_it)?;
    let (it, is_by_member) = (field.field, field.field.is_keyed_by_member(arity));
    let mut unpacked = None;
    let values = key_values(it, is_by_member, &images[index], &mut unpacked);
    let mut wanted = Vec::from_iter(values.iter().map(|value| value.normal(it.norm)));
    wanted.retain(Normal::is_comparable);
    wanted.sort_unstable();
    wanted.first()?;

    let terms = values.iter().map(Image::term).collect::<Option<Vec<_>>>();
    let (claim, keying) = match terms.filter(|_| !it.needs_digests() && it.norm != Norm::Aliased) {
        Some(terms) => {
            let keying = match &terms[0] {
                Term::Literal(it) if it.datatype() == xsd::DECIMAL => Keying::Rounded,
                Term::Literal(_) => Keying::Sorted,
                _ => Keying::Link,
            };
            (Claim::OneOf(terms.into_iter().map(Some).collect()), keying)
        }
        None => (Claim::Among(wanted.clone()), Keying::Opaque),
    };
    let moves = [Move::Field(field)].into_iter().chain(is_by_member.then_some(Move::Each));
    let route =
        moves.fold(Route::default(), |route, how| route.then(how, |scope, next| next(scope)));
    Some(Test::new(route, claim, keying, move |scope| {
        let stored = scope.read(T::CONCEPT, T::read)?;
        let image = stored.image()?;
        let mut unpacked = None;
        let values = key_values(it, is_by_member, &image.fields[index], &mut unpacked);
        Ok(values.iter().any(|value| wanted.binary_search(&value.normal(it.norm)).is_ok()))
    }))
}

/// The values that a field has for a key: none for `None`, and else its own or its members.
fn key_values<'i, 'a>(
    field: &Field,
    is_by_member: bool,
    image: &'i Image<'a>,
    unpacked: &'i mut Option<Image<'a>>,
) -> &'i [Image<'a>] {
    match if field.ty.is_optional() { image.children() } else { std::slice::from_ref(image) } {
        [value] if is_by_member => {
            *unpacked = value.members().unpacked();
            unpacked.as_ref().unwrap_or(value.members()).children()
        }
        values => values,
    }
}
