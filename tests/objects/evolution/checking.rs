//! What `check_schema` tells beforehand.

use soda_runtime::prelude::*;
use soda_runtime::{ErrorKind, Result};
use soda_tests::{Location, database, load_turtle};

use super::{lines, store, versions};

#[test]
fn objects_that_break_a_new_rule_are_listed_also_by_a_reader() -> Result<()> {
    versions! { "User":
        Free { email: String }
        Unique { #[soda(key)] email: String }
        Short { #[soda(max_length = 3)] email: String }
        Long { #[soda(max_length = 30)] email: String }
    }
    let location = Location::fresh();
    let db = location.open();
    let users = ["a@x", "a@x", "bob@x"].map(|it| store(&db, Free { email: it.into() }).unwrap());
    let (reader, before) =
        (Database::options().read_only(true).open(location.as_path())?, lines(&db));
    for (check, kind, user) in [
        (reader.check_schema::<Unique>()?, ErrorKind::DuplicateKey, &users[1]),
        (reader.check_schema::<Short>()?, ErrorKind::Integrity, &users[2]),
    ] {
        let problems = Vec::from_iter(check.problems.iter().map(|it| (it.kind(), it.oid())));
        assert_eq!(problems, [(kind, Some(user.oid()))], "{check}");
    }
    assert!(db.check_schema::<Long>()?.is_compatible());
    assert_eq!(lines(&db), before);
    Ok(())
}

#[test]
fn a_renamed_struct_is_told_where_its_objects_are() -> Result<()> {
    versions! { "Customer": Customer { name: String, city: String } }
    versions! { "Client": Client { name: String, city: String } }
    versions! { "Buyer": Buyer { name: String, city: String, phone: Option<String> } }
    versions! { "Tag": Tag { name: String } }
    let db = database();
    store(&db, Customer { name: "Ann".into(), city: "Brno".into() })?;
    let check = db.check_schema::<Client>()?;
    assert!(!check.is_compatible() && check.to_string().contains(":Customer>"), "{check}");
    assert!(db.check_schema::<Buyer>()?.warnings[0].contains(":Customer>"));
    assert_eq!(db.check_schema::<Tag>()?.to_string(), "0 of 0 instances are unreadable");
    Ok(())
}

#[test]
fn values_that_are_no_longer_read_and_rules_that_are_no_longer_stated_are_listed() -> Result<()> {
    versions! { "Address":
        #[soda(tuple)] OldAddress { zip: String }
        #[soda(tuple)] Address {}
    }
    versions! { "User":
        Old { #[soda(key, max_length = 9)] login: String, mail: Option<String>, homes: Vec<OldAddress> }
        New { login: String, email: Option<String>, homes: Vec<Address> }
    }
    let db = database();
    let homes = vec![OldAddress { zip: "602".into() }, OldAddress { zip: "110".into() }];
    let ann = store(&db, Old { login: "ann".into(), mail: Some("a@x".into()), homes })?;
    load_turtle(&db, &format!("<{ann}> ex:note 'never a field' ."));
    assert_eq!(db.check_schema::<Old>()?.warnings, [""; 0]);

    let check = db.check_schema::<New>()?;
    assert!(check.is_compatible() && check.warnings.len() == 4, "{check}");
    for words in [":mail>, for which 1 of", ":zip>, for which 1 of", "the key on", "(maxLength 9)"]
    {
        assert!(check.to_string().contains(words), "{words:?} is not in {check}");
    }
    Ok(())
}
