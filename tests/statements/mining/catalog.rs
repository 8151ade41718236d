//! The access model, X19 to X24.

use std::sync::Arc;

use soda_runtime::mining::{Catalog, DynamicObject};
use soda_runtime::oxrdf::{GraphName, Literal, NamedNode, Quad};
use soda_runtime::validation::Kind;
use soda_runtime::vocab::rdfs;
use soda_runtime::{Database, ErrorKind, MemorySource, Oid, RdfFormat};
use soda_tests::assert_isomorphic;

use super::support::{all, iri, magazine, source, trig};

const JANA: &str = "http://www.example.com/omi#oid1";

fn om(local: &str) -> NamedNode {
    NamedNode::new(format!("http://www.example.com/om#{local}")).unwrap()
}

fn of_magazine() -> Catalog {
    Catalog::new(Arc::new(MemorySource::from_iter(magazine())))
}

fn assert_triples(object: &DynamicObject, expected: &str) {
    let triples = object.to_triples().unwrap().into_iter();
    assert_isomorphic(triples.map(|it| it.in_graph(GraphName::DefaultGraph)), trig(expected));
}

#[test]
fn types_lead_to_extents_that_include_subtypes() {
    let catalog = of_magazine();
    let product = catalog.types().unwrap().into_iter().find(|it| it.iri == om("Product")).unwrap();
    assert_eq!((product.kind, product.instances), (Some(Kind::Class), 2));
    let extent = catalog.extent(&product.iri, 0, usize::MAX).unwrap();
    assert_eq!(extent.len(), 2);
    assert_eq!(catalog.extent(&product.iri, 1, 5).unwrap(), extent[1..]);
    assert_eq!(catalog.extent(&product.iri, 0, 1).unwrap(), extent[..1]);
}

#[test]
fn each_subject_is_in_an_extent_of_its_graph() {
    let data =
        ":A rdfs:subClassOf :B . :B rdfs:subClassOf :A . :x a :A, :B . :g { :y a :A . :z :p 1 }";
    let catalog = Catalog::new(Arc::new(source(data)));
    let counts = |catalog: &Catalog| {
        catalog.types().unwrap().iter().map(|it| it.instances).collect::<Vec<_>>()
    };
    assert_eq!(counts(&catalog), [2, 2]);
    let catalog = catalog.in_graph(iri("g"));
    assert_eq!(counts(&catalog), [1, 1]);
    assert_eq!(catalog.extent(rdfs::RESOURCE, 0, 9).unwrap(), [iri("y").into(), iri("z").into()]);
}

#[test]
fn a_type_leads_to_its_attributes_and_a_predicate_to_its_description() {
    let catalog = of_magazine();
    let article = catalog.describe_type(&om("Article")).unwrap();
    assert_eq!(article.supertypes, [om("Product")]);
    let attributes: Vec<_> = article.attributes.iter().map(|it| it.iri.clone()).collect();
    assert_eq!(attributes, ["hasAbstract", "createdBy", "hasLocation", "hasTitle"].map(om));
    assert_eq!(article.attributes[1].ranges, [om("Author")]);
    assert_eq!(catalog.describe_type(&om("Products")).unwrap().element, Some(om("Product")));

    assert!(catalog.properties().unwrap().contains(&(om("hasTitle"), 2)));
    let title = catalog.describe_property(&om("hasTitle")).unwrap();
    assert!(title.is_attribute && title.is_single);
    assert_eq!((title.superproperties.len(), title.subproperties.len()), (2, 1));
}

#[test]
fn a_link_inside_a_collection_leads_back_to_the_object() {
    let article: Oid = "http://www.example.com/omi#oid2".parse().unwrap();
    let referrers: Vec<_> = of_magazine().referrers(&article).map(Result::unwrap).collect();
    assert_eq!(referrers, [(JANA.parse().unwrap(), om("created"))]);
}

