//! pySHACL and SODA judge the same catalogs by the shapes of DCAT-AP.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::fs;
use std::process::Command;

use fastrand::Rng;
use oxrdf::Term;
use soda_runtime::shacl::{Shapes, ValidationResult};
use soda_runtime::syntax::Document;
use soda_runtime::{MemorySource, Result};
use soda_tests::{has_pyshacl, test_data};

/// Prints a line for each result, as `line` does.
const SCRIPT: &str = "
import sys, rdflib
from pyshacl import validate
from rdflib.namespace import SH
rdflib.NORMALIZE_LITERALS = False
_, report, _ = validate(rdflib.Graph().parse(sys.argv[2], format='nt'), shacl_graph=sys.argv[1])
for result in report.objects(None, SH.result):
    names = SH.focusNode, SH.resultPath, SH.value, SH.sourceConstraintComponent, SH.resultSeverity
    terms = [report.value(result, name) for name in names]
    print('|'.join('' if it is None else '_' if isinstance(it, rdflib.BNode) else it.replace('\\n', ' ') for it in terms))
";

/// Values of all kinds, both well formed and not.
const LITERALS: [&str; 12] = [
    "'text'",
    "'text'@en",
    "'2024-02-29'^^xsd:date",
    "'2023-02-29'^^xsd:date",
    "'2024-01-01T10:00:00Z'^^xsd:dateTime",
    "'2024'^^xsd:gYear",
    "'P1D'^^xsd:duration",
    "'0A1F'^^xsd:hexBinary",
    "'7'^^xsd:nonNegativeInteger",
    "'many'^^xsd:decimal",
    "1.5",
    "7",
];

/// Instances of the classes that some shapes name, with any values for the properties that they name.
fn catalog(shapes: &Shapes, rng: &mut Rng) -> String {
    let named = |local: &str| {
        let triples = shapes.triples().filter(|it| it.predicate.as_str().ends_with(local));
        Vec::from_iter(BTreeSet::from_iter(triples.map(|it| it.object.to_string())))
    };
    let (classes, properties) = (named("#targetClass"), named("#path"));
    let mut text = format!("{} <urn:Sub> rdfs:subClassOf {} .", super::PREFIXES, classes[0]);
    for node in 0..120 {
        let class = classes.get(node % (classes.len() + 1)).map_or("<urn:Sub>", |it| it);
        writeln!(text, "<urn:n{node}> a {class} .").unwrap();
        for _ in 0..60 {
            let value = match rng.u8(..5) {
                0 => "[]".to_owned(),
                1 | 2 => format!("<urn:n{}>", rng.usize(..130)),
                _ => rng.choice(LITERALS).unwrap().to_owned(),
            };
            let property = rng.choice(&properties).filter(|it| it.starts_with('<'));
            property.inspect(|it| writeln!(text, "<urn:n{node}> {it} {value} .").unwrap());
        }
    }
    text
}

fn line(result: &ValidationResult) -> String {
    let path = result.path.as_ref().and_then(|it| it.as_property()).cloned().map(Term::from);
    let (component, severity) = (result.component.clone().into(), result.severity.clone().into());
    let terms =
        [Some(result.focus.clone()), path, result.value.clone(), Some(component), Some(severity)];
    let text = |term| match term {
        Some(Term::NamedNode(iri)) => iri.into_string(),
        Some(Term::Literal(literal)) => literal.value().replace('\n', " "),
        Some(_) => "_".into(),
        None => String::new(),
    };
    terms.map(text).join("|")
}

#[test]
fn the_results_on_dcat_ap_are_those_of_pyshacl() -> Result<()> {
    soda_tests::not_on_servers!("the suite of the W3C reads from them", Ok(()));
    let Some(root) = test_data("").filter(|_| has_pyshacl()) else { return Ok(()) };
    let (folder, mut rng) = (tempfile::tempdir()?, Rng::with_seed(22));
    for file in ["vocab/dcat-ap-shapes.ttl", "published/dcat-ap-3-shapes.ttl"] {
        let shapes = Shapes::from_file(root.join(file))?;
        let made = catalog(&shapes, &mut rng);
        let real = ["dcat-catalog.rdf", "dcat-ga-courts.ttl", "dcat-genoa-busstop.jsonld"];
        let documents = real.map(|it| Document::file(root.join("real").join(it)));
        let documents = documents.into_iter().chain([Document::reader(made.as_bytes())]);
        let quads: Vec<_> = documents.flat_map(|it| it.quads().unwrap()).collect::<Result<_>>()?;
        let triples = Vec::from_iter(quads.into_iter().map(oxrdf::Triple::from));
        let data = folder.path().join("data.nt");
        fs::write(&data, String::from_iter(triples.iter().map(|it| format!("{it} .\n"))))?;

        let output = Command::new("python3")
            .args(["-c", SCRIPT])
            .arg(root.join(file))
            .arg(&data)
            .output()?;
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let mut theirs =
            Vec::from_iter(String::from_utf8(output.stdout).unwrap().lines().map(String::from));
        let source: MemorySource = Document::file(&data).quads()?.collect::<Result<_>>()?;
        let mut ours = Vec::from_iter(shapes.validate(source)?.results().iter().map(line));
        theirs.sort();
        ours.sort();
        let only_in = |these: &[String], others: &[String]| {
            Vec::from_iter(these.iter().filter(|it| others.binary_search(it).is_err()).cloned())
        };
        assert_eq!(
            (only_in(&ours, &theirs), only_in(&theirs, &ours)),
            Default::default(),
            "{file}"
        );
        assert!(ours == theirs && ours.len() > 200, "{} and {} results", ours.len(), theirs.len());
    }
    Ok(())
}
