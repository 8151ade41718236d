//! Paths through a [`Many`]. Each step through one is a query for the objects that refer back.

use oxrdf::Term;

use super::candidates::Shareable;
use super::compare::Operand;
use super::fields::{Chain, HasFields};
use super::filter::{Claim, Condition, Filter, Test};
use super::matcher::Matcher;
use super::path::{Member, Path};
use super::route::{Move, Next, Route, Scope};
use super::run::Query;
use super::selection::Selection;
use crate::error::{Error, Result};
use crate::model::Oid;
use crate::object::image::{Depth, Image};
use crate::object::mapping::{SodaClass, Value};
use crate::object::values::Keying;
use crate::object::{Many, PersistenceManager, Ref};

/// Gives the test that the objects in the `Many` of one object pass.
pub(super) type Backlinks = fn(&Oid) -> Filter<()>;

/// The test that a field of references holds one to `target`.
pub fn backlinks<T, V: Value>(field: Path<T, V>, target: &Oid) -> Filter<()> {
    let link = Term::from(target.clone());
    let mut test =
        field.test(Claim::OneOf([Some(link.clone())].into()), Keying::Link, move |value| {
            let (image, mut has_it) = (value.image(Depth::default()), false);
            let mut compare = |it: &Image<'_>| has_it |= it.term().as_ref() == Some(&link);
            image.iter().for_each(|image| image.for_each_link(&mut compare));
            has_it
        });
    if V::TYPE.holds_many() {
        test.route = test.route.then(Move::Each, |scope, next| next(scope));
    }
    test.into()
}

impl<R, P, T, Next> Chain<R, P, T, Next> {
    /// A `Many` field.
    pub fn related<C: SodaClass>(&self, name: &'static str, how: Backlinks) -> Path<R, Many<C>, P> {
        let step = Move::Related(name, how);
        Path::new(self.route.then(step, |scope, next| next(&scope.at(&Many::<C>::new()))))
    }
}

/// Shows `visit` at most so many of the objects that refer to the one that a walk is at, or until
/// it answers `true`, and counts them.
fn search<T: SodaClass>(
    scope: Scope<'_, '_>,
    backlinks: Backlinks,
    wanted: usize,
    visit: Option<Next<'_>>,
) -> Result<usize> {
    let (session, condition) = (scope.session(), &backlinks(&scope.oid()?).condition);
    session.workspace().settle()?;
    let (class, order) = (T::CONCEPT, &[]);
    let selection = Selection {
        class,
        ty: Shareable::of::<T>().map(|it| it.filling_if(false)),
        condition,
        search: None,
        order,
        after: None,
        wanted,
        is_paged: false,
    };
    let (_, mut scan) = selection.scan(session, 0)?;
    match visit {
        Some(visit) => scan.for_each(wanted, visit),
        None => scan.pass(wanted),
    }
}

/// Goes on at a reference to each of those objects.
fn members<T: SodaClass>(
    scope: Scope<'_, '_>,
    backlinks: Backlinks,
    next: Next<'_>,
) -> Result<bool> {
    let mut is_done = false;
    let visit = &mut |member: Scope<'_, '_>| {
        is_done = next(&scope.at(&member.reference::<T>()?))?;
        Ok(is_done)
    };
    search::<T>(scope, backlinks, usize::MAX, Some(visit))?;
    Ok(is_done)
}

type OfMember<T> = Member<Ref<T>>;

impl<R, T: SodaClass, P> Path<R, Many<T>, P> {
    fn test_members(&self, Filter { condition, .. }: Filter<OfMember<T>>) -> Test {
        let (backlinks, _) = self.route.backlinks();
        Test::new(self.route.clone(), Claim::Any(condition.clone()), Keying::Opaque, move |scope| {
            if condition.is_always() {
                return Ok(search::<T>(scope, backlinks, 1, None)? > 0);
            }
            members::<T>(scope, backlinks, &mut |member| condition.holds(member))
        })
    }

    /// Holds where one of the objects passes the filter that `test` makes.
    pub fn any(
        &self,
        test: impl FnOnce(Path<Member<Ref<T>>, Ref<T>>) -> Filter<Member<Ref<T>>>,
    ) -> Filter<R> {
        self.test_members(test(Path::new(Route::default()))).into()
    }

    /// Holds where each of them does, or there are none.
    pub fn all(
        &self,
        test: impl FnOnce(Path<Member<Ref<T>>, Ref<T>>) -> Filter<Member<Ref<T>>>,
    ) -> Filter<R> {
        self.test_members(!test(Path::new(Route::default()))).negated().into()
    }

    /// Holds where there are no objects.
    pub fn is_empty(&self) -> Filter<R> {
        self.test_members(Filter::all([])).negated().into()
    }

    /// Holds where this is one of the objects.
    pub fn contains(&self, object: impl Operand<Ref<T>>) -> Filter<R> {
        self.any(|member| member.test_equal(object.into_value()).into())
    }

    /// The number of objects.
    pub fn len(&self) -> Path<R, usize, P> {
        let (backlinks, _) = self.route.backlinks();
        Path::new(self.route.then(Move::Compute("len()"), move |scope, next| {
            next(&scope.at(&search::<T>(scope, backlinks, usize::MAX, None)?))
        }))
    }

    /// Each object in turn.
    pub fn each(&self) -> Path<R, Ref<T>, P> {
        let (backlinks, _) = self.route.backlinks();
        Path::new(
            self.route.then(Move::Each, move |scope, next| members::<T>(scope, backlinks, next)),
        )
    }
}

#[diagnostic::do_not_recommend]
impl<R, P, Tail, T: SodaClass + HasFields<R, P, Tail>> HasFields<R, P, Tail> for Many<T> {
    type Fields = T::Fields;

    fn at(route: Route, tail: Tail) -> T::Fields {
        Ref::<T>::at(Path::<R, Self, P>::new(route).each().route, tail)
    }
}

impl PersistenceManager {
    /// Starts a [query](super) of the objects in a [`Many`] of `object`. An index finds them, and the
    /// object itself is not read, unless the path leads on to a `Many` of another.
    pub fn related<P: SodaClass, T: SodaClass>(
        &self,
        object: &Ref<P>,
        many: Path<P, Many<T>, impl Sized>,
    ) -> Query<'_, T> {
        let condition = match many.route.backlinks() {
            (backlinks, true) => backlinks(object.oid()).condition,
            (backlinks, false) => match self.objects_along(object.oid(), &many.route) {
                Ok(parents) => Filter::any(parents.iter().map(backlinks)).condition,
                Err(error) => failing(&error),
            },
        };
        self.query().filter(Filter::new(condition))
    }

    fn objects_along(&self, start: &Oid, route: &Route) -> Result<Vec<Oid>> {
        self.settle()?;
        let mut found = Vec::new();
        let visit = &mut |scope: Scope<'_, '_>| {
            route.walk(scope, &mut |end| end.oid().map(|oid| found.push(oid)).map(|()| false))
        };
        Matcher::new(&self.session, Condition::ALWAYS).node(start, Some(visit))?;
        Ok(found)
    }
}

/// Keeps an error until the query runs.
fn failing(error: &Error) -> Condition {
    let (kind, message) = (error.kind(), error.to_string());
    let fail = move |_: Scope<'_, '_>| Err(Error::new(kind, &message));
    Condition::ALWAYS.and(Test::new(Route::default(), Claim::Custom, Keying::Opaque, fail))
}
