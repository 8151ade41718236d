//! What a transaction would commit, and all that is wrong with it.

use soda_runtime::oxrdf::{Literal, Term};
use soda_runtime::prelude::*;
use soda_runtime::vocab::rdf;
use soda_runtime::{ChangeKind, Error, ErrorKind};
use soda_tests::database;

use super::{elsewhere, ex, failure};

#[derive(SodaClass)]
struct User {
    #[soda(key, min_length = 2)]
    login: String,
    #[soda(max = 150)]
    age_in_years: u8,
}

#[derive(SodaClass)]
struct Issue {
    author: Ref<User>,
    duplicate_of: Option<Ref<Issue>>,
    status: Status,
    labels: Vec<String>,
}

#[derive(SodaClass)]
enum Status {
    Started { by: Ref<User> },
    Replaced { by: Ref<Issue> },
}

fn user(login: &str, age_in_years: u8) -> User {
    User { login: login.into(), age_in_years }
}

fn with_issue() -> (Database, Ref<User>, Ref<Issue>) {
    let db = database();
    let ann = db.transact(|pm| pm.persist(user("ann", 30))).unwrap();
    let issue = db.transact(|pm| {
        let (status, labels) = (Status::Started { by: ann.clone() }, vec!["a".into()]);
        pm.persist(Issue { author: ann.clone(), duplicate_of: None, status, labels })
    });
    (db, ann, issue.unwrap())
}

fn listed(error: &Error) -> Vec<(Oid, ErrorKind)> {
    let mut all =
        Vec::from_iter(error.problems().iter().map(|it| (it.oid().unwrap().clone(), it.kind())));
    all.sort_by_key(|(oid, kind)| (oid.clone(), *kind as u8));
    all
}

#[test]
fn a_check_and_a_commit_list_every_problem() {
    // The first commit declares the rules, and takes another way.
    for is_first in [true, false] {
        let db = database();
        let mut pm = db.manager().unwrap();
        pm.persist(user("ann", 1)).unwrap();
        if !is_first {
            pm.commit().unwrap();
            pm = db.manager().unwrap();
        }
        let [short, twin] =
            [user("x", 200), user("ann", 2)].map(|it| pm.persist(it).unwrap().oid().clone());
        let expected = [
            (short.clone(), ErrorKind::Integrity),
            (short, ErrorKind::Integrity),
            (twin, ErrorKind::DuplicateKey),
        ];
        assert_eq!(listed(&pm.check().unwrap_err()), expected);
        assert_eq!(listed(&pm.commit().unwrap_err()), expected);
    }
}

#[test]
fn a_check_commits_nothing_and_adds_no_conflict() {
    let (db, ann, issue) = with_issue();
    let mut pm = db.manager().unwrap();
    let bob = pm.persist(user("ann", 1)).unwrap();
    assert_eq!(failure(pm.check(), ErrorKind::DuplicateKey, &[]).problems().len(), 1);
    pm.get_mut(&bob).unwrap().login = "bob".into();
    let status = Status::Replaced { by: issue };
    pm.persist(Issue { author: ann.clone(), duplicate_of: None, status, labels: vec![] }).unwrap();
    pm.check().unwrap();
    assert_eq!(db.manager().unwrap().extent::<User>().unwrap().len(), 1);

    elsewhere(|| db.transact(|pm| pm.get_mut(&ann).map(|ann| ann.age_in_years += 1))).unwrap();
    pm.commit().unwrap();
    assert!(db.manager().unwrap().get(&ex::<User>("none")).err().unwrap().problems().is_empty());
}

#[test]
fn a_reference_of_the_wrong_class_is_refused_with_its_own_field() {
    let (db, ann, issue) = with_issue();
    let mistaken = || Ref::<Issue>::from_oid(ann.oid().clone());
    let refused = |change: &dyn Fn(&mut Issue)| {
        let result = db.transact(|pm| pm.get_mut(&issue).map(change));
        failure(result, ErrorKind::Integrity, &[issue.as_ref()]).field().map(str::to_owned)
    };
    assert_eq!(refused(&|it| it.status = Status::Replaced { by: mistaken() }).unwrap(), "by");
    assert_eq!(refused(&|it| it.duplicate_of = Some(mistaken())).unwrap(), "duplicate_of");
    assert_eq!(refused(&|it| it.duplicate_of = Some(ex("none"))).unwrap(), "duplicate_of");
}

#[test]
fn the_changes_have_the_old_and_new_terms_of_each_property() {
    let (db, ann, issue) = with_issue();
    let mut pm = db.manager().unwrap();
    pm.get_mut(&ann).unwrap();
    assert_eq!(pm.changes().unwrap(), []);

    let bob = pm.persist(user("bob", 1)).unwrap();
    let changed = pm.get_mut(&issue).unwrap();
    changed.labels.insert(0, "b".into());
    changed.status = Status::Started { by: bob.clone() };
    let [created, updated] = &pm.changes().unwrap()[..] else { panic!("two objects change") };
    assert_eq!((&created.oid, created.kind), (bob.oid(), ChangeKind::Created));
    assert!(created.properties.iter().all(|it| it.old.is_empty() && it.new.len() == 1));

    let [labels, by] = &updated.properties[..] else { panic!("{updated:#?}") };
    let texts = |all: &[&str]| Vec::from_iter(all.iter().map(|it| Term::from(Literal::from(*it))));
    assert_eq!(labels.property.as_str(), "urn:soda:local:labels");
    assert_eq!((&labels.old, &labels.new), (&texts(&["a"]), &texts(&["b", "a"])));
    assert_eq!(by.within.as_ref().unwrap().as_str(), "urn:soda:local:status");
    assert_eq!((&by.old, &by.new), (&vec![(&ann).into()], &vec![(&bob).into()]));

    pm.delete(&issue).unwrap();
    assert_eq!(pm.changes().unwrap()[1].kind, ChangeKind::Deleted);
    pm.rollback();
}

#[test]
fn a_variant_without_fields_shows_by_its_type() {
    #[derive(SodaClass)]
    enum Pay {
        Cash,
        Voucher,
        Card { digits: String },
    }
    #[derive(SodaClass)]
    struct Sale {
        pay: Pay,
        notes: Vec<String>,
    }
    let db = database();
    let sale =
        db.transact(|pm| pm.persist(Sale { pay: Pay::Cash, notes: vec!["a".into()] })).unwrap();
    let mut pm = db.manager().unwrap();
    *pm.get_mut(&sale).unwrap() = Sale { pay: Pay::Voucher, notes: Vec::new() };
    let [change] = &pm.changes().unwrap()[..] else { panic!("one object changes") };
    let types = Vec::from_iter(change.properties.iter().filter(|it| it.property == rdf::TYPE));
    let terms = types.iter().flat_map(|it| &it.old).chain(types.iter().flat_map(|it| &it.new));
    assert_eq!(
        Vec::from_iter(terms.map(Term::to_string)),
        ["<urn:soda:local:Pay_Cash>", "<urn:soda:local:Pay_Voucher>"]
    );
    pm.rollback();
}

#[test]
fn the_schema_is_not_among_the_changes() {
    let mut pm = database().manager().unwrap();
    let ann = pm.persist(user("ann", 1)).unwrap();
    assert_eq!(
        Vec::from_iter(pm.changes().unwrap().into_iter().map(|it| it.oid)),
        [ann.oid().clone()]
    );
    pm.rollback();
}
