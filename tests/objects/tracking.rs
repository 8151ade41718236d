//! Only what differs is written, and all else on the node survives.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use soda_runtime::prelude::*;
use soda_tests::{Location, database, load_turtle};

use super::{assert_valid, difference, ex, lines};

#[derive(SodaClass, Default, Clone, Debug, PartialEq)]
struct Order {
    count: Option<i32>,
    weight: Option<f64>,
    address: Option<Address>,
    lines: Option<Vec<Line>>,
    tags: Option<Vec<String>>,
    codes: HashSet<u32>,
    stock: Option<BTreeMap<String, Line>>,
}

#[derive(SodaClass, Clone, Debug, PartialEq)]
#[soda(tuple)]
struct Address {
    city: String,
}

#[derive(SodaClass, Clone, Debug, PartialEq)]
#[soda(tuple)]
struct Line {
    item: String,
    amount: u32,
}

fn line(item: &str, amount: u32) -> Line {
    Line { item: item.into(), amount }
}

fn change(db: &Database, change: impl Fn(&mut Order)) -> (Vec<String>, Vec<String>) {
    difference(db, |pm| pm.get_mut(&ex("o")).map(&change))
}

fn order(db: &Database) -> Order {
    db.manager().unwrap().get::<Order>(&ex("o")).unwrap().clone()
}

#[test]
fn one_changed_field_is_one_changed_triple() {
    let db = database();
    load_turtle(
        &db,
        r#"ex:o a :Order ; :count "007"^^xsd:int ; :weight 1.50 ; :codes "01"^^xsd:integer, 2 ; ex:note "mine"@en ;
             :address [ :city "Brno"@cs ; ex:zip 60200 ] ."#,
    );
    assert_eq!(change(&db, |_| {}), (vec![], vec![]));
    assert_eq!(change(&db, |order| order.count = Some(7)), (vec![], vec![]));

    let (removed, added) =
        change(&db, |order| order.address.as_mut().unwrap().city = "Praha".into());
    assert_eq!(added, [removed[0].replace("Brno", "Praha")]);
    assert!(removed.len() == 1 && added[0].ends_with("@cs"));

    let (removed, added) = change(&db, |order| _ = order.codes.insert(3));
    assert_eq!((removed.len(), added.len()), (0, 1));
    let (removed, added) = change(&db, |order| _ = order.codes.remove(&1));
    assert!(added.is_empty() && removed.len() == 1 && removed[0].contains("\"01\""));
}

#[test]
fn floats_are_compared_as_terms() {
    let db = database();
    let order =
        db.transact(|pm| pm.persist(Order { weight: Some(f64::NAN), ..Order::default() })).unwrap();
    let writes = |weight| {
        let version = || db.manager().unwrap().version(&order).unwrap();
        let before = version();
        db.transact(|pm| pm.get_mut(&order).map(|order| order.weight = Some(weight))).unwrap();
        version() != before
    };
    assert_eq!([-f64::NAN, 0.0, 0.0, -0.0].map(writes), [false, true, false, true]);
}

#[test]
fn a_replaced_tuple_or_a_deleted_owner_leaves_no_blank_node() {
    let db = database();
    let full = Order {
        address: Some(Address { city: "Brno".into() }),
        lines: Some(vec![line("a", 1), line("b", 2)]),
        stock: Some([("k".into(), line("c", 3))].into()),
        ..Order::default()
    };
    db.transact(|pm| {
        pm.make_persistent(&Ref::with_oid(ex::<Order>("o").oid().clone(), full.clone()))
    })
    .unwrap();
    change(&db, |order| {
        (order.lines, order.stock) = (Some(vec![line("z", 9)]), Some(BTreeMap::new()))
    });
    assert_valid(&db);
    change(&db, |order| *order = Order::default());
    assert!(!lines(&db).iter().any(|line| line.contains("_:")));

    change(&db, |order| order.clone_from(&full));
    db.transact(|pm| pm.delete(&ex::<Order>("o"))).unwrap();
    assert!(!lines(&db).iter().any(|line| line.contains("_:")));
}

#[test]
#[cfg(feature = "full")]
fn members_keep_their_unmapped_triples_when_they_move_or_change() {
    let db = database();
    load_turtle(
        &db,
        r#"ex:o a :Order ; :lines [ a rdf:Seq ;
             rdf:_1 [ :item "a" ; :amount 1 ; ex:mark "A" ] ;
             rdf:_2 [ :item "b" ; :amount 2 ; ex:mark "B" ] ;
             rdf:_3 [ :item "c" ; :amount 3 ; ex:mark "C" ] ] ."#,
    );
    let marks = || {
        let query = "SELECT ?item ?mark { ?line <urn:soda:local:item> ?item ; <http://example.org/mark> ?mark } ORDER BY ?item";
        let rows = db
            .manager()
            .unwrap()
            .sparql(query)
            .unwrap()
            .into_solutions()
            .unwrap()
            .map(|row| {
                let row = row.unwrap();
                format!("{}{}", row["item"], row["mark"]).replace('"', "")
            })
            .collect::<Vec<_>>();
        rows.join(" ")
    };
    let edit = |edit: fn(&mut Vec<Line>)| change(&db, |order| edit(order.lines.as_mut().unwrap()));
    edit(|lines| lines.reverse());
    edit(|lines| lines[1].amount = 20);
    assert_eq!(marks(), "aA bB cC");
    edit(|lines| {
        lines.remove(0);
        lines[0].amount = 21;
    });
    assert_eq!(marks(), "aA bB");
    edit(|lines| {
        lines.remove(0);
        lines.push(line("d", 4));
    });
    assert_eq!(marks(), "aA");
    assert_eq!(order(&db).lines.unwrap(), [line("a", 1), line("d", 4)]);
}

