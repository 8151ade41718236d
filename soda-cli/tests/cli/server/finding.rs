//! Searching, filtering and sorting.

use soda_cli::Server;

use super::html::{link, objects, rows, text, total};
use super::{Site, database, encode};

fn hits(page: &str) -> Vec<String> {
    let items = page.split("<li>").skip(1);
    items.map(|item| text(item.split_once("</a>").unwrap().0)).collect()
}

fn search(site: &Site, words: &str) -> String {
    site.page(&format!("/search?q={}", encode(words)))
}

#[test]
fn search_goes_by_words_and_finds_the_names_that_are_shown() {
    let site = Site::of(Server::new(database(
        ":p rdfs:label 'Padmé Amidala' . :l rdfs:label 'Luke Skywalker' . :John_Lennon :with :PaulMcCartney .
         :k :firstName 'Karel' ; :lastName 'Čapek' ; :homes [ :city 'İ, Žďár' ], [ :city 'Žďár' ] .
         :z rdfs:label 'Žďár' . :g { :o rdfs:label 'Luke' }",
    )));
    for (words, found) in [
        ("padme", &["Padmé Amidala"][..]),
        ("Skywalker Luke", &["Luke Skywalker"]),
        (" luk ", &["Luke", "Luke Skywalker"]),
        ("Lennon", &[":John_Lennon"]),
        ("cartney", &[":PaulMcCartney"]),
        ("capek karel", &["Karel Čapek"]),
        ("zd", &["Žďár", "Karel Čapek"]),
        (":p", &["Padmé Amidala", ":PaulMcCartney"]),
        ("<http://e/z>", &["Žďár"]),
        ("http", &[]),
        ("\"*", &[]),
    ] {
        assert_eq!(hits(&search(&site, words)), found, "{words}");
    }
    assert!(search(&site, "zdar").contains("<b>Žďár</b>"));
    assert_eq!(hits(&site.page("/search?q=luke&graph=http://e/g")), ["Luke"]);
}

#[test]
fn search_has_the_exact_name_first_and_pages_of_the_rest() {
    let others = (0..70).map(|n| format!(":n{n} rdfs:label 'Eau {n}'@fr, 'Eau eau {n}'@en . "));
    let data = String::from_iter(others)
        + &format!(":w rdfs:label 'Water'@en, 'Eau'@fr ; :note '{}' .", "long ".repeat(99));
    let site = Site::of(Server::new(database(&data)));
    let first = search(&site, "Eau");
    assert_eq!((hits(&first)[0].as_str(), total(&first)), ("Water", "71 objects"));
    assert!(first.contains("name=\"q\" value=\"Eau\"") && first.contains("label: <b>Eau</b><"));
    let mut all = [hits(&first), hits(&site.page(&link(&first, "Next →")))].concat();
    all.sort();
    all.dedup();
    assert_eq!(all.len(), 71);
}

#[test]
fn a_filter_reads_what_the_rows_show() {
    let site = Site::of(Server::new(database(
        "<http://swapi.co/1> rdfs:label 'Tatooine' . <http://swapi.co/2> rdfs:label 'Coruscant' .
         <http://swapi.co/l> a :N ; rdfs:label 'Luke' ; :home <http://swapi.co/1> .
         <http://swapi.co/p> a :N ; rdfs:label 'Padmé' ; :home (:x :y <http://swapi.co/2>) .
         :w a :N ; :home 'A long way from anywhere, behind the dunes of Jakku and to the left' .",
    )));
    let filter = |words| rows(&site.page(&format!("/class?iri=http://e/N&filter={words}")));
    assert_eq!(filter("Tatooine"), ["Luke | Tatooine"]);
    assert_eq!(filter("co"), ["Padmé | Coruscant , :x +1"]);
    assert_eq!(filter("jakku"), [":w | … dunes of Jakku and to the left"]);
    assert_eq!((filter("padme+coruscant").len(), filter("luke+coruscant").len()), (1, 0));
}

