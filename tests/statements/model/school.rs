//! The school example, from structs through the plain export to its three queries.

#[path = "../../../examples/school.rs"]
#[expect(dead_code, reason = "its `main`")]
mod example;

use soda_runtime::oxrdf::Quad;
use soda_runtime::syntax::Serializer;
use soda_runtime::{Pattern, RdfFormat, Source};
use soda_tests::{assert_isomorphic, parse};

#[test]
fn the_export_is_the_papers_in_both_of_its_syntaxes() {
    let school = example::export().unwrap();
    let mut expected = super::example("school");
    expected.retain(|quad| !quad.subject.to_string().contains("example.org"));
    let is_added =
        |quad: &Quad| ["164>", "165>"].iter().any(|it| quad.subject.to_string().ends_with(it));
    expected.extend(school.quads(&Pattern::any()).map(Result::unwrap).filter(is_added));
    for format in [RdfFormat::RdfXml, RdfFormat::NTriples] {
        let mut text = Vec::new();
        Serializer::new(format).write_source(&school, &mut text).unwrap();
        assert_isomorphic(parse(format, text), expected.clone());
    }
}

#[test]
fn the_queries_give_the_papers_tables() {
    let school = example::export().unwrap();
    let answers = example::QUERIES.map(|(_, query)| {
        let csv = example::answer(school.clone(), query).unwrap();
        csv.replace("http://oodb#", "").replace("http://nuaa#", "")
    });
    let michael = "uri,type,ID,age,name,phone,title,address\n\
                   160,Professor,6023,35,Michael,256889,professor,New York\n";
    let others = "161,Professor,6024,35,Mike,2567890,professor,New York\n\
                  162,Assistant,6013,30,Jack,123456,computer science,New York\n\
                  163,Teacher,1109,30,Wang,156789,,London\n";
    let courses = "uri,type,CourseName,taughtBy\n166,Course,Math,160\n167,Course,English,161\n";
    assert_eq!(answers, [&format!("{michael}{others}"), courses, michael]);
}
