//! Look-up and upsert by key.

use soda_runtime::{ErrorKind, Ref, SodaClass};

#[cfg(feature = "full")]
type Site = url::Url;
#[cfg(not(feature = "full"))]
type Site = soda_runtime::Uri;

#[derive(SodaClass)]
struct User {
    #[soda(key)]
    login: String,
    #[soda(key)]
    site: Option<Site>,
    visits: u32,
}

#[derive(SodaClass)]
struct Admin {
    level: u8,
    #[soda(extends)]
    user: User,
}

#[derive(SodaClass)]
#[soda(key(owner, name))]
struct Repository {
    name: String,
    owner: Ref<User>,
    stars: u32,
}

fn user(login: &str, site: Option<&str>, visits: u32) -> User {
    User { login: login.into(), site: site.map(|it| it.parse().unwrap()), visits }
}

#[test]
fn upsert_changes_the_object_with_the_key_or_adds_one() {
    let db = soda_tests::database();
    let ann = db.transact(|pm| pm.upsert(Admin { level: 9, user: user("ann", None, 1) })).unwrap();
    let mut pm = db.manager().unwrap();
    assert_eq!(pm.upsert(user("ann", Some("https://ann.example"), 2)).unwrap(), ann.upcast());
    let bob = pm.upsert(user("bob", None, 3)).unwrap();
    assert_eq!(pm.upsert(user("bob", None, 4)).unwrap(), bob);
    assert_eq!(pm.upsert(user("anne", Some("https://ann.example"), 5)).unwrap(), ann.upcast());
    let error = pm.upsert(user("bob", Some("https://ann.example"), 6)).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::DuplicateKey);
    pm.commit().unwrap();

    let (pm, f) = (db.manager().unwrap(), Admin::fields());
    let admin = pm.get(&ann).unwrap();
    assert_eq!((admin.level, admin.user.visits, pm.get(&bob).unwrap().visits), (9, 5, 4));
    assert_eq!(pm.find_by_key(f.login().eq("anne")).unwrap(), Some(ann.clone()));
    assert_eq!(pm.find_by_key(f.site().eq(admin.user.site.as_ref().unwrap())).unwrap(), Some(ann));
    assert_eq!(pm.find_by_key(f.login().eq("bob")).unwrap(), None);
}

#[test]
fn a_compound_key_may_hold_a_reference() {
    let db = soda_tests::database();
    let owners = ["ann", "bob"].map(|login| Ref::new(user(login, None, 0)));
    let save = |owner: usize, stars| {
        db.transact(|pm| {
            pm.upsert(Repository { name: "soda".into(), owner: owners[owner].clone(), stars })
        })
        .unwrap()
    };
    let (first, second) = (save(0, 1), save(1, 2));
    assert!(first != second && save(1, 3) == second);
    let (pm, f) = (db.manager().unwrap(), Repository::fields());
    assert_eq!(
        pm.find_by_key(f.name().eq("soda").and(f.owner().eq(&owners[1]))).unwrap(),
        Some(second)
    );
    for no_key in
        [f.name().eq("soda"), f.stars().eq(1), f.name().ne("x").and(f.owner().eq(&owners[0]))]
    {
        assert_eq!(pm.find_by_key(no_key).unwrap_err().kind(), ErrorKind::Invalid);
    }
}

#[test]
fn a_key_that_pending_changes_have_doubled_is_no_arbitrary_pick() {
    let mut pm = soda_tests::database().manager().unwrap();
    for visits in [1, 2] {
        pm.persist(user("ann", None, visits)).unwrap();
    }
    assert_eq!(
        pm.find_by_key(User::fields().login().eq("ann")).unwrap_err().kind(),
        ErrorKind::DuplicateKey
    );
}

#[test]
fn the_first_transaction_has_an_index_for_its_keys() {
    let mut pm = soda_tests::database().manager().unwrap();
    for visits in 0..300 {
        pm.upsert(user(&(visits % 200).to_string(), None, visits)).unwrap();
    }
    let query = pm.query::<User>().filter(User::fields().login().eq("7"));
    assert!(query.explain().unwrap().starts_with("look up the index on login for User: 1 to"));
    assert_eq!(query.sum(User::fields().visits()).unwrap(), 207);
    assert_eq!(pm.query::<User>().count().unwrap(), 200);
    pm.commit().unwrap();
}

#[test]
fn a_filter_has_that_index_too() {
    let mut pm = soda_tests::database().manager().unwrap();
    pm.persist(user("ann", None, 1)).unwrap();
    let query = pm.query::<User>().filter(User::fields().login().eq("ann"));
    assert!(query.explain().unwrap().starts_with("look up the index on login"));
    assert_eq!(query.count().unwrap(), 1);
}