#[test]
fn a_sequence_reads_any_form_and_keeps_it() {
    let forms = [
        (r#"( "a" "b" )"#, "#first>"),
        (r#"[ a rdf:Bag ; rdf:_1 "a" ; rdf:_2 "b" ]"#, "ns#_3>"),
        (r#"[ a rdf:Seq ; rdf:_10 "b" ; rdf:_2 "a" ]"#, "ns#_3>"),
        (r#"[ soda:type :Tags ; soda:member "b" ; soda:_1 "a" ]"#, "soda#_3>"),
        (r#"ex:list . ex:list rdf:first "a" ; rdf:rest ( "b" )"#, "#first>"),
        (r#"ex:seq . ex:seq rdf:_1 "a" ; rdf:_2 "b""#, "ns#_3>"),
        (r#""a", "b""#, ":tags>"),
    ];
    for (form, predicate) in forms {
        let db = database();
        load_turtle(&db, &format!("ex:o a :Order ; :tags {form} ."));
        assert_eq!(order(&db).tags.unwrap(), ["a", "b"], "{form}");
        let (_, added) = change(&db, |order| order.tags.as_mut().unwrap().push("c".into()));
        assert!(
            added.iter().any(|line| line.contains(&format!("{predicate} \"c\""))),
            "{form}: {added:?}"
        );
        assert_eq!(order(&db).tags.unwrap(), ["a", "b", "c"], "{form}");

        for tags in [vec!["b".to_owned(), "a".into(), "b".into()], vec![]] {
            change(&db, |order| order.tags = Some(tags.clone()));
            assert_eq!(order(&db).tags, Some(tags), "{form}");
        }
    }
}

#[test]
fn a_broken_list_is_an_error() {
    for list in [
        "_:l . _:l rdf:first 'a' ; rdf:rest _:l",
        "[ rdf:first 'a' ]",
        "[ rdf:first 'a', 'b' ; rdf:rest () ]",
    ] {
        let db = database();
        load_turtle(&db, &format!("ex:o a :Order ; :tags {list} ."));
        super::failure(
            db.manager().unwrap().get::<Order>(&ex("o")),
            soda_runtime::ErrorKind::Mapping,
            &["tags", "rdf:List"],
        );
    }
}

#[test]
fn a_language_changes_alone() {
    #[derive(SodaClass)]
    #[soda(external)]
    struct Term {
        #[soda(iri = "rdfs:label", lang = "en")]
        english: String,
        #[soda(iri = "rdfs:label", lang = "de")]
        german: BTreeSet<String>,
    }
    let db = database();
    load_turtle(&db, r#"ex:t rdfs:label "house"@en, "Haus"@de, "dům"@cs ."#);
    let (removed, added) =
        difference(&db, |pm| pm.get_mut::<Term>(&ex("t")).map(|term| term.english = "home".into()));
    assert_eq!((removed.len(), &added), (1, &vec![removed[0].replace("house", "home")]));
    let (removed, added) = difference(&db, |pm| {
        pm.get_mut::<Term>(&ex("t")).map(|term| _ = term.german.insert("Heim".into()))
    });
    assert!(removed.is_empty() && added[0].ends_with("\"Heim\"@de"));
}

#[test]
fn a_record_larger_than_a_chunk_grows_and_shrinks() {
    let location = Location::fresh();
    let tags = |count: usize| Some((0..count).map(|n| format!("{n:0>1000}")).collect::<Vec<_>>());
    let order = location.open().transact(|pm| pm.persist(Order::default())).unwrap();
    for count in [900, 300, 1, 600] {
        location
            .open()
            .transact(|pm| pm.get_mut(&order).map(|order| order.tags = tags(count)))
            .unwrap();
        assert!(location.open().manager().unwrap().get(&order).unwrap().tags == tags(count));
    }
}

#[test]
fn values_that_read_as_one_member_of_a_set_all_stay() {
    #[derive(SodaClass)]
    struct City {
        names: std::collections::BTreeSet<String>,
    }
    let db = database();
    load_turtle(&db, "ex:paris :names 'Paris'@en, 'Paris'@fr .");
    let (removed, added) = difference(&db, |pm| {
        pm.get_mut::<City>(&ex("paris")).map(|city| city.names.extend(["Paříž".into()]))
    });
    assert_eq!((removed.len(), added.len()), (0, 1));
}
