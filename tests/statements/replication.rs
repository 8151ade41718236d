//! Replication (T19).

use fastrand::Rng;
use soda_runtime::adapter::Multiplexer;
use soda_runtime::oxrdf::Literal;
use soda_runtime::prelude::*;
use soda_runtime::statements::Role;
use soda_runtime::{ErrorKind, Pattern, Result};

use crate::{crm, database, ex, quads, rows, tagged, update};

#[track_caller]
fn assert_same(replica: &Database, db: &Database) {
    let rest = |db: &Database| {
        let source = db.source().unwrap();
        let reifications =
            source.reifications(&Pattern::any()).map(|it| format!("{:?}", it.unwrap()));
        let graphs = source.graphs().unwrap().into_iter().map(|graph| graph.to_string());
        let mut lines: Vec<_> = reifications.chain(graphs).collect();
        lines.sort();
        (lines, source.prefixes().unwrap())
    };
    assert_eq!(tagged(replica), tagged(db));
    assert_eq!(rest(replica), rest(db));
}

#[test]
fn a_full_copy_is_followed_by_only_what_has_changed() -> Result<()> {
    let (db, replica) = (crm(), soda_tests::database());
    let round = || db.replicate_to(&replica).map(|it| (it.copied, it.removed, it.unchanged));
    assert_eq!(round()?, (7, 0, 0));
    assert_eq!(round()?, (0, 0, 7));
    assert_same(&replica, &db);

    db.update("DROP GRAPH crm:ng3 ; CREATE GRAPH crm:ng4")?;
    db.transact(|pm| pm.assign(&Pattern::any().object(Literal::from("Sofia")), [ex("x")]))?;
    assert_eq!(round()?, (1, 2, 4));
    assert_same(&replica, &db);
    Ok(())
}

#[test]
fn a_replica_keeps_up_with_random_changes() -> Result<()> {
    let (mut rng, db, replica) = (Rng::with_seed(8), database(""), soda_tests::database());
    for _ in 0..soda_tests::sample(60) {
        for _ in 0..rng.u8(1..4) {
            let (s, n, all) = (rng.u8(..5), rng.u8(..4), quads(&db));
            match (rng.u8(..8), rng.choice(&all)) {
                (0, Some(quad)) => drop(db.transact(|pm| pm.remove(quad))?),
                (1 | 2, Some(quad)) => drop(db.transact(|pm| {
                    pm.assign(&Pattern::any().subject(quad.subject.clone()), [ex(&format!("x{n}"))])
                })?),
                (3, Some(quad)) => drop(db.transact(|pm| pm.reify(quad, ex("clerk")))?),
                (4, _) => update(
                    &db,
                    &format!("INSERT {{ :s{s} :shares ?part }} WHERE {{ :s{n} :p ?part }}"),
                ),
                (5, _) => update(
                    &db,
                    &format!("DROP SILENT GRAPH :g{n} ; DELETE WHERE {{ :s{s} ?p ?o }}"),
                ),
                _ => update(
                    &db,
                    &format!(
                        "INSERT DATA {{ :s{s} :p [ :q {n} ] GRAPH :g{n} {{ :s{s} :p ( {n} ) }} }}"
                    ),
                ),
            }
        }
        db.replicate_to(&replica)?;
        assert_same(&replica, &db);
    }
    Ok(())
}

#[test]
fn a_replica_has_the_objects_rules_and_roles_to_take_over() -> Result<()> {
    #[derive(SodaClass)]
    struct User {
        #[soda(key)]
        login: String,
        tags: Vec<String>,
    }
    let ann = || User { login: "ann".into(), tags: vec!["b".into(), "a".into()] };
    let (db, replica) = (soda_tests::database(), soda_tests::database());
    let user = db.transact(|pm| pm.persist(ann()))?;
    db.define_role(&Role::new("guest", [ex("x")]))?;
    db.replicate_to(&replica)?;
    assert_eq!(replica.manager()?.get(&user)?.tags, ["b", "a"]);
    assert_eq!(replica.roles()?, db.roles()?);
    assert_eq!(
        replica.transact(|pm| pm.persist(ann())).unwrap_err().kind(),
        ErrorKind::DuplicateKey
    );
    Ok(())
}

#[test]
fn a_target_with_data_of_its_own_is_refused() -> Result<()> {
    let (db, other, replica) = (crm(), database(":a :p 1 ."), soda_tests::database());
    db.replicate_to(&replica)?;
    update(&replica, "INSERT DATA { :a :p 1 }");
    for target in [&other, &replica, &db] {
        let before = tagged(target);
        assert_eq!(db.replicate_to(target).unwrap_err().kind(), ErrorKind::Invalid);
        assert_eq!(tagged(target), before);
    }
    Ok(())
}

