//! Paths through the variants of an enum.

use soda_runtime::query::Filter;
use soda_runtime::{Database, Result, SodaClass};

#[derive(SodaClass, Clone, PartialEq)]
enum Status {
    Open,
    Closed { reason: String, by: Option<String> },
    OnHold(u8),
}

#[derive(SodaClass)]
struct Issue {
    #[soda(index)]
    status: Status,
}

fn closed(by: Option<&str>) -> Status {
    Status::Closed { reason: "done".into(), by: by.map(Into::into) }
}

fn issues(statuses: &[Status]) -> Database {
    let db = soda_tests::database();
    let issues = || statuses.iter().map(|status| Issue { status: status.clone() });
    db.transact(|pm| issues().try_for_each(|issue| pm.persist(issue).map(drop))).unwrap();
    db
}

#[test]
fn the_index_of_an_enum_finds_a_variant() {
    let db = issues(&[vec![closed(None); 400], vec![Status::Open, Status::OnHold(1)]].concat());
    let (pm, status) = (db.manager().unwrap(), Issue::fields().status());
    let filters: [Filter<Issue>; _] = [
        status.eq(Status::Open),
        status.is_open(),
        status.is_on_hold(),
        status.is_in([Status::OnHold(1), Status::OnHold(2)]),
        status.as_on_hold()._0().ne(2),
    ];
    for filter in filters {
        let query = pm.query::<Issue>().filter(filter);
        let plan = query.explain().unwrap();
        assert!(plan.starts_with("look up the index on status for Issue: 1 to test"), "{plan}");
        assert_eq!(query.count().unwrap(), 1, "{plan}");
    }
    assert!(db.check().unwrap().is_sound());
}

#[test]
fn a_variant_in_a_record_of_its_own_is_found_too() {
    let db = issues(&[Status::Open]);
    soda_tests::load_turtle(&db, "ex:a a :Issue; :status ex:open . ex:open a :Status_Open .");
    let open = Issue::fields().status().is_open();
    assert_eq!(db.manager().unwrap().query::<Issue>().filter(open).count().unwrap(), 2);
}

#[test]
fn select_gives_none_for_another_variant() {
    let db = issues(&[closed(Some("ann")), closed(None), Status::Open]);
    let (pm, closed) = (db.manager().unwrap(), Issue::fields().status().as_closed());
    let rows = pm.query::<Issue>().select((closed.reason(), closed.by())).unwrap();
    let rows: Vec<(Option<String>, Option<String>)> = rows.collect::<Result<_>>().unwrap();
    let done = || Some("done".to_owned());
    assert_eq!(rows, [(done(), Some("ann".into())), (done(), None), (None, None)]);
}