#[test]
fn upsert_keeps_its_object_as_persist_would() {
    let db = soda_tests::database();
    let owner = Ref::new(user("bob", None, 0));
    let repository = || Repository { name: "soda".into(), owner: owner.clone(), stars: 0 };
    let repository = db.transact(|pm| pm.persist(repository())).unwrap();
    db.transact(|pm| pm.upsert(user("bob", None, 0)).and_then(|_| pm.delete(&repository))).unwrap();
    db.collect_garbage().unwrap();
    assert_eq!(db.manager().unwrap().extent::<User>().unwrap(), [owner]);
}

#[test]
fn an_empty_end_in_an_upsert_unlinks_nobody() {
    #[derive(SodaClass)]
    struct Team {
        #[soda(key)]
        name: String,
        city: String,
        #[soda(inverse = team)]
        players: Vec<Ref<Player>>,
    }
    #[derive(SodaClass)]
    struct Player {
        #[soda(key)]
        number: u8,
        team: Option<Ref<Team>>,
    }
    let mut pm = soda_tests::database().manager().unwrap();
    let owls = |city: &str, players| Team { name: "Owls".into(), city: city.into(), players };
    let team = pm.upsert(owls("Brno", vec![])).unwrap();
    let [one, two] =
        [1, 2].map(|number| pm.upsert(Player { number, team: Some(team.clone()) }).unwrap());
    assert_eq!(pm.get(&team).unwrap().city, "Brno");
    pm.upsert(owls("Praha", vec![])).unwrap();
    pm.upsert(Player { number: 1, team: None }).unwrap();
    let Team { city, players, .. } = pm.get(&team).unwrap();
    assert_eq!((city.as_str(), players), ("Praha", &vec![one.clone(), two.clone()]));

    pm.upsert(owls("Praha", vec![two])).unwrap();
    assert_eq!(pm.get(&one).unwrap().team, None);
    pm.commit().unwrap();
}

#[test]
fn a_key_may_ignore_case_and_each_member_is_one() {
    #[derive(SodaClass)]
    struct Account {
        #[soda(key, ignore_case)]
        slug: String,
        #[soda(key, ignore_case, list)]
        mails: Vec<String>,
    }
    let account = |slug: &str, mail: &str| Account {
        slug: slug.into(),
        mails: vec![mail.into(), format!("{mail}2")],
    };
    let db = soda_tests::database();
    let ann = db.transact(|pm| pm.persist(account("Ann", "a@X"))).unwrap();
    for (twin, field) in [(("ANN", "b@x"), "slug"), (("bob", "A@x2"), "mails")] {
        let refused = db.transact(|pm| pm.persist(account(twin.0, twin.1)));
        assert_eq!(crate::failure(refused, ErrorKind::DuplicateKey, &[]).field(), Some(field));
    }
    let (mut pm, f) = (db.manager().unwrap(), Account::fields());
    for filter in [f.slug().eq("aNN"), f.slug().eq_ignore_case("ann"), f.mails().contains("A@x")] {
        assert_eq!(pm.find_by_key(filter.clone()).unwrap().as_ref(), Some(&ann));
        let plan = pm.query::<Account>().filter(filter).explain().unwrap();
        assert!(plan.starts_with("look up the index"), "{plan}");
    }
    assert_eq!(pm.upsert(account("anne", "A@X2")).unwrap(), ann);
    assert_eq!(pm.get(&ann).unwrap().slug, "anne");
}

#[test]
fn a_key_that_begins_to_ignore_case_is_checked_against_what_is_stored() {
    #[derive(SodaClass)]
    #[soda(rename = "User")]
    struct Stricter {
        #[soda(key, ignore_case)]
        login: String,
    }
    let db = soda_tests::database();
    for login in ["ann", "Ann"] {
        db.transact(|pm| pm.persist(user(login, None, 0))).unwrap();
    }
    let refused = db.transact(|pm| pm.persist(Stricter { login: "bob".into() }));
    crate::failure(refused, ErrorKind::DuplicateKey, &["nn"]);
}

#[test]
fn an_error_of_a_constraint_names_the_field_and_repeats_no_text() {
    #[derive(SodaClass)]
    struct Login {
        #[soda(min = 1)]
        story_points: u32,
        #[soda(min_length = 8, pattern = "[0-9]")]
        pass_word: String,
    }
    let db = soda_tests::database();
    for (story_points, pass_word, field) in [
        (0, "hunter2 hunter2", "story_points"),
        (1, "hunter2", "pass_word"),
        (1, "hunter hunter", "pass_word"),
    ] {
        let refused =
            db.transact(|pm| pm.persist(Login { story_points, pass_word: pass_word.into() }));
        let error = crate::failure(refused, ErrorKind::Integrity, &["must"]);
        assert_eq!(error.field(), Some(field));
        assert!(!format!("{error:?}").contains("hunter"), "{error}");
    }
}