#[test]
fn a_target_with_an_empty_graph_of_its_own_is_refused() -> Result<()> {
    let (db, other, replica) = (crm(), soda_tests::database(), soda_tests::database());
    db.replicate_to(&replica)?;
    for target in [other, replica] {
        target.network().create_model("Own")?;
        assert_eq!(db.replicate_to(&target).unwrap_err().kind(), ErrorKind::Invalid);
    }
    Ok(())
}

#[test]
fn a_replica_of_another_database_is_refused_though_its_bytes_look_the_same() -> Result<()> {
    let (db, replica) = (database(":a :p 1 ."), soda_tests::database());
    db.replicate_to(&replica)?;
    for trig in [":a :p 1 .", ":a :q 1 ."] {
        let error = database(trig).replicate_to(&replica).unwrap_err();
        assert!(error.to_string().contains("replica of another database"), "{error}");
    }
    assert_same(&replica, &db);
    Ok(())
}

#[test]
fn a_replica_follows_a_backup_that_has_gone_another_way() -> Result<()> {
    let (db, replica) = (database(":a :p 1 ."), soda_tests::database());
    let location = soda_tests::Location::fresh();
    db.copy_to(location.as_path())?;
    for (db, property) in [(&db, "q"), (&location.open(), "r")] {
        db.update(&format!("INSERT DATA {{ <urn:x:b> <urn:x:{property}> 1 }}"))?;
        db.replicate_to(&replica)?;
        assert_same(&replica, db);
    }
    Ok(())
}

#[test]
fn a_role_replicates_only_what_it_sees() -> Result<()> {
    let (role, replica) = (crm().restricted_to([ex("crm#ts2")]), soda_tests::database());
    role.replicate_to(&replica)?;
    assert_same(&replica, &role);
    assert_eq!(quads(&replica).len(), 13);
    Ok(())
}

/// Where the process that is to be killed finds its databases.
const DIRECTORY: &str = "SODA_REPLICATION_DIRECTORY";

#[test]
fn catching_up_survives_being_killed() -> Result<()> {
    soda_tests::not_on_servers!("its replica is a file", Ok(()));
    let open = |directory: &std::path::Path| {
        ["db", "replica"].map(|name| Database::open(directory.join(name)).unwrap())
    };
    if let Some(directory) = std::env::var_os(DIRECTORY) {
        let [db, replica] = open(directory.as_ref());
        for _ in 0..1000 {
            update(
                &db,
                "DELETE { ?s :n ?n } INSERT { ?s :n ?m } WHERE { ?s :n ?n BIND(?n + 1 AS ?m) }",
            );
            println!("replicating");
            db.replicate_to(&replica)?;
        }
        return Ok(());
    }
    let directory = tempfile::tempdir()?;
    let [db, replica] = open(directory.path());
    update(
        &db,
        &format!(
            "INSERT DATA {{ {} }}",
            (0..300).map(|n| format!(":s{n} :n 0 . ")).collect::<String>()
        ),
    );
    db.replicate_to(&replica)?;
    drop((db, replica));

    for delay in [0, 5, 20] {
        let mut child = std::process::Command::new(std::env::current_exe()?)
            .args(["--exact", "replication::catching_up_survives_being_killed", "--nocapture"])
            .env(DIRECTORY, directory.path())
            .stdout(std::process::Stdio::piped())
            .spawn()?;
        let mut lines =
            std::io::BufRead::lines(std::io::BufReader::new(child.stdout.take().unwrap()));
        assert!(lines.any(|line| line.unwrap().ends_with("replicating")));
        std::thread::sleep(std::time::Duration::from_millis(delay));
        child.kill().and(child.wait())?;

        let [db, replica] = open(directory.path());
        assert_eq!(rows(&replica, "SELECT (COUNT(*) AS ?count) { ?s :n ?n } GROUP BY ?n"), ["300"]);
        db.replicate_to(&replica)?;
        assert_same(&replica, &db);
    }
    Ok(())
}

#[test]
fn what_a_handle_shows_is_copied_without_applying_its_rules() -> Result<()> {
    let key =
        "<urn:soda:catalog> { :key a <urn:soda:catalog#Key> ; <urn:soda:catalog#class> :User ;
        <http://www.w3.org/1999/02/22-rdf-syntax-ns#_1> :login }";
    let first = database(&format!("{key} :a a :User ; :login 'ann' ."));
    let second = database(":b a :User ; :login 'ann' .");
    let both = Database::over(Multiplexer::new().with(first).with(second))?;
    let replica = database("");
    both.replicate_to(&replica)?;
    assert_eq!(tagged(&replica), tagged(&both));
    assert_eq!(replica.check()?.duplicate_keys.len(), 1);
    Ok(())
}
