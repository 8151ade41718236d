//! Types that get one IRI from their names in Rust.

use soda_runtime::{ErrorKind, Ref, SodaClass};

use crate::failure;

mod public {
    #[derive(soda_runtime::SodaClass)]
    pub struct Comment {
        pub body: String,
    }
}

mod staff {
    #[derive(soda_runtime::SodaClass)]
    pub struct Comment {
        pub body: String,
        #[soda(default)]
        pub level: u8,
    }
}

const WORDS: &[&str] = &["public::Comment", "staff::Comment", "namesakes.rs:", "rename"];

#[test]
fn the_second_to_be_used_is_refused_in_every_way() {
    let db = soda_tests::database();
    let secret =
        db.transact(|pm| pm.persist(staff::Comment { body: "x".into(), level: 1 })).unwrap();
    let mut pm = db.manager().unwrap();
    failure(pm.persist(public::Comment { body: "y".into() }), ErrorKind::Mapping, WORDS);
    failure(pm.query::<public::Comment>().count(), ErrorKind::Mapping, WORDS);
    failure(pm.extent::<public::Comment>(), ErrorKind::Mapping, WORDS);
    failure(pm.load::<public::Comment>(&secret), ErrorKind::Mapping, WORDS);
    failure(pm.find::<public::Comment>(&secret), ErrorKind::Mapping, WORDS);
    assert_eq!(pm.get(&secret).unwrap().level, 1);
}

#[test]
fn so_is_a_type_that_leads_to_both() {
    #[derive(SodaClass)]
    struct Thread {
        open: Vec<Ref<public::Comment>>,
        hidden: Vec<Ref<staff::Comment>>,
    }
    let refused =
        soda_tests::database().transact(|pm| pm.persist(Thread { open: vec![], hidden: vec![] }));
    failure(refused, ErrorKind::Mapping, WORDS);
}

#[test]
fn a_name_that_is_given_a_trial_and_a_migration_are_exempt() {
    #[derive(SodaClass)]
    #[soda(rename = "Comment")]
    struct Summary {}
    let db = soda_tests::database();
    let it = db.transact(|pm| pm.persist(public::Comment { body: "x".into() })).unwrap();
    assert_eq!(db.manager().unwrap().query::<Summary>().count().unwrap(), 1);
    assert!(db.check_schema::<staff::Comment>().unwrap().is_compatible());
    db.migrate(|old: public::Comment| Ok(staff::Comment { body: old.body, level: 2 })).unwrap();
    assert_eq!(db.manager().unwrap().load::<staff::Comment>(&it).unwrap().level, 2);
}
