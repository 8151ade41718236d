//! `soda search` and `soda index`.

use super::Shell;

const FILMS: &str = "@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
    :padme rdfs:label 'Padmé\\nAmidala' ; :desc 'Queen of Naboo' .
    :naboo rdfs:label 'Naboo' . #!{:public}
    :royal rdfs:label 'Naboo Royal Starship' .";

#[test]
fn a_search_finds_the_same_with_an_index_and_without() {
    let shell = Shell::with_data(FILMS);
    for _ in 0..2 {
        assert_eq!(shell.run(&["search", "db", "PADME"]).ok(), "http://e/padme\tPadmé Amidala\n");
        assert_eq!(shell.run(&["search", "db", "nab*"]).ok().lines().count(), 2);
        for only in [["--limit", "1"], ["--tripleset", ":public"]] {
            let run = shell.run(&[&["search", "db", "naboo"], &only[..]].concat());
            assert_eq!(run.ok(), "http://e/naboo\tNaboo\n");
        }
        shell.run(&["index", "db", "--text"]).ok();
    }
    shell.run(&["check", "db"]).ok();
}

#[test]
fn other_properties_are_searched_once_they_are_indexed_or_named() {
    let shell = Shell::with_data(FILMS);
    let queen = "http://e/padme\tQueen of Naboo\n";
    assert_eq!(shell.run(&["search", "db", "queen"]).fails(0, "--all"), "");
    assert_eq!(shell.run(&["search", "db", "queen", "--all"]).ok(), queen);
    assert_eq!(shell.run(&["search", "db", "queen", "--property", ":desc"]).ok(), queen);

    shell.run(&["index", "db", "--text", ":desc", ":dsec"]).fails(0, "<http://e/dsec>");
    shell.run(&["index", "db", "--text", ":dsec", "--drop"]).ok();
    assert_eq!(shell.run(&["index", "db", "--list"]).ok(), "http://e/desc\n");
    assert_eq!(shell.run(&["search", "db", "naboo", "queen"]).ok(), queen);
    shell.run(&["index", "db"]).fails(2, "--text");
}
