//! `soda mine` and `soda codegen`.

use super::Shell;

fn with_people() -> Shell {
    let shell = Shell::new();
    shell.write(
        "people.ttl",
        "@prefix : <http://e/> . :ann a :Person ; :name 'Ann' ; :home [ :city 'Brno' ] .
        :bob a :Person ; :name 'Bob' ; :home [ :city 'Zlín' ] . :rex a :Dog ; :age 3 .",
    );
    shell
}

#[test]
fn mined_objects_are_valid_and_keep_their_prefixes() {
    let shell = with_people();
    for mode in ["infer", "accept"] {
        shell
            .run(&["mine", "people.ttl", "--into", mode, "--schema", mode, "--ns", "http://made/"])
            .ok();
        shell.run(&["validate", mode]).ok();
    }
    let ask = "ASK { :ann soda:type :Person ; :home/soda:type ?t FILTER STRSTARTS(STR(?t), 'http://made/') }";
    assert_eq!(shell.run(&["query", "infer", ask]).ok(), "true\n");
}

#[test]
fn an_imposed_schema_reports_what_does_not_fit() {
    let shell = with_people();
    shell.run(&["mine", "people.ttl", "--into", "schema"]).ok();
    shell.write("more.ttl", "<http://e/eve> a <http://e/Person> .");
    assert!(
        shell.run(&["mine", "more.ttl", "--into", "db", "--using", "schema"]).ok().contains("eve")
    );
    shell.run(&["mine", "more.ttl", "--into", "other", "--schema", "impose"]).fails(2, "--using");
    shell
        .run(&["mine", "more.ttl", "--into", "other", "--schema", "infer", "--using", "schema"])
        .fails(2, "--using");
    assert!(!shell.path("other").exists());
}

#[test]
fn structs_come_from_files_or_from_a_database() {
    let shell = with_people();
    shell.run(&["mine", "people.ttl", "--into", "db"]).ok();
    for input in ["people.ttl", "db"] {
        assert!(shell.run(&["codegen", input]).ok().contains("pub struct Dog"));
        let module = shell.run(&["codegen", input, "--class", "Person"]).ok();
        assert!(module.contains("pub struct Person") && !module.contains("Dog"), "{module}");
    }
    shell.run(&["codegen", "db", "--class", "Cat"]).fails(1, "Cat");
}
