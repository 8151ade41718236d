//! An old struct changes what holds data of a newer one.

use soda_runtime::prelude::*;
use soda_runtime::{ErrorKind, Result};
use soda_tests::{database, load_turtle};

use super::{all, assert_valid, failure, lines, seen_as, store, versions};

versions! { "Line":
    #[soda(tuple)] OldLine { sku: String, price: u32 }
    #[soda(tuple)] Line { sku: String, price: u32, note: Option<String> }
}
versions! { "Order":
    OldOrder { lines: Vec<OldLine> }
    Order { lines: Vec<Line> }
}

/// Has the old struct edit some lines that each have their place for a note, and gives the notes.
fn notes_after(lines: &[(&str, u32)], edit: impl Fn(&mut Vec<OldLine>)) -> Result<String> {
    let db = soda_tests::sampled_database();
    let line = |(at, (sku, price)): (usize, &(&str, u32))| Line {
        sku: (*sku).into(),
        price: *price,
        note: Some(at.to_string()),
    };
    let order = store(&db, Order { lines: lines.iter().enumerate().map(line).collect() })?;
    db.transact(|pm| pm.get_mut(&seen_as::<OldOrder>(&order)).map(|it| edit(&mut it.lines)))?;
    let notes =
        all::<Order>(&db)?.remove(0).lines.into_iter().map(|it| it.note.unwrap_or("-".into()));
    Ok(Vec::from_iter(notes).join(" "))
}

fn raise(lines: &mut [OldLine], by: u32) {
    lines.iter_mut().for_each(|line| line.price += by);
}

fn new_line(price: u32) -> OldLine {
    OldLine { sku: "new".into(), price }
}

#[test]
fn unmapped_fields_follow_their_members() -> Result<()> {
    let three = [("a", 1), ("b", 2), ("c", 3)];
    assert_eq!(notes_after(&three, |it| it[1].price = 3)?, "0 1 2");
    assert_eq!(notes_after(&three, |it| (raise(it, 10), it.reverse()).0)?, "2 1 0");
    assert_eq!(notes_after(&three, |it| (it.remove(0), raise(it, 10)).1)?, "1 2");
    assert_eq!(notes_after(&three, |it| it.insert(1, new_line(2)))?, "0 - 1 2");

    let skus = Vec::from_iter((0..70).map(|it| it.to_string()));
    let many = Vec::from_iter(skus.iter().map(|it| (&**it, 5)));
    let notes = notes_after(&many, |it| (raise(it, 10), it.push(new_line(1))).0)?;
    assert_eq!(notes, skus.join(" ") + " -");
    Ok(())
}

#[test]
fn where_it_cannot_be_told_which_member_is_which_the_write_is_refused() {
    let replace = |it: &mut Vec<OldLine>| it[1] = new_line(1);
    let renumber = |it: &mut Vec<OldLine>| (it.swap(0, 1), it[0].price = 1, it[1].price = 2).0;
    for notes in [
        notes_after(&[("a", 5), ("b", 6)], replace),
        notes_after(&[("a", 1), ("b", 1)], replace),
        notes_after(&[("a", 1), ("b", 2)], renumber),
        notes_after(&[("a", 1), ("a", 1)], |it| drop(it.remove(0))),
    ] {
        assert_eq!(failure(notes, ErrorKind::Mapping, &["which member"]).field(), Some("lines"));
    }
}

#[test]
fn members_with_nothing_unmapped_can_be_changed_in_any_way() -> Result<()> {
    let db = database();
    let line = |sku: &str, note: Option<&str>| Line {
        sku: sku.into(),
        price: 1,
        note: note.map(Into::into),
    };
    let order = store(&db, Order { lines: vec![line("a", Some("gift")), line("b", None)] })?;
    db.transact(|pm| pm.get_mut(&seen_as::<OldOrder>(&order)).map(|it| it.lines[1] = new_line(1)))?;
    assert_eq!(all::<Order>(&db)?[0].lines, [line("a", Some("gift")), line("new", None)]);
    db.transact(|pm| pm.get_mut(&order).map(|it| it.lines[0] = line("c", None)))
}

