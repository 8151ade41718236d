//! Order, windows, aggregates and projections; and paths through inheritance.

use std::collections::BTreeMap;

use soda_runtime::query::{Filter, Itself, Query};
use soda_runtime::{ErrorKind, PersistenceManager, Ref, Result, SodaClass};

use super::{EX, imported};

#[derive(SodaClass, Clone)]
struct Login(String);

#[derive(SodaClass, Debug)]
#[soda(ns = EX)]
struct Team {
    title: String,
}

#[derive(SodaClass)]
#[soda(ns = EX)]
struct Player {
    name: Login,
    age: u8,
    rating: Option<f64>,
    team: Option<Ref<Team>>,
    goals: BTreeMap<u16, u8>,
}

fn players() -> PersistenceManager {
    let mut pm = soda_tests::database().manager().unwrap();
    let owls = Ref::new(Team { title: "Owls".into() });
    let all =
        [("c", 200, Some(1.5)), ("a", 30, None), ("d", 30, Some(f64::NAN)), ("b", 100, Some(-2.0))];
    for (name, age, rating) in all {
        let (team, goals) =
            ((age > 30).then(|| owls.clone()), [(2024, age / 10), (2025, 1)].into());
        pm.persist(Player { name: Login(name.into()), age, rating, team, goals }).unwrap();
    }
    pm
}

fn names(query: Query<'_, Player>) -> String {
    query.values().unwrap().map(|player| player.unwrap().name.0).collect()
}

#[test]
fn order_offset_and_limit() {
    let (pm, f) = (players(), Player::fields());
    let all = || pm.query::<Player>();
    assert_eq!(names(all()), "cadb");
    assert_eq!(names(all().offset(1).limit(2)), "ad");
    assert_eq!(names(all().order_by(f.name())), "abcd");
    assert_eq!(names(all().order_by(f.rating())), "abcd");
    assert_eq!(names(all().order_by_desc(f.age())), "cbad");
    assert_eq!(names(all().order_by(f.age()).order_by_desc(f.name()).offset(1).limit(2)), "ab");
    assert_eq!(names(all().order_by_desc(f.team().title()).limit(3)), "cba");
    assert_eq!(names(all().order_by(f.age()).limit(0)), "");
    assert_eq!(names(all().offset(usize::MAX).limit(usize::MAX)), "");
    assert_eq!(
        [all().offset(3), all().limit(2), all().offset(9)].map(|it| it.count().unwrap()),
        [1, 2, 0]
    );
    let eldest = all().order_by_desc(f.age()).first().unwrap().unwrap();
    assert_eq!(pm.get(&eldest).unwrap().age, 200);
    assert_eq!(all().filter(f.age().gt(200)).first().unwrap(), None);
    assert!(all().exists().unwrap() && !all().offset(4).exists().unwrap());
}

#[test]
fn aggregates() {
    let (pm, f) = (players(), Player::fields());
    let (all, none) = (pm.query::<Player>(), pm.query::<Player>().filter(Filter::any([])));
    assert_eq!(all.sum(f.age()).unwrap(), 360);
    assert_eq!(all.sum(f.goals().each()).unwrap(), 40);
    assert_eq!(all.sum(f.goals().get(2025)).unwrap(), 4);
    assert_eq!(
        (all.min(f.rating()).unwrap(), all.max(f.rating()).unwrap()),
        (Some(-2.0), Some(1.5))
    );
    assert_eq!(all.max(f.name().inner()).unwrap().as_deref(), Some("d"));
    assert_eq!(all.order_by(f.age()).limit(3).sum(f.age()).unwrap(), 160);
    assert_eq!((none.sum(f.age()).unwrap(), none.min(f.age()).unwrap()), (0, None));
}

#[test]
fn a_sum_that_overflows_is_an_error() {
    #[derive(SodaClass)]
    struct Big {
        n: Vec<i64>,
    }
    let mut pm = soda_tests::database().manager().unwrap();
    pm.persist(Big { n: vec![i64::MAX, 1] }).unwrap();
    assert_eq!(
        pm.query::<Big>().sum(Big::fields().n().each()).unwrap_err().kind(),
        ErrorKind::Limit
    );
}

#[test]
fn projections() {
    let (pm, f) = (players(), Player::fields());
    let two = pm.query::<Player>().limit(2);
    let rows = two.select((f.age(), f.team().title())).unwrap();
    assert_eq!(rows.collect::<Result<Vec<_>>>().unwrap(), [(200, Some("Owls".into())), (30, None)]);
    let rows = two.select((f.age(), f.team().title().skip_none())).unwrap();
    assert_eq!(rows.collect::<Result<Vec<_>>>().unwrap(), [(200, "Owls".to_owned())]);
    let rows = two.select(f.team().title().or_none()).unwrap();
    assert_eq!(rows.collect::<Result<Vec<_>>>().unwrap(), [Some("Owls".to_owned()), None]);
    let rows = two.select((Itself, f.goals().each())).unwrap().map(Result::unwrap);
    let rows: Vec<_> = rows.map(|(player, goals)| (pm.get(&player).unwrap().age, goals)).collect();
    assert_eq!(rows, [(200, 20), (200, 1), (30, 3), (30, 1)]);
}

