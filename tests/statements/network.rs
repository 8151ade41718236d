//! Models, values, links, reifications, containers and matching (O1 to O17).

use soda_runtime::oxrdf::{BlankNode, Literal, Quad, Term, Triple};
use soda_runtime::sparql::{self, Options};
use soda_runtime::statements::{
    BlankNodes, Container, ContainerKind, LinkType, Match, Model, Network, with_reifications,
};
use soda_runtime::syntax::Document;
use soda_runtime::vocab::{rdf, xsd};
use soda_runtime::{Database, ErrorKind, Pattern, PersistenceManager, RdfFormat, Result};
use soda_tests::{assert_isomorphic, fixture, parse};

use crate::{database, ex, exported, quad, quads, shown};

const REVIEWERS: &str = "http://example.org/reviewers#";

fn reviewers() -> Result<(Database, Network, Model)> {
    let db = soda_tests::database();
    let network = db.network();
    let model = network.create_model("Reviewers")?;
    db.import_graph(&model, [Document::file(fixture("examples/reviewers.ttl"))])?;
    Ok((db, network, model))
}

fn insert(db: &Database, model: &Model, triples: &[Triple], mode: BlankNodes) -> Vec<Quad> {
    db.transact(|pm| pm.insert_into(model, triples.to_vec(), mode)).unwrap()
}

