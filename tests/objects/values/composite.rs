//! Enums, tuples and containers, nested freely. Whatever is written must validate.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use oxrdf::NamedNode;
use soda_runtime::limits::MAX_NESTING;
use soda_runtime::{ErrorKind, LangString, Ref, SodaClass};

use super::{EX, reads, refuses, round_trip, round_trip_in, store, writes};

#[derive(SodaClass, Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[soda(ns = EX, tuple)]
struct Point {
    x: i32,
    notes: Vec<String>,
}

fn point(x: i32) -> Point {
    Point { x, notes: vec![x.to_string()] }
}

#[test]
fn an_enum_without_data_is_a_name_or_an_iri() {
    #[derive(SodaClass, Clone, Debug, PartialEq)]
    enum Colour {
        Red,
        #[soda(rename = "light blue", alias = "Cyan")]
        LightBlue,
        #[soda(iri = "https://example.org/ns#green")]
        Green,
    }
    writes(Colour::Red, r#""Red""#);
    writes(Colour::LightBlue, r#""light blue""#);
    writes(Colour::Green, ":green");
    round_trip(vec![Colour::Green, Colour::Red]);
    reads(r#""Cyan""#, Colour::LightBlue);
    refuses::<Colour>(r#""Pink""#, r#"one of "Red", "light blue", <https://example.org/ns#green>"#);
}

#[test]
fn a_newtype_is_what_it_wraps() {
    #[derive(SodaClass, Clone, Debug)]
    struct Metres(f64);
    #[derive(SodaClass, Clone, Debug)]
    struct Wrapper<T>(T);
    writes(Metres(1.5), r#""1.5"^^xsd:double"#);
    round_trip(Wrapper(None::<Metres>));
    round_trip(Wrapper(BTreeSet::from([1, 2])));
    round_trip(vec![Wrapper(Some(point(1))), Wrapper(None)]);
}

#[test]
fn enums_with_data_may_be_generic_and_recursive() {
    #[derive(SodaClass, Clone, Debug)]
    #[soda(ns = EX)]
    enum Tree<T> {
        Empty,
        Leaf(T),
        Pair(T, T),
        Fork { left: Box<Self>, others: Vec<Self> },
    }
    let fork = Tree::Fork { left: Box::new(Tree::Leaf(point(1))), others: vec![Tree::Empty] };
    round_trip(Tree::Fork { left: Box::new(Tree::Pair(point(2), point(3))), others: vec![fork] });
    refuses::<Tree<u8>>("[ a :Bush ]", "Tree");
}

#[test]
fn type_parameters_get_the_bounds_that_their_fields_need() {
    #[derive(SodaClass, Clone, Debug)]
    #[soda(ns = EX, tuple)]
    struct Cached<T, C, const N: usize = 2> {
        #[soda(default)]
        value: T,
        recent: [T; N],
        #[soda(skip)]
        _cache: C,
    }
    round_trip(Cached { value: 1_u8, recent: [2, 3], _cache: () });
}

#[test]
fn recursion_goes_as_deep_as_the_limit() {
    #[derive(SodaClass, Clone, Debug)]
    #[soda(ns = EX, tuple)]
    struct Link(Option<Box<Link>>);
    let chain = |len| (1..len).fold(Link(None), |next, _| Link(Some(Box::new(next))));
    round_trip(chain(MAX_NESTING));
    let db = soda_tests::database();
    let error = db.transact(|pm| pm.persist(super::Holder { value: chain(2_000) })).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Limit);
}

#[test]
fn none_and_empty_never_merge() {
    for list in [None, Some(vec![]), Some(vec!['b', 'a', 'b'])] {
        round_trip(list);
    }
    for nested in [None, Some(None), Some(Some(0))] {
        round_trip(nested);
    }
    round_trip(Some(BTreeSet::<u8>::new()));
    round_trip(vec![None, Some(BTreeSet::new()), Some(BTreeSet::from([point(1)]))]);
    round_trip(BTreeMap::from([(point(1), None), (point(2), Some(vec![[1, 2], [3, 4]]))]));
    round_trip(BTreeSet::from([VecDeque::new(), VecDeque::from([true])]));
    round_trip(BTreeMap::from([(1, vec![LangString::new("a", "en").unwrap()])]));
}

#[test]
fn tuples_are_valid_in_every_form() {
    #[derive(SodaClass, Clone, Debug)]
    #[soda(ns = EX, tuple)]
    struct Forms {
        #[soda(list)]
        list: Vec<Point>,
        #[soda(seq)]
        seq: Option<Vec<Vec<Point>>>,
        #[soda(bag)]
        bag: BTreeSet<Point>,
        #[soda(alt)]
        alt: BTreeMap<u8, Point>,
        #[soda(repeated)]
        repeated: Vec<Option<Point>>,
    }
    round_trip(Forms {
        list: vec![point(2), point(1)],
        seq: Some(vec![vec![point(3)]]),
        bag: [point(4)].into(),
        alt: [(5, point(5))].into(),
        repeated: vec![Some(point(6))],
    });
}

#[test]
fn members_that_share_no_concept_are_valid() {
    #[derive(SodaClass, Clone, Debug)]
    #[soda(ns = "https://other.example/", external, tuple)]
    struct Foreign {
        inner: Point,
        maybe: Option<BTreeSet<u8>>,
    }
    #[derive(SodaClass, Clone, Debug)]
    #[soda(ns = EX, collection)]
    struct Links {
        #[soda(members)]
        items: Vec<NamedNode>,
        origin: Point,
    }
    let link = NamedNode::new("urn:x:elsewhere").unwrap();
    round_trip(vec![Foreign { inner: point(1), maybe: Some([1].into()) }]);
    round_trip(vec![vec![link.clone()]]);
    round_trip(BTreeMap::from([(link.clone(), vec![link.clone()])]));
    round_trip(Links { items: vec![link.clone(), link], origin: point(0) });
}

#[test]
fn a_union_reads_as_the_most_specific_variant() {
    #[derive(SodaClass)]
    #[soda(ns = EX)]
    struct Animal;
    #[derive(SodaClass)]
    #[soda(ns = EX)]
    struct Dog(#[soda(extends)] Animal);
    #[derive(SodaClass)]
    #[soda(ns = EX)]
    struct Rock;
    #[derive(SodaClass, Clone, Debug, PartialEq)]
    #[soda(union)]
    enum Pet {
        Animal(Ref<Animal>),
        Dog(Ref<Dog>),
    }
    #[derive(SodaClass, Clone, Debug)]
    #[soda(union)]
    enum Thing {
        Dog(Ref<Dog>),
        Rock(Ref<Rock>),
    }
    let db = soda_tests::database();
    let (animal, dog, rock) = (store(&db, Animal), store(&db, Dog(Animal)), store(&db, Rock));
    round_trip_in(&db, vec![Pet::Dog(dog.clone()), Pet::Animal(animal)]);
    round_trip_in(&db, vec![Thing::Rock(rock.clone()), Thing::Dog(dog.clone())]);
    round_trip_in(&db, Thing::Rock(rock));
    let holder = store(&db, super::Holder { value: Pet::Animal(dog.upcast()) });
    assert_eq!(db.manager().unwrap().get(&holder).unwrap().value, Pet::Dog(dog));
}
