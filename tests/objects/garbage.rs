//! Named roots and garbage collection.

use soda_runtime::ErrorKind;
use soda_runtime::prelude::*;
use soda_tests::{Location, database, load_turtle};

use super::{assert_valid, failure};

#[derive(SodaClass, Default)]
struct Cell {
    #[soda(dependent)]
    next: Option<Ref<Cell>>,
}

fn cell(next: Option<&Ref<Cell>>) -> Ref<Cell> {
    Ref::new(Cell { next: next.cloned() })
}

fn count(db: &Database) -> usize {
    db.manager().unwrap().extent::<Cell>().unwrap().len()
}

#[test]
#[cfg(feature = "full")]
fn only_what_was_stored_by_reachability_is_collected() {
    let db = database();
    let ring = Ref::new_cyclic(|ring| Cell { next: Some(cell(Some(ring))) });
    let (pinned, imported) = (cell(Some(&cell(None))), cell(None));
    let heads = [ring, cell(Some(&pinned)), imported.clone()];
    let owners =
        heads.map(|head| db.transact(|pm| pm.persist(Cell { next: Some(head.clone()) })).unwrap());
    db.transact(|pm| pm.make_persistent(&pinned)).unwrap();
    load_turtle(&db, &format!("<{imported}> ex:note 'kept' ."));
    assert_eq!((db.collect_garbage().unwrap(), count(&db)), (0, 9));

    db.transact(|pm| {
        owners.iter().try_for_each(|owner| pm.get_mut(owner).map(|it| it.next = None))
    })
    .unwrap();
    assert_eq!(count(&db), 9);
    assert_eq!((db.collect_garbage().unwrap(), count(&db)), (3, 6));
    assert_valid(&db);
}

#[test]
fn a_root_stays_while_it_is_named() {
    let location = Location::fresh();
    let name = "the \"main\"\nroot";
    let root = cell(Some(&cell(None)));
    location.open().transact(|pm| pm.set_root(name, &root)).unwrap();

    let db = location.open();
    assert_eq!(db.collect_garbage().unwrap(), 0);
    assert_eq!(db.manager().unwrap().root(name).unwrap(), Some(root.clone()));
    assert_eq!(db.manager().unwrap().root::<Cell>("other").unwrap(), None);
    assert_eq!(db.manager_in("urn:g").unwrap().root::<Cell>(name).unwrap(), None);
    failure(db.transact(|pm| pm.delete(&root)), ErrorKind::Integrity, &["root", "main"]);

    db.transact(|pm| pm.set_root(name, &cell(None))).unwrap();
    assert_eq!(db.collect_garbage().unwrap(), 2);
    assert_eq!(
        db.transact(|pm| Ok([pm.remove_root(name)?, pm.remove_root(name)?])).unwrap(),
        [true, false]
    );
    assert_eq!((db.collect_garbage().unwrap(), count(&db)), (1, 0));
}

#[test]
fn a_link_to_what_was_collected_meanwhile_is_a_conflict() {
    let (db, loose) = (database(), cell(None));
    db.transact(|pm| pm.set_root("r", &loose)).unwrap();
    db.transact(|pm| pm.remove_root("r")).unwrap();
    let mut pm = db.manager().unwrap();
    pm.persist(Cell { next: Some(loose) }).unwrap();
    assert_eq!(db.collect_garbage().unwrap(), 1);
    failure(pm.commit(), ErrorKind::Conflict, &["deleted"]);
}