#[test]
fn newtypes_maps_and_functions() {
    let (pm, f) = (players(), Player::fields());
    let with = |filter| names(pm.query::<Player>().filter(filter));
    assert_eq!(with(f.name().ge(Login("c".into()))), "cd");
    assert_eq!(with(f.name().inner().starts_with("a")), "a");
    assert_eq!(with(f.goals().get(2024).gt(5)), "cb");
    assert_eq!(with(f.goals().contains_key(1999)), "");
    assert_eq!(with(f.age().satisfies(|age| age % 100 == 0)), "cb");
}

#[test]
fn a_query_sees_linked_transients_changes_and_deletions() {
    let (mut pm, f) = (players(), Player::fields());
    assert_eq!(pm.query::<Team>().filter(Team::fields().title().eq("Owls")).count().unwrap(), 1);
    let [c, a, ..] = &pm.extent::<Player>().unwrap()[..] else { unreachable!() };
    pm.get_mut(c).unwrap().age = 30;
    pm.delete(a).unwrap();
    assert_eq!(names(pm.query().filter(f.age().eq(30))), "cd");
}

#[test]
fn inherited_fields_of_a_diamond_with_private_supertypes() {
    #[derive(SodaClass, Default)]
    struct Top {
        top: u8,
    }
    #[derive(SodaClass, Default)]
    struct Left {
        #[soda(extends)]
        base: Top,
        left: u8,
    }
    #[derive(SodaClass, Default)]
    #[soda(tuple)]
    struct Flat {
        x: u8,
    }
    #[derive(SodaClass, Default)]
    #[soda(tuple)]
    struct Deep {
        z: u8,
        #[soda(extends)]
        flat: Flat,
        next: Option<Box<Deep>>,
    }
    #[derive(SodaClass, Default)]
    struct Right {
        #[soda(extends)]
        base: Top,
        right: Deep,
    }
    #[derive(SodaClass, Default)]
    pub struct Bottom {
        r#type: u8,
        #[soda(extends)]
        l: Left,
        #[soda(extends)]
        r: Right,
    }
    let (mut pm, mut it) = (soda_tests::database().manager().unwrap(), Bottom::default());
    (it.r#type, it.l.left, it.l.base.top, it.r.base.top, it.r.right.flat.x) = (1, 2, 3, 3, 4);
    it.r.right.next = Some(Box::new(Deep { z: 5, ..Deep::default() }));
    pm.persist(it).unwrap();
    let f = Bottom::fields();
    let columns = (f.r#type(), f.left(), f.top(), f.right().x(), f.right().next().z());
    let row = pm.query::<Bottom>().select(columns).unwrap().next().unwrap().unwrap();
    assert_eq!(row, (1, 2, 3, 4, Some(5)));
}

#[test]
fn a_field_that_does_not_fit_is_an_error_that_names_its_object() {
    let db = imported(r#":bad a :Team; :title 7 . :good a :Team; :title "x" ."#);
    let pm = db.manager().unwrap();
    let error =
        pm.query::<Team>().filter(Team::fields().title().ends_with("x")).refs().unwrap_err();
    assert_eq!((error.kind(), error.field()), (ErrorKind::Mapping, Some("title")));
    assert_eq!(error.oid().unwrap().as_str(), format!("{EX}bad"));
    let mut values = pm.query::<Team>().values().unwrap();
    assert!(values.next().unwrap().is_err() && values.next().is_none());
}

#[test]
fn a_long_filter_is_fine_and_a_deep_one_is_refused() {
    let (pm, f) = (players(), Player::fields());
    let long = (0..20_000).fold(f.age().eq(30), |all, _| all.or(f.age().eq(1)));
    assert_eq!(pm.query().filter(long).count().unwrap(), 2);
    let nested =
        |depth| (0..depth).fold(f.age().eq(30), |all, _| all.or(f.age().eq(1)).and(f.age().ne(1)));
    assert_eq!(pm.query().filter(nested(120)).count().unwrap(), 2);
    assert_eq!(pm.query().filter(nested(20_000)).count().unwrap_err().kind(), ErrorKind::Limit);
}

#[test]
fn explain_tells_each_step() {
    let (pm, f) = (players(), Player::fields());
    let query = pm.query::<Player>().filter(f.age().in_range(1..9).or(f.team().title().ne("x")));
    let expected = "scan the extent of Player\n\
                    keep where (age >= 1, < 9 or team.title not = \"x\")\n\
                    sort by name descending\nskip 1\ntake 2";
    assert_eq!(query.order_by_desc(f.name()).offset(1).limit(2).explain().unwrap(), expected);
}

#[test]
fn the_union_of_graphs_is_queried_too() {
    let db = soda_tests::database();
    for graph in ["urn:x:one", "urn:x:two"] {
        let mut pm = db.manager_in(graph).unwrap();
        pm.persist(Team { title: graph.into() }).unwrap();
        pm.commit().unwrap();
    }
    let count = |pm: PersistenceManager| {
        pm.query::<Team>().filter(Team::fields().title().starts_with("urn:x")).count().unwrap()
    };
    let managers = [db.manager(), db.manager_in("urn:x:one"), db.union_manager()];
    assert_eq!(managers.map(|pm| count(pm.unwrap())), [0, 1, 2]);
}

#[test]
fn prefetching_changes_no_result_and_skips_what_is_absent() {
    let (pm, f) = (players(), Player::fields());
    let plain = pm.query::<Player>().order_by(f.age()).limit(3);
    assert_eq!(plain.clone().prefetch(f.team().title()).refs().unwrap(), plain.refs().unwrap());
    pm.prefetch([Ref::from_oid("urn:x:nobody".parse().unwrap())], f.team()).unwrap();
}