#[test]
fn a_renamed_tuple_keeps_the_fields_of_the_other_release() -> Result<()> {
    versions! { "Row": #[soda(tuple, alias = "Line")] Row { sku: String, price: u32 } }
    versions! { "Order": NewOrder { lines: Vec<Row> } }
    let db = database();
    let order =
        |price| Order { lines: vec![Line { sku: "a".into(), price, note: Some("gift".into()) }] };
    let stored = store(&db, order(1))?;
    db.transact(|pm| pm.get_mut(&seen_as::<NewOrder>(&stored)).map(|it| it.lines[0].price = 2))?;
    assert_eq!(all::<Order>(&db)?, [order(2)]);
    assert_valid(&db);
    Ok(())
}

#[derive(SodaClass, Debug, Clone, PartialEq)]
enum Status {
    Open,
    #[soda(alias = "Done")]
    Closed,
    Parked,
    Duplicate {
        of: u32,
    },
}

versions! { "Issue": Issue { #[soda(index)] status: Status, past: Vec<Status>, votes: u32 } }

#[test]
fn an_enum_with_data_reads_and_finds_the_names_that_a_plain_one_stored() -> Result<()> {
    let db = database();
    load_turtle(&db, "ex:a a :Issue ; :status 'Done' ; :past ('Open') ; :votes 0 .");
    store(&db, Issue { status: Status::Closed, past: vec![], votes: 0 })?;
    let (pm, status) = (db.manager()?, Issue::fields().status());
    assert_eq!(pm.query::<Issue>().filter(status.is_closed()).count()?, 2);
    assert_eq!(pm.query::<Issue>().filter(status.eq(Status::Closed)).count()?, 2);
    let (issue, status) = (crate::ex::<Issue>("a"), Status::Duplicate { of: 1 });
    db.transact(|pm| pm.get_mut(&issue).map(|it| it.status = status.clone()))?;
    assert_eq!(*db.manager()?.get(&issue)?, Issue { status, past: vec![Status::Open], votes: 0 });
    Ok(())
}

/// Tests an old enum whose variant `Unknown` is `other`.
macro_rules! other {
    ($test:ident: $($variants:tt)*) => {
        #[test]
        fn $test() -> Result<()> {
            #[derive(SodaClass, Debug, Clone, PartialEq)]
            #[soda(alias = "Status")]
            enum Known { Open, #[soda(other)] Unknown, $($variants)* }
            versions! { "Issue": OldIssue { #[soda(index)] status: Known, past: Vec<Known>, votes: u32 } }

            let db = database();
            let old = store(&db, OldIssue { status: Known::Open, past: vec![], votes: 0 })?;
            let past = vec![Status::Parked, Status::Duplicate { of: 1 }];
            let issue = |past, votes| Issue { status: Status::Duplicate { of: 2 }, past, votes };
            db.transact(|pm| pm.get_mut(&seen_as(&old)).map(|it| *it = issue(past.clone(), 0)))?;
            let status = OldIssue::fields().status();
            let count = |it| db.manager()?.query::<OldIssue>().filter(status.eq(it)).count();
            assert_eq!((count(Known::Unknown)?, count(Known::Open)?), (1, 0));
            assert_eq!(db.manager()?.query::<OldIssue>().filter(status.is_unknown()).count()?, 1);

            let past_of_old = vec![Known::Unknown, Known::Unknown];
            let changed = || OldIssue { status: Known::Unknown, past: past_of_old.clone(), votes: 1 };
            db.transact(|pm| pm.get_mut(&old).map(|it| *it = changed()))?;
            assert_eq!(all::<Issue>(&db)?, [issue(past.clone(), 1)]);
            let before = lines(&db);
            failure(store(&db, changed()), ErrorKind::Mapping, &["`other`"]);
            let shortened = db.transact(|pm| pm.get_mut(&old).map(|it| it.past.pop()));
            failure(shortened, ErrorKind::Mapping, &["which member"]);
            assert_eq!(lines(&db), before);

            db.transact(|pm| pm.get_mut(&old).map(|it| it.past.insert(0, Known::Open)))?;
            assert_eq!(all::<Issue>(&db)?[0].past[1..], past);
            assert_valid(&db);
            db.transact(|pm| pm.get_mut(&old).map(|it| it.status = Known::Open))
        }
    };
}
other!(a_plain_enum_keeps_the_variants_that_it_does_not_know:);
other!(an_enum_with_data_keeps_the_variants_that_it_does_not_know: Moved { to: u32 });

#[cfg(feature = "full")]
mod json {
    use serde::{Deserialize, Serialize};
    use serde_json::{Value, json};
    use soda_runtime::Json;

    use super::*;

    #[derive(Serialize, Deserialize, Debug, PartialEq)]
    struct Settings {
        #[serde(alias = "tries")]
        retries: u8,
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        hosts: Vec<Host>,
    }

    #[derive(Serialize, Deserialize, Debug, PartialEq)]
    struct Host {
        name: String,
        port: u16,
    }

    versions! { "Job":
        OldJob { settings: Json<Settings>, hosts: Vec<Json<Host>> }
        Job { settings: Json<Value>, hosts: Vec<Json<Value>> }
    }

    fn after(settings: Value, hosts: &[Value], edit: impl Fn(&mut OldJob)) -> Result<Job> {
        let db = database();
        let hosts = hosts.iter().cloned().map(Json).collect();
        let job = store(&db, Job { settings: Json(settings), hosts })?;
        db.transact(|pm| pm.get_mut(&seen_as(&job)).map(&edit))?;
        Ok(all(&db)?.remove(0))
    }

    fn host(name: &str, port: u16) -> Value {
        json!({ "name": name, "port": port, "tls": name })
    }

    #[test]
    fn keys_that_the_type_does_not_know_stay_at_any_depth() -> Result<()> {
        let hosts = [host("a", 1), host("b", 2)];
        let edited = after(json!({ "tries": 1, "owner": "ann", "hosts": hosts }), &hosts, |job| {
            job.settings.retries = 2;
            job.settings.hosts.reverse();
            job.settings.hosts[0].port = 9;
            job.hosts.remove(0);
            job.hosts[0].port = 9;
        })?;
        let hosts = [host("b", 9), host("a", 1)];
        assert_eq!(*edited.settings, json!({ "retries": 2, "owner": "ann", "hosts": hosts }));
        assert_eq!(edited.hosts, [Json(host("b", 9))]);

        let settings = json!({ "retries": 1, "owner": "ann", "hosts": hosts });
        let emptied = after(settings.clone(), &[], |job| job.settings.hosts.clear())?;
        assert_eq!(*emptied.settings, json!({ "retries": 1, "owner": "ann" }));
        let replaced =
            after(settings, &[], |job| job.settings.hosts[0] = Host { name: "c".into(), port: 3 });
        failure(replaced, ErrorKind::Mapping, &["which member"]);
        Ok(())
    }
}
