//! Random filters give what the same filter gives in Rust: with and without indexes, over
//! subtypes, before and after a commit, and as SPARQL.

use fastrand::Rng;

const WORDS: [&str; 11] = [
    "",
    "AB",
    "Ž",
    "a",
    "ab",
    "b",
    "ž",
    "quote \" brace } and\nnewline",
    "a text that is longer than an index key, one",
    "a text that is longer than an index key, two",
    "a text that is longer than an in",
];
const NUMBERS: [i64; 8] = [i64::MIN, -300, -1, 0, 2, 300, i64::MAX - 1, i64::MAX];
const REALS: [f64; 7] = [f64::NEG_INFINITY, -1.5, -0.0, 0.0, 0.1, 1e300, f64::NAN];

fn pick<T: Clone>(rng: &mut Rng, all: &[T]) -> T {
    all[rng.usize(..all.len())].clone()
}

fn word(rng: &mut Rng) -> String {
    pick(rng, &WORDS).to_owned()
}

/// One of some filters at random, with the Rust that should agree with it.
macro_rules! cases {
    ($rng:ident, $it:ident, $pm:ident; $($filter:expr => $check:expr,)*) => {{
        let mut left = $rng.usize(1..=[$(stringify!($filter)),*].len());
        $(
            left -= 1;
            if left == 0 {
                return ($filter, Box::new(move |$it, #[allow(unused_variables)] $pm| $check));
            }
        )*
        unreachable!()
    }};
}

/// The same model and tests, with the given options on the fields and on the class.
macro_rules! suite {
    ($name:ident, [$($index:tt)*], [$($compound:tt)*]) => {
        mod $name {
            use std::collections::BTreeSet;

            use oxrdf::Variable;
            use soda_runtime::query::Filter;
            use soda_runtime::{PersistenceManager, Ref, SodaClass};

            use super::*;
            use crate::queries::EX;

            #[derive(SodaClass, Clone, Copy, PartialEq, PartialOrd)]
            enum Size { Small, Medium, Large }

            #[derive(SodaClass, Clone, PartialEq)]
            #[soda(ns = EX, tuple)]
            struct Address { #[soda($($index)*)] city: String, number: i64 }

            #[derive(SodaClass, Clone, PartialEq)]
            #[soda(ns = EX)]
            enum State { Open, Closed { reason: String }, Stalled { reason: String } }

            #[derive(SodaClass, Clone)]
            #[soda(ns = EX, collection)]
            struct Friends { #[soda(members)] all: Vec<Ref<Item>>, best: i64 }

            #[derive(SodaClass, Clone)]
            #[soda(ns = EX, $($compound)*)]
            struct Item {
                #[soda($($index)*)] name: String,
                #[soda($($index)*)] count: i64,
                #[soda($($index)*)] weight: f64,
                #[soda($($index)*)] note: Option<String>,
                #[soda($($index)*)] size: Size,
                #[soda($($index)*)] tags: Vec<String>,
                #[soda(list, $($index)*)] scores: Vec<i64>,
                #[soda($($index)*)] flags: BTreeSet<i64>,
                #[soda($($index)*)] state: State,
                #[soda($($index)*)] past: Vec<State>,
                #[soda(ignore_case, $($index)*)] slug: Option<String>,
                home: Address,
                stops: Vec<Address>,
                owner: Option<Ref<Item>>,
                friends: Friends,
            }

            #[derive(SodaClass)]
            #[soda(ns = EX)]
            struct Special { #[soda(extends)] item: Item }

            fn address(rng: &mut Rng) -> Address {
                Address { city: word(rng), number: rng.i64(0..3) }
            }

            fn state(rng: &mut Rng) -> State {
                let reason = word(rng);
                pick(rng, &[State::Open, State::Closed { reason: reason.clone() }, State::Stalled { reason }])
            }

            fn item(rng: &mut Rng, known: &[Ref<Item>]) -> Item {
                let (few, links) = (0..rng.usize(..3), rng.usize(..3).min(known.len()));
                Item {
                    name: word(rng),
                    count: pick(rng, &NUMBERS),
                    weight: pick(rng, &REALS),
                    note: rng.bool().then(|| word(rng)),
                    size: pick(rng, &[Size::Small, Size::Medium, Size::Large]),
                    tags: few.clone().map(|_| word(rng)).collect(),
                    scores: few.clone().map(|_| pick(rng, &NUMBERS)).collect(),
                    flags: few.clone().map(|_| pick(rng, &NUMBERS)).collect(),
                    state: state(rng),
                    past: few.clone().map(|_| state(rng)).collect(),
                    slug: rng.bool().then(|| word(rng)),
                    home: address(rng),
                    stops: few.map(|_| address(rng)).collect(),
                    owner: (links > 0).then(|| pick(rng, known)),
                    friends: Friends { all: (0..links).map(|_| pick(rng, known)).collect(), best: rng.i64(0..3) },
                }
            }

            type Check = Box<dyn Fn(&Item, &PersistenceManager) -> bool>;

            fn test(rng: &mut Rng, known: &[Ref<Item>]) -> (Filter<Item>, Check) {
                let f = Item::fields();
                let (w, n, m, x) = (word(rng), pick(rng, &NUMBERS), pick(rng, &NUMBERS), pick(rng, &REALS));
                let (r, small, place) = (pick(rng, known), rng.i64(0..3), address(rng));
                let many: Vec<_> = (-40..2).chain([n]).collect();
                let (s, note, upper) = (state(rng), rng.bool().then(|| word(rng)), w.to_uppercase());
                cases!(rng, it, pm;
                    f.state().eq(&s) => it.state == s,
                    f.state().is_closed() => matches!(it.state, State::Closed { .. }),
                    f.state().as_closed().reason().eq(&w) => matches!(&it.state, State::Closed { reason } if *reason == w),
                    f.state().as_closed().reason().ne(&w) => matches!(&it.state, State::Closed { reason } if *reason != w),
                    f.past().is_open() => it.past.contains(&State::Open),
                    f.past().contains(&s) => it.past.contains(&s),
                    f.past().any(|state| state.as_stalled().reason().ge(&w))
                        => it.past.iter().any(|state| matches!(state, State::Stalled { reason } if *reason >= w)),
                    f.size().is_small() => it.size == Size::Small,
                    f.name().eq_ignore_case(&w) => it.name.to_uppercase() == upper,
                    f.note().contains_ignore_case(&w) => it.note.iter().any(|note| note.to_uppercase().contains(&upper)),
                    f.slug().eq(&w) => it.slug.iter().any(|slug| slug.to_uppercase() == upper),
                    f.slug().ne(&w) => it.slug.iter().all(|slug| slug.to_uppercase() != upper),
                    f.note().eq(&note) => it.note == note,
                    f.note().ne(None) => it.note.is_some(),
                    f.count().lt_field(f.home().number()) => it.count < it.home.number,
                    f.count().ge_field(f.scores().each()) => it.scores.iter().any(|score| it.count >= *score),
                    f.name().gt_field(f.note()) => it.note.iter().any(|note| it.name > *note),
                    f.note().ne_field(f.name()) => it.note.as_ref() != Some(&it.name),
                    f.note().eq_field(f.owner().note()) => it.owner.iter().any(|owner| pm.get(owner).unwrap().note == it.note),
                    f.slug().eq_field(f.name()) => it.slug.iter().any(|slug| slug.to_uppercase() == it.name.to_uppercase()),
                    f.tags().eq(vec![w.clone()]) => it.tags == [w.clone()],
                    f.name().eq(&w) => it.name == w,
                    f.name().ne(&w) => it.name != w,
                    f.name().lt(&w) => it.name < w,
                    f.name().ge(&w) => it.name >= w,
                    f.name().starts_with(&w) => it.name.starts_with(&w),
                    f.name().ends_with(&w) => it.name.ends_with(&w),
                    f.name().contains(&w) => it.name.contains(&w),
                    f.name().is_in([&w, "b"]) => it.name == w || it.name == "b",
                    f.count().eq(n) => it.count == n,
                    f.count().le(n) => it.count <= n,
                    f.count().gt(n).and(f.count().le(m)) => it.count > n && it.count <= m,
                    f.count().in_range(n..m) => (n..m).contains(&it.count),
                    f.count().is_in(&many) => many.contains(&it.count),
                    f.name().eq(&w).and(f.count().ge(n)) => it.name == w && it.count >= n,
                    f.owner().eq(&r).and(f.note().eq(&w)) => it.owner.as_ref() == Some(&r) && it.note.as_ref() == Some(&w),
                    f.weight().eq(x) => it.weight == x,
                    f.weight().ne(x) => it.weight != x,
                    f.weight().lt(x) => it.weight < x,
                    f.weight().ge(x) => it.weight >= x,
                    f.note().eq(&w) => it.note.as_ref() == Some(&w),
                    f.note().ne(&w) => it.note.as_ref() != Some(&w),
                    f.note().le(&w) => it.note.as_ref().is_some_and(|note| *note <= w),
                    f.note().is_some() => it.note.is_some(),
                    f.note().is_none() => it.note.is_none(),
                    f.size().eq(Size::Medium) => it.size == Size::Medium,
                    f.size().lt(Size::Large) => it.size < Size::Large,
                    f.tags().contains(&w) => it.tags.contains(&w),
                    f.tags().is_empty() => it.tags.is_empty(),
                    f.tags().len().ge(2) => it.tags.len() >= 2,
                    f.tags().each().ne(&w) => it.tags.iter().any(|tag| *tag != w),
                    f.tags().all(|tag| tag.gt(&w)) => it.tags.iter().all(|tag| *tag > w),
                    f.scores().any(|score| score.lt(n)) => it.scores.iter().any(|score| *score < n),
                    f.flags().contains(n) => it.flags.contains(&n),
                    f.home().eq(&place) => it.home == place,
                    f.home().city().eq(&w) => it.home.city == w,
                    f.stops().city().starts_with(&w) => it.stops.iter().any(|stop| stop.city.starts_with(&w)),
                    f.stops().any(|stop| stop.city().eq(&w).and(stop.number().eq(small)))
                        => it.stops.iter().any(|stop| stop.city == w && stop.number == small),
                    f.owner().eq(&r) => it.owner.as_ref() == Some(&r),
                    f.owner().is_none() => it.owner.is_none(),
                    f.owner().name().eq(&w) => it.owner.iter().any(|owner| pm.get(owner).unwrap().name == w),
                    f.owner().note().ne(&w)
                        => it.owner.iter().any(|owner| pm.get(owner).unwrap().note.as_ref() != Some(&w)),
                    f.friends().contains(&r) => it.friends.all.contains(&r),
                    f.friends().best().eq(small) => it.friends.best == small,
                    f.friends().any(|friend| friend.home().city().eq(&w))
                        => it.friends.all.iter().any(|friend| pm.get(friend).unwrap().home.city == w),
                )
            }

            fn filter(rng: &mut Rng, known: &[Ref<Item>], depth: u8) -> (Filter<Item>, Check) {
                if depth == 0 {
                    return test(rng, known);
                }
                let ((a, check_a), (b, check_b)) = (filter(rng, known, depth - 1), test(rng, known));
                match rng.u8(..3) {
                    0 => (a.and(b), Box::new(move |it, pm| check_a(it, pm) && check_b(it, pm))),
                    1 => (a.or(b), Box::new(move |it, pm| check_a(it, pm) || check_b(it, pm))),
                    _ => (a.not(), Box::new(move |it, pm| !check_a(it, pm))),
                }
            }

            fn change(rng: &mut Rng, pm: &mut PersistenceManager, known: &mut Vec<Ref<Item>>) {
                for _ in 0..20 {
                    let new = item(rng, known);
                    match rng.u8(..3) {
                        0 if !known.is_empty() => *pm.get_mut(&pick(rng, known)).unwrap() = new,
                        1 => known.push(pm.persist(Special { item: new }).unwrap().upcast()),
                        _ => known.push(pm.persist(new).unwrap()),
                    }
                }
            }

            /// Compares so many filters, and gives how many of them an index served.
            fn compare(rng: &mut Rng, pm: &PersistenceManager, known: &[Ref<Item>], count: usize) -> usize {
                let mut served = 0;
                for round in 0..count {
                    let depth = rng.u8(..3);
                    let (filter, check) = filter(rng, known, depth);
                    let mut expected = pm.extent::<Item>().unwrap();
                    expected.retain(|it| check(pm.get(it).unwrap(), pm));
                    let query = pm.query::<Item>().filter(filter.clone());
                    let plan = query.explain().unwrap();
                    assert_eq!(query.refs().unwrap(), expected, "{plan}");
                    assert_eq!(query.count().unwrap(), expected.len(), "{plan}");
                    served += usize::from(plan.contains("the index"));
                    #[cfg(feature = "full")]
                    if let (0, Ok(expression)) = (round % 4, filter.to_sparql(&Variable::new("it").unwrap())) {
                        let text = format!("SELECT ?it {{ ?it <{EX}name> [] FILTER({expression}) }}");
                        let rows = pm.sparql(&text).unwrap().into_solutions().unwrap();
                        let found: BTreeSet<_> = rows.map(|row| row.unwrap()["it"].to_string()).collect();
                        assert_eq!(found, expected.iter().map(|it| format!("<{it}>")).collect(), "{text}");
                    }
                }
                served
            }

            #[test]
            fn queries_agree_with_rust() {
                let (mut rng, mut known, mut served) = (Rng::with_seed(7), Vec::new(), 0);
                let (db, count) = (soda_tests::database(), soda_tests::sample(100));
                for _ in 0..3 {
                    let mut pm = db.manager().unwrap();
                    change(&mut rng, &mut pm, &mut known);
                    served += compare(&mut rng, &pm, &known, count);
                    pm.commit().unwrap();
                    served += compare(&mut rng, &db.manager().unwrap(), &known, count);
                }
                assert_eq!(served > count, !stringify!($($index)*).is_empty(), "{served} used an index");
            }
        }
    };
}

suite!(plain, [], []);
suite!(indexed, [index], [index(name, count), index(owner, note)]);