#[test]
fn the_reviewers_example_gives_its_three_rows() -> Result<()> {
    let (_, network, model) = reviewers()?;
    let young = Match::new("(?r ReviewerOf ?c) (?r rdf:type PhDStudent) (?r age ?a)")
        .namespace(REVIEWERS)
        .filter("?a < 25");
    let models = [model, network.create_model("Empty")?];
    let rows = |patterns: Match| network.matches(&models, &patterns).map(shown);
    assert_eq!(
        rows(young.clone().select("?r ?c ?a", ""))?,
        ["Ann ConfA 24", "Ann ConfB 24", "Bob ConfA 9"]
    );
    assert_eq!(
        rows(young.clone().select("?c (COUNT(*) AS ?n)", "GROUP BY ?c"))?,
        ["ConfA 2", "ConfB 1"]
    );
    assert_eq!(rows(Match::new("(?c rev:creationDate '1999-08-16'^^xsd:date)"))?, ["ConfA"]);
    assert_eq!(network.matches(&models[1..], &young)?.count(), 0);

    for malformed in
        ["", "(?a ?b)", "(?a ?b ?c ?d)", "(?a ?b ?c", "?a ?b ?c", "(?a age ?c)", "(?a ?b 'c)"]
    {
        assert_eq!(
            rows(Match::new(malformed)).unwrap_err().kind(),
            ErrorKind::Syntax,
            "{malformed}"
        );
    }
    let valid = || Match::new("(?a ?b ?c)").filter("true");
    for (malformed, message) in [
        (Match::new("(?a ?b ?c) (?a no:b ?c)"), "the pattern `(?a no:b ?c)`: the prefix `no:`"),
        (valid().filter("?a AND ?b"), "the filter `?a AND ?b`: unexpected `AND`"),
        (valid().select("*", "ORDER BY"), "the modifiers `ORDER BY`: "),
    ] {
        let error = rows(malformed).unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
    Ok(())
}

#[test]
fn a_name_or_an_id_addresses_a_model() -> Result<()> {
    let db = database(":imported { :a :p 1 }");
    let network = db.network();
    let model = network.create_model("Sales / 2006")?;
    assert_eq!(
        (model.name().as_str(), &network.model_by_id(model.id())?),
        ("Sales / 2006", &model)
    );
    assert_eq!(network.models()?, [model.clone(), network.model(ex("imported").as_str())?]);
    assert_eq!(network.create_model("Sales / 2006").unwrap_err().kind(), ErrorKind::DuplicateKey);

    network.drop_model(&model)?;
    assert_eq!(network.model("Sales / 2006").unwrap_err().kind(), ErrorKind::NotFound);
    assert_eq!(network.model_by_id(model.id()).unwrap_err().kind(), ErrorKind::NotFound);

    let id = network.add_namespace(REVIEWERS)?;
    assert_eq!(
        (network.add_namespace(REVIEWERS)?, network.namespaces()?),
        (id, vec![(id, REVIEWERS.into())])
    );
    Ok(())
}

#[test]
fn values_have_types_and_keep_their_text() -> Result<()> {
    let db = database(
        ":a :p 'a', 'a'@en, '007'^^:code, '1999-08-16'^^<http://www.w3.org/2001/XMLSchema#date>, [] .",
    );
    let network = db.network();
    let values = network.values()?;
    let mut types: Vec<_> = values.iter().map(|value| value.value_type.to_string()).collect();
    types.sort();
    assert_eq!(types, ["BN", "PL", "PL", "TL", "TL", "UR", "UR"]);
    for value in &values {
        assert_eq!(network.value_by_id(value.id)?.as_ref(), Some(value));
    }
    let date = network.value(Literal::new_typed_literal("1999-08-16", xsd::DATE))?.unwrap();
    assert_eq!((date.text(), date.literal_type()), ("1999-08-16", Some(xsd::DATE)));
    assert_eq!(network.nodes()?.len(), values.len() - 1);
    assert_eq!(network.value(ex("absent"))?, None);
    Ok(())
}

#[test]
fn a_triple_in_two_models_is_two_links_over_the_same_nodes() -> Result<()> {
    let db = soda_tests::database();
    let network = db.network();
    let models = [network.create_model("A")?, network.create_model("B")?];
    for model in [&models[0], &models[0], &models[1]] {
        insert(&db, model, &[quad("a", "p", ex("b")).into()], BlankNodes::New);
    }
    let [first, second] = models.each_ref().map(|model| {
        let [link] = network.links(model).unwrap().try_into().unwrap();
        link
    });
    assert_eq!(
        (first.start, first.property, first.end),
        (second.start, second.property, second.end)
    );
    assert_ne!(first.id, second.id);
    assert_eq!(
        (first.model, first.link_type, first.parent),
        (Some(models[0].id()), LinkType::Statement, None)
    );
    assert_eq!(network.matches(&models, &Match::new("(?s ?p ?o)"))?.count(), 1);

    db.transact(|pm| pm.delete_link(&first.statement))?;
    assert_eq!((network.link_by_id(first.id)?, network.nodes()?.len()), (None, 2));
    assert_eq!(network.link_by_id(second.id)?.as_ref(), Some(&second));
    db.transact(|pm| pm.delete_link(&second.statement))?;
    assert_eq!(network.nodes()?, []);
    Ok(())
}

#[test]
fn blank_nodes_are_new_unless_they_are_reused() -> Result<()> {
    let (db, network, model) = reviewers()?;
    let node = |model: &Model, label: &str, mode| {
        let node = BlankNode::new(label).unwrap();
        let stored =
            insert(&db, model, &[Triple::new(node.clone(), ex("p"), node)], mode).remove(0);
        assert_eq!(Term::from(stored.subject), stored.object);
        BlankNode::try_from(stored.object).unwrap()
    };
    let reused = node(&model, "b", BlankNodes::Reused);
    assert!(reused.as_str().strip_prefix("blankNode").unwrap().parse::<u64>().is_ok());
    assert_eq!(node(&model, "b", BlankNodes::Reused), reused);
    assert_eq!(node(&model, reused.as_str(), BlankNodes::Reused), reused);
    assert_ne!(node(&model, "b", BlankNodes::New), node(&model, "b", BlankNodes::New));
    assert_ne!(node(&network.create_model("Other")?, reused.as_str(), BlankNodes::Reused), reused);
    assert_eq!(network.blank_nodes(&model)?, [("b".into(), reused.clone())]);

    assert!(network.forget_blank_node(&model, "b")?);
    assert!(!network.forget_blank_node(&model, "b")?);
    assert_ne!(node(&model, "b", BlankNodes::Reused), reused);
    assert!(network.value(reused)?.is_some());
    Ok(())
}

#[test]
fn a_reification_is_one_link_that_goes_with_its_parent() -> Result<()> {
    let db = database(":m { :ann :home [ :city 'Brno' ] }");
    let (network, stored) = (db.network(), quads(&db));
    let model = network.model(ex("m").as_str())?;
    let [first, second] =
        ["bob", "eva"].map(|who| db.transact(|pm| pm.reify(&stored[1], ex(who))).unwrap());

    let (parent, link) =
        (network.link(&stored[1])?.unwrap(), network.link(&first.link())?.unwrap());
    assert_eq!(
        (parent.link_type.to_string(), link.link_type.to_string()),
        ("SS".into(), "RS".into())
    );
    assert_eq!(
        (link.parent, link.model, network.links(&model)?.len()),
        (Some(parent.id), parent.model, 4)
    );
    let asserters = Match::new("(?who rdf:Statement ?node)").select("?who", "");
    assert_eq!(shown(network.matches(std::slice::from_ref(&model), &asserters)?), ["bob", "eva"]);

    let spelled = stored.iter().cloned().chain(first.to_quads()).chain(second.to_quads());
    assert_isomorphic(parse(RdfFormat::TriG, exported(&db, RdfFormat::TriG)), spelled);
    let query = "SELECT ?who ?what { GRAPH ?g { ?who rdf:Statement [ rdf:object ?what ] } }";
    let said = sparql::query(with_reifications(db.source()?)?, query, &Options::new())?;
    assert_eq!(shown(said.into_solutions()?), ["bob Brno", "eva Brno"]);

    assert!(db.transact(|pm| pm.unreify(&second))?);
    assert_eq!(network.links(&model)?.len(), 3);
    db.transact(|pm| pm.remove(&stored[1]).and(pm.insert(&stored[1])))?;
    assert_eq!(db.source()?.reifications(&Pattern::any()).count(), 0);

    let absent = db.transact(|pm| pm.reify(&quad("ann", "p", ex("b")), ex("bob"))).unwrap_err();
    assert_eq!(absent.kind(), ErrorKind::NotFound);
    Ok(())
}

#[test]
fn members_are_children_of_the_link_to_their_container() -> Result<()> {
    let (db, network, model) = reviewers()?;
    let students = Pattern::any().predicate(ex("students/vocab#students"));
    let pointer = db.source()?.quads(&students).next().unwrap()?;
    let node = BlankNode::try_from(pointer.object.clone()).unwrap();
    let bag = network.container(&model, &node)?.unwrap();
    let names = ["Amy", "Mohamed", "Johann", "Maria", "Phuong"];
    assert_eq!(bag.members, names.map(|name| Term::from(ex(&format!("students/{name}")))));
    assert_eq!(network.value(node)?.unwrap().value_type.to_string(), "TC_BAG");
    assert_eq!(parse(RdfFormat::RdfXml, bag.to_rdf_xml()?).len(), 6);

    let parent = network.link(&pointer)?.map(|link| link.id);
    assert_eq!(network.links(&model)?.iter().filter(|link| link.parent == parent).count(), 5);
    assert_eq!(db.transact(|pm| pm.delete_link(&pointer))?, 7);
    assert_eq!(network.value(rdf::BAG)?, None);

    let seq = Container::new(ContainerKind::Seq, [2, 1, 2].map(Literal::from));
    let pointer = Triple::new(ex("a"), ex("p"), seq.node.clone());
    let stored = insert(
        &db,
        &model,
        &Vec::from_iter([pointer].into_iter().chain(seq.triples())),
        BlankNodes::New,
    );
    let read = network.container(&model, &stored[0].object.clone().try_into().unwrap())?.unwrap();
    assert_eq!((read.kind, read.members), (seq.kind, seq.members));
    Ok(())
}

#[test]
fn a_reification_takes_under_half_the_space_of_its_four_triples() -> Result<()> {
    soda_tests::not_on_servers!("it measures a file", Ok(()));
    let directory = tempfile::tempdir()?;
    let statements =
        (0..3000).map(|n| quad(&format!("s{n}"), "name", Literal::from(format!("name {n}"))));
    let statements: Vec<Quad> = statements.collect();
    let size = |name: &str, write: &dyn Fn(&mut PersistenceManager, &Quad) -> Result<()>| {
        let path = directory.path().join(name);
        Database::open(&path)?.transact(|pm| {
            statements.iter().try_for_each(|quad| pm.insert(quad).map(drop))?;
            statements.iter().try_for_each(|quad| write(pm, quad))
        })?;
        Database::compact(&path)?;
        Ok::<_, soda_runtime::Error>(std::fs::metadata(path)?.len())
    };
    let plain = size("plain", &|_, _| Ok(()))?;
    let compact = size("compact", &|pm, quad| pm.reify(quad, ex("clerk")).map(drop))? - plain;
    let spelled = size("spelled", &|pm, quad| {
        let reification = pm.reify(quad, ex("clerk"))?;
        pm.unreify(&reification)?;
        reification.to_quads()[..4].iter().try_for_each(|quad| pm.insert(quad).map(drop))
    })? - plain;
    println!("{compact} bytes, against {spelled}");
    assert!(2 * compact <= spelled, "{compact} bytes, against {spelled}");
    Ok(())
}

#[test]
fn deleting_the_link_of_a_reification_leaves_its_statement() -> Result<()> {
    let (mut pm, statement) = (database(":a :p :b .").manager()?, quad("a", "p", ex("b")));
    let [first, second] = [pm.reify(&statement, ex("ann"))?, pm.reify(&statement, ex("ann"))?];
    assert_eq!((pm.delete_link(&second.link())?, pm.delete_link(&second.link())?), (1, 0));
    let left: Vec<_> = pm.source()?.reifications(&Pattern::any()).collect::<Result<_>>()?;
    assert_eq!(left, [first]);
    Ok(())
}