#[test]
fn labels_prefer_the_standard_property_and_english() {
    let catalog =
        Catalog::new(Arc::new(source(":a :name 'x' ; rdfs:label 'Ab'@de, 'Z'@en-GB . :b :n 1 .")));
    assert_eq!(catalog.label(&iri("a").into()).unwrap().as_deref(), Some("Z"));
    assert_eq!(catalog.label(&iri("b").into()).unwrap(), None);
    assert_eq!(
        of_magazine().label(&JANA.parse().unwrap()).unwrap().as_deref(),
        Some("Jana Nováková")
    );
}

#[test]
fn an_object_is_read_whole() {
    let jana = of_magazine().object(JANA).unwrap();
    assert_eq!(
        jana.to_string().replace("http://www.example.com/", ""),
        r#"<omi#oid1> a <om#Author>
  <om#created> [] a <om#Products>
    <om#hasImgNum> 1
    1. <omi#oid2>
    2. <omi#oid3>
  <om#hasAddress> [] a <om#Address>
    <om#hasCity> "Brno"
    <om#hasNum> 12
    <om#hasStreet> "Lipová"
  <om#hasName> "Jana Nováková""#
    );
    assert_eq!(of_magazine().object("urn:absent").unwrap_err().kind(), ErrorKind::NotFound);
    assert_eq!(of_magazine().object("no oid").unwrap_err().kind(), ErrorKind::Syntax);
}

#[test]
fn members_are_written_back_in_their_form() {
    let data =
        ":a :list (1 2) ; :one (1) ; :seq [ rdf:_2 1 ; rdf:_10 2 ] ; :broken [ rdf:first 1 ] .";
    let mut object = Catalog::new(Arc::new(source(data))).object(iri("a").as_str()).unwrap();
    assert_triples(&object, data);
    for property in ["list", "seq"] {
        let part = object.get_mut(&iri(property))[0].as_part_mut().unwrap();
        part.members_mut().push(Literal::from(3).into());
    }
    object.get_mut(&iri("one"))[0].as_part_mut().unwrap().members_mut().clear();
    object.remove(&iri("broken"));
    assert_triples(
        &object,
        ":a :list (1 2 3) ; :one () ; :seq [ rdf:_1 1 ; rdf:_2 2 ; rdf:_3 3 ] .",
    );
}

#[test]
fn shared_and_cyclic_blank_nodes_are_references() {
    let catalog =
        Catalog::new(Arc::new(source(":a :p _:s . :b :p _:s . _:x :p _:y . _:y :p _:x .")));
    assert!(catalog.object(iri("a").as_str()).unwrap().get(&iri("p"))[0].as_reference().is_some());
    let x = catalog.object("_:x").unwrap();
    let y = x.get(&iri("p"))[0].as_part().unwrap();
    assert_eq!(y.get(&iri("p"))[0].as_reference(), Some(x.oid()));
    assert_eq!(catalog.referrers(x.oid()).count(), 1);
}

fn database(quads: Vec<Quad>) -> Database {
    let db = soda_tests::database();
    let text: String = quads.iter().map(|quad| format!("{quad} .\n")).collect();
    db.import(RdfFormat::NQuads, text.as_bytes()).unwrap();
    db
}

#[test]
fn the_index_counts_classes_as_reading_does() {
    let more = ":A rdfs:subClassOf :B . :x a :A, :B ; :p [ a :A ], [ a :A, :B ] . [] a :A, [] .
                :g { :x a :A . :y a :C } <urn:soda:catalog> { :r a :Rule }";
    let quads = [magazine(), trig(more)].concat();
    let stored = database(quads.clone()).catalog().unwrap();
    let read = Catalog::new(Arc::new(MemorySource::from_iter(quads)));
    assert_eq!(stored.classes().unwrap(), read.classes().unwrap());
    assert_eq!(stored.types().unwrap(), read.types().unwrap());
    assert!(stored.classes().unwrap().iter().any(|it| it.iri == iri("B") && it.instances == 4));
    let in_graph = |catalog: Catalog| catalog.in_graph(iri("g")).classes().unwrap();
    assert_eq!(in_graph(stored), in_graph(read));
}

