//! How a path is walked: a list of steps, each of which hands values on to the next.
//!
//! A field of an object is read from its record alone, by the code that loads it, unless managers
//! share a struct that has it. Inside that value the steps are plain Rust. So a query sees exactly what the struct would hold.

use std::any::{Any, TypeId};
use std::fmt;
use std::sync::Arc;

use smallvec::SmallVec;

use super::order::Place;
use super::related::Backlinks;
use super::targets::Targets;
use crate::error::{Error, Result};
use crate::model::Oid;
use crate::model::description::{Concept, Field};
use crate::model::equality::Norm;
use crate::object::mapping::{SodaClass, Value};
use crate::object::read::{Context, NodeReader, cannot_load};
use crate::object::reference::Ref;
use crate::object::session::Session;
use crate::record::{Cached, LazyNode, RecordKey};

/// Where a walk is at: on an object, and perhaps on a value that was read from it.
///
/// It goes by reference, since a processor stalls on a copy of what has just been put together.
pub type Scope<'a, 'v> = &'a Site<'v>;

pub struct Site<'v> {
    start: &'v (Object<'v>, &'v Targets<'v>),
    value: &'v dyn Any,
}

pub(super) enum Object<'a> {
    Node {
        context: &'a Context<'a>,
        node: &'a LazyNode<'a>,
        /// Of the node in its record.
        number: u32,
        /// That of its record, if it was found as the root of that.
        key: Option<&'a [u8]>,
    },
    /// A struct that managers share. It has what its record would be read as.
    Struct(&'a Arc<Cached>),
}

/// Takes the next value, and answers whether the walk has found what it was for and can stop.
pub(super) type Next<'n> = &'n mut dyn FnMut(Scope<'_, '_>) -> Result<bool>;