#[test]
fn a_column_is_sorted_by_value_in_a_class_of_any_size() {
    let typed = |datatype: &str, texts: &[&str]| {
        Vec::from_iter(
            texts.iter().map(|it| format!("'{it}'^^<http://www.w3.org/2001/XMLSchema#{datatype}>")),
        )
    };
    let columns = [
        typed("string", &["brie", "Edam", "Époisses", "Feta"]),
        typed("time", &["12:00:00+05:00", "09:00:00Z", "10:00:00Z"]),
        typed("duration", &["PT90S", "PT2M", "PT10H", "P1D"]),
        typed(
            "dateTime",
            &[
                "2020-01-01T03:00:00+05:00",
                "2020-01-01T00:00:00.000000001Z",
                "2020-01-01T00:00:00.000000002Z",
            ],
        ),
        typed(
            "integer",
            &["-5", "1800000000000000001", "1800000000000000002", "10000000000000000000001"],
        ),
        vec!["(:b :z)".into(), ":c".into(), "[ :x 'D' ]".into()],
    ];
    // The subjects are in another order than their values.
    let mut data = String::from(":empty a :N ; :p5 () . ");
    for (column, values) in columns.iter().enumerate() {
        for (at, value) in values.iter().enumerate() {
            data += &format!(":s{} a :N ; rdfs:label '{at}' ; :p{column} {value} . ", 9 - at);
        }
    }
    for fillers in [0, 520] {
        let fillers = String::from_iter((0..fillers).map(|n| format!(":f{n} a :N . ")));
        let site = Site::of(Server::new(database(&format!("{data} {fillers}"))));
        for (column, values) in columns.iter().enumerate() {
            let mut expected = Vec::from_iter((0..values.len()).map(|at| at.to_string()));
            for order in ["", "desc"] {
                let page = site
                    .page(&format!("/class?iri=http://e/N&sort=http://e/p{column}&order={order}"));
                assert_eq!(objects(&page)[..values.len()], expected, "{values:?} {order}");
                expected.reverse();
            }
        }
    }
}

#[test]
fn a_large_class_is_sorted_by_name_in_any_graphs() {
    let item = |n: usize| format!(":n{n} a :Sub ; rdfs:label '{}cho {n:03}' . ", ["E", "é"][n % 2]);
    let [some, others] = [0..260, 260..520].map(|it| String::from_iter(it.map(item)));
    let data = format!(
        "{some} :odd a :N . :other rdfs:label 'A' . :Sub rdfs:subClassOf :N . :g {{ {others} }}
         :Tub rdfs:subClassOf :N . :t a :Tub ; :name 'Delta' .
         :z a :Sub ; <http://xmlns.com/foaf/0.1/name> 'Charlie' ."
    );
    let site = Site::of(Server::new(database(&data)));
    let page = |view: &str| site.page(&format!("/class?iri=http://e/N&sort=label&{view}"));
    assert_eq!(objects(&page(""))[..4], ["Charlie", "Delta", "Echo 000", "écho 001"]);
    assert_eq!(objects(&page("order=desc&page=11"))[21..], ["Charlie", ":odd"]);
    assert_eq!(total(&page("")), "523 objects");
}

#[test]
fn a_large_database_is_read_only_so_far_unless_all_is_asked_for() {
    soda_tests::not_on_servers!("it has much data");
    let filler: String = (0..250).map(|n| format!(", {n}")).collect();
    let objects_of_n = (0..10_001).map(|n| format!("<urn:n:{n:05}> a :N . "));
    let fillers = (0..1000).map(|n| format!("<urn:f:{n}> :p -1{filler} . "));
    let data = String::from_iter(objects_of_n.chain(fillers))
        + "<urn:n:last> a :N ; :home :z . :z a :Rare ; :name 'Zed' ; :note 'remote' .";
    let site = Site::of(Server::new(database(&data)));
    let front = site.page("/");
    assert!(front.contains(">10,000+ instances<") && front.contains(">1 instance<"), "{front}");
    let extent = site.page("/class?iri=http://e/N");
    assert_eq!(total(&extent), "10,000+ objects");
    assert_eq!(total(&site.page(&link(&extent, "Count all"))), "10,002 objects");

    let filtered = site.page("/class?iri=http://e/N&column=http://e/home&filter=ze");
    assert!(filtered.contains("Look at every row") && rows(&filtered) == ["urn:n:last | Zed"]);
    let start = search(&site, "remote");
    assert!(
        hits(&start).is_empty() && hits(&site.page(&link(&start, "Search all text"))) == ["Zed"]
    );
}