#[test]
fn a_class_of_an_ontology_is_listed_without_instances() {
    let class = |n| format!(":C{n} a <http://www.w3.org/2002/07/owl#Class> . ");
    let catalog = database(trig(&String::from_iter((0..30).map(class)))).catalog().unwrap();
    let listed = [catalog.classes(), catalog.types_up_to(10)].map(Result::unwrap);
    assert_eq!(listed.map(|all| all.iter().filter(|it| it.instances == 0).count()), [30, 10]);
}

#[test]
fn counting_stops_at_a_limit_and_says_where() {
    let many: String = (0..30).map(|n| format!(":a{n} a :A . :g {{ :c{n} a :C }} ")).collect();
    let more = ":A rdfs:subClassOf :B . :g { :a0 a :A } :d a :D .";
    let catalog = database([magazine(), trig(&(many + more))].concat()).catalog().unwrap();
    let count = |catalog: &Catalog, class| {
        let types = catalog.types_up_to(20).unwrap();
        types.iter().find(|it| it.iri == iri(class)).map(|it| (it.instances, it.is_exact))
    };
    let counts = ["A", "B", "C", "D"].map(|class| count(&catalog, class).unwrap());
    assert_eq!(counts, [(20, false), (20, false), (20, false), (1, true)]);
    let narrowed = catalog.clone().in_graph(iri("g"));
    assert_eq!([count(&narrowed, "A"), count(&narrowed, "D")], [Some((1, true)), None]);

    let (all, some) = (catalog.types().unwrap(), catalog.types_up_to(20).unwrap());
    for (whole, cut) in all.iter().zip(&some) {
        assert!(whole == cut || (!cut.is_exact && cut.instances <= whole.instances), "{cut:?}");
    }
    assert_eq!(catalog.types_up_to(1000).unwrap(), all);
}

#[test]
fn a_change_writes_only_what_differs_and_leaves_no_part_behind() {
    let db =
        database(trig(":a :n 007 ; :home [ :city 'Brno' ; :geo [ :lat 49 ] ] ; :list (1 2) ."));
    let mut pm = db.manager().unwrap();
    let mut a = pm.object(iri("a").as_str()).unwrap();
    let home = a.get_mut(&iri("home"))[0].as_part_mut().unwrap();
    let label = home.oid().clone();
    home.set(iri("city"), Literal::from("Linz"));
    home.remove(&iri("geo"));
    a.get_mut(&iri("list"))[0].as_part_mut().unwrap().members_mut().remove(0);
    pm.put_object(&a).unwrap();

    let mut b = DynamicObject::new(iri("b").into());
    b.set(iri("home"), a.get(&iri("home"))[0].clone());
    pm.put_object(&b).unwrap();
    pm.commit().unwrap();

    let expected = ":a :n 007 ; :home [ :city 'Linz' ] ; :list (2) . :b :home [ :city 'Linz' ] .";
    assert_isomorphic(all(&db.source().unwrap()), trig(expected));
    let a = db.manager().unwrap().object(iri("a").as_str()).unwrap();
    assert_eq!(a.get(&iri("home"))[0].as_part().unwrap().oid(), &label);
}

#[test]
fn a_member_added_to_the_magazine_keeps_it_valid() {
    let db = database(magazine());
    let mut pm = db.manager().unwrap();
    let mut jana = pm.object(JANA).unwrap();
    let products = jana.get_mut(&om("created"))[0].as_part_mut().unwrap().members_mut();
    products.insert(0, products[1].clone());
    pm.put_object(&jana).unwrap();
    pm.commit().unwrap();
    assert_eq!(db.catalog().unwrap().object(JANA).unwrap(), jana);
    assert_eq!(db.validate().unwrap(), []);
}