impl<'v> Site<'v> {
    /// At an object, whose references lead through some targets.
    #[inline]
    pub(super) fn new(start: &'v (Object<'v>, &'v Targets<'v>)) -> Self {
        Self { start, value: &() }
    }

    #[inline]
    pub(super) fn at<'w>(&self, value: &'w dyn Any) -> Site<'w>
    where
        'v: 'w,
    {
        Site { start: self.start, value }
    }

    pub(super) fn session(&self) -> &'v Session {
        self.start.1.session
    }

    #[inline]
    pub(super) fn value<V: Any>(&self) -> &'v V {
        self.value.downcast_ref().expect("a path's type is that of its last step")
    }

    pub(super) fn oid(&self) -> Result<Oid> {
        match self.start.0 {
            Object::Node { context, number, .. } => Ok(context.place()?.address.node(number)),
            Object::Struct(cached) => Ok(cached.label.oid.clone()),
        }
    }

    #[inline]
    pub(super) fn place(&self) -> Result<Place> {
        match self.start.0 {
            Object::Node { key: Some(key), .. } => {
                Ok(Place::of_record(RecordKey::parse(key)?, None))
            }
            Object::Node { .. } => Ok(Place::Node(self.oid()?.into())),
            Object::Struct(cached) => Ok(Place::Struct(Arc::clone(cached))),
        }
    }

    #[inline]
    pub(super) fn cached(&self) -> Option<&'v Arc<Cached>> {
        if let Object::Struct(cached) = self.start.0 { Some(cached) } else { None }
    }

    /// The object as a `T`, if a struct that managers share is one or inherits from it.
    #[inline]
    pub(super) fn state<T: Any>(&self) -> Option<&'v T> {
        let value = &self.cached()?.value;
        (value as &dyn Any)
            .downcast_ref()
            .or_else(|| value.as_type(TypeId::of::<T>())?.downcast_ref())
    }

    pub(super) fn reference<T>(&self) -> Result<Ref<T>> {
        Ok(Ref::of_handle(self.session().handle(self.oid()?)))
    }

    /// Reads the object, or a field of it, and names the object in an error.
    #[inline]
    pub(super) fn read<T>(
        &self,
        concept: &'static Concept,
        read: impl FnOnce(&mut NodeReader<'_>) -> Result<T>,
    ) -> Result<T> {
        let session = self.session();
        let value = match self.start.0 {
            Object::Node { context, node, .. }
                if !session.nodes.are_extended(session, concept)? =>
            {
                read(&mut NodeReader::new(context, node, concept))
            }
            _ => self.read_anew(concept, read),
        };
        value.map_err(|error| self.cannot_load(error, concept))
    }

    #[cold]
    fn read_anew<T>(
        &self,
        concept: &'static Concept,
        read: impl FnOnce(&mut NodeReader<'_>) -> Result<T>,
    ) -> Result<T> {
        let session = self.session();
        session.read(&session.require(&self.oid()?)?, concept, read)
    }

    #[cold]
    fn cannot_load(&self, error: Error, concept: &Concept) -> Error {
        self.oid().map_or_else(|damage| damage, |oid| cannot_load(error, concept, &oid))
    }
}

/// One of a concept's own fields.
#[derive(Clone, Copy)]
pub(super) struct FieldOf {
    pub(super) owner: &'static Concept,
    pub(super) field: &'static Field,
    /// Its place in `Concept::all_fields` of the owner.
    pub(super) index: usize,
}

impl FieldOf {
    pub(super) fn new(owner: &'static Concept, position: usize) -> Self {
        Self { owner, field: &owner.fields[position], index: owner.inherited_count() + position }
    }

    /// The own or inherited field with a name.
    pub(super) fn named(class: &'static Concept, name: &str) -> Option<Self> {
        let (owner, _) = class.field(name)?;
        Some(Self::new(owner, owner.fields.iter().position(|it| it.name == name)?))
    }

    /// Whether two fields read the same statements. A constant may have several addresses.
    pub(super) fn is(&self, other: &Self) -> bool {
        if std::ptr::eq(self.field, other.field) && std::ptr::eq(self.owner, other.owner) {
            return true;
        }
        let is_same = |one: &str, other: &str| std::ptr::eq(one, other) || one == other;
        let (one, two) = (self.field, other.field);
        let is_plain = self.owner.arguments.is_empty() && other.owner.arguments.is_empty();
        is_same(one.base_iri.local, two.base_iri.local)
            && is_same(one.base_iri.namespace, two.base_iri.namespace)
            && one.language == two.language
            && (is_plain || self.property() == other.property())
    }

    /// The value of this field of an object.
    #[inline]
    pub(super) fn read<V: Value>(
        &self,
        object: Scope<'_, '_>,
        default: Option<fn() -> V>,
    ) -> Result<V> {
        object.read(self.owner, |node| match default {
            Some(default) => node.seek(self.index).field_or(default),
            None => node.seek(self.index).field(),
        })
    }

    pub(super) fn property(&self) -> String {
        self.owner.property(self.field)
    }
}

/// What a step does, for the planner and for messages.
#[derive(Clone, Copy)]
pub(super) enum Move {
    Field(FieldOf),
    /// To the content of a box or a newtype, or to the state of a supertype.
    Inside,
    /// To what an option holds.
    Unwrap,
    /// To each member of a container.
    Each,
    /// From a reference to its target.
    Follow(Target),
    /// To a `Many`, which has this name.
    Related(&'static str, Backlinks),
    /// To something that no statement holds, such as a length.
    Compute(&'static str),
}

/// The OID of the reference that a walk is at.
pub(super) type Target = for<'v> fn(Scope<'_, 'v>) -> &'v Oid;

type Run = dyn Fn(Scope<'_, '_>, Next<'_>) -> Result<bool> + Send + Sync;

#[derive(Clone)]
struct Step {
    how: Move,
    run: Arc<Run>,
}

/// A path without its types.
#[derive(Clone, Default)]
pub struct Route(SmallVec<[Step; 1]>);

impl Route {
    pub(super) fn then(
        &self,
        how: Move,
        run: impl Fn(Scope<'_, '_>, Next<'_>) -> Result<bool> + Send + Sync + 'static,
    ) -> Self {
        let mut steps = SmallVec::with_capacity(self.0.len() + 1);
        self.0.iter().for_each(|step| steps.push(step.clone()));
        steps.push(Step { how, run: Arc::new(run) });
        Self(steps)
    }

    /// On to a field of the object, which is one of `T`'s own.
    pub(super) fn read<T: Any, V: Value>(
        &self,
        field: FieldOf,
        default: Option<fn() -> V>,
        get: fn(&T) -> &V,
    ) -> Self {
        self.then(Move::Field(field), move |scope, next| match scope.state() {
            Some(object) => next(&scope.at(get(object))),
            None => next(&scope.at(&field.read(scope, default)?)),
        })
    }

    /// On to what the value, a `T`, holds.
    pub(super) fn get<T: Any, V: Any>(&self, how: Move, get: fn(&T) -> &V) -> Self {
        self.then(how, move |scope, next| next(&scope.at(get(scope.value()))))
    }

    /// On to the state of a supertype of the tuple `T`.
    pub fn parent<T: Any, V: Any>(&self, get: fn(&T) -> &V) -> Self {
        self.get(Move::Inside, get)
    }

    /// On to the target of the reference that the value is.
    pub(super) fn follow<T: SodaClass>(&self) -> Self {
        let target: Target = |scope| scope.value::<Ref<T>>().oid();
        self.then(Move::Follow(target), move |scope, next| {
            scope.start.1.follow(target(scope), T::CONCEPT, TypeId::of::<T>(), next)
        })
    }

    /// Calls `last` with each value that the route leads to, until it answers `true`.
    #[inline]
    pub(super) fn walk(&self, scope: Scope<'_, '_>, last: Next<'_>) -> Result<bool> {
        fn walk(steps: &[Step], scope: Scope<'_, '_>, last: Next<'_>) -> Result<bool> {
            match steps {
                [] => last(scope),
                [step] => (step.run)(scope, last),
                [step, rest @ ..] => (step.run)(scope, &mut |scope| walk(rest, scope, last)),
            }
        }
        if let [step] = &self.0[..] { (step.run)(scope, last) } else { walk(&self.0, scope, last) }
    }

    /// Calls `visit` with every value that the route leads to.
    pub(super) fn for_each<V: Any>(
        &self,
        scope: Scope<'_, '_>,
        mut visit: impl FnMut(&V) -> Result<()>,
    ) -> Result<()> {
        self.walk(scope, &mut |end| visit(end.value()).map(|()| false)).map(drop)
    }

    /// Like [`for_each`](Self::for_each), with `None` wherever a step finds nothing. A container
    /// without members is no such place.
    pub(super) fn for_each_or_none<V: Any>(
        &self,
        scope: Scope<'_, '_>,
        visit: &mut dyn FnMut(Option<&V>),
    ) -> Result<()> {
        fn walk<V: Any>(
            steps: &[Step],
            scope: Scope<'_, '_>,
            visit: &mut dyn FnMut(Option<&V>),
        ) -> Result<()> {
            let [step, rest @ ..] = steps else {
                visit(Some(scope.value()));
                return Ok(());
            };
            let mut is_none = !matches!(step.how, Move::Each);
            (step.run)(scope, &mut |scope| {
                is_none = false;
                walk(rest, scope, visit).map(|()| false)
            })?;
            if is_none {
                visit(None);
            }
            Ok(())
        }
        walk(&self.0, scope, visit)
    }

    /// The first that `pick` takes of the values that the route leads to.
    pub(super) fn first<V: Any, T>(
        &self,
        scope: Scope<'_, '_>,
        pick: impl Fn(&V) -> Option<T>,
    ) -> Result<Option<T>> {
        let mut first = None;
        self.walk(scope, &mut |end| {
            first = pick(end.value());
            Ok(first.is_some())
        })?;
        Ok(first)
    }

    /// How to find the objects of the `Many` that it leads to, and whether that is the object's own.
    pub(super) fn backlinks(&self) -> (Backlinks, bool) {
        match self.0.last().map(|step| step.how) {
            Some(Move::Related(_, backlinks)) => (backlinks, self.0.len() == 1),
            _ => unreachable!("only the method for a `Many` field makes a path to one"),
        }
    }

    /// Whether it is still at the object.
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The fields on the way, unless something is computed.
    pub(super) fn fields(&self) -> Option<SmallVec<[FieldOf; 2]>> {
        let fields = self.0.iter().filter_map(|step| match step.how {
            Move::Field(field) => Some(Some(field)),
            Move::Compute(_) | Move::Related(..) => Some(None),
            Move::Inside | Move::Unwrap | Move::Each | Move::Follow(_) => None,
        });
        fields.collect()
    }

    pub(super) fn may_read(&self, property: &str) -> bool {
        self.0.iter().enumerate().any(|(at, step)| match step.how {
            Move::Field(it) => it.owner.reads(it.field, property),
            // It stands for a whole route of its own.
            Move::Compute(_) => at == 0,
            Move::Related(..) => true,
            _ => false,
        })
    }

    /// The field of the object that it leads to, if it goes no further than inside a wrapper.
    pub(super) fn only_field(&self) -> Option<FieldOf> {
        let (first, rest) = self.0.split_first()?;
        let Move::Field(field) = first.how else { return None };
        rest.iter().all(|step| matches!(step.how, Move::Inside)).then_some(field)
    }

    /// Whether it goes on from its last field to each thing in there.
    pub(super) fn ends_in_members(&self) -> bool {
        self.last_moves().any(|how| matches!(how, Move::Unwrap | Move::Each))
    }

    /// Whether that is a container, and no mere option.
    pub(super) fn ends_in_container(&self) -> bool {
        self.last_moves().any(|how| matches!(how, Move::Each))
    }

    fn last_moves(&self) -> impl Iterator<Item = Move> {
        self.0.iter().rev().map(|step| step.how).take_while(|how| !matches!(how, Move::Field(_)))
    }

    /// Whether the last field on the way has `ignore_case`.
    pub(super) fn ignores_case(&self) -> bool {
        let last = self.0.iter().rev().nth(self.last_moves().count()).map(|step| step.how);
        matches!(last, Some(Move::Field(it)) if it.field.norm == Norm::Caseless)
    }

    /// Those of the steps that have any.
    pub(super) fn names(&self) -> impl Iterator<Item = &'static str> {
        self.0.iter().filter_map(|step| match step.how {
            Move::Field(it) => Some(it.field.name),
            Move::Compute(name) | Move::Related(name, _) => Some(name),
            Move::Inside | Move::Unwrap | Move::Each | Move::Follow(_) => None,
        })
    }

    /// The pieces between the references that it follows, each with the way to the next OID.
    pub(super) fn legs(&self) -> Vec<(Self, Option<Target>)> {
        let mut legs = vec![(Self::default(), None)];
        for step in &self.0 {
            let last = legs.len() - 1;
            if let Move::Follow(target) = step.how {
                legs[last].1 = Some(target);
                legs.push((Self::default(), None));
            } else {
                legs[last].0.0.push(step.clone());
            }
        }
        legs
    }
}

impl fmt::Display for Route {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = Vec::from_iter(self.names());
        f.write_str(if names.is_empty() { "it".into() } else { names.join(".") }.as_str())
    }
}
